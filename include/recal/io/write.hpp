#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <list>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/io/byte_source.hpp>

namespace recal {

namespace detail {

/// A POSIX descriptor, because the standard streams can neither flush to the disk nor say why they
/// failed.
class OutputFile {
 public:
  /// `name` is for messages.
  OutputFile(int descriptor, std::string name) : descriptor_{descriptor}, name_{std::move(name)} {
    if (descriptor_ < 0) throw_system_error("write", name_);
  }
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile() { ::close(descriptor_); }

  int descriptor() const { return descriptor_; }

  void write(std::string_view bytes) const {
    while (!bytes.empty()) {
      const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
      if (written < 0 && errno != EINTR) throw_system_error("write", name_);
      if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
    }
  }

  void sync() const {
    if (::fsync(descriptor_) != 0 && errno != EINVAL) throw_system_error("write", name_);
  }

 private:
  int descriptor_;
  std::string name_;
};

/// Written under a temporary name and renamed, so that the target is always whole, old or new.
class AtomicFile {
 public:
  explicit AtomicFile(const std::filesystem::path& target)
      : target_{target}, file_{open_temporary(), target.string()} {}
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile() {
    if (!temporary_.empty()) ::unlink(temporary_.c_str());
  }

  const OutputFile& file() const { return file_; }

  /// To follow `file().sync()`.
  void commit() {
    if (!temporary_.empty() && std::rename(temporary_.c_str(), target_.c_str()) != 0)
      throw_system_error("write", target_.string());
    temporary_.clear();
  }

 private:
  int open_temporary() {
    std::error_code unreadable;
    const auto status = std::filesystem::status(target_, unreadable);
    // A rename would replace a device or a pipe, or a link instead of its file.
    if (exists(status) && !is_regular_file(status))
      return ::open(target_.c_str(), O_WRONLY | O_CLOEXEC);
    if (exists(status)) target_ = std::filesystem::canonical(target_);
    for (int attempt = 0;; ++attempt) {
      temporary_ = concat(target_.string(), '.', ::getpid(), '-', attempt, ".part");
      const int descriptor =
          ::open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
      if (descriptor >= 0 || errno != EEXIST) return descriptor;
    }
  }

  std::filesystem::path target_;
  std::string temporary_;
  OutputFile file_;
};

}  // namespace detail

/// Makes the folder and its parents, unless it is there. Throws an Error that says why it cannot.
inline void make_folder(const std::filesystem::path& folder) {
  std::error_code failure;
  std::filesystem::create_directories(folder, failure);
  if (failure) throw Error{"cannot make the folder " + folder.string() + ": " + failure.message()};
}

struct FileText {
  std::filesystem::path path{};
  std::string text{};
};

/// Replaces none of the files until all are safely on the disk, so a full disk leaves earlier
/// results whole.
inline void write_files(const std::vector<FileText>& files) {
  std::list<detail::AtomicFile> staged;
  for (const FileText& entry : files) {
    const detail::OutputFile& file = staged.emplace_back(entry.path).file();
    file.write(entry.text);
    file.sync();
  }
  for (detail::AtomicFile& file : staged) file.commit();
}

}  // namespace recal
