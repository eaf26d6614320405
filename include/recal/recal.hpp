#pragma once

// The core of recal. These have includes of their own: <recal/infer.hpp>, <recal/choose.hpp> and
// <recal/analyse.hpp> for whole tasks, <recal/methods.hpp> for further ABC methods, <recal/io.hpp>
// for files, <recal/report.hpp> for pictures and <recal/mpi.hpp> for clusters.

#include <recal/abc/adjust/heteroscedastic.hpp>
#include <recal/abc/bandwidth/choice.hpp>
#include <recal/abc/recalibrator/recalibrator.hpp>
#include <recal/abc/rejection_sampler.hpp>
#include <recal/diagnostics/coverage.hpp>
#include <recal/diagnostics/prediction_error.hpp>
#include <recal/diagnostics/validation.hpp>
#include <recal/prior/proposal.hpp>
#include <recal/recalibration/analytic.hpp>
#include <recal/recalibration/cross_fitted.hpp>
#include <recal/recalibration/draws.hpp>
#include <recal/recalibration/laplace.hpp>
#include <recal/recalibration/spline.hpp>
#include <recal/report/abc/text.hpp>
#include <recal/simulation/shards.hpp>
#include <recal/simulation/simulate.hpp>
#include <recal/version.hpp>
