// A target whose density is raised to a power below one, so that walkers reach the far tails.
#pragma once

#include "src/inference/target.hpp"

namespace augspec {

class TemperedTarget : public Target {
 public:
  /// It keeps to the whole target's likeness, or to its true density, and has no likeness itself.
  TemperedTarget(const Target& whole, double power, bool on_likeness)
      : whole_(whole.clone()), power_(power), on_likeness_(on_likeness) {
    whole_->use_likeness(on_likeness);
  }

  [[nodiscard]] std::unique_ptr<Target> clone() const override {
    return std::make_unique<TemperedTarget>(*whole_, power_, on_likeness_);
  }
  [[nodiscard]] int dimension() const override { return whole_->dimension(); }
  [[nodiscard]] const Layout& layout() const override { return whole_->layout(); }

  /// It takes back the part of the prior that the power removes.
  double log_likelihood(const Vector& x, Vector* gradient, Matrix* information) override {
    const double value = whole_->log_likelihood(x, gradient, information);
    if (gradient != nullptr) {
      *gradient = power_ * *gradient + (1 - power_) * x;
    }
    if (information != nullptr) {
      *information *= power_;
      information->diagonal().array() -= 1 - power_;
    }
    return power_ * value - (1 - power_) * log_standard_normal(x);
  }
  [[nodiscard]] double last_work() const override { return whole_->last_work(); }
  [[nodiscard]] double gradient_cost() const override { return whole_->gradient_cost(); }
  [[nodiscard]] bool is_stepped(const Block& block, const Vector& x) const override {
    return whole_->is_stepped(block, x);
  }
  double trade(const Rivals& rivals, Vector& x) const override { return whole_->trade(rivals, x); }
  double make_up(const Exchange& exchange, const Vector& from, Vector& x) const override {
    return whole_->make_up(exchange, from, x);
  }

 private:
  std::unique_ptr<Target> whole_;
  double power_;
  bool on_likeness_;
};

}  // namespace augspec
