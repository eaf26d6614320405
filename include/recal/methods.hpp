#pragma once

// Further ABC methods, each of which can be recalibrated. They are apart from <recal/recal.hpp>
// because they add seconds to the compilation of programs that do not use them.

#include <recal/abc/adjust/neural.hpp>
#include <recal/abc/adjust/ridge.hpp>
#include <recal/abc/summaries/reduction.hpp>
#include <recal/abc/summaries/summary_selection.hpp>
#include <recal/abc/variants/marginal_adjustment.hpp>
#include <recal/abc/variants/noisy_sampler.hpp>
#include <recal/abc/variants/population_monte_carlo.hpp>
