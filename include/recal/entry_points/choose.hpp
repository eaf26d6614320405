#pragma once

#include <memory>

#include <recal/inference/model_choice/answer.hpp>
#include <recal/inference/model_choice/chooser.hpp>
#include <recal/report/model_choice/document.hpp>
#include <recal/report/model_choice/files.hpp>

namespace recal {

RECAL_ENTRY_POINT ModelChooser::ModelChooser(const ModelTable& table,
                                             const ModelChoiceOptions& options)
    : options_{options},
      fit_{std::make_shared<const detail::ChoiceFit>(detail::fit_choice(table, options))} {}

RECAL_ENTRY_POINT ModelChoice ModelChooser::choose(const Eigen::MatrixXd& observations,
                                                   const std::vector<std::string>& labels) const {
  return detail::answer_all(
      *fit_, observations, labels,
      {.threads = options_.threads, .progress = options_.progress, .stage = "answering"});
}

}  // namespace recal
