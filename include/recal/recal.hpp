#pragma once

// The core of recal. These have includes of their own: <recal/methods.hpp> for further ABC methods,
// <recal/io.hpp> for files, <recal/report.hpp> for pictures and <recal/mpi.hpp> for clusters.

#include <recal/abc/adjust/heteroscedastic.hpp>
#include <recal/abc/rejection_sampler.hpp>
#include <recal/diagnostics/coverage.hpp>
#include <recal/diagnostics/prediction_error.hpp>
#include <recal/diagnostics/summary.hpp>
#include <recal/diagnostics/validation.hpp>
#include <recal/inference/bandwidth_choice.hpp>
#include <recal/model/proposal.hpp>
#include <recal/model/shards.hpp>
#include <recal/model/simulate.hpp>
#include <recal/recalibration/analytic.hpp>
#include <recal/recalibration/cross_fitted.hpp>
#include <recal/recalibration/draws.hpp>
#include <recal/recalibration/laplace.hpp>
#include <recal/recalibration/recalibrator.hpp>
#include <recal/recalibration/spline.hpp>
#include <recal/version.hpp>
