#pragma once

#include <fcntl.h>
#ifdef _WIN32
#include <io.h>
#include <process.h>
#include <share.h>
#include <sys/stat.h>
#else
#include <sys/file.h>
#include <unistd.h>
#endif

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <string>
#include <string_view>
#include <utility>

#include <recal/io/files/byte_source.hpp>

// All that writing files needs from the operating system, for POSIX and for Windows.
namespace recal::detail {

/// A file descriptor, because the standard streams can neither flush to the disk nor say why they
/// failed.
class OutputFile {
 public:
  enum class Mode {
    existing,    ///< Such as a device or a pipe.
    new_file,    ///< Fails if there is one.
    sole_writer  ///< Appends, and makes the file if need be. Fails if another process has it so.
  };

  /// `name` is for messages.
  explicit OutputFile(std::string name) : name_{std::move(name)} {}
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile() { close(); }

  /// False if the mode fails as it says; any other failure throws.
  bool open(const std::filesystem::path& path, Mode mode) {
    const int flags = O_WRONLY | (mode == Mode::new_file      ? O_CREAT | O_EXCL
                                  : mode == Mode::sole_writer ? O_CREAT | O_APPEND
                                                              : 0);
#ifdef _WIN32
    // As in <windows.h>, which is too big to include.
    constexpr unsigned long sharing_violation = 32;
    _doserrno = 0;
    descriptor_ =
        _wsopen(path.c_str(), flags | _O_BINARY | _O_NOINHERIT,
                mode == Mode::sole_writer ? _SH_DENYWR : _SH_DENYNO, _S_IREAD | _S_IWRITE);
    if (descriptor_ < 0 && mode == Mode::sole_writer && _doserrno == sharing_violation)
      return false;
#else
    descriptor_ = ::open(path.c_str(), flags | O_CLOEXEC, 0666);
    // Some cluster file systems have no locks; only a lock that is held counts as a refusal.
    if (descriptor_ >= 0 && mode == Mode::sole_writer)
      return ::flock(descriptor_, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK;
#endif
    if (descriptor_ < 0 && errno != EEXIST) throw_system_error("write", name_);
    return descriptor_ >= 0;
  }

  /// As its sole writer, or throws.
  void open_checkpoint(const std::filesystem::path& path) {
    if (open(path, Mode::sole_writer)) return;
    throw Error{
        concat("the checkpoint ", name_, " is in use by another run; give each run its own file")};
  }

  void write(std::string_view bytes) const {
    constexpr std::size_t most = std::size_t{1} << 30U;  // Windows and macOS count in an int.
    while (!bytes.empty()) {
      const auto written =
          ::write(descriptor_, bytes.data(), static_cast<unsigned>(std::min(bytes.size(), most)));
      if (written < 0 && errno != EINTR) throw_system_error("write", name_);
      if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
    }
  }

  /// Waits until the bytes are on the disk. Devices and pipes have none.
  void sync() const {
#ifdef _WIN32
    // Every failure of _commit sets errno to EBADF, so the kind of file must tell them apart.
    struct _stat64 status {};
    const bool has_disk =
        _fstat64(descriptor_, &status) != 0 || (status.st_mode & _S_IFMT) == _S_IFREG;
    if (_commit(descriptor_) == 0 || !has_disk) return;
    errno = EIO;
    throw_system_error("write", name_);
#else
    if (::fsync(descriptor_) != 0 && errno != EINVAL) throw_system_error("write", name_);
#endif
  }

  /// Keeps only the first bytes.
  void cut_to(std::size_t bytes) const {
#ifdef _WIN32
    errno = _chsize_s(descriptor_, static_cast<long long>(bytes));
    if (errno != 0) throw_system_error("write", name_);
#else
    if (::ftruncate(descriptor_, static_cast<off_t>(bytes)) != 0)
      throw_system_error("write", name_);
#endif
  }

  /// Windows can neither rename nor remove a file that is open.
  void close() {
    if (descriptor_ >= 0) ::close(std::exchange(descriptor_, -1));
  }

 private:
  int descriptor_ = -1;
  std::string name_;
};

}  // namespace recal::detail
