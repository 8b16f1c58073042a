#include "src/graph/grid.hpp"

#include <algorithm>
#include <cmath>

namespace augspec {
namespace {

// The bins that are added for a convolution, in log E: at most this wide, which integrates a
// continuum to 1e-4; each this much wider than the last; and no more than this many at an end.
constexpr double widest_added_bin = 0.02;
constexpr double added_bin_growth = 1.05;
constexpr double most_added_bins = 3000;

/// Edges from `start`, which is left out, to `end` or just past it.
std::vector<double> edges_toward(double start, double end, double first_step, bool fine) {
  const double length = std::abs(std::log(end / start));
  double step = std::max(std::min(first_step, widest_added_bin), length / most_added_bins);
  std::vector<double> edges;
  for (double gone = 0; gone < length;) {
    gone += step;
    edges.push_back(start * std::exp(end > start ? gone : -gone));
    step = fine ? step : std::max(step, std::min(step * added_bin_growth, widest_added_bin));
  }
  return edges;
}

}  // namespace

WiderGrid widen(const std::vector<double>& edges, EnergyRange reach, bool fine) {
  const double lowest = std::clamp(reach.lo, 1e-3 * std::min(edges.front(), 1.0), edges.front());
  WiderGrid grid = {edges_toward(edges.front(), lowest, std::log(edges[1] / edges[0]), fine)};
  std::ranges::reverse(grid.edges);
  grid.offset = static_cast<int>(grid.edges.size());
  grid.edges.insert(grid.edges.end(), edges.begin(), edges.end());
  std::ranges::copy(
      edges_toward(edges.back(), std::clamp(reach.hi, edges.back(), 1e6 * edges.back()),
                   std::log(edges.back() / edges.end()[-2]), fine),
      std::back_inserter(grid.edges));
  return grid;
}

int bins_in(std::span<const BinRange> ranges) {
  int count = 0;
  for (const auto& [first, end] : ranges) {
    count += end - first;
  }
  return count;
}

void join_ranges(std::vector<BinRange>& ranges) {
  std::ranges::sort(ranges);
  std::size_t kept = 0;
  for (const BinRange& range : ranges) {
    if (kept > 0 && range.first <= ranges[kept - 1].second) {
      ranges[kept - 1].second = std::max(ranges[kept - 1].second, range.second);
    } else if (range.first < range.second) {
      ranges[kept++] = range;
    }
  }
  ranges.resize(kept);
}

void Patch::cover(int from, int to) {
  if (from < first) {
    values.insert(values.begin(), first - from, 0);
    first = from;
  }
  values.resize(std::max(to, end()) - first);
}

void Patch::add(const Patch& other, double factor) {
  if (values.empty()) {
    span(other.first, other.end());
    over(first, end()) = factor * other.over(first, end());
  } else if (!other.values.empty()) {
    cover(other.first, other.end());
    over(other.first, other.end()) += factor * other.over(other.first, other.end());
  }
}

void Patch::add_product(const Patch& a, const Patch& b) {
  const int from = std::max(a.first, b.first);
  const int to = std::min(a.end(), b.end());
  if (from < to && values.empty()) {
    span(from, to);
    over(from, to) = a.over(from, to) * b.over(from, to);
  } else if (from < to) {
    cover(from, to);
    over(from, to) += a.over(from, to) * b.over(from, to);
  }
}

void Patch::spread(int bins, std::vector<double>& dense) const {
  dense.assign(bins, 0);
  std::ranges::copy(values, dense.begin() + (values.empty() ? 0 : first));
}

}  // namespace augspec
