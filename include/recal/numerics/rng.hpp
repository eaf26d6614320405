#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>
#include <utility>
#include <vector>

namespace recal {

/// The xoshiro256++ generator of Blackman and Vigna, for `<random>` and Boost.Random. Its state is
/// four words, so every row can afford a stream of its own. The sequence for a (seed, stream) pair
/// is the same in every release.
class Rng {
 public:
  using result_type = std::uint64_t;  ///< The type of one output.

  /// Stream 0 of seed 0.
  constexpr Rng() : Rng{0} {}

  /// Any two different (seed, stream) pairs start from different states.
  [[gnu::always_inline]] explicit constexpr Rng(std::uint64_t seed, std::uint64_t stream = 0) {
    // Feistel rounds make the state a one-to-one function of the pair.
    constexpr std::uint64_t golden_ratio = 0x9E3779B97F4A7C15;
    const std::uint64_t left = stream ^ mix(seed + golden_ratio);
    state_[0] = seed ^ mix(left + 2 * golden_ratio);
    state_[1] = left ^ mix(state_[0] + 3 * golden_ratio);
    state_[2] = mix(state_[0] + 4 * golden_ratio);
    state_[3] = mix(state_[1] + 5 * golden_ratio);
  }

  /// The smallest output.
  static constexpr result_type min() { return 0; }
  /// The largest output.
  static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }

  /// The next 64 random bits.
  constexpr result_type operator()() {
    const std::uint64_t output = std::rotl(state_[0] + state_[3], 23) + state_[0];
    const std::uint64_t shifted = state_[1] << 17U;
    state_[2] ^= state_[0];
    state_[3] ^= state_[1];
    state_[1] ^= state_[2];
    state_[0] ^= state_[3];
    state_[2] ^= shifted;
    state_[3] = std::rotl(state_[3], 45);
    return output;
  }

  /// Uniform on (0, 1); never 0 or 1, so any quantile function accepts it.
  constexpr double uniform() { return (static_cast<double>((*this)() >> 12U) + 0.5) * 0x1p-52; }

 private:
  /// The SplitMix64 finaliser.
  static constexpr std::uint64_t mix(std::uint64_t word) {
    word = (word ^ (word >> 30U)) * 0xBF58476D1CE4E5B9;
    word = (word ^ (word >> 27U)) * 0x94D049BB133111EB;
    return word ^ (word >> 31U);
  }

  std::array<std::uint64_t, 4> state_{};
};

namespace detail {

/// A stream for one purpose, unrelated to the simulator's even where the user gives both the same
/// seed. Otherwise a row's tie-break would replay the draw that made its parameter.
inline Rng rng_for(const char* purpose, std::uint64_t seed, std::uint64_t stream) {
  for (; *purpose != '\0'; ++purpose) seed = Rng{seed, static_cast<unsigned char>(*purpose)}();
  return Rng{seed, stream};
}

/// By the transform of Box and Muller. The standard library's normal differs between vendors, and a
/// seed should mean the same everywhere.
inline double standard_normal(Rng& rng) {
  const double length = std::sqrt(-2 * std::log(rng.uniform()));
  return length * std::cos(2 * std::numbers::pi * rng.uniform());
}

/// The items in a random order.
template <class Item>
std::vector<Item> shuffled(std::vector<Item> items, Rng rng) {
  for (std::size_t left = items.size(); left > 1; --left)
    std::swap(items[left - 1], items[rng() % left]);
  return items;
}

/// `count` of the items, in their original order (Knuth's selection sampling).
template <class Item>
std::vector<Item> choose_at_random(const std::vector<Item>& items, std::ptrdiff_t count, Rng rng) {
  std::vector<Item> chosen;
  for (std::ptrdiff_t i = 0; i < std::ssize(items); ++i) {
    const auto wanted = static_cast<double>(count - std::ssize(chosen));
    if (rng.uniform() * static_cast<double>(std::ssize(items) - i) < wanted)
      chosen.push_back(items[i]);
  }
  return chosen;
}

}  // namespace detail
}  // namespace recal
