#pragma once

// Further ABC methods, each of which can be recalibrated. They are apart from <recal/recal.hpp>
// because they add seconds to the compilation of programs that do not use them.

#include <recal/abc/marginal_adjustment.hpp>
#include <recal/abc/neural.hpp>
#include <recal/abc/noisy_sampler.hpp>
#include <recal/abc/population_monte_carlo.hpp>
#include <recal/abc/reduction.hpp>
#include <recal/abc/ridge.hpp>
#include <recal/abc/summary_selection.hpp>
