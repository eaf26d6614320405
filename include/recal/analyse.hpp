#pragma once

// Whole analyses from run-time options, with their files: all that `recal run`, `recal check` and
// `recal draws` do. It includes every method of ABC, the readers and the reports.

#include <recal/inference/analysis/analysis.hpp>
#include <recal/inference/analysis/bandwidth_checks.hpp>
#include <recal/io.hpp>
#include <recal/methods.hpp>
#include <recal/recal.hpp>
#include <recal/report.hpp>
#include <recal/report/analysis.hpp>

#ifndef RECAL_COMPILED
#include <recal/entry_points/analyse.hpp>
#endif
