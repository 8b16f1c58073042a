// Any problem's log-likelihood and its derivatives by the free parameters, in double precision.
#pragma once

#include "src/target/region.hpp"

namespace augspec {

enum class Likeness { none, where_it_pays };

/// It belongs to one thread. A copy shares the matrices, and the count of calls.
class Likelihood {
 public:
  Likelihood(Problem problem, Rates rates, Likeness likeness = Likeness::where_it_pays);

  /// Minus infinity where a link leaves its limits, or the model overflows. `information` is
  /// Fisher's, and needs `gradient`.
  Score evaluate(const Vector& values, Vector* gradient = nullptr, Matrix* information = nullptr);
  /// Roughly what the last value cost, in multiplications.
  [[nodiscard]] double last_work() const { return last_work_; }
  /// By each parameter, the slope of the model's brightness as a share of the data's.
  Vector brightness_slopes(const Vector& values);

  /// Whether it has a quicker likeness: emulators of its slow components, a coarse instrument, or
  /// both.
  [[nodiscard]] bool has_likeness() const { return graph_.is_slow() || !coarse_regions_.empty(); }
  void use_likeness(bool use);
  /// Fits the emulators to the true values at these points, which have a value for every slot.
  void learn(std::span<const std::vector<double>> points) {
    graph_.learn(points, !coarse_regions_.empty());
  }
  /// Returns whether there was one.
  bool drop_coarse_instrument();

  [[nodiscard]] const ProblemData& problem() const { return problem_.data(); }
  [[nodiscard]] ModelGraph& graph() { return graph_; }
  [[nodiscard]] const ModelGraph& graph() const { return graph_; }
  [[nodiscard]] std::int64_t external_calls() const { return *calls_; }

 private:
  std::vector<CountedRegion>& regions() { return is_coarse_ ? coarse_regions_ : exact_regions_; }
  /// Passes what a vector by slot holds for the computed parameters on to the free ones.
  [[nodiscard]] Vector to_free(Vector by_slot) const;

  Problem problem_;
  CallCount calls_;
  ModelGraph graph_;
  std::vector<CountedRegion> exact_regions_, coarse_regions_;
  bool is_coarse_ = false;
  double last_work_ = 0;
  std::vector<double> slots_;
};

}  // namespace augspec
