// How often each move is made. Time goes to the moves that have carried the walkers furthest, for
// their cost, along the directions in which they mix worst.
#pragma once

#include "src/inference/walk.hpp"

namespace augspec {

class Schedule {
 public:
  /// Before anything is known of the moves. `at` is a typical point.
  void start(Target& target, const Vector& at, Moves& moves);

  /// Takes in a round's findings, and sets the rates for the next, in which jumps are expected to
  /// have this acceptance. `points` are all the draws that can be learnt from, and
  /// `autocorrelation` is the round's, by axis.
  void update(Target& target, std::span<const Walker> walkers, const Matrix& points,
              const Vector& autocorrelation, double jump_acceptance, Moves& moves);

  /// In full evaluations.
  [[nodiscard]] double iteration_cost() const { return iteration_cost_; }
  /// Of an iteration's time.
  [[nodiscard]] double share_of(MoveNumber move, const Moves& moves) const {
    return moves.rates[move] * costs_[move] / iteration_cost_;
  }
  /// Whether excursions with this acceptance beat moves on the true density, as far as is known.
  [[nodiscard]] bool likeness_pays(double acceptance) const;
  /// For the walkers' findings.
  [[nodiscard]] std::shared_ptr<const Matrix> probes() const { return probes_; }

 private:
  void learn(std::span<const Walker> walkers, const Vector& variances);
  [[nodiscard]] Vector least_shares(const Moves& moves) const;
  [[nodiscard]] Vector freeing_shares(const Vector& best, const Matrix& speeds,
                                      const Vector& demands, const Moves& moves) const;
  void set_rates(const Layout& layout, const Vector& shares, Moves& moves) const;

  std::shared_ptr<const Matrix> probes_;
  Vector costs_;  ///< By move, in full evaluations. 0 for one that the target has no use for.
  /// Over the rounds, the later ones counting more: the squared distances in standard deviations,
  /// as (direction, move), and what each move has cost.
  Matrix travelled_;
  Vector spent_;
  double iteration_cost_ = 0;
  double wanted_cost_ = 0;  ///< What an iteration would cost if no true evaluation followed it.
  double exact_cost_ = 0;   ///< Of that evaluation; 0 until it is known.
  double freeing_share_ = 0;
};

}  // namespace augspec
