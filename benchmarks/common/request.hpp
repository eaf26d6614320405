#pragma once

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include <recal/infer.hpp>
#include <recal/posterior/wasserstein.hpp>

// What a benchmark of accuracy is asked, and what it measures by.
namespace scoring {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::Index;

struct Request {
  std::filesystem::path reference_data{};
  std::filesystem::path draws{};  ///< A folder for each observation's draws.
  Index simulations = 10'000;
  std::uint64_t seed = 1;
  std::vector<std::string> tasks{};
  recal::InferenceMethod method = recal::InferenceMethod::automatic;
  bool in_rounds = false;
  std::size_t observations = 10;  ///< The most to use for each task.
  Index fresh_data_sets = 200;    ///< For the coverage of series and trials.
};

inline Request parse(const std::vector<std::string>& words) {
  Request request;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const bool has_value = i + 1 < words.size();
    if (words[i] == "--rounds") {
      request.in_rounds = true;
    } else if (words[i] == "--simulations" && has_value) {
      request.simulations = std::stoll(words[++i]);
    } else if (words[i] == "--seed" && has_value) {
      request.seed = std::stoull(words[++i]);
    } else if (words[i] == "--observations" && has_value) {
      request.observations = std::stoull(words[++i]);
    } else if (words[i] == "--fresh" && has_value) {
      request.fresh_data_sets = std::stoll(words[++i]);
    } else if (words[i] == "--task" && has_value) {
      request.tasks.push_back(words[++i]);
    } else if (words[i] == "--method" && has_value) {
      request.method = static_cast<recal::InferenceMethod>(
          recal::detail::index_of(words[++i], {"auto", "abc", "network", "likelihood"}, "method"));
    } else if (words[i] == "--draws" && has_value) {
      request.draws = words[++i];
    } else if (!words[i].starts_with('-') && request.reference_data.empty()) {
      request.reference_data = words[i];
    } else {
      throw recal::Error{
          "the arguments are: [FOLDER] [--simulations N] [--rounds] [--observations N] "
          "[--task NAME]... [--method NAME] [--seed N] [--draws FOLDER] [--fresh N]"};
    }
  }
  return request;
}

/// The Wasserstein distance of the margins, in exact standard deviations, averaged over parameters.
inline double distance(const recal::WeightedSample& draws, const MatrixXd& exact) {
  const recal::WeightedSample reference{exact};
  double sum = 0;
  for (Index j = 0; j < exact.cols(); ++j) {
    sum += recal::detail::wasserstein(recal::detail::quantiles_of(draws, j),
                                      recal::detail::quantiles_of(reference, j)) /
           reference.sd()[j];
  }
  return sum / static_cast<double>(exact.cols());
}

inline double seconds_since(std::chrono::steady_clock::time_point start) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// The positions of the tasks that were asked for, or of all.
template <class Task>
std::vector<Index> chosen_tasks(const std::vector<Task>& tasks, const Request& request) {
  std::vector<std::string> names(tasks.size());
  std::transform(tasks.begin(), tasks.end(), names.begin(), std::mem_fn(&Task::name));
  std::vector<Index> positions;
  for (const std::string& name : request.tasks.empty() ? names : request.tasks)
    positions.push_back(recal::detail::index_of(name, names, "task"));
  return positions;
}

}  // namespace scoring
