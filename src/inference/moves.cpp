#include "src/inference/moves.hpp"

#include <algorithm>

namespace augspec {
namespace {

/// A block's proposal takes this share from the prior, by which a line can find a new place.
constexpr double prior_share = 0.15;
/// The rest of a block's moves are random walks.
constexpr double independent_share = 0.7;
constexpr double wanted_glide_acceptance = 0.75;
/// After new numbers are drawn for a cut target, this many iterations follow. Its shift leaves them
/// little to do.
constexpr int iterations_after_redraw = 2;

class Mover {
 public:
  Mover(Target& target, const Moves& moves, Walker& walker)
      : target_(target), moves_(moves), walker_(walker), random_(walker.random) {}

  /// The moves run forward or backward at random, which makes the whole reversible, as an excursion
  /// needs.
  void sweep() {
    const std::size_t blocks = moves_.blocks.size();
    const std::size_t count = 3 + blocks + moves_.swaps.size();
    const bool backward = random_.uniform() < 0.5;
    for (std::size_t step = 0; step < count; ++step) {
      const std::size_t k = backward ? count - 1 - step : step;
      if (k == 0) {
        repeat(moves_.jump_rate, [&] { jump(); });
      } else if (k == 1) {
        repeat(moves_.glide.axes.empty() ? 0 : moves_.glide.chance, [&] { glide(); });
      } else if (k == count - 1) {
        repeat(static_cast<double>(std::min(target_.layout().rivals.size(), blocks)),
               [&] { trade(); });
      } else if (k < 2 + blocks) {
        repeat(moves_.blocks[k - 2].rate, [&] { move_block(moves_.blocks[k - 2]); });
      } else {
        repeat(moves_.swaps[k - 2 - blocks].rate, [&] { move_member(k - 2 - blocks); });
      }
    }
  }

 private:
  template <class Move>
  void repeat(double rate, const Move& move) {
    for (int left = static_cast<int>(rate + random_.uniform()); left > 0; --left) {
      move();
    }
  }

  /// Metropolis and Hastings' rule.
  void decide(double log_density, double log_correction) {
    if (std::log(random_.uniform()) < log_density - walker_.log_density + log_correction) {
      walker_.x = trial_;
      walker_.log_density = log_density;
      walker_.misfit = target_.misfit();
      walker_.moved = true;
    }
  }

  void attempt(double log_correction) {
    if (is_in_order(target_.layout(), trial_)) {
      decide(target_.log_density(trial_), log_correction);
    }
  }

  void jump() {
    trial_ = walker_.x;
    moves_.proposal.draw(random_, trial_);

    attempt(moves_.proposal.log_density(walker_.x) - moves_.proposal.log_density(trial_));
  }

  void glide() {
    const Glide& glide = moves_.glide;
    const double step =
        glide.step * std::exp(walker_.log_step_factor) * (0.6 + 0.6 * random_.uniform());
    const int leaps = static_cast<int>(std::clamp(
        std::round(glide.length * (0.6 + 0.8 * random_.uniform()) / step), 1.0, 1.0 * most_leaps));
    Vector momentum = random_.normals(std::ssize(glide.axes));
    const double kinetic = 0.5 * momentum.squaredNorm();
    trial_ = walker_.x;
    Vector gradient;
    double log_density = target_.log_density(trial_, &gradient);
    for (int leap = 0; std::isfinite(log_density); ++leap) {
      const Vector force = gradient(glide.axes);
      momentum +=
          (leap == 0 || leap == leaps ? 0.5 : 1) * step * glide.root.transpose().lazyProduct(force);
      if (leap == leaps) {
        break;
      }
      trial_(glide.axes) += step * multiply(glide.root, momentum);
      log_density = target_.log_density(trial_, &gradient);
    }
    const double correction = kinetic - 0.5 * momentum.squaredNorm();
    const double error = log_density - walker_.log_density + correction;
    if (is_in_order(target_.layout(), trial_)) {
      decide(log_density, correction);
    }
    // The step is tuned on the energy alone, since a smaller one would not help a glide that ends
    // out of order.
    const double accuracy = std::isnan(error) ? 0 : std::exp(std::min(error, 0.0));
    walker_.glides.add(accuracy);
    if (walker_.adapts) {
      walker_.log_step_factor +=
          (accuracy - wanted_glide_acceptance) / std::sqrt(1 + 0.5 * walker_.glides.count);
    }
  }

  /// Redraws `axes` of `x` from a fit or from the prior. Returns Hastings' correction.
  double redraw(const std::optional<FittedDensity>& fitted, const Axes& axes, Vector& x) {
    const auto log_proposal = [&] {
      const double prior = log_standard_normal(x(axes));
      return fitted ? log_sum(std::log(prior_share) + prior,
                              std::log(1 - prior_share) + fitted->log_density(x))
                    : prior;
    };
    const double before = log_proposal();
    if (fitted && random_.uniform() > prior_share) {
      fitted->draw(random_, x);
    } else {
      x(axes) = random_.normals(std::ssize(axes));
    }
    return before - log_proposal();
  }

  void move_block(const BlockMove& block) {
    trial_ = walker_.x;
    if (random_.uniform() < (block.fitted ? independent_share : prior_share)) {
      attempt(redraw(block.fitted, block.axes, trial_));
      return;
    }
    // From the best scale for a normal density down to a tenth of it, for a peak on a plateau.
    const double scale =
        3 / std::sqrt(static_cast<double>(block.axes.size())) * std::pow(0.1, random_.uniform());
    trial_(block.axes) += scale * multiply(block.root, random_.normals(std::ssize(block.axes)));
    attempt(0);
  }

  void trade() {
    const auto& rivals = target_.layout().rivals;
    const auto& [a, b] = rivals[random_.below(rivals.size())];
    trial_ = walker_.x;
    if (const double log_jacobian = target_.trade(a, b, trial_); std::isfinite(log_jacobian)) {
      attempt(log_jacobian);
    }
  }

  /// It treats all members alike, so it is valid without the order, which is then restored.
  void move_member(std::size_t swap) {
    const Swap& members = target_.layout().swaps[swap];
    const Axes& axes = members[random_.below(members.size())];
    Vector own = walker_.x(axes);
    double correction = 0;
    if (random_.uniform() < independent_share) {
      correction = redraw(moves_.swaps[swap].fitted, all_axes(own.size()), own);
    } else {
      const auto axis = static_cast<Eigen::Index>(random_.below(axes.size()));
      const double scale = std::pow(1e-3, random_.uniform());
      own[axis] += scale * random_.normal();
    }
    trial_ = walker_.x;
    trial_(axes) = own;
    // Before the sorting only this member has changed, which is cheap to evaluate.
    const double log_density = target_.log_density(trial_);
    put_in_order(target_.layout(), trial_);
    decide(log_density, correction);
  }

  Target& target_;
  const Moves& moves_;
  Walker& walker_;
  Random& random_;
  Vector trial_;
};

/// Liu's (2001) surrogate transition. The result is exact however poor the likeness is.
void make_excursion(Target& target, const Moves& moves, Walker& walker) {
  const Vector home = walker.x;
  const double home_density = walker.log_density;
  const double home_misfit = walker.misfit;
  target.use_likeness(true);
  walker.log_density = target.log_density(home);
  const double home_excess = home_density - walker.log_density;
  for (int k = 0; k < moves.excursion; ++k) {
    Mover(target, moves, walker).sweep();
  }
  const double likeness = walker.log_density;
  bool accepted = false;
  if (walker.x != home) {
    settle(target, walker);
    accepted = std::log(walker.random.uniform()) < walker.log_density - likeness - home_excess;
    if (walker.adapts && std::isfinite(walker.log_density)) {
      walker.true_calls.push_back(walker.x);
    }
    walker.excursions.add(accepted ? 1 : 0);
  }
  if (!accepted) {
    walker.x = home;
    walker.log_density = home_density;
    walker.misfit = home_misfit;
    walker.moved = false;
  }
}

}  // namespace

void JumpProposal::draw(Random& random, Vector& x) const {
  if (fitted && random.uniform() < fitted_share) {
    fitted->draw(random, x);
  } else {
    x = modes.draw(random);
  }
}

double JumpProposal::log_density(const Vector& x) const {
  return fitted ? log_sum(std::log(fitted_share) + fitted->log_density(x),
                          std::log1p(-fitted_share) + modes.log_density(x))
                : modes.log_density(x);
}

void settle(Target& target, Walker& walker) {
  target.use_likeness(false);
  walker.log_density = target.log_density(walker.x);
  walker.misfit = target.misfit();
}

void iterate(Target& target, const Moves& moves, Walker& walker) {
  walker.moved = false;
  target.use_likeness(moves.excursion > 0);
  const bool redrawn = target.redraw(walker.random);
  if (redrawn) {
    settle(target, walker);
  }
  for (int k = 0; k < (redrawn ? iterations_after_redraw : 1); ++k) {
    moves.excursion > 0 ? make_excursion(target, moves, walker)
                        : Mover(target, moves, walker).sweep();
  }
}

}  // namespace augspec
