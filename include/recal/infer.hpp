#pragma once

// The best posterior with no choices, from a table or a model, with its files: all that `recal
// infer` does. It is apart from <recal/recal.hpp>, which it includes, because the networks add to
// the time of compilation.

#include <recal/inference/infer/estimator.hpp>
#include <recal/inference/infer/rounds.hpp>
#include <recal/inference/infer/text.hpp>
#include <recal/io.hpp>
#include <recal/io/infer_checkpoint.hpp>
#include <recal/network/network_approximation.hpp>
#include <recal/recal.hpp>
#include <recal/report/inference_files.hpp>
