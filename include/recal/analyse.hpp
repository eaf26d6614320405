#pragma once

// Whole analyses from run-time options, with their files: all that `recal run`, `recal check` and
// `recal draws` do. It includes the rest of the library but MPI, and is the slowest to compile.

#include <recal/inference/analysis.hpp>
#include <recal/inference/bandwidth_checks.hpp>
#include <recal/io.hpp>
#include <recal/methods.hpp>
#include <recal/recal.hpp>
#include <recal/report.hpp>
#include <recal/report/analysis_files.hpp>
