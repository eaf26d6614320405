#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <sstream>
#include <string>
#include <string_view>
#include <vector>

#include <recal/choose.hpp>
#include <recal/infer.hpp>
#include <recal/io/saved/cbor.hpp>
#include <recal/io/saved/frames.hpp>

// Changing bytes at random would only ever fail a checksum, or alter a weight. These changes keep a
// saved fit's envelope and its CBOR sound, and so reach the checks of its meaning.
namespace fuzz {

namespace cbor = recal::detail::cbor;

/// One item of CBOR.
struct Item {
  std::size_t begin = 0;
  std::size_t body = 0;  ///< Where its head ends.
  std::size_t end = 0;
  unsigned major = 0;
  std::uint64_t argument = 0;
  std::size_t last_child = 0;  ///< Where that begins.
};

/// Lists the item at `begin` and those within it, but for the keys of maps. Returns its end.
inline std::size_t list_items(std::string_view bytes, std::size_t begin, std::vector<Item>& items) {
  const auto first = static_cast<unsigned char>(bytes.at(begin));
  const unsigned small = first & 31U;
  const std::size_t extra = small >= 24 && small < 28 ? std::size_t{1} << (small - 24) : 0;
  Item item{.begin = begin, .body = begin + 1 + extra, .major = first / 32U, .argument = small};
  if (extra > 0) item.argument = recal::detail::unsigned_from(bytes.substr(begin + 1, extra), true);
  item.end = item.body + (item.major == 2 || item.major == 3 ? item.argument : 0);
  const std::uint64_t children = item.major == 4 ? item.argument : item.major == 6 ? 1 : 0;
  for (std::uint64_t i = 0; i < children; ++i)
    item.end = list_items(bytes, item.last_child = item.end, items);
  if (item.major == 5) {
    for (std::vector<Item> keys; bytes.at(item.end) != '\xFF';)
      item.end = list_items(bytes, list_items(bytes, item.end, keys), items);
    ++item.end;
  }
  items.push_back(item);
  return item.end;
}

/// Another item to stand in the place of this one.
inline std::string variant_of(const Item& item, const std::string& bytes, recal::Rng& rng) {
  constexpr double huge = std::numeric_limits<double>::infinity();
  const auto one_of = [&](const auto& values) { return values.at(rng() % values.size()); };
  const std::array reals{0.0, -1.0, 1.0, 1e-300, 1e300, -1e300, huge, -huge};
  const std::uint64_t count = item.argument;
  const std::string body = bytes.substr(item.body, item.end - item.body);
  std::string other;
  if (item.major == 0) {
    cbor::put_head(
        other, cbor::Major::number,
        one_of(std::array<std::uint64_t, 5>{0, count - 1, count + 1, 1000, 1ULL << 39U}));
  } else if (item.major == 2) {
    std::string values = body;
    if (count >= 8 && rng() % 2 == 0) {
      values.replace(rng() % (count / 8) * 8, 8,
                     std::bit_cast<std::array<char, 8>>(one_of(reals)).data(), 8);
    } else {
      values.resize(count < 8 ? 8 : one_of(std::array{std::uint64_t{0}, count - 8, count + 8}));
    }
    cbor::put_head(other, cbor::Major::bytes, values.size());
    other += values;
  } else if (item.major == 3) {
    cbor::put_text(other, one_of(std::array{"", "log", "listed", "whole_numbers", "abc", "network",
                                            "likelihood", "steps", "normal(0,1)", "y"}));
  } else if (item.major == 4 && count > 0) {
    const std::string last = bytes.substr(item.last_child, item.end - item.last_child);
    const std::uint64_t length = one_of(std::array{std::uint64_t{0}, count - 1, count + 1});
    cbor::put_head(other, cbor::Major::list, length);
    if (length > 0)
      other += length > count ? body + last : body.substr(0, body.size() - last.size());
  } else if (bytes[item.begin] == cbor::real_mark<double>) {
    cbor::put_real(other, one_of(reals));
  } else if (bytes[item.begin] == cbor::real_mark<float>) {
    cbor::put_real(other, one_of(std::array{0.0F, -1.0F, 1e30F}));
  } else {
    cbor::put_simple(other, item.major != 7 ? cbor::Simple::null
                            : count == 20   ? cbor::Simple::yes
                                            : cbor::Simple::no);
  }
  return other;
}

/// The CBOR of a saved fit.
inline std::string contents_of(const std::string& file) {
  constexpr std::size_t before = 28;
  constexpr std::size_t after = 4;
  return file.substr(before, file.size() - before - after);
}

inline std::string fit_holding(const std::string& contents) {
  return recal::detail::header_of(recal::detail::fit_format) + recal::detail::framed(contents);
}

/// With one item changed.
inline std::string mutated(std::string contents, recal::Rng& rng) {
  std::vector<Item> items;
  list_items(contents, 0, items);
  const Item& item = items[rng() % items.size()];
  return contents.replace(item.begin, item.end - item.begin, variant_of(item, contents, rng));
}

/// Returns whether the fit loaded and answered. Anything but that or a recal::Error
/// is a fault.
inline bool answers(const std::filesystem::path& path, bool is_choice) {
  const auto observation = [](const auto& fit) -> Eigen::MatrixXd {
    return Eigen::MatrixXd::Ones(1, fit.columns().summary_count());
  };
  bool has_answered = false;
  try {
    if (is_choice) {
      const auto chooser = recal::ModelChooser::load(path);
      return !to_html(chooser.choose(observation(chooser))).empty();
    }
    const auto estimator = recal::PosteriorEstimator::load(path, {.draw_count = 100});
    Eigen::MatrixXd observed = observation(estimator);
    has_answered = !to_html(estimator.infer(observed)).empty();
    if (observed.size() > 1) observed(0, 0) = std::numeric_limits<double>::quiet_NaN();
    const std::string first = estimator.columns().parameter_names()[0];
    to_json(estimator.with_new_prior({{first, "normal(0.5,0.5)"}}).infer(observed));
  } catch (const recal::Error&) {
    // Refusing is a right answer.
  }
  return has_answered;
}

}  // namespace fuzz
