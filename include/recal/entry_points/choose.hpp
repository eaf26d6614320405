#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include <recal/inference/model_choice/answer.hpp>
#include <recal/inference/model_choice/chooser.hpp>
#include <recal/io/saved/fit/choice.hpp>
#include <recal/report/model_choice/document.hpp>
#include <recal/report/model_choice/files.hpp>

namespace recal {

RECAL_ENTRY_POINT ModelChooser::ModelChooser(const ModelTable& table,
                                             const ModelChoiceOptions& options)
    : options_{options},
      fit_{std::make_shared<const detail::ChoiceFit>(detail::fit_choice(table, options))} {}

RECAL_ENTRY_POINT ModelChooser ModelChooser::load(const std::filesystem::path& path,
                                                  const LoadFitOptions& options) {
  detail::ByteSource source{path};
  ModelChooser loaded;
  loaded.fit_ = detail::read_fit<detail::StoredChooser>(source, options.threads).fit;
  loaded.options_ = {.threads = options.threads, .progress = options.progress};
  loaded.fit_->raw_data.copy_to(loaded.options_);
  return loaded;
}

RECAL_ENTRY_POINT void ModelChooser::save(const std::filesystem::path& path) const {
  detail::write_fit(path, detail::StoredChooser{fit_});
}

RECAL_ENTRY_POINT ReferenceTable ModelChooser::columns() const {
  return detail::table_of_columns({"model"}, fit_->layout.names);
}

RECAL_ENTRY_POINT ModelChoice ModelChooser::choose(const Eigen::MatrixXd& observations,
                                                   const std::vector<std::string>& labels) const {
  return detail::answer_all(
      *fit_, observations, labels,
      {.threads = options_.threads, .progress = options_.progress, .stage = "answering"});
}

}  // namespace recal
