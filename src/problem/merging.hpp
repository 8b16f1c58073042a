// Merging neighbouring channels or energy bins, as every quick likeness of a problem does.
#pragma once

#include <functional>

#include "augspec/problem.hpp"
#include "src/problem/resolution.hpp"

namespace augspec {

/// How wide a merged range may be, as shares of its energy and of the finest resolution there.
struct MergeRule {
  double of_energy;
  double of_resolution = HUGE_VAL;
};

/// For a likeness that the chains use. Its share of the resolution adds 4% to a line's variance,
/// and that of the energy keeps an absorption edge's bin short.
inline constexpr MergeRule fine_merging = {0.025, 0.3};

class Merger {
 public:
  /// Without a response, only the rule's share of the energy counts.
  explicit Merger(MergeRule rule, std::span<const Response* const> responses = {});
  Merger(MergeRule rule, const Response& response);

  /// Where each merged range ends, of `count` rising ones that `range` gives. A gap ends one too,
  /// and `stays_apart(k)` keeps range k from the one before it.
  [[nodiscard]] std::vector<int> ends(int count, const std::function<EnergyRange(int)>& range,
                                      const std::function<bool(int)>& stays_apart = {}) const;
  /// The same for some of an observation's channels.
  [[nodiscard]] std::vector<int> ends(const Observation& observation, std::span<const int> channels,
                                      const std::function<bool(int)>& stays_apart = {}) const;

 private:
  MergeRule rule_;
  std::vector<Resolution> resolutions_;
};

}  // namespace augspec
