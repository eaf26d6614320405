#pragma once

#include <array>
#include <map>
#include <utility>
#include <vector>

#include <recal/report/plot/smoothing.hpp>

namespace recal::detail {

/// The height above which the cells hold this share of their sum.
inline double height_enclosing(const Eigen::ArrayXXd& cells, double share) {
  const WeightedQuantiles by_height{cells.data(), cells.data(), cells.size()};
  return by_height(1 - share);
}

/// The closed outlines of the region where a grid exceeds a height, by marching squares. Both
/// coordinates run from 0 to 1.
inline std::vector<Curve> outlines_above(const Eigen::ArrayXXd& cells, double height) {
  using Node = std::pair<Index, Index>;
  using Edge = std::pair<Node, Node>;  // From a node inside to one outside.
  // A ring of empty cells closes an outline that meets the border.
  const auto at = [&](const Node& node) {
    const auto [x, y] = node;
    return x < 0 || y < 0 || x >= cells.rows() || y >= cells.cols() ? -infinity : cells(x, y);
  };
  std::map<Edge, Edge> next;
  for (Index y = -1; y < cells.cols(); ++y) {
    for (Index x = -1; x < cells.rows(); ++x) {
      const std::array<Node, 4> corners{{{x, y}, {x + 1, y}, {x + 1, y + 1}, {x, y + 1}}};
      const auto is_inside = [&](std::size_t c) { return at(corners.at(c % 4)) > height; };
      for (std::size_t c = 0; c < 4; ++c) {
        if (!is_inside(c) || is_inside(c + 1)) continue;
        std::size_t back = c + 2;
        while (!is_inside(back)) ++back;
        next[{corners.at(c), corners.at((c + 1) % 4)}] = {corners.at(back % 4),
                                                          corners.at((back - 1) % 4)};
      }
    }
  }
  std::vector<Curve> outlines;
  while (!next.empty()) {
    Curve& outline = outlines.emplace_back();
    for (auto edge = next.begin(); edge != next.end();) {
      const auto [inner, outer] = edge->first;
      const double share =
          at(outer) == -infinity ? 0.5 : (at(inner) - height) / (at(inner) - at(outer));
      const auto between = [&](Index from, Index to, Index size) {
        return (static_cast<double>(from) + 0.5 + share * static_cast<double>(to - from)) /
               static_cast<double>(size);
      };
      outline.x.push_back(between(inner.first, outer.first, cells.rows()));
      outline.y.push_back(between(inner.second, outer.second, cells.cols()));
      const Edge following = edge->second;
      next.erase(edge);
      edge = next.find(following);
    }
  }
  return outlines;
}

}  // namespace recal::detail
