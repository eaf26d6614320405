#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include <recal/abc/adjust/adjustment.hpp>
#include <recal/network/tanh_network.hpp>

namespace recal {

namespace detail {

struct NetworkSettings {
  Index hidden_units;
  int evaluations;
  double decay;
  std::uint64_t seed;
};

/// Non-linear regressions on one neighbourhood. Matrices are padded, with one more row that stands
/// at the data set itself.
class CurvedFit {
 public:
  CurvedFit(const NetworkSettings& settings, const Neighbourhood& rows)
      : settings_{settings},
        here_{rows.weights.size()},
        size_{padded(here_ + 1)},
        weights_{extended(rows.weights)},
        inputs_{extended(rows.offsets)} {
    weights_ /= weights_.sum();
    for (Index j = 0; j < inputs_.cols(); ++j) standardise(inputs_, j);
  }

  Eigen::MatrixXd adjust(const Eigen::MatrixXd& parameters) const {
    Eigen::MatrixXd values = extended(parameters);
    const Eigen::MatrixXd mean = predict(values, 0);
    Eigen::MatrixXd logs = (values - mean).array().square();
    for (Index j = 0; j < logs.cols(); ++j) {
      // Tiny residuals have enormous negative logs, which a flexible fit would chase.
      constexpr double floor_share = 0.01;  // Of the mean squared residual.
      const double floor =
          floor_share * weights_.dot(logs.col(j)) + std::numeric_limits<double>::min();
      for (Index i = 0; i < size_; ++i) logs(i, j) = std::log(logs(i, j) + floor);
    }
    const Eigen::MatrixXd log_variance = predict(logs, 1);
    Eigen::MatrixXd adjusted = parameters;
    for (Index j = 0; j < adjusted.cols(); ++j) {
      for (Index i = 0; i < here_; ++i) {
        const double stretch = std::expm1((log_variance(here_, j) - log_variance(i, j)) / 2);
        adjusted(i, j) += mean(here_, j) - mean(i, j) + (values(i, j) - mean(i, j)) * stretch;
      }
    }
    return adjusted;
  }

 private:
  Eigen::MatrixXd extended(const Eigen::MatrixXd& values) const {
    Eigen::MatrixXd result = Eigen::MatrixXd::Zero(size_, values.cols());
    result.topRows(here_) = values;
    return result;
  }

  /// Standardises column j and returns its standard deviation; a constant column becomes 0.
  double standardise(Eigen::MatrixXd& values, Index j) const {
    auto column = values.col(j).array();
    column -= double{column[0]};
    column -= weights_.dot(values.col(j));
    const double sd = std::sqrt((weights_.array() * column.square()).sum());
    column *= sd > 0 ? 1 / sd : 0;
    return sd;
  }

  Eigen::MatrixXd predict(const Eigen::MatrixXd& targets, std::uint64_t stream) const {
    WeightedColumns columns{size_, weights_.data(), {}, {}};
    for (Index j = 0; j < inputs_.cols(); ++j) columns.x.push_back({&inputs_(0, j), 0});
    for (Index j = 0; j < targets.cols(); ++j) columns.y.push_back({&targets(0, j), targets(0, j)});
    LeastSquares linear;
    linear.fit(columns);
    Eigen::MatrixXd fitted = inputs_.lazyProduct(linear.slopes());
    for (Index j = 0; j < targets.cols(); ++j)
      fitted.col(j).array() += targets(0, j) + linear.intercept_from_origin(j);
    Eigen::MatrixXd residuals = targets - fitted;
    Eigen::VectorXd sd(targets.cols());
    for (Index j = 0; j < targets.cols(); ++j) sd[j] = standardise(residuals, j);

    Network network{inputs_.cols(), settings_.hidden_units, targets.cols(),
                    rng_for("network", settings_.seed, stream)};
    network.train({size_, weights_.data(), inputs_.data(), residuals.data()},
                  settings_.decay * weights_.squaredNorm(), settings_.evaluations);
    network.predict(inputs_.data(), size_, residuals.data());
    return fitted + residuals * sd.asDiagonal();
  }

  const NetworkSettings& settings_;
  Index here_;  // The number of accepted rows, and so the position of the data set's own row.
  Index size_;
  Eigen::VectorXd weights_;
  Eigen::MatrixXd inputs_;
};

}  // namespace detail

/// The non-linear, heteroscedastic adjustment of Blum and François (2010): one small network for
/// the conditional mean and one for the log of the squared residuals, each on top of a linear fit.
///
/// Every leave-one-out fit trains its own networks from the same seeded start. Nothing is shared,
/// so no row ever trains the fit that scores it. Sampling throws an Error if a field is out of
/// range.
struct Neural {
  static constexpr std::string_view name = "neural";  ///< What settings and reports call it.

  Index hidden_units = 6;  ///< The units in the one hidden layer; at least 1.
  int evaluations = 50;    ///< How often each network's loss and gradient are computed; at least 1.
  /// The precision of a normal prior on the weights, for standardised data; not negative.
  double decay = 10;
  std::uint64_t seed = 0;  ///< For the starting weights.

  /// Its options, for reports.
  std::vector<Setting> settings() const {
    return {{"neural hidden units", std::to_string(hidden_units)},
            {"neural evaluations", std::to_string(evaluations)},
            {"neural decay", detail::round_trip(decay)},
            {"neural seed", std::to_string(seed)}};
  }

  friend Index fewest_rows(const Neural& /*self*/, Index summaries) { return 2 * summaries + 10; }

  friend void adjust_in_place(const Neural& self, detail::LocalFit& fit) {
    if (self.hidden_units < 1 || self.evaluations < 1 || !(self.decay >= 0)) {
      throw Error{
          "Neural needs at least one hidden unit and one evaluation, and a decay that is not "
          "negative"};
    }
    const detail::NetworkSettings training{self.hidden_units, self.evaluations, self.decay,
                                           self.seed};
    detail::apply_adjustment(
        [&](const Neighbourhood& rows) {
          return detail::CurvedFit{training, rows}.adjust(rows.parameters);
        },
        fit);
  }
};

}  // namespace recal
