#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include <recal/abc/abc_sample.hpp>
#include <recal/numerics/least_squares.hpp>

namespace recal::detail {

/// Mahalanobis distances from the weighted mean of the accepted rows' summaries.
class OffsetSpread {
 public:
  /// `floor` is added to each variance as a share of the mean square, so that directions in which
  /// no accepted row varies count too.
  OffsetSpread(const AbcSample& sample, double floor)
      : offsets_{sample.offsets()}, centred_(offsets_.cols()), whitened_(offsets_.cols()) {
    moments_.measure(PaddedColumns{view(offsets_), view(sample.posterior().values()),
                                   sample.posterior().weights().data()}
                         .columns());
    Eigen::MatrixXd covariance = moments_.gram();
    double largest = 0;
    for (Index a = 0; a < offsets_.cols(); ++a) largest = std::max(largest, covariance(a, a));
    for (Index a = 0; a < offsets_.cols(); ++a) {
      const double mean_square = covariance(a, a) + moments_.mean(a) * moments_.mean(a);
      covariance(a, a) += floor * (mean_square + floor * largest);
    }
    factor_.factorise(covariance);
  }

  /// The squared distance of the i-th accepted row.
  double square_of_row(Index i) {
    for (Index a = 0; a < offsets_.cols(); ++a)
      centred_[a] = (i < 0 ? 0 : offsets_(i, a)) - moments_.mean(a);
    factor_.whiten(centred_.data(), whitened_.data());
    return std::inner_product(whitened_.data(), whitened_.data() + factor_.rank(), whitened_.data(),
                              0.0);
  }

  /// The observation's squared distance, which is also its leverage in a regression on the rows.
  double square_of_observation() { return square_of_row(-1); }

 private:
  const Eigen::MatrixXd& offsets_;
  LeastSquares moments_;
  PivotedCholesky factor_;
  std::vector<double> centred_;
  std::vector<double> whitened_;
};

}  // namespace recal::detail
