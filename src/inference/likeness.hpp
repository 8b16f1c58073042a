// Judging a target's quick likeness, and teaching one to a slow target.
#pragma once

#include "src/inference/mode_search.hpp"

namespace augspec {

/// How far the likeness moves a mode, in standard deviations.
double likeness_error(Target& target, const Summit& mode);

/// The points at which a slow target has been evaluated, from which it learns.
class TrueCalls {
 public:
  void add(const Vector& point) { points_.push_back(point); }
  /// Evaluates the true density at up to `count` of the `candidates`: those that are farthest from
  /// the points so far. Returns by how much the likeness missed most of them, in the logarithm.
  double call_farthest(const Target& target, const Matrix& candidates, int count,
                       const Heartbeat& heartbeat);
  /// It keeps as many of the points as an emulator can take.
  void teach(Target& target);

 private:
  std::vector<Vector> points_;
};

/// A likeness whose likelihood is raised to a power below one, so that walkers reach the far tails.
class TemperedLikeness : public Target {
 public:
  TemperedLikeness(const Target& whole, double power) : whole_(whole.clone()), power_(power) {
    whole_->use_likeness(true);
  }

  [[nodiscard]] std::unique_ptr<Target> clone() const override {
    return std::make_unique<TemperedLikeness>(*whole_, power_);
  }
  [[nodiscard]] int dimension() const override { return whole_->dimension(); }
  [[nodiscard]] const Layout& layout() const override { return whole_->layout(); }

  double log_likelihood(const Vector& x, Vector* gradient, Matrix* information) override;
  [[nodiscard]] double last_work() const override { return whole_->last_work(); }
  [[nodiscard]] double gradient_cost() const override { return whole_->gradient_cost(); }
  [[nodiscard]] bool is_stepped(const Block& block, const Vector& x) const override {
    return whole_->is_stepped(block, x);
  }

 private:
  std::unique_ptr<Target> whole_;
  double power_;
};

}  // namespace augspec
