#pragma once

#include <algorithm>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <recal/detail/utf8.hpp>
#include <recal/io/files/byte_source.hpp>

namespace recal::detail {

// Far beyond any real table, so that a file of another kind is refused before it fills the memory.
inline constexpr std::size_t longest_line = std::size_t{1} << 24U;
inline constexpr std::ptrdiff_t column_limit = 100'000;

/// One line of a file, without its line end. Only the last may not be `terminated`.
struct Line {
  std::string_view text;
  std::ptrdiff_t number = 0;
  bool terminated = true;
};

[[noreturn]] inline void throw_at_line(const std::string& file, const Line& line,
                                       const std::string& cause) {
  const std::string message = concat(file, ", line ", line.number, cause);
  if (line.terminated) throw Error{message};
  throw IncompleteFile{message + "; it is the last line and may be cut off"};
}

/// Splits a source into lines at LF, CRLF or CR, turning UTF-16 and UTF-32 into UTF-8 on the way.
class LineReader {
 public:
  explicit LineReader(ByteSource& source) : source_{source} { detect_encoding(); }

  /// The text is valid until the next call.
  std::optional<Line> next() {
    std::size_t end = buffer_.find('\n', start_);
    while (end == std::string::npos && !exhausted_) {
      const std::size_t searched = buffer_.size() - start_;
      if (searched > longest_line) throw_too_long();
      refill();
      end = buffer_.find('\n', searched);
    }
    const bool terminated = end != std::string::npos;
    if (!terminated && start_ >= buffer_.size()) return std::nullopt;
    std::string_view text = std::string_view{buffer_}.substr(start_, end - start_);
    if (text.size() > longest_line) throw_too_long();
    start_ += text.size() + (terminated ? 1 : 0);
    // A byte-order mark recurs wherever files were concatenated.
    if (text.starts_with("\xEF\xBB\xBF")) text.remove_prefix(3);
    if (!terminated && text.ends_with('\x1A')) text.remove_suffix(1);  // The DOS end-of-file mark.
    return Line{text, ++number_, terminated};
  }

 private:
  [[noreturn]] void throw_too_long() const {
    throw Error{concat(source_.name(), ", line ", number_ + 1,
                       ": longer than the limit of 16 MiB; is this a text table?")};
  }

  void detect_encoding() {
    using namespace std::string_view_literals;
    const std::string_view start = source_.peek(64);
    const auto zeros_from = [&](std::size_t offset) {
      std::size_t zeros = 0;
      for (std::size_t i = offset; i < start.size(); i += 2) zeros += start[i] == 0 ? 1 : 0;
      return zeros;
    };
    if (start.starts_with("\xFF\xFE\0\0"sv) || start.starts_with("\0\0\xFE\xFF"sv)) {
      unit_ = 4;
    } else if (start.starts_with("\xFF\xFE") || start.starts_with("\xFE\xFF") ||
               8 * std::max(zeros_from(0), zeros_from(1)) > start.size()) {
      unit_ = 2;
    }
    big_endian_ = start.starts_with("\xFE\xFF") || start.starts_with("\0\0\xFE\xFF"sv) ||
                  (!start.starts_with("\xFF\xFE") && zeros_from(0) > zeros_from(1));
  }

  void refill() {
    const std::size_t chunk = std::clamp<std::size_t>(source_.position(), 1U << 10U, 1U << 18U);
    buffer_.erase(0, start_);
    start_ = 0;
    const std::size_t held = buffer_.size();
    if (unit_ == 1) {
      buffer_.resize(held + chunk);
      buffer_.resize(held + source_.read(buffer_.data() + held, chunk));
      exhausted_ = buffer_.size() < held + chunk;
    } else {
      const std::string raw = source_.take(chunk);
      exhausted_ = raw.size() < chunk;
      decode(raw);
    }
    const std::size_t zero = buffer_.find('\0', held);
    if (zero != std::string::npos) {
      const auto line = number_ + 1 + std::count(buffer_.data(), buffer_.data() + zero, '\n');
      throw Error{concat(source_.name(), ", line ", line,
                         ": a NUL byte; this is not a text table, or it is damaged")};
    }
    unify_line_ends(held);
  }

  void decode(std::string_view raw) {
    if (raw.size() % unit_ != 0)
      throw Error{concat(source_.name(), ": ends in the middle of a character; is it cut off?")};
    for (std::size_t at = 0; at < raw.size(); at += unit_) {
      const auto code = static_cast<char32_t>(unsigned_from(raw.substr(at, unit_), big_endian_));
      const bool is_high = code >= 0xD800 && code < 0xDC00;
      const bool is_low = code >= 0xDC00 && code < 0xE000;
      if (high_surrogate_ != 0 && is_low) {
        append_utf8(buffer_, 0x10000 + ((high_surrogate_ - 0xD800) << 10U) + (code - 0xDC00));
      } else if (high_surrogate_ != 0 || is_low || code > 0x10FFFF) {
        append_utf8(buffer_, 0xFFFD);
      } else if (!is_high) {
        append_utf8(buffer_, code);
      }
      high_surrogate_ = is_high ? code : 0;
    }
  }

  void unify_line_ends(std::size_t from) {
    if (!after_return_ && buffer_.find('\r', from) == std::string::npos) return;
    char* const begin = buffer_.data();
    const char* const end = begin + buffer_.size();
    char* kept = begin + from;
    for (const char* next = kept; next < end;) {
      if (std::exchange(after_return_, false) && *next == '\n') ++next;
      const auto* found = static_cast<const char*>(std::memchr(next, '\r', end - next));
      kept = std::copy(next, found != nullptr ? found : end, kept);
      if (found == nullptr) break;
      *kept++ = '\n';
      next = found + 1;
      after_return_ = true;
    }
    buffer_.resize(kept - begin);
  }

  ByteSource& source_;
  std::string buffer_;
  std::size_t start_ = 0;
  std::ptrdiff_t number_ = 0;
  bool exhausted_ = false;
  bool after_return_ = false;
  std::size_t unit_ = 1;
  bool big_endian_ = false;
  char32_t high_surrogate_ = 0;
};

}  // namespace recal::detail
