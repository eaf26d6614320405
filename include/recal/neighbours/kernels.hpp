#pragma once

#include <cmath>
#include <concepts>
#include <functional>
#include <numbers>
#include <string>
#include <string_view>

#include <recal/detail/pack_math.hpp>
#include <recal/detail/text.hpp>
#include <recal/types.hpp>

namespace recal {

/// `kernel(u)` is the weight at u = distance / bandwidth. It is only asked for 0 <= u < 1.
template <class K>
concept Kernel = std::copy_constructible<K> && requires(const K& kernel, double u) {
  { kernel(u) } -> std::convertible_to<double>;
};

/// The Kernel 1, which gives plain rejection ABC.
struct Uniform {
  static constexpr std::string_view name = "uniform";  ///< What settings and reports call it.
  /// The weight at u = distance / bandwidth, for u >= 0; it is 0 from u = 1.
  double operator()(double u) const { return u < 1 ? 1 : 0; }
};

/// The Kernel 1 - u², which is the default.
struct Epanechnikov {
  static constexpr std::string_view name = "epanechnikov";  ///< What settings and reports call it.
  /// The weight at u = distance / bandwidth, for u >= 0; it is 0 from u = 1.
  double operator()(double u) const { return u < 1 ? 1 - u * u : 0; }
};

/// The Kernel 1 - u.
struct Triangular {
  static constexpr std::string_view name = "triangular";  ///< What settings and reports call it.
  /// The weight at u = distance / bandwidth, for u >= 0; it is 0 from u = 1.
  double operator()(double u) const { return u < 1 ? 1 - u : 0; }
};

/// The Kernel (1 - u²)².
struct Biweight {
  static constexpr std::string_view name = "biweight";  ///< What settings and reports call it.
  /// The weight at u = distance / bandwidth, for u >= 0; it is 0 from u = 1.
  double operator()(double u) const { return u < 1 ? (1 - u * u) * (1 - u * u) : 0; }
};

/// The Kernel cos(πu / 2).
struct Cosine {
  static constexpr std::string_view name = "cosine";  ///< What settings and reports call it.
  /// The weight at u = distance / bandwidth, for u >= 0; it is 0 from u = 1.
  double operator()(double u) const { return u < 1 ? std::cos(std::numbers::pi / 2 * u) : 0; }
};

/// The Kernel exp(-4.5 u²): a normal density cut off at three standard deviations.
struct Gaussian {
  static constexpr std::string_view name = "gaussian";  ///< What settings and reports call it.
  /// The weight at u = distance / bandwidth, for u >= 0; it is 0 from u = 1.
  double operator()(double u) const { return u < 1 ? std::exp(-4.5 * u * u) : 0; }
};

namespace detail {

template <class T>
std::string name_of(const T& object) {
  if constexpr (requires { std::string{object.name}; }) {
    return std::string{object.name};
  } else {
    return "custom";
  }
}

/// The built-in kernels as functions of u², a vector at a time.
template <class K, int Bytes>
[[gnu::always_inline]] inline Doubles<Bytes> kernel_of_square(const Doubles<Bytes>& u2) {
  using D = Doubles<Bytes>;
  if constexpr (std::same_as<K, Uniform>) return D{1.0};
  if constexpr (std::same_as<K, Epanechnikov>) return D{1.0} - u2;
  if constexpr (std::same_as<K, Triangular>) return D{1.0} - square_root(u2);
  if constexpr (std::same_as<K, Biweight>) return (D{1.0} - u2) * (D{1.0} - u2);
  if constexpr (std::same_as<K, Gaussian>) return exponential(u2 * -4.5);
}

template <class K>
concept VectorisedKernel = std::same_as<K, Uniform> || std::same_as<K, Epanechnikov> ||
    std::same_as<K, Triangular> || std::same_as<K, Biweight> || std::same_as<K, Gaussian>;

/// Writes the weights of `size` (padded) rows from their squared distances, or with `is_offset`
/// from their signed distances.
using Weigher = std::function<void(const double* source, bool is_offset, Index size,
                                   double squared_bandwidth, double* weights)>;

template <VectorisedKernel K>
Weigher make_weigher(const K& /*kernel*/) {
  return [](const double* source, bool is_offset, Index size, double squared_bandwidth,
            double* weights) {
    vectorised([=]<int Bytes>() {
      using D = Doubles<Bytes>;
      const D limit{squared_bandwidth};
      // The inverse of a tiny square could overflow, so both squares are first scaled up.
      constexpr double tiny_square = 1e-200;
      constexpr double exact_factor = 0x1p400;  // A power of 2 changes no digit.
      const double lift = squared_bandwidth < tiny_square ? exact_factor : 1;
      const D inverse{1 / (squared_bandwidth * lift)};
      for (Index i = 0; i < size; i += D::lanes) {
        D squared = D::load(source + i);
        if (is_offset) squared = squared * squared;
        if_less(squared, limit, kernel_of_square<K>(squared * lift * inverse), D{})
            .store(weights + i);
      }
    });
  };
}

template <Kernel K>
requires(!VectorisedKernel<K>) Weigher make_weigher(const K& kernel) {
  return [kernel](const double* source, bool is_offset, Index size, double squared_bandwidth,
                  double* weights) {
    for (Index i = 0; i < size; ++i) {
      const double squared = is_offset ? source[i] * source[i] : source[i];
      const double u = std::sqrt(squared / squared_bandwidth);
      weights[i] = u < 1 ? static_cast<double>(kernel(u)) : 0;
      if (!(weights[i] >= 0 && std::isfinite(weights[i]))) {
        throw Error{concat("the kernel is ", weights[i], " at u = ", u,
                           "; it must be finite and not negative")};
      }
    }
  };
}

}  // namespace detail
}  // namespace recal
