// A target whose last axes keep their prior, whatever the data say: p(x | data, z) p(z). This is
// the pragmatic Bayesian method of Lee et al. (2011).
//
// Each iteration draws z afresh. The other axes are shifted by how far that moves their posterior,
// so that a chain is near equilibrium at once, and one set of moves serves every z.
#pragma once

#include "src/inference/target.hpp"

namespace augspec {

class CutTarget : public Target {
 public:
  /// Until `anchor` is called, z is zero.
  CutTarget(const Target& whole, int cut_axes);
  CutTarget(const CutTarget& other)
      : Target(other), whole_(other.whole_->clone()), own_(other.own_) {}

  [[nodiscard]] std::unique_ptr<Target> clone() const override {
    return std::make_unique<CutTarget>(*this);
  }
  [[nodiscard]] int dimension() const override { return static_cast<int>(own_.shift.size()); }
  [[nodiscard]] const Layout& layout() const override { return own_.layout; }

  double log_likelihood(const Vector& x, Vector* gradient, Matrix* information) override;
  [[nodiscard]] double misfit() const override { return whole_->misfit(); }

  [[nodiscard]] double last_work() const override { return whole_->last_work(); }
  [[nodiscard]] double gradient_cost() const override { return whole_->gradient_cost(); }

  Vector draw_start(int number, Random& random) override {
    return whole_->draw_start(number, random).head(dimension());
  }
  void scatter(const Block& block, int trial, int trials, Random& random, Vector& x) override {
    whole_->scatter(block, trial, trials, random, x);
  }
  [[nodiscard]] bool is_stepped(const Block& block, const Vector& x) const override {
    return whole_->is_stepped(block, joined(x));
  }

  double trade(const Rivals& rivals, Vector& x) const override { return whole_->trade(rivals, x); }

  [[nodiscard]] bool is_slow() const override { return whole_->is_slow(); }
  [[nodiscard]] bool has_likeness() const override { return whole_->has_likeness(); }
  void learn(std::span<const Vector> points) override;
  bool refine_likeness() override { return whole_->refine_likeness(); }
  void use_likeness(bool use) override { whole_->use_likeness(use); }

  void anchor(const Vector& centre) override;
  bool redraw(Random& random) override;
  [[nodiscard]] Vector record(const Vector& x) const override {
    return own_.centre.size() == 0 ? x : joined(x);
  }

 private:
  [[nodiscard]] Vector joined(const Vector& x) const;

  std::unique_ptr<Target> whole_;
  struct {
    Layout layout;
    Vector z, shift;
    Vector centre, gradient;  ///< The latter at the former, for z = 0.
    Matrix covariance, shift_by_z;
  } own_;
};

}  // namespace augspec
