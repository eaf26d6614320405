#pragma once

#include <string>
#include <utility>

#include <nanobind/stl/map.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <recal/analyse.hpp>
#include <recal/choose.hpp>

#include "watch.hpp"

// The library's options, as objects on which Python sets those that the user gave.
namespace binding {

template <class Options>
nb::class_<Options> bind_general_options(nb::module_& module, const char* name) {
  return nb::class_<Options>(module, name)
      .def("__init__", [](Options* made) { (new (made) Options{})->progress = &Watch::report; })
      .def_rw("seed", &Options::seed)
      .def_rw("threads", &Options::threads);
}

template <class Options>
nb::class_<Options> with_raw_data(nb::class_<Options> bound) {
  return bound.def_rw("series", &Options::series)
      .def_rw("trials", &Options::trials)
      .def_rw("covariates", &Options::covariates);
}

/// An option that can only be set, through `set(options, value)`.
template <class Options, class Set>
void bind_setter(nb::class_<Options>& bound, const char* name, Set set) {
  bound.def_prop_rw(
      name, [](const Options&) { return nb::none(); }, set);
}

template <class Options>
nb::class_<Options> with_bandwidth(nb::class_<Options> bound) {
  const auto set = [](Options& options, const recal::Bandwidth& bandwidth) {
    if (options.bandwidth) throw recal::Error{"give only one of accept, tol and radius"};
    options.bandwidth = bandwidth;
  };
  bind_setter(bound, "accept", [=](Options& own, recal::Index k) { set(own, recal::nearest(k)); });
  bind_setter(bound, "tol", [=](Options& own, double share) { set(own, recal::fraction(share)); });
  bind_setter(bound, "radius", [=](Options& own, double h) { set(own, recal::radius(h)); });
  return bound.def_rw("kernel", &Options::kernel);
}

using Ranges = std::map<std::string, std::pair<double, double>>;

inline void bind_infer_options(nb::module_& module) {
  using Options = recal::InferOptions;
  using recal::detail::index_of;
  auto bound = with_raw_data(bind_general_options<Options>(module, "InferOptions"))
                   .def_rw("simulations", &Options::simulations)
                   .def_rw("discrete", &Options::discrete)
                   .def_rw("draw_count", &Options::draw_count)
                   .def_rw("rounds", &Options::in_rounds)
                   .def_rw("prior", &Options::prior)
                   .def_rw("new_prior", &Options::new_prior);
  bind_setter(bound, "method", [](Options& own, const std::string& name) {
    own.method = static_cast<recal::InferenceMethod>(
        index_of(name, {"auto", "abc", "network", "likelihood", "steps"}, "method"));
  });
  bind_setter(bound, "on_failure", [](Options& own, const std::string& name) {
    own.on_failure = static_cast<recal::OnFailure>(index_of(name, {"stop", "mark"}, "on_failure"));
  });
  bind_setter(bound, "bounds", [](Options& own, const Ranges& ranges) {
    for (const auto& [name, range] : ranges) own.bounds[name] = {range.first, range.second};
  });
}

inline void bind_analysis_options(nb::module_& module) {
  using Options = recal::AnalysisOptions;
  auto bound = with_bandwidth(bind_general_options<Options>(module, "AnalysisOptions"))
                   .def_rw("scale", &Options::scale)
                   .def_rw("adjustment", &Options::adjustment)
                   .def_rw("discrete", &Options::discrete)
                   .def_rw("reduction", &Options::reduction)
                   .def_rw("degree", &Options::degree)
                   .def_rw("components", &Options::components)
                   .def_rw("margins", &Options::margins)
                   .def_rw("noisy", &Options::noisy)
                   .def_rw("p_regression", &Options::p_regression)
                   .def_rw("shrink", &Options::shrink)
                   .def_rw("validate", &Options::validate)
                   .def_rw("test_rows", &Options::test_rows);
  bind_setter(bound, "transforms", [](Options& own, const Ranges& ranges) {
    for (const auto& [name, range] : ranges)
      own.transforms[name] = recal::Transform::between(range.first, range.second);
  });
}

inline void bind_choice_options(nb::module_& module) {
  using Options = recal::ModelChoiceOptions;
  with_bandwidth(with_raw_data(bind_general_options<Options>(module, "ChoiceOptions")))
      .def_rw("method", &Options::method)
      .def_rw("priors", &Options::priors)
      .def_rw("recalibrate", &Options::recalibrate);
}

}  // namespace binding
