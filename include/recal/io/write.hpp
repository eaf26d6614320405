#pragma once

#include <filesystem>
#include <list>
#include <string>
#include <system_error>
#include <vector>

#include <recal/io/files/output_file.hpp>

namespace recal {

namespace detail {

/// Written under a temporary name and renamed, so that the target is always whole, old or new.
class AtomicFile {
 public:
  explicit AtomicFile(const std::filesystem::path& target)
      : target_{target}, file_{target.string()} {
    std::error_code unreadable;
    const auto status = std::filesystem::status(target_, unreadable);
    // A rename would replace a device or a pipe, or a link instead of its file.
    if (exists(status) && !is_regular_file(status)) {
      file_.open(target_, OutputFile::Mode::existing);
      return;
    }
    if (exists(status)) target_ = std::filesystem::canonical(target_);
    int attempt = 0;
    do {
      temporary_ = target_;
      temporary_ += concat('.', ::getpid(), '-', attempt++, ".part");
    } while (!file_.open(temporary_, OutputFile::Mode::new_file));
  }
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile() {
    file_.close();
    std::error_code ignored;
    if (!temporary_.empty()) std::filesystem::remove(temporary_, ignored);
  }

  const OutputFile& file() const { return file_; }

  /// Renames the file into place. Call `file().sync()` first.
  void commit() {
    file_.close();
    std::error_code failure;
    if (!temporary_.empty()) std::filesystem::rename(temporary_, target_, failure);
    if (failure) throw Error{concat("cannot write ", target_.string(), ": ", failure.message())};
    temporary_.clear();
  }

 private:
  std::filesystem::path target_;
  std::filesystem::path temporary_;
  OutputFile file_;
};

/// Files that are replaced together, once all are safely on the disk.
class StagedFiles {
 public:
  const OutputFile& open(const std::filesystem::path& path) {
    return files_.emplace_back(path).file();
  }

  void commit() {
    for (const AtomicFile& each : files_) each.file().sync();
    for (AtomicFile& each : files_) each.commit();
  }

 private:
  std::list<AtomicFile> files_;
};

}  // namespace detail

/// Makes the folder and its parents, unless it is there. Throws an Error that says why it cannot.
inline void make_folder(const std::filesystem::path& folder) {
  std::error_code failure;
  std::filesystem::create_directories(folder, failure);
  if (failure) throw Error{"cannot make the folder " + folder.string() + ": " + failure.message()};
}

/// A file for `write_files`.
struct FileText {
  std::filesystem::path path{};  ///< Its folder must exist.
  std::string text{};            ///< Written byte for byte.
};

/// Replaces none of the files until all are safely on the disk, so a full disk leaves earlier
/// results whole. Throws an `Error` that names the file and the system's reason.
inline void write_files(const std::vector<FileText>& files) {
  detail::StagedFiles staged;
  for (const FileText& entry : files) staged.open(entry.path).write(entry.text);
  staged.commit();
}

}  // namespace recal
