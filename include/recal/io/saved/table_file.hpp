#pragma once

#include <filesystem>
#include <string>

#include <recal/io/saved/table_format.hpp>
#include <recal/io/write.hpp>

namespace recal {

/// How `load_table` treats a file without its end mark, which is otherwise an `Error`.
struct LoadOptions {
  bool allow_unfinished = false;  ///< Take the whole blocks of a running, killed or cut-off file.
};

namespace detail {

inline ReferenceTable load_from(ByteSource& source, const LoadOptions& options) {
  TableDecoder decoded{source};
  if (!decoded.finished && !options.allow_unfinished) {
    throw Error{concat(source.name(), ": unfinished or cut off after ",
                       decoded.contents.parameters.rows(),
                       " rows; resume its run, or allow unfinished files")};
  }
  return ReferenceTable{std::move(decoded.contents)};
}

}  // namespace detail

/// Saves every row, unusable ones too, with the names, seed, row range, weights and warnings. Every
/// later release reads the file. Throws an Error, and leaves any earlier file whole, if it cannot
/// be written.
inline void save_table(const std::filesystem::path& path, const ReferenceTable& table) {
  detail::AtomicFile staged{path};
  detail::encode_table(table, [&](const std::string& bytes) { staged.file().write(bytes); });
  staged.file().sync();
  staged.commit();
}

/// Loads a saved table or a checkpoint, exactly as it was. Throws an Error if the file cannot be
/// read, is damaged, or is unfinished and that is not allowed.
inline ReferenceTable load_table(const std::filesystem::path& path,
                                 const LoadOptions& options = {}) {
  detail::ByteSource source{path};
  return detail::load_from(source, options);
}

}  // namespace recal
