#pragma once

#include <cstddef>
#include <string>
#include <type_traits>
#include <vector>

#include <recal/types.hpp>

namespace recal::detail {

/// Values packed for ranks of the same architecture.
class Parcel {
 public:
  template <class T>
  requires std::is_arithmetic_v<T>
  void put(const T* values, Index count) {
    bytes.append(reinterpret_cast<const char*>(&count), sizeof count);
    if (count > 0) bytes.append(reinterpret_cast<const char*>(values), count * sizeof(T));
  }
  void put(const std::string& text) { put(text.data(), std::ssize(text)); }
  void put(const Eigen::VectorXd& values) { put(values.data(), values.size()); }
  void put(Index value) { put(&value, 1); }

  template <class Container>
  Container get() {
    Index count = 0;
    read(&count, sizeof count);
    Container values;
    values.resize(count);
    read(values.data(), count * sizeof(*values.data()));
    return values;
  }
  Index get_index() { return get<std::vector<Index>>().at(0); }
  bool exhausted() const { return position_ == bytes.size(); }

  std::string bytes;

 private:
  void read(void* target, std::size_t size) {
    position_ += bytes.copy(static_cast<char*>(target), size, position_);
  }

  std::size_t position_ = 0;
};

}  // namespace recal::detail
