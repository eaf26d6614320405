#pragma once

// The core of recal. Files, reports, auxiliary models, further methods and MPI have includes of
// their own.

#include <recal/abc/heteroscedastic.hpp>
#include <recal/abc/rejection_sampler.hpp>
#include <recal/model/simulate.hpp>
#include <recal/recalibration/recalibrator.hpp>
#include <recal/version.hpp>
