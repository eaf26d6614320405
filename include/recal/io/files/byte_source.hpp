#pragma once

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include <recal/detail/text.hpp>
#include <recal/error.hpp>
#include <recal/io/text/options.hpp>

namespace recal::detail {

[[noreturn]] inline void throw_system_error(std::string_view action, const std::string& file) {
  const int code = errno;
  throw Error{concat("cannot ", action, ' ', file, ": ", std::generic_category().message(code))};
}

/// The file has no rows, or ends in the middle of one, as when its writer was killed.
class IncompleteFile : public Error {
 public:
  using Error::Error;
};

/// Bytes from a file, a pipe or memory, read once from start to end.
class ByteSource {
 public:
  /// "-" is standard input.
  explicit ByteSource(const std::filesystem::path& path)
      : name_{path == "-" ? "standard input" : path.string()} {
    input_ = [file = open(path), name = name_](char* target, std::size_t count) {
      const std::size_t got = std::fread(target, 1, count, file.get());
      if (std::ferror(file.get()) != 0) throw_system_error("read", name);
      return got;
    };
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

  /// The next `count` bytes, or as many as are left. The string grows as they arrive, so a length
  /// taken from a damaged file cannot exhaust memory.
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

  /// From here on, gives the bytes that `gunzip` makes of the remaining ones.
  void decompress(const Gunzip& gunzip) {
    const auto packed = std::make_shared<ByteSource>(std::move(*this));
    *this = {packed->name(), {}};
    input_ = gunzip(
        [packed](char* target, std::size_t count) { return packed->read(target, count); }, name_);
  }

 private:
  std::shared_ptr<std::FILE> open(const std::filesystem::path& path) const {
#ifdef _WIN32
    if (path == "-") _setmode(_fileno(stdin), _O_BINARY);
    std::FILE* const file = path == "-" ? stdin : _wfopen(path.c_str(), L"rb");
#else
    std::FILE* const file = path == "-" ? stdin : std::fopen(path.c_str(), "rb");
#endif
    if (file == nullptr) throw_system_error("open", name_);
    return {file, [](std::FILE* opened) {
              if (opened != stdin) std::fclose(opened);
            }};
  }

  std::size_t read_file(char* target, std::size_t count) {
    std::size_t got = 0;
    while (input_ && got < count) {
      const std::size_t more = input_(target + got, count - got);
      if (more == 0) input_ = nullptr;
      got += more;
    }
    return got;
  }

  std::string name_;
  ByteReader input_;  // Empty at the end, and for bytes in memory.
  std::string ahead_;
  std::size_t used_ = 0;
  std::size_t position_ = 0;
};

/// The number that up to eight bytes hold.
inline std::uint64_t unsigned_from(std::string_view bytes, bool big_endian = false) {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i)
    value = value << 8U | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  return value;
}

/// Appends a number as `size` bytes, the least significant first.
inline void put(std::string& bytes, std::uint64_t value, int size) {
  for (int i = 0; i < size; ++i, value >>= 8U) bytes += static_cast<char>(value & 0xFFU);
}

}  // namespace recal::detail
