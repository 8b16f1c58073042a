#include "src/problem/merging.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace augspec {

Merger::Merger(MergeRule rule, std::span<const Response* const> responses) : rule_(rule) {
  for (const Response* response :
       std::isfinite(rule.of_resolution) ? responses : responses.first(0)) {
    resolutions_.emplace_back(*response);
  }
}

Merger::Merger(MergeRule rule, const Response& response) : Merger(rule, std::array{&response}) {}

std::vector<int> Merger::ends(int count, const std::function<EnergyRange(int)>& range,
                              const std::function<bool(int)>& stays_apart) const {
  constexpr double least_gap = 1e-4;  // of the energy; less is the rounding of an edge
  std::vector<int> ends;
  for (int end = 0; end < count; ends.push_back(end)) {
    EnergyRange merged = range(end);
    double widest = rule_.of_energy * merged.lo;
    for (const Resolution& resolution : resolutions_) {
      widest = std::min(widest, rule_.of_resolution * resolution.at(merged.lo));
    }
    while (++end < count) {
      const EnergyRange next = range(end);
      if (next.hi > merged.lo + widest || std::abs(next.lo - merged.hi) > least_gap * merged.hi ||
          (stays_apart && stays_apart(end))) {
        break;
      }
      merged.hi = next.hi;
    }
  }
  return ends;
}

std::vector<int> Merger::ends(const Observation& observation, std::span<const int> channels,
                              const std::function<bool(int)>& stays_apart) const {
  return ends(
      static_cast<int>(channels.size()),
      [&](int k) {
        return EnergyRange{observation.energy_lo(channels[k]), observation.energy_hi(channels[k])};
      },
      stays_apart);
}

}  // namespace augspec
