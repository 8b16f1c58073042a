// Energy bins, and values that only some of them hold.
#pragma once

#include <Eigen/Core>

#include "src/library/formula.hpp"

namespace augspec {

struct WiderGrid {
  std::vector<double> edges;
  int offset = 0;  ///< Where the original bins start.
};

/// The edges, with more at both ends until they cover `reach`. Unless they must stay `fine`, the
/// added bins grow with their distance.
WiderGrid widen(const std::vector<double>& edges, EnergyRange reach, bool fine);

/// The first of some consecutive bins, and the one after the last.
using BinRange = std::pair<int, int>;

/// Sorts the ranges, drops the empty ones, and joins those that touch.
void join_ranges(std::vector<BinRange>& ranges);

int bins_in(std::span<const BinRange> ranges);

/// Values in consecutive bins, and zeros in the rest. A line's photons fill a short one.
struct Patch {
  int first = 0;
  std::vector<double> values;

  [[nodiscard]] int size() const { return static_cast<int>(values.size()); }
  [[nodiscard]] int end() const { return first + size(); }
  [[nodiscard]] BinRange range() const { return {first, end()}; }
  /// Of bins that it holds.
  [[nodiscard]] Eigen::Map<Eigen::ArrayXd> over(int from, int to) {
    return {values.data() + (from - first), to - from};
  }
  [[nodiscard]] Eigen::Map<const Eigen::ArrayXd> over(int from, int to) const {
    return {values.data() + (from - first), to - from};
  }

  void clear() { values.clear(); }
  /// Holds these bins, with values that are yet to be set.
  void span(int from, int to) {
    first = from;
    values.resize(std::max(to - from, 0));
  }
  /// Adds `factor` times the other, and grows where it must.
  void add(const Patch& other, double factor = 1);
  void add_product(const Patch& a, const Patch& b);
  /// Its values in all of `bins` bins.
  void spread(int bins, std::vector<double>& dense) const;

 private:
  void cover(int from, int to);
};

}  // namespace augspec
