#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <utility>

#include <recal/io/saved/archive.hpp>
#include <recal/io/saved/frames.hpp>
#include <recal/io/write.hpp>

// The file of a saved fit: one frame, of CBOR.
namespace recal::detail {

/// The first field of every fit: which of `infer` and `choose` made it.
inline void require_command(Archive& archive, const std::string& wanted) {
  std::string found = wanted;
  archive("command", found);
  if (found != wanted) throw OtherContents{concat("it is a fit of ", found, ", not of ", wanted)};
}

template <class Stored>
Stored read_fit(ByteSource& source, int threads) {
  read_header(source, fit_format);
  const std::optional<std::string> contents = read_frame(source);
  if (!contents)
    throw Error{concat(source.name(), ": cut off after ", source.position(), " bytes")};
  if (!source.peek(1).empty()) throw Error{source.name() + ": damaged: more bytes follow its end"};
  Stored stored;
  Archive::decode(source.name(), *contents, stored, threads);
  return stored;
}

/// It is read back first, so that no file is left which would not open.
template <class Stored>
void write_fit(const std::filesystem::path& path, const Stored& stored) {
  std::string contents = Archive::encode(stored);
  Stored copy;
  Archive::decode("cannot save " + path.string(), contents, copy);
  write_files({{path, header_of(fit_format) + framed(std::move(contents))}});
}

}  // namespace recal::detail
