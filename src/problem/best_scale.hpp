// The best scale of one part of the expected counts, given the rest: a background's rate in its
// group, or a line's flux at one energy.
#pragma once

#include <span>

namespace augspec {

/// Channels in which a unit of the scale adds `unit` expected counts to `rest`.
struct ScaledPart {
  std::span<const double> counts, unit, rest;
  double exposure = 0;      ///< What a unit adds in all, also where there are no counts.
  double known_counts = 0;  ///< From elsewhere, of this part alone.
};

struct BestScale {
  double scale = 0;
  /// The counts times the second, third and fourth powers of the part's share of them.
  double second = 0, third = 0, fourth = 0;
};

/// The highest point of the Poisson likelihood, by Newton's method from a positive `start`, until a
/// step is less than the share `tolerance`.
BestScale best_scale(const ScaledPart& part, double start, double tolerance);

}  // namespace augspec
