#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

// The method, word for word and as slowly as it reads: the oracle for every fast path. It shares no
// code with the library.
namespace literal {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

enum class Adjustment { none, linear, heteroscedastic };
enum class Scale { mad, sd, none, mahalanobis };

struct Method {
  Index k = 0;  // 0 for a fixed radius.
  double radius = 0;
  std::function<double(double)> kernel = [](double u) { return 1 - u * u; };
  Adjustment adjustment = Adjustment::none;
  Scale scale = Scale::mad;
  bool log_first_parameter = false;
};

struct Sample {
  std::vector<Index> rows;
  VectorXd weights;
  MatrixXd offsets;
  MatrixXd values;
  double bandwidth = 0;
};

struct Result {
  Sample sample;
  MatrixXd p;
  MatrixXd recalibrated;
};

class Abc {
 public:
  /// `importance` may be empty.
  Abc(MatrixXd parameters, MatrixXd summaries, VectorXd importance, Method method);

  Sample sample(const VectorXd& summaries, Index left_out = -1) const;
  VectorXd p_values(Index row) const;
  Result recalibrate(const VectorXd& observed, bool p_regression) const;

 private:
  MatrixXd parameters_;
  MatrixXd summaries_;
  VectorXd importance_;
  Method method_;
  MatrixXd scaling_;  // Offsets are (summaries - query) × scaling.
};

double median(std::vector<double> values);
double quantile(const VectorXd& values, const VectorXd& weights, double p);
/// Minimum-norm weighted least squares slopes after centring, with an optional ridge penalty.
MatrixXd slopes(const MatrixXd& x, const MatrixXd& y, const VectorXd& weights, double penalty = 0);
/// The solution of a square system.
MatrixXd solve(const MatrixXd& matrix, const MatrixXd& right);

}  // namespace literal
