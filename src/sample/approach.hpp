// The first part of the warm-up. Populations that share nothing are each tempered on a coarse
// likeness of the problem. One that misses a mode finds a lower evidence than one that does not, so
// they are added to until the best is confirmed by another.
#pragma once

#include "src/run/engine.hpp"
#include "src/sample/population_moves.hpp"

namespace augspec {

/// One population's way from the prior.
struct Approach {
  std::vector<Stage> stages;  ///< They begin with the prior.
  Frame frame;
  bool capped = false;
};

class Approaches {
 public:
  void add(Approach approach);

  /// Whether another has found the highest evidence too, or has ended in the same place.
  [[nodiscard]] bool agree() const { return best_.size() > 1; }
  [[nodiscard]] bool wants_another() const;
  [[nodiscard]] int size() const { return static_cast<int>(all_.size()); }

  // These concern the populations with the highest evidence.
  [[nodiscard]] const Approach& first() const { return all_.front(); }
  /// `points` of their last stages, in equal shares.
  [[nodiscard]] Stage last_stage(int points) const;
  /// The values of all their points, each at its last stage up to `power`.
  [[nodiscard]] Cloud values_at(double power) const;
  [[nodiscard]] bool capped() const;

 private:
  std::vector<Approach> all_;      ///< By falling evidence.
  std::vector<std::size_t> best_;  ///< The first, and those that agree with it.
};

/// Tempers one more population, up to a power at which `counts` are too few to tell the likeness
/// from the problem. `reporter` gets the progress, unless it is null.
Task add_approach(Session& session, double counts, Approaches& approaches, const Engine* reporter);

/// `points` of a stage, taken evenly, and more than once if need be.
Stage resized(const Stage& stage, int points);

}  // namespace augspec
