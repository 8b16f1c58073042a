// A problem as inference sees it.
#pragma once

#include "src/target/line_exchange.hpp"

namespace augspec {

class SpectralTarget : public Target {
 public:
  SpectralTarget(const Problem& problem, Rates rates);

  [[nodiscard]] std::unique_ptr<Target> clone() const override {
    return std::make_unique<SpectralTarget>(*this);
  }
  [[nodiscard]] int dimension() const override { return map().point_size(); }
  [[nodiscard]] const Layout& layout() const override { return *layout_; }

  double log_likelihood(const Vector& x, Vector* gradient, Matrix* information) override;
  [[nodiscard]] double misfit() const override { return last_.cstat + last_.chi2; }

  [[nodiscard]] double last_work() const override { return likelihood_.last_work(); }
  [[nodiscard]] double gradient_cost() const override {
    return Target::gradient_cost() + likelihood_.graph().repeated_work();
  }

  Vector draw_start(int number, Random& random) override;
  void scatter(const Block& block, int trial, int trials, Random& random, Vector& x) override;
  [[nodiscard]] bool is_stepped(const Block& block, const Vector& x) const override;

  double trade(const Rivals& rivals, Vector& x) const override;
  void study_exchanges(const Vector& mode, const Matrix& information) override;
  [[nodiscard]] bool is_held(const Block& block) const override {
    return Target::is_held(block) || (exchange_ && exchange_->moves_continuum(block));
  }
  double make_up(const Exchange& exchange, const Vector& from, Vector& x) const override {
    return exchange_ ? exchange_->make_up(exchange, from, x) : 0;
  }

  [[nodiscard]] Axes slow_axes() const override;
  [[nodiscard]] bool is_slow() const override { return likelihood_.graph().is_slow(); }
  void learn(std::span<const Vector> points) override;
  bool refine_likeness() override { return likelihood_.drop_coarse_instrument(); }
  void use_likeness(bool use) override { likelihood_.use_likeness(use); }
  [[nodiscard]] bool has_likeness() const override { return likelihood_.has_likeness(); }

  [[nodiscard]] Vector values_at(const Vector& x) const;
  [[nodiscard]] Likelihood& likelihood() { return likelihood_; }

 private:
  [[nodiscard]] const ParameterMap& map() const { return likelihood_.problem().parameters; }
  [[nodiscard]] const kernels::ParameterInfo& info_of(int slot) const { return *(*infos_)[slot]; }
  [[nodiscard]] const Probit& probit(Eigen::Index axis) const;
  /// Gives all the levels one value, and the step one that suits it.
  void set_levels(double level, Vector& x) const;
  /// Sets an amplitude so that it gives this share of the data's brightness.
  void set_share(int slot, double share, Vector& x) const;

  Likelihood likelihood_;
  std::shared_ptr<const Layout> layout_;
  std::shared_ptr<const std::vector<const kernels::ParameterInfo*>> infos_;  ///< By free parameter.
  std::shared_ptr<const LineExchange> exchange_;
  Vector position_, values_;  ///< Of the last evaluation.
  Score last_;
  Vector full_amplitudes_;  ///< That would give all of the brightness, near the last start.
};

}  // namespace augspec
