#pragma once

// The best posterior with no choices, from a table or a model, with its files: all that `recal
// infer` does. It is apart from <recal/recal.hpp>, which it includes, because the networks add to
// the time of compilation. Link recal::compiled to pay that only once.

#include <recal/inference/infer/estimator.hpp>
#include <recal/inference/infer/on_model.hpp>
#include <recal/io.hpp>
#include <recal/io/runs/external_study.hpp>
#include <recal/io/saved/infer_checkpoint.hpp>
#include <recal/learnt/likelihood_approximation.hpp>
#include <recal/learnt/network_approximation.hpp>
#include <recal/recal.hpp>
#include <recal/report/inference.hpp>

#ifndef RECAL_COMPILED
#include <recal/entry_points/external_study.hpp>
#include <recal/entry_points/infer.hpp>
#endif
