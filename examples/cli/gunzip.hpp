#pragma once

#include <zlib.h>

#include <algorithm>
#include <limits>
#include <memory>
#include <new>
#include <string>
#include <utility>
#include <vector>

#include <recal/io.hpp>

namespace tool {

/// Decompresses gzip data with zlib. There may be several streams in a row, as `cat` makes.
class GzipReader {
 public:
  GzipReader(recal::ByteReader compressed, std::string file)
      : compressed_{std::move(compressed)}, file_{std::move(file)} {
    constexpr int expect_gzip = 16;  // zlib's mark, added to the size of the window.
    if (inflateInit2(&stream_, MAX_WBITS + expect_gzip) != Z_OK) throw std::bad_alloc{};
  }
  GzipReader(const GzipReader&) = delete;
  GzipReader& operator=(const GzipReader&) = delete;
  ~GzipReader() { inflateEnd(&stream_); }

  std::size_t read(char* target, std::size_t count) {
    const auto room =
        static_cast<uInt>(std::min<std::size_t>(count, std::numeric_limits<uInt>::max()));
    stream_.next_out = reinterpret_cast<Bytef*>(target);
    stream_.avail_out = room;
    while (stream_.avail_out == room) {
      if (stream_.avail_in == 0) {
        stream_.next_in = reinterpret_cast<Bytef*>(buffer_.data());
        stream_.avail_in = static_cast<uInt>(compressed_(buffer_.data(), buffer_.size()));
      }
      if (stream_.avail_in == 0 && is_between_streams_) break;
      if (is_between_streams_ && *stream_.next_in == 0) {  // Tapes and some tools pad with zeros.
        ++stream_.next_in;
        --stream_.avail_in;
        continue;
      }
      const int status = inflate(&stream_, Z_NO_FLUSH);
      is_between_streams_ = status == Z_STREAM_END;
      if (is_between_streams_) inflateReset(&stream_);
      if (status == Z_MEM_ERROR) throw std::bad_alloc{};
      if (status != Z_OK && status != Z_STREAM_END) {
        throw recal::Error{file_ + ": the compressed data are " +
                           (status == Z_BUF_ERROR ? "cut off" : "damaged")};
      }
    }
    return room - stream_.avail_out;
  }

 private:
  recal::ByteReader compressed_;
  std::string file_;
  std::vector<char> buffer_ = std::vector<char>(std::size_t{1} << 16U);
  z_stream stream_{};
  bool is_between_streams_ = false;
};

/// For `TextOptions::gunzip`.
inline recal::ByteReader gunzip(recal::ByteReader compressed, const std::string& file) {
  return [reader = std::make_shared<GzipReader>(std::move(compressed), file)](
             char* target, std::size_t count) { return reader->read(target, count); };
}

}  // namespace tool
