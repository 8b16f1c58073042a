#include "src/problem/best_scale.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace augspec {

BestScale best_scale(const ScaledPart& part, double start, double tolerance) {
  constexpr int most_steps = 60;
  constexpr double least = 1e-100;  // stands in for zero
  BestScale best = {start};
  for (int step = 0; step < most_steps; ++step) {
    double counts = 0;
    double first = 0;
    best = {best.scale};
    for (std::size_t i = 0; i < part.counts.size(); ++i) {
      const double own = part.unit[i] * best.scale;
      const double share = own / (std::max(part.rest[i], 0.0) + own + least);
      const double weighted = part.counts[i] * share;
      counts += part.counts[i];
      first += weighted;
      best.second += weighted * share;
      best.third += weighted * share * share;
      best.fourth += weighted * share * share * share;
    }
    // The score is concave in the scale, so Newton's method closes in on its root from above.
    const double fall = part.exposure * best.scale - first + best.second;
    const double highest = (part.known_counts + counts) / part.exposure;
    const double next =
        fall > 0 ? std::min(best.scale * (part.known_counts + best.second) / fall, highest)
                 : highest;
    if (std::abs(next - std::exchange(best.scale, next)) <= tolerance * next || next < least) {
      break;
    }
  }
  return best;
}

}  // namespace augspec
