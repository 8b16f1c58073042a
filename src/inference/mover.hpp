// Makes one walker's moves. Those that follow gradients are in gradient_moves.cpp.
#pragma once

#include "src/inference/moves.hpp"

namespace augspec {

class Mover {
 public:
  Mover(Target& target, const Moves& moves, Walker& walker)
      : target_(target), moves_(moves), walker_(walker), random_(walker.random) {}

  /// Each move, as often as its rate says.
  void sweep();
  void jump();

 private:
  void cycle(double share);
  void make(std::size_t number);
  void make_and_note(std::size_t number);

  void glide();
  void run_langevin();
  void slide();
  void move_block(const BlockMove& block);
  void trade();
  void relocate();
  void move_member(std::size_t swap);

  void decide(double log_density, double log_correction);
  void move_to_trial(double log_density, double misfit);
  void attempt(double log_correction);
  Vector random_walk(const Matrix& root);
  double redraw(const FittedDensity* fitted, const Axes& axes, Vector& x);
  double propose_alone(const FittedDensity* fitted, const Axes& axes);

  Target& target_;
  const Moves& moves_;
  Walker& walker_;
  Random& random_;
  Vector trial_, before_;
  double work_ = 0;  ///< Of the move that is being made.
};

}  // namespace augspec
