#pragma once

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include <recal/detail/text.hpp>
#include <recal/error.hpp>

namespace recal::detail {

[[noreturn]] inline void throw_system_error(std::string_view action, const std::string& file) {
  const int code = errno;
  throw Error{concat("cannot ", action, ' ', file, ": ", std::generic_category().message(code))};
}

/// Bytes from a file, a pipe or memory, read once from start to end.
class ByteSource {
 public:
  /// "-" is standard input.
  explicit ByteSource(const std::filesystem::path& path)
      : name_{path == "-" ? "standard input" : path.string()} {
    if (path == "-") {
      file_ = stdin;
      return;
    }
    owned_.reset(std::fopen(path.c_str(), "rb"));
    file_ = owned_.get();
    if (file_ == nullptr) throw_system_error("open", name_);
  }

  ByteSource(std::string name, std::string bytes)
      : name_{std::move(name)}, ahead_{std::move(bytes)} {}

  const std::string& name() const { return name_; }
  std::size_t position() const { return position_; }

  /// Up to `count` of the coming bytes, which stay unread.
  std::string_view peek(std::size_t count) {
    const std::size_t held = ahead_.size();
    if (held < used_ + count) {
      ahead_.resize(used_ + count);
      ahead_.resize(held + read_file(ahead_.data() + held, ahead_.size() - held));
    }
    return std::string_view{ahead_}.substr(used_, count);
  }

  /// Returns fewer than `count` only at the end.
  std::size_t read(char* target, std::size_t count) {
    std::size_t got = ahead_.copy(target, count, used_);
    used_ += got;
    got += read_file(target + got, count - got);
    position_ += got;
    return got;
  }

  /// Grows as the bytes arrive, so a length taken from a damaged file cannot exhaust memory.
  std::string take(std::size_t count) {
    std::string bytes;
    while (bytes.size() < count) {
      const std::size_t held = bytes.size();
      const std::size_t wanted = std::min(count - held, std::max<std::size_t>(held, 1U << 12U));
      bytes.resize(held + wanted);
      bytes.resize(held + read(bytes.data() + held, wanted));
      if (bytes.size() < held + wanted) break;
    }
    return bytes;
  }

 private:
  std::size_t read_file(char* target, std::size_t count) {
    if (file_ == nullptr || count == 0) return 0;
    const std::size_t got = std::fread(target, 1, count, file_);
    if (std::ferror(file_) != 0) throw_system_error("read", name_);
    return got;
  }

  struct Close {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };

  std::string name_;
  std::unique_ptr<std::FILE, Close> owned_;
  std::FILE* file_ = nullptr;
  std::string ahead_;
  std::size_t used_ = 0;
  std::size_t position_ = 0;
};

}  // namespace recal::detail
