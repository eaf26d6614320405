#pragma once

#include <string>
#include <vector>

#include <recal/io.hpp>
#include <recal/io/readers/draws.hpp>
#include <recal/io/readers/observations.hpp>
#include <recal/io/readers/table.hpp>

#include "support/fixtures.hpp"

// What the tests of the readers share.
namespace support::reading {

using namespace std::string_literals;
using Names = std::vector<std::string>;

/// The columns of a file with these bytes.
inline recal::Columns parse(const std::string& bytes, const recal::ColumnsOptions& options = {}) {
  recal::detail::ByteSource source{"t.csv", bytes};
  return recal::detail::read_columns_from(source, options);
}

/// The bytes of a .npy file.
inline std::string npy(const std::string& type, const std::string& order, const std::string& shape,
                       const std::string& data) {
  const std::string header =
      "{'descr': '" + type + "', 'fortran_order': " + order + ", 'shape': " + shape + ", }\n";
  return "\x93NUMPY\x01\x00"s + static_cast<char>(header.size()) + '\0' + header + data;
}

}  // namespace support::reading
