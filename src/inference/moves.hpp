// One iteration of a chain on a target: jumps to independent proposals, Hamiltonian glides,
// Langevin runs, slides along a ridge, relocations of narrow blocks, and moves of single blocks.
// Each leaves the posterior, with its swaps in order, as it is.
#pragma once

#include <optional>

#include "src/inference/densities.hpp"

namespace augspec {

/// A proposal for all axes: normal approximations at the modes, blended with a fit to draws.
struct JumpProposal {
  StudentMixture modes;
  std::optional<FittedDensity> fitted = {};
  double fitted_share = 0;
  /// A fit to tempered draws. It takes a small share, and leads where `fitted` has not been.
  std::shared_ptr<const FittedDensity> broad = {};

  void draw(Random& random, Vector& x) const;
  [[nodiscard]] double log_density(const Vector& x) const;
};

/// Hamiltonian motion under one metric for the whole posterior.
struct Glide {
  Axes axes;    ///< Those along which the density is smooth.
  Matrix root;  ///< Of the metric's inverse.
  double step = 0.5, length = 1.5;

  /// On average.
  [[nodiscard]] double leaps() const;
  // Both are jittered, so that no period of the motion is hit again and again.
  [[nodiscard]] double draw_step(Random& random) const;
  [[nodiscard]] int draw_leaps(Random& random) const;
};

/// A few Langevin steps that keep their direction, each shaped by the information where it starts
/// (Girolami & Calderhead 2011). They follow a ridge that bends, or that a line's position turns.
struct LangevinRun {
  static constexpr int steps = 6;

  Axes axes;
  Vector stiffness;  ///< By axis: what is added to the information, to keep a step short.
  double step = 0.5;
};

/// Moves a ridge's loose axes, and draws the stiff ones near where Newton's steps then take them.
struct Slide {
  std::shared_ptr<const Ridge> ridge;        ///< Null if there is none.
  Matrix root;                               ///< Of the loose axes' covariance.
  std::optional<FittedDensity> fitted = {};  ///< To their draws.
};

struct BlockMove {
  Axes axes;
  Matrix root;  ///< Of the covariance, given the other axes.
  std::optional<FittedDensity> fitted = {};
  /// For each axis: the share of its information that this block can take up. An axis can go
  /// far only while the blocks that hold it move too.
  Vector holds = {};
};

/// Moves one member of a swap several times, also past the others.
struct SwapMove {
  static constexpr int steps = 4;

  std::shared_ptr<const FittedDensity> fitted;  ///< To all the members' draws together.
};

/// Moves a narrow block several times, while the target makes up for it with other axes.
struct Relocation {
  static constexpr int steps = 3;

  Block block;
  /// To its draws alone, or to those of all the members of its swap. It may be null.
  std::shared_ptr<const FittedDensity> fitted = {};
};

/// The moves are numbered: these, then one for each block, then one for each swap.
enum MoveNumber : std::size_t {
  jump_move,
  glide_move,
  langevin_move,
  slide_move,
  trade_move,
  relocation_move,
  first_block_move
};

struct Moves {
  Matrix information;  ///< Its mean over the posterior, as far as that is known.
  JumpProposal proposal;
  /// By how much the fit beats the normal approximations, in the mean log density of the draws.
  double gain_over_normal = 0;
  Glide glide;
  LangevinRun langevin;
  Slide slide;
  std::vector<Relocation> relocations;
  std::vector<BlockMove> blocks;
  std::vector<SwapMove> swaps;
  std::vector<double> rates;  ///< By number: how often an iteration makes it, on average.
  /// For a target with a likeness: the iterations on that, before the true density accepts or
  /// refuses where they lead. 0 for none.
  int excursion = 0;
  /// The share of excursions that a jump on the true density follows. That frees a chain from a
  /// place which the likeness shuns.
  double true_jumps = 0;

  [[nodiscard]] std::size_t first_swap_move() const { return first_block_move + blocks.size(); }
  [[nodiscard]] std::size_t count() const { return first_swap_move() + swaps.size(); }
};

/// How far one kind of move has taken a walker.
struct Travel {
  double calls = 0, successes = 0;
  double work = 0;  ///< Of the evaluations that decided it.
  Vector squares;  ///< The sums of the squared distances: along each axis, then each of the probes.
};

struct Rate {
  double sum = 0, count = 0;

  void add(double value) {
    sum += value;
    ++count;
  }
  [[nodiscard]] double mean(double fallback) const { return count > 0 ? sum / count : fallback; }
};

/// Tunes a step's size toward a mean acceptance.
struct StepTuner {
  double log_factor = 0, count = 0;

  void add(double log_ratio, double wanted_acceptance);
};

/// What a walker learns of the moves in one round.
struct Findings {
  /// Rows that give further directions, along which the posterior is long.
  std::shared_ptr<const Matrix> probes;
  /// Chains whose draws may be kept only take notes, in case they are tuned on and started again.
  bool tunes_steps = true;
  std::vector<Travel> travels = {};  ///< By move.
  StepTuner glide = {}, langevin = {};
  Rate excursions = {};
  std::vector<Vector> true_calls = {};
};

/// A chain's state.
struct Walker {
  Vector x;
  Random random;
  double log_density = 0, misfit = 0;
  bool moved = false;  ///< In the last iteration.
  std::optional<Findings> findings = {};
};

/// Where a walker stood before it moved on a likeness. With Liu's (2001) surrogate transition, the
/// result is exact however poor the likeness is.
class Departure {
 public:
  Departure(const Walker& walker, double likeness)
      : x_(walker.x),
        log_density_(walker.log_density),
        misfit_(walker.misfit),
        likeness_(likeness),
        had_moved_(walker.moved) {}

  /// Lets the true density accept where the walker now stands, at which the likeness has this log
  /// density, or sends it back.
  void arrive(Target& target, double likeness, Walker& walker) const;

 private:
  Vector x_;
  double log_density_, misfit_, likeness_;
  bool had_moved_;
};

/// Evaluates the true density where the walker stands.
void settle(Target& target, Walker& walker);
void iterate(Target& target, const Moves& moves, Walker& walker);

}  // namespace augspec
