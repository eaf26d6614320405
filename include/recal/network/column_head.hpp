#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <span>
#include <vector>

#include <recal/network/normal_kernel.hpp>
#include <recal/numerics/rng.hpp>

namespace recal::detail {

/// How a ColumnHead ties its columns together.
struct ColumnForm {
  Index components = 1;
  Index band = 0;  ///< How many of the columns before it a column's mean depends on.
  /// Whether one component is drawn for all columns, instead of one for each.
  bool is_joint = false;
};

/// Reads a network's outputs as a distribution of several columns, each given those before it.
///
/// Under a component, a column is normal, and its mean moves linearly with the residuals of the
/// earlier columns. The component's outputs for the column are a score, whose softmax is its weight
/// (if there are several); the mean; the log precision; and those slopes. The log density is a sum
/// over *factors*: the columns, or for a joint form all of them as one.
///
/// A column's target is its value and, unless it is continuous, the two ends of the interval that
/// the value stands for.
class ColumnHead {
 public:
  ColumnHead() = default;
  ColumnHead(const std::vector<ColumnKind>& kinds, const ColumnForm& form) : form_{form} {
    for (const ColumnKind kind : kinds) {
      const Index slopes = std::min(form.band, size());
      if (form.components > 1 && (!form.is_joint || columns_.empty())) ++each_;  // The score.
      columns_.push_back({.kind = kind, .target = target_count_, .mean = each_, .slopes = slopes});
      each_ += 2 + slopes;
      target_count_ += kind == ColumnKind::continuous ? 1 : 3;
    }
  }

  const ColumnForm& form() const { return form_; }
  Index size() const { return std::ssize(columns_); }
  Index factor_count() const { return form_.is_joint ? 1 : size(); }
  Index output_count() const { return form_.components * each_; }
  Index target_count() const { return target_count_; }
  /// The first of a column's targets.
  Index target_of(Index column) const { return columns_[column].target; }

  /// Components that together are about standard normal, and differ so that they can part.
  std::vector<float> first_outputs(Rng& rng) const {
    std::vector<float> outputs(output_count(), 0.0F);
    for (Index k = 0; k < form_.components && form_.components > 1; ++k) {
      for (const Column& column : columns_) {
        outputs[k * each_ + column.mean] = static_cast<float>(0.3 * standard_normal(rng));
        outputs[k * each_ + column.mean + 1] = static_cast<float>(0.3 * standard_normal(rng));
      }
    }
    return outputs;
  }

  /// See Head, and `initial_weight_penalty` for the penalty that fades.
  void differentiate(FloatRows outputs, ConstFloatRows targets, const float* weights, float* losses,
                     float earliness) const {
    FloatMatrix room{scratch_rows() + factor_count(), 1};
    const FloatRows scratch = room;
    vectorised([&]<int Bytes>() __attribute__((always_inline)) {
      using F = Floats<Bytes>;
      for (Index b = 0; b < outputs.columns; b += F::lanes) {
        const Lanes lanes{from(outputs, 0, b), from(targets, 0, b), scratch};
        const FloatRows factors = from(scratch, scratch_rows(), 0);
        forward<Bytes, true>(lanes, factors, {});
        F sum;
        for (Index f = 0; f < factor_count(); ++f) sum += F::load(factors[f]);
        (-sum).store(losses + b);
        backward<Bytes>(lanes, F::load(weights + b), initial_weight_penalty * earliness);
      }
    });
  }

  /// Writes each factor's log density to a row of `factors`. Examples are columns. The `missing`
  /// columns, which ascend, are integrated out; that overwrites the outputs.
  void evaluate(FloatRows outputs, ConstFloatRows targets, std::span<const Index> missing,
                FloatRows factors) const {
    for (Index k = 0; k < form_.components && form_.band > 0 && !missing.empty(); ++k)
      uncouple(from(outputs, k * each_, 0), targets, missing);
    FloatMatrix room{scratch_rows(), 1};
    const FloatRows scratch = room;
    vectorised([&]<int Bytes>() __attribute__((always_inline)) {
      for (Index b = 0; b < outputs.columns; b += Floats<Bytes>::lanes) {
        forward<Bytes, false>({from(outputs, 0, b), from(targets, 0, b), scratch},
                              from(factors, 0, b), missing);
      }
    });
  }

  /// Draws the columns in turn, under example b's outputs. `keep(column, target)` gets each, and
  /// returns the target of the value that it stands for.
  void draw(ConstFloatRows outputs, Index b, Rng& rng,
            const std::function<float(Index, float)>& keep) const {
    std::vector<float> targets;
    for (Index j = 0, k = 0; j < size(); ++j) {
      const Column& column = columns_[j];
      if (j < factor_count() && form_.components > 1)
        k = draw_component(outputs[column.mean - 1] + b, form_.components, each_ * outputs.stride,
                           rng);
      const auto output = [&](Index row) { return outputs[k * each_ + row][b]; };
      float mean = output(column.mean);
      for (Index s = 0; s < column.slopes; ++s)
        mean += coupling_ * output(column.mean + 2 + s) *
                (targets[j - 1 - s] - output(columns_[j - 1 - s].mean));
      targets.push_back(keep(
          j, static_cast<float>(draw_normal(column.kind, mean, output(column.mean + 1), rng))));
    }
  }

 private:
  struct Column {
    ColumnKind kind;
    Index target;
    Index mean;  // Among a component's outputs. The score is before it, and the rest after.
    Index slopes;
  };

  /// The examples that fill one vector.
  struct Lanes {
    FloatRows outputs;
    ConstFloatRows targets;
    FloatRows scratch;
  };

  template <class Float>
  [[gnu::always_inline]] static RowsOf<Float> from(const RowsOf<Float>& all, Index row,
                                                   Index column) {
    return {all[row] + column, all.rows - row, all.columns - column, all.stride};
  }

  // The scratch space has a residual for each component and column, and then a log density for each
  // component and factor, which becomes the component's responsibility.
  Index scratch_rows() const { return form_.components * (size() + factor_count()); }
  [[gnu::always_inline]] float* share_of(const Lanes& lanes, Index k, Index column) const {
    return lanes
        .scratch[form_.components * size() + k * factor_count() + (form_.is_joint ? 0 : column)];
  }

  /// If it `Differentiates`, it leaves each component's own derivatives in the place of its mean
  /// and log precision, and its weight in the place of its score.
  template <int Bytes, bool Differentiates>
  [[gnu::always_inline]] void forward(const Lanes& lanes, const FloatRows& factors,
                                      std::span<const Index> missing) const {
    using F = Floats<Bytes>;
    for (Index k = 0; k < form_.components; ++k) {
      const FloatRows residuals = from(lanes.scratch, k * size(), 0);
      auto next_missing = missing.begin();
      F sum;
      for (Index j = 0; j < size(); ++j) {
        const Column& column = columns_[j];
        const FloatRows own = from(lanes.outputs, k * each_ + column.mean, 0);
        F shift;
        for (Index s = 0; s < column.slopes; ++s)
          shift = multiply_add(F::load(own[2 + s]), F::load(residuals[j - 1 - s]), shift);
        const ConstFloatRows target = from(lanes.targets, column.target, 0);
        (F::load(target[0]) - F::load(own[0])).store(residuals[j]);
        if (!form_.is_joint) sum = F{};
        if (next_missing != missing.end() && *next_missing == j) {
          ++next_missing;
        } else {
          const NormalTerm<Bytes> term = normal_term<Bytes>(
              column.kind, target, multiply_add(shift, F{coupling_}, F::load(own[0])),
              F::load(own[1]));
          sum += term.log_density;
          if constexpr (Differentiates) {
            term.by_mean.store(own[0]);
            term.by_log_precision.store(own[1]);
          }
        }
        sum.store(share_of(lanes, k, j));
      }
    }
    for (Index f = 0; f < factor_count(); ++f) mix<Bytes>(lanes, f).store(factors[f]);
  }

  /// A factor's log density, from those of its components.
  template <int Bytes>
  [[gnu::always_inline]] Floats<Bytes> mix(const Lanes& lanes, Index factor) const {
    using F = Floats<Bytes>;
    if (form_.components == 1) return F::load(share_of(lanes, 0, factor));
    const FloatRows scores{lanes.outputs[columns_[factor].mean - 1], 0, 0,
                           each_ * lanes.outputs.stride};
    F top_score{-std::numeric_limits<float>::max()};
    F top_joint = top_score;
    for (Index k = 0; k < form_.components; ++k) {
      top_score = maximum(top_score, F::load(scores[k]));
      top_joint = maximum(top_joint, F::load(scores[k]) + F::load(share_of(lanes, k, factor)));
    }
    F score_total;
    F joint_total;
    for (Index k = 0; k < form_.components; ++k) {
      const F log_share = F::load(scores[k]) + F::load(share_of(lanes, k, factor)) - top_joint;
      const F joint = if_less(log_share, F{negligible_log_share}, F{}, exponential(log_share));
      const F weight = exponential(F::load(scores[k]) - top_score);
      joint.store(share_of(lanes, k, factor));
      weight.store(scores[k]);
      joint_total += joint;
      score_total += weight;
    }
    const F per_joint = F{1.0F} / joint_total;
    const F per_score = F{1.0F} / score_total;
    for (Index k = 0; k < form_.components; ++k) {
      (F::load(share_of(lanes, k, factor)) * per_joint).store(share_of(lanes, k, factor));
      (F::load(scores[k]) * per_score).store(scores[k]);
    }
    return top_joint - top_score + logarithm(joint_total * per_score);
  }

  /// Turns what `forward` left into the derivatives of the weighted loss.
  template <int Bytes>
  [[gnu::always_inline]] void backward(const Lanes& lanes, const Floats<Bytes>& weight,
                                       float penalty) const {
    using F = Floats<Bytes>;
    const float even_share = penalty / static_cast<float>(form_.components);
    for (Index k = 0; k < form_.components; ++k) {
      const FloatRows outputs = from(lanes.outputs, k * each_, 0);
      for (Index j = 0; j < size(); ++j) {
        const Column& column = columns_[j];
        const FloatRows own = from(outputs, column.mean, 0);
        const F share = form_.components == 1 ? F{1.0F} : F::load(share_of(lanes, k, j));
        if (form_.components > 1 && j < factor_count()) {
          float* const score = outputs[column.mean - 1];
          ((F::load(score) * (1 + penalty) - share - even_share) * weight).store(score);
        }
        const F gain = -weight * share;
        const F by_mean = F::load(own[0]) * gain;
        by_mean.store(own[0]);
        (F::load(own[1]) * gain).store(own[1]);
        const F by_shift = by_mean * coupling_;
        for (Index s = 0; s < column.slopes; ++s) {
          float* const earlier_mean = outputs[columns_[j - 1 - s].mean];
          (F::load(earlier_mean) - by_shift * F::load(own[2 + s])).store(earlier_mean);
          (by_shift * F::load(lanes.scratch[k * size() + j - 1 - s])).store(own[2 + s]);
        }
      }
    }
  }

  /// Rewrites one component's outputs as each column's mean and precision given only the columns
  /// that are present. This is a Kalman filter, whose state is the missing residuals.
  void uncouple(const FloatRows& outputs, const ConstFloatRows& targets,
                std::span<const Index> missing) const {
    const Index examples = outputs.columns;
    const Index most = std::ssize(missing);
    const auto output = [&](Index row) {
      return Eigen::Map<Eigen::ArrayXf>{outputs[row], examples};
    };
    Eigen::ArrayXXf residuals(examples, size());
    Eigen::ArrayXXf covariances(examples, most * most);
    Eigen::ArrayXXf with_column(examples, most);  // The state's covariance with the column at hand.
    for (Index j = 0, first = 0, last = 0; j < size(); ++j) {
      const Column& column = columns_[j];
      while (first < last && missing[first] < j - column.slopes) ++first;
      const auto slope = [&](Index i) { return coupling_ * output(column.mean + 1 + j - i); };
      Eigen::ArrayXf shift = Eigen::ArrayXf::Zero(examples);
      for (Index i = j - column.slopes; i < j; ++i) shift += slope(i) * residuals.col(i);
      Eigen::ArrayXf variance =
          (-2 * output(column.mean + 1).min(sharpest_kernel).max(-sharpest_kernel)).exp();
      Eigen::ArrayXf added = Eigen::ArrayXf::Zero(examples);
      for (Index a = first; a < last; ++a) {
        with_column.col(a) = 0;
        for (Index b = first; b < last; ++b)
          with_column.col(a) += covariances.col(a * most + b) * slope(missing[b]);
        added += with_column.col(a) * slope(missing[a]);
      }
      variance += added.max(0);
      if (last < most && missing[last] == j) {
        residuals.col(j) = shift;
        for (Index a = first; a < last; ++a)
          covariances.col(a * most + last) = covariances.col(last * most + a) = with_column.col(a);
        covariances.col(last * most + last) = variance;
        ++last;
      } else {
        residuals.col(j) = Eigen::Map<const Eigen::ArrayXf>{targets[column.target], examples} -
                           output(column.mean);
        for (Index a = first; a < last; ++a) {
          const Eigen::ArrayXf gain = with_column.col(a) / variance;
          residuals.col(missing[a]) += gain * (residuals.col(j) - shift);
          for (Index b = first; b < last; ++b)
            covariances.col(a * most + b) -= gain * with_column.col(b);
        }
      }
      output(column.mean) += shift;
      output(column.mean + 1) = -variance.log() / 2;
      for (Index s = 0; s < column.slopes; ++s) output(column.mean + 2 + s) = 0;
    }
  }

  ColumnForm form_;
  std::vector<Column> columns_;
  Index each_ = 0;  // Outputs of one component.
  Index target_count_ = 0;
  // Scales the slopes, so that those of a column together learn no faster than one mean.
  float coupling_ = 1 / std::sqrt(static_cast<float>(form_.band + 1));
};

}  // namespace recal::detail
