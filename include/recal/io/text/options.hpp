#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>

namespace recal {

/// Puts up to `count` of a stream's next bytes at `target`, and returns how many: 0 only at the
/// end.
using ByteReader = std::function<std::size_t(char* target, std::size_t count)>;

/// Given a reader of gzip data, returns a reader of the same data decompressed. That should throw
/// an `Error` that names `file` if they are damaged or cut off. It may be called from several
/// threads.
using Gunzip = std::function<ByteReader(ByteReader compressed, const std::string& file)>;

/// How to read a file, where its content does not say.
struct TextOptions {
  /// For the rare file whose layout is ambiguous. ' ' stands for any run of spaces and tabs.
  std::optional<char> separator{};
  /// Likewise: '.' or ','. Anything else is an `Error`.
  std::optional<char> decimal{};
  /// Needed for .gz files and compressed .npz archives, which are refused without it: the headers
  /// link with no library. examples/cli/gunzip.hpp makes one from zlib.
  Gunzip gunzip{};
};

}  // namespace recal
