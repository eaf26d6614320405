#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <recal/io/saved/table_format.hpp>

// The envelope of saved fits and logs of runs: a header, and then frames with checksums.
// docs/file-formats.md specifies it.
namespace recal::detail {

/// A kind of framed file.
struct FramedFormat {
  std::string_view magic;  ///< Of eight bytes.
  const char* noun;        ///< For messages.
  std::uint64_t version;   ///< That this release writes, and the newest that it reads.
};

inline constexpr FramedFormat fit_format{"\x89RCFIT\r\n", "fit", 1};
inline constexpr FramedFormat run_log_format{"\x89RCRUN\r\n", "checkpoint of runs", 1};
inline constexpr std::uint64_t largest_frame = (std::uint64_t{1} << 32U) - 1;

inline std::string header_of(const FramedFormat& format) {
  std::string header{format.magic};
  put(header, format.version, 4);
  return sealed(header);
}

inline std::string framed(std::string contents) {
  if (contents.size() > largest_frame) throw Error{"more than 4 GB cannot be saved in one piece"};
  std::string length;
  put(length, contents.size(), 8);
  return sealed(length) + sealed(std::move(contents));
}

/// Throws an Error unless the file begins as this format does, in a version that can be read.
inline void read_header(ByteSource& source, const FramedFormat& format) {
  const std::string_view magic = source.peek(format.magic.size());
  if (magic != format.magic) {
    throw Error{concat(source.name(), ": not a ", format.noun, " saved by recal",
                       magic == table_magic ? ", but a table" : "")};
  }
  const auto header = take_sealed(source, format.magic.size() + 4, "the header");
  if (!header) throw Error{source.name() + ": cut off within its header"};
  if (const std::uint64_t version = unsigned_from(header->substr(format.magic.size()));
      version != format.version) {
    throw Error{concat(source.name(), ": written in version ", version,
                       " of its format, but this release reads version ", format.version,
                       "; upgrade recal")};
  }
}

/// Unset if the file ends first. Throws an Error if it is damaged.
inline std::optional<std::string> read_frame(ByteSource& source) {
  const auto length = take_sealed(source, 8, "a length");
  if (!length) return {};
  const std::uint64_t size = unsigned_from(*length);
  if (size > largest_frame)
    throw Error{concat(source.name(), ": damaged: it claims an absurd size of ", size, " bytes")};
  return take_sealed(source, size, "the contents");
}

}  // namespace recal::detail
