// recal._core: the library's types and entry points, which python/recal wraps.

#include <filesystem>
#include <sstream>
#include <tuple>

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/tuple.h>

#include "options.hpp"
#include "simulation.hpp"

namespace binding {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::PosteriorEstimator;
using recal::ReferenceTable;
using std::filesystem::path;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

auto as_tuples(const std::vector<recal::Warning>& warnings) {
  std::vector<std::tuple<std::string, std::string, std::string>> all;
  all.reserve(warnings.size());
  for (const auto& [code, message, advice] : warnings) all.emplace_back(code, message, advice);
  return all;
}

/// OpenMP's threads do not survive a fork, and a child would wait for them for ever.
void end_idle_threads() {
#ifdef _OPENMP
  omp_pause_resource_all(omp_pause_soft);
#endif
}

/// Binds what every result has: its text, its page and its files.
template <class Result, class Warnings>
nb::class_<Result> bind_report(nb::module_& module, const char* name, Warnings warnings_of) {
  const auto text = [](const Result& result) {
    std::ostringstream out;
    out << result;
    return out.str();
  };
  const auto warnings = [=](const Result& result) { return as_tuples(warnings_of(result)); };
  return nb::class_<Result>(module, name)
      .def("text", text)
      .def("warnings", warnings)
      .def("json", [](const Result& result) { return recal::to_json(result); })
      .def(
          "html", [](const Result& result) { return recal::to_html(result); }, Unlocked{})
      .def(
          "write",
          [](const Result& result, const path& folder) { recal::write_results(folder, result); },
          Unlocked{});
}

void bind_data(nb::module_& module) {
  using recal::WeightedSample;
  nb::class_<WeightedSample>(module, "Sample")
      .def_prop_ro("values", &WeightedSample::values)
      .def_prop_ro("weights", &WeightedSample::weights)
      .def_prop_ro("names", &WeightedSample::names)
      .def("resample", &WeightedSample::resample);
  nb::class_<ReferenceTable>(module, "Table")
      .def("__init__",
           [](ReferenceTable* made, MatrixXd parameters, MatrixXd summaries, Names parameter_names,
              Names summary_names, VectorXd weights) {
             new (made) ReferenceTable{std::move(parameters),
                                       std::move(summaries),
                                       {.parameter_names = std::move(parameter_names),
                                        .summary_names = std::move(summary_names),
                                        .weights = std::move(weights)}};
           })
      .def("parameters", [](const ReferenceTable& table) { return table.contents().parameters; })
      .def("summaries", [](const ReferenceTable& table) { return table.contents().summaries; })
      .def("weights", [](const ReferenceTable& table) { return table.contents().options.weights; })
      .def("__len__", &ReferenceTable::total_size)
      .def("warnings", [](const ReferenceTable& table) { return as_tuples(table.warnings()); })
      .def_prop_ro("parameter_names", &ReferenceTable::parameter_names)
      .def_prop_ro("summary_names", &ReferenceTable::summary_names)
      .def("save", [](const ReferenceTable& table, const path& file) { save_table(file, table); })
      .def_static("load", [](const path& file) { return recal::load_table(file); });
  module.def("position_of", &recal::detail::index_of);
}

void bind_results(nb::module_& module) {
  using recal::InferenceBatch;
  bind_report<InferenceBatch>(module, "Answers", &recal::shown_warnings)
      .def("__len__", [](const InferenceBatch& all) { return all.results.size(); })
      .def("only",
           [](const InferenceBatch& all, std::size_t i) {
             InferenceBatch one = InferenceBatch::of(all.results.at(i));
             one.first_number += static_cast<Index>(i);
             if (!all.labels.empty()) one.labels = {all.labels.at(i)};
             return one;
           })
      .def_ro("labels", &InferenceBatch::labels)
      .def("posterior", [](const InferenceBatch& one) { return one.results.at(0).posterior(); })
      .def("table", [](const InferenceBatch& one) { return one.results.at(0).table(); })
      .def("fit", [](const InferenceBatch& one) { return PosteriorEstimator{one.results.at(0)}; })
      .def("log_density",
           [](const InferenceBatch& one, const VectorXd& theta) {
             return one.results.at(0).log_density(theta);
           })
      .def(
          "predictive",
          [](const InferenceBatch& one, Index count) {
            return one.results.at(0).predictive(count);
          },
          Unlocked{});
  using recal::Analysis;
  bind_report<Analysis>(module, "Analysis", std::mem_fn(&Analysis::warnings))
      .def("posterior", [](const Analysis& own) { return own.result.posterior(); })
      .def("uncalibrated", [](const Analysis& own) { return own.result.uncalibrated(); })
      .def("p_values", [](const Analysis& own) { return own.result.p_values(); });
  using recal::ModelChoice;
  bind_report<ModelChoice>(module, "Choice", std::mem_fn(&ModelChoice::warnings))
      .def_ro("models", &ModelChoice::models)
      .def_ro("labels", &ModelChoice::labels)
      .def("probabilities", [](const ModelChoice& choice) {
        MatrixXd all(choice.observations.size(), choice.models.size());
        for (Index i = 0; i < all.rows(); ++i) all.row(i) = choice.observations[i].probabilities;
        return all;
      });
}

/// Binds what both kinds of fit have.
template <class Fit>
nb::class_<Fit> bind_fit(nb::module_& module, const char* name) {
  const auto load = [](const path& file, std::optional<Index> draw_count, int threads) {
    return Fit::load(file,
                     {.draw_count = draw_count, .threads = threads, .progress = &Watch::report});
  };
  return nb::class_<Fit>(module, name)
      .def("columns", &Fit::columns)
      .def("options", [](const Fit& fit) { return fit.options(); })
      .def("save", &Fit::save, Unlocked{})
      .def_static("load", load, nb::arg(), nb::arg().none(), nb::arg(), Unlocked{});
}

void bind_fits(nb::module_& module) {
  bind_fit<PosteriorEstimator>(module, "Fit")
      .def("with_new_prior", &PosteriorEstimator::with_new_prior, Unlocked{})
      .def("answer", [](const PosteriorEstimator& fit, const MatrixXd& observed,
                        const Names& labels, nb::handle observer) {
        return Watch{observer}.run([&] { return fit.infer_all(observed, labels); });
      });
  module.def("fit", [](const ReferenceTable& table, const recal::InferOptions& options,
                       nb::handle observer) {
    return Watch{observer}.run([&] { return PosteriorEstimator{table, options}; });
  });

  using recal::ModelChooser;
  bind_fit<ModelChooser>(module, "Chooser")
      .def("answer", [](const ModelChooser& fit, const MatrixXd& observed, const Names& labels,
                        nb::handle observer) {
        return Watch{observer}.run([&] { return fit.choose(observed, labels); });
      });
  module.def("fit_choice", [](const std::vector<std::pair<std::string, ReferenceTable>>& models,
                              const recal::ModelChoiceOptions& options, nb::handle observer) {
    std::vector<recal::Candidate> candidates;
    candidates.reserve(models.size());
    for (const auto& [name, table] : models) candidates.emplace_back(name, table);
    return Watch{observer}.run([&] { return ModelChooser{join_models(candidates), options}; });
  });
}

void bind_simulation(nb::module_& module) {
  nb::class_<PythonModel>(module, "Model")
      .def(
          "__init__",
          [](PythonModel* made, Names parameters,
             const std::vector<std::optional<std::pair<double, double>>>& ranges, nb::object draw,
             nb::object results) {
            std::vector<std::optional<recal::Bounds>> bounds(ranges.size());
            for (std::size_t j = 0; j < ranges.size(); ++j) {
              if (const auto& range = ranges[j]) bounds[j] = {range->first, range->second};
            }
            new (made) PythonModel{std::move(parameters), std::move(bounds), std::move(draw),
                                   std::move(results)};
          },
          nb::arg(), nb::arg(), nb::arg().none(), nb::arg());
  module.def("draw_declared",
             [](const std::string& name, const std::string& text, Index count,
                std::uint64_t seed) -> VectorXd {
               const auto prior = recal::detail::DeclaredPriors::parse({{name, text}}, {});
               recal::Rng rng{seed};
               return VectorXd::NullaryExpr(count, [&] { return prior.draw(0, rng); });
             });
  module.def("simulate",
             [](const PythonModel& model, const recal::InferOptions& options, nb::handle observer) {
               Watch watch{observer};
               Simulator simulator{model, options, watch};
               return watch.run([&] {
                 const ReferenceTable table = simulator.table_of(simulator.whole_job(options));
                 if (table.total_size() < options.simulations)
                   throw recal::InferenceCancelled{"cancelled while simulating", table};
                 return table;
               });
             });
  module.def("infer", [](const PythonModel& model, const MatrixXd& observed,
                         const recal::InferOptions& options, nb::handle observer) {
    Watch watch{observer};
    Simulator simulator{model, options, watch};
    return watch.run([&] {
      return recal::InferenceBatch::of(recal::detail::infer_in_rounds(
          simulator.erased(), observed, options,
          [&](Index /*round*/, const SimulationJob& job) { return simulator.table_of(job); }));
    });
  });
}

void bind_analyses(nb::module_& module) {
  module.def("analyse", [](const ReferenceTable& table, const VectorXd& observed,
                           const recal::AnalysisOptions& options, nb::handle observer) {
    return Watch{observer}.run([&] { return recal::analyse(table, observed, options); });
  });
  module.def("recalibrate", [](nb::handle draw, bool is_independent, const ReferenceTable& table,
                               const VectorXd& observed, recal::AnalysisOptions options,
                               nb::handle observer) {
    Watch watch{observer};
    options.threads = 1;  // See Watch.
    const auto fit = [&](const recal::Dataset& data, recal::Rng& rng) {
      return watch.call([&] { return nb::cast<MatrixXd>(draw(VectorXd{data.summaries}, rng())); });
    };
    const recal::DrawsApproximation approximation{
        fit, is_independent ? recal::Training::independent : recal::Training::unknown};
    return watch.run([&] { return recal::analyse(approximation, table, observed, options); });
  });
}

void translate(const std::exception_ptr& thrown, void* /*unused*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const recal::Error& error) {
    PyErr_SetString(from_errors("Error").ptr(), error.what());
  }
}

}  // namespace
}  // namespace binding

NB_MODULE(_core, module) {
  module.attr("version") = std::string{recal::version};
  module.def("end_idle_threads", &binding::end_idle_threads);
  nanobind::register_exception_translator(binding::translate);
  binding::bind_infer_options(module);
  binding::bind_analysis_options(module);
  binding::bind_choice_options(module);
  binding::bind_data(module);
  binding::bind_results(module);
  binding::bind_fits(module);
  binding::bind_simulation(module);
  binding::bind_analyses(module);
}
