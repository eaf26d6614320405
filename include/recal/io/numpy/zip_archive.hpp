#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/io/numpy/npy_reader.hpp>
#include <recal/io/saved/table_format.hpp>

namespace recal::detail {

inline constexpr std::string_view zip_magic = "PK\x03\x04";
inline constexpr std::string_view gzip_magic = "\x1F\x8B";

/// The members of a zip archive, which is held in memory because its directory comes last. The
/// offsets are those of PKWARE's APPNOTE, with the ZIP64 fields that NumPy uses.
class ZipArchive {
 public:
  struct Member {
    std::string name;
    std::uint64_t method = 0;
    std::uint64_t checksum = 0;
    std::uint64_t size = 0;
    std::uint64_t packed_size = 0;
    std::uint64_t offset = 0;
  };

  explicit ZipArchive(ByteSource& source)
      : file_{source.name()}, bytes_{source.take(std::string::npos)} {
    const std::size_t end = bytes_.rfind("PK\x05\x06");
    if (end == std::string::npos || end + end_record_bytes > bytes_.size())
      throw IncompleteFile{concat(file_, ": the archive is cut off")};
    std::uint64_t count = number(end + 10, 2);
    std::uint64_t at = number(end + 16, 4);
    if (end >= locator_bytes && part(end - locator_bytes, 4) == "PK\x06\x07") {
      const std::string_view wide_end = part(number(end - locator_bytes + 8, 8), 56);
      count = unsigned_from(wide_end.substr(32, 8));
      at = unsigned_from(wide_end.substr(48, 8));
    }
    while (members_.size() < count) at = read_entry(at);
    // Of archives that were joined, the last one's offsets are either wrong or leave the others
    // out.
    const auto is_first = [](const Member& member) { return member.offset == 0; };
    constexpr std::size_t wide_end_bytes = 56 + locator_bytes;
    if (at + wide_end_bytes < end ||
        (count > 0 && std::none_of(members_.begin(), members_.end(), is_first)))
      throw Error{
          concat(file_, ": there is more than one archive; were several saved to one file?")};
  }

  const std::vector<Member>& members() const { return members_; }

  /// A member's bytes, checked against its checksum as they are read.
  ByteSource open(const Member& member, const Gunzip& gunzip) const {
    if (part(member.offset, 4) != zip_magic) throw damage();
    const std::string_view packed =
        part(member.offset + 30 + number(member.offset + 26, 2) + number(member.offset + 28, 2),
             member.packed_size);
    std::string name = concat(file_, ", ", printable(member.name, 60));
    if (member.method == stored) {
      if (checksum(packed) != member.checksum) throw damage();
      return {std::move(name), std::string{packed}};
    }
    if (member.method != deflated || !gunzip) {
      throw Error{concat(file_, ": the archive is compressed; save it with numpy.savez",
                         gunzip ? "" : ", or set TextOptions::gunzip")};
    }
    // gzip holds the same stream between a fixed header, and the checksum and size.
    std::string wrapped{"\x1F\x8B\x08\0\0\0\0\0\0\xFF", 10};
    wrapped += packed;
    put(wrapped, member.checksum, 4);
    put(wrapped, member.size, 4);
    ByteSource source{std::move(name), std::move(wrapped)};
    source.decompress(gunzip);
    return source;
  }

 private:
  static constexpr std::size_t end_record_bytes = 22;
  static constexpr std::size_t locator_bytes = 20;
  static constexpr std::uint64_t stored = 0;
  static constexpr std::uint64_t deflated = 8;

  Error damage() const { return Error{concat(file_, ": the archive is damaged")}; }

  std::string_view part(std::uint64_t at, std::uint64_t count) const {
    if (at > bytes_.size() || count > bytes_.size() - at) throw damage();
    return std::string_view{bytes_}.substr(at, count);
  }

  std::uint64_t number(std::uint64_t at, std::uint64_t size) const {
    return unsigned_from(part(at, size));
  }

  /// Returns where the next entry of the directory begins.
  std::uint64_t read_entry(std::uint64_t at) {
    if (part(at, 4) != "PK\x01\x02")
      throw Error{concat(file_, ": the archive is damaged, or several were joined")};
    Member member{as_utf8(part(at + 46, number(at + 28, 2))),
                  number(at + 10, 2),
                  number(at + 16, 4),
                  number(at + 24, 4),
                  number(at + 20, 4),
                  number(at + 42, 4)};
    const std::uint64_t extras = at + 46 + number(at + 28, 2);
    const std::uint64_t extras_end = extras + number(at + 30, 2);
    for (std::uint64_t extra = extras; extra + 4 <= extras_end; extra += 4 + number(extra + 2, 2)) {
      if (number(extra, 2) != 1) continue;  // Extra field 1 has the values that need 64 bits.
      std::uint64_t next = extra + 4;
      for (std::uint64_t* value : {&member.size, &member.packed_size, &member.offset}) {
        if (*value == UINT32_MAX) *value = number(std::exchange(next, next + 8), 8);
      }
    }
    members_.push_back(std::move(member));
    return extras_end + number(at + 32, 2);
  }

  std::string file_;
  std::string bytes_;
  std::vector<Member> members_;
};

}  // namespace recal::detail
