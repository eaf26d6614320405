#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/io/saved/cbor.hpp>

namespace recal::detail {

/// A file is sound, but holds something else than was asked for.
class OtherContents : public Error {
 public:
  using Error::Error;
};

/// Writes values as CBOR, or reads them back. One function `fields(Archive&, T&)` lists what is
/// stored of a type, and serves both ways; it must change the value only when reading.
///
/// A reader trusts nothing: names must come in order, every length must fit in the bytes that are
/// left, and memory is limited to a multiple of those.
class Archive {
 public:
  /// What has been read so far of the shape of a fit, to check its parts against.
  struct Sizes {
    Index parameters = 0;
    Index coordinates = 0;  ///< The parameters that no formula gives.
    Index summaries = 0;
  };

  template <class T>
  static std::string encode(const T& value) {
    Archive archive;
    archive.item(const_cast<T&>(value));
    return std::move(archive.written_);
  }

  /// Throws an Error that begins with `file`, and names the field at fault. `threads` is for
  /// whatever searches a stored table later.
  template <class T>
  static void decode(const std::string& file, std::string_view bytes, T& value, int threads = 0) {
    constexpr std::size_t most_growth = 16;
    Archive archive;
    archive.reader_.emplace(bytes);
    archive.memory_left_ = most_growth * bytes.size() + (std::size_t{1} << 20U);
    archive.threads_ = threads;
    try {
      archive.item(value);
      archive.require(archive.reader_->left() == 0, "more bytes follow its end");
    } catch (const OtherContents& error) {
      throw Error{concat(file, ": ", error.what())};
    } catch (const Error& error) {
      std::string place;
      for (const char* name : archive.path_) place += concat(place.empty() ? " in " : ".", name);
      throw Error{concat(file, ": malformed", place, ": ", error.what())};
    }
  }

  bool is_reading() const { return reader_.has_value(); }
  int threads() const { return threads_; }

  /// Refuses what was read, unless it holds.
  void require(bool holds, const char* complaint = "the sizes do not agree") const {
    if (!holds && is_reading()) throw Error{complaint};
  }
  void require_position(Index position, Index count) const {
    require(position >= 0 && position < count, "a position is out of range");
  }
  void require_positions(std::span<const Index> positions, Index count) const {
    for (const Index position : positions) require_position(position, count);
  }
  void require_positive(double value) const {
    require(value > 0 && std::isfinite(value), "a scale is not positive");
  }

  /// One field. NaN is refused.
  template <class T>
  Archive& operator()(const char* name, T& value) {
    enter(name);
    item(value);
    path_.pop_back();
    return *this;
  }

  /// A field whose numbers may be NaN.
  template <class T>
  Archive& allowing_nan(const char* name, T& value) {
    allows_nan_ = true;
    (*this)(name, value);
    allows_nan_ = false;
    return *this;
  }

  /// An enumerator, stored as the word at its position.
  template <class Enum>
  Archive& word(const char* name, Enum& value, std::initializer_list<std::string_view> words) {
    std::string text{std::data(words)[static_cast<std::size_t>(value)]};
    enter(name);
    item(text);
    const auto* const found = std::find(words.begin(), words.end(), text);
    require(found != words.end(), "the word is not known");
    if (is_reading()) value = static_cast<Enum>(found - words.begin());
    path_.pop_back();
    return *this;
  }

  Sizes sizes;

 private:
  [[gnu::noinline]] void enter(const char* name) {
    path_.push_back(name);
    if (!is_reading()) return cbor::put_text(written_, name);
    require(reader_->string(cbor::Major::text) == name, "another field stands in its place");
  }

  void simple(cbor::Simple mark) {
    if (!is_reading()) return cbor::put_simple(written_, mark);
    require(reader_->skips(mark), "its fields are not those of this format");
  }

  /// The head of a list or a tag. Returns its argument.
  [[gnu::noinline]] std::uint64_t head(cbor::Major major, std::uint64_t argument) {
    if (is_reading()) return reader_->head(major);
    cbor::put_head(written_, major, argument);
    return argument;
  }

  void fixed_head(cbor::Major major, std::uint64_t argument) {
    require(head(major, argument) == argument, "it is of another type or length");
  }

  /// Whether a value follows, or null.
  bool is_present(bool has_value) {
    if (is_reading()) return !reader_->skips(cbor::Simple::null);
    if (!has_value) simple(cbor::Simple::null);
    return has_value;
  }

  void claim_memory(std::uint64_t count, std::size_t bytes_each) {
    require(count <= reader_->left() && count * bytes_each <= memory_left_, "its size is absurd");
    memory_left_ -= count * bytes_each;
  }

  void item(bool& value) {
    if (!is_reading()) return simple(value ? cbor::Simple::yes : cbor::Simple::no);
    value = reader_->skips(cbor::Simple::yes);
    require(value || reader_->skips(cbor::Simple::no), "it is neither true nor false");
  }

  void item(std::uint64_t& value) {
    if (const std::uint64_t own = head(cbor::Major::number, value); is_reading()) value = own;
  }

  /// A count or a position, so not negative. The limit keeps sums of them from overflowing.
  void item(Index& value) {
    const std::uint64_t own = head(cbor::Major::number, static_cast<std::uint64_t>(value));
    require(own >> 40U == 0, "its size is absurd");
    if (is_reading()) value = static_cast<Index>(own);
  }

  template <std::floating_point Real>
  [[gnu::noinline]] void item(Real& value) {
    if (!is_reading()) return cbor::put_real(written_, value);
    value = reader_->real<Real>();
    require(allows_nan_ || !std::isnan(value), "it is NaN");
  }

  [[gnu::noinline]] void item(std::string& text) {
    if (!is_reading()) return cbor::put_text(written_, text);
    text = reader_->string(cbor::Major::text);
  }

  /// `room(count)` gives the place for so many numbers that are read.
  template <std::floating_point Real, std::invocable<Index> Room>
  void numbers(const Real* values, Index count, const Room& room) {
    if (!is_reading()) return cbor::put_reals(written_, values, count);
    const std::string_view bytes = reader_->reals<Real>();
    count = std::ssize(bytes) / Index{sizeof(Real)};
    Real* const target = room(count);
    cbor::copy_reals(bytes, target);
    require(
        allows_nan_ || std::none_of(target, target + count, [](Real x) { return std::isnan(x); }),
        "it holds NaN");
  }

  template <class Values>
  void numbers(Values& values) {
    numbers(values.data(), static_cast<Index>(values.size()), [&](Index count) {
      values.resize(count);
      return values.data();
    });
  }

  [[gnu::noinline]] void item(std::vector<double>& values) { numbers(values); }
  [[gnu::noinline]] void item(Eigen::VectorXd& values) { numbers(values); }

  template <std::floating_point Real>
  [[gnu::noinline]] void item(Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic>& matrix) {
    std::array<Index, 2> shape{matrix.rows(), matrix.cols()};
    fixed_head(cbor::Major::tag, cbor::column_major_tag);
    fixed_head(cbor::Major::list, 2);
    item(shape);
    numbers(matrix.data(), matrix.size(), [&](Index count) {
      require(std::max(shape[0], shape[1]) >> 31 == 0 && shape[0] * shape[1] == count,
              "its shape is not that of its numbers");
      matrix.resize(shape[0], shape[1]);
      return matrix.data();
    });
  }

  template <class T, std::size_t Size>
  void item(std::array<T, Size>& values) {
    fixed_head(cbor::Major::list, Size);
    for (T& value : values) item(value);
  }

  template <class T>
  [[gnu::noinline]] void item(std::vector<T>& values) {
    const std::uint64_t count = head(cbor::Major::list, values.size());
    if (is_reading()) {
      claim_memory(count, sizeof(T));
      values = std::vector<T>(count);
    }
    for (T& value : values) item(value);
  }

  void item(std::vector<bool>& values) {
    std::vector<Index> digits(values.begin(), values.end());
    item(digits);
    require_positions(digits, 2);
    if (is_reading()) values.assign(digits.begin(), digits.end());
  }

  template <class T>
  void item(std::optional<T>& value) {
    if (!is_present(value.has_value())) return;
    if (is_reading()) value = T{};
    item(*value);
  }

  /// Never null.
  template <class T>
  void item(std::shared_ptr<const T>& pointer) {
    if (is_reading()) pointer = std::make_shared<T>();
    item(const_cast<T&>(*pointer));
  }

  template <class T>
  [[gnu::noinline]] void item(T& record) {
    simple(cbor::Simple::open_map);
    fields(*this, record);
    simple(cbor::Simple::close_map);
  }

  std::string written_;
  std::optional<cbor::Reader> reader_;
  std::vector<const char*> path_;
  std::size_t memory_left_ = 0;
  bool allows_nan_ = false;
  int threads_ = 0;
};

inline void fields(Archive& archive, Warning& warning) {
  archive("code", warning.code)("message", warning.message)("advice", warning.advice);
}

}  // namespace recal::detail
