#include "src/inference/moves.hpp"

#include <algorithm>

namespace augspec {
namespace {

/// A block's proposal takes this share from the prior, by which a line can find a new place.
constexpr double prior_share = 0.15;
/// The rest of a block's moves are random walks.
constexpr double independent_share = 0.7;
/// A slide is there to reach what the fits have missed, so more of its moves are random walks.
constexpr double independent_slides = 0.4;
/// A glide's is near the best for leapfrog steps. A Langevin run turns back at each refusal.
constexpr double wanted_glide_acceptance = 0.75;
constexpr double wanted_langevin_acceptance = 0.65;
/// A move is made about this often in a row, at most. A second try helps one that is often refused.
constexpr double most_repeats = 2;
/// The correlation of a Langevin run's direction from one step to the next.
constexpr double persistence = 0.95;
/// A glide that needs more leaps than this is cut short.
constexpr double most_leaps = 40;
/// After new numbers are drawn for a cut target, this many iterations follow. Its shift leaves them
/// little to do.
constexpr int iterations_after_redraw = 2;

Vector solve_lower(const Matrix& lower, const Vector& b) {
  return lower.triangularView<Eigen::Lower>().solve(b);
}

Vector solve_transposed(const Matrix& lower, const Vector& b) {
  return lower.transpose().triangularView<Eigen::Upper>().solve(b);
}

/// What a Langevin step needs to know of the place where it starts.
struct Footing {
  double log_density, misfit;
  Matrix root = {};  ///< Of the metric. It is empty where no step can start.
  Vector drift = {};

  Footing(Target& target, const LangevinRun& run, double step, const Vector& x) {
    Vector gradient;
    Matrix information;
    log_density = target.log_density(x, &gradient, &information);
    misfit = target.misfit();
    if (std::isfinite(log_density) && gradient.allFinite() && information.allFinite()) {
      root = cholesky(information(run.axes, run.axes) + Matrix(run.stiffness.asDiagonal()));
      drift = 0.5 * step * step * solve_transposed(root, solve_lower(root, gradient(run.axes)));
    }
  }

  [[nodiscard]] double log_determinant() const { return root.diagonal().array().log().sum(); }
};

/// The proposal for the `stiff` axes, from a start near the ridge. It is empty if there is none.
StudentMixture landing_from(Target& target, const Axes& stiff, Vector x) {
  // A step of up to seven standard deviations ends well enough, since the ridge is thin.
  constexpr double last_squared_step = 50;
  constexpr int most_steps = 4;
  StudentMixture landing;
  for (int k = 1; landing.size() == 0; ++k) {
    Vector gradient;
    Matrix information;
    if (!std::isfinite(target.log_density(x, &gradient, &information)) || !gradient.allFinite() ||
        !information.allFinite()) {
      break;
    }
    const Matrix covariance = inverse_of_positive(information(stiff, stiff));
    const Vector step = covariance.lazyProduct(gradient(stiff));
    x(stiff) += step / std::max(step.lpNorm<Eigen::Infinity>(), 1.0);
    if (k == most_steps || step.dot(gradient(stiff)) < last_squared_step) {
      landing.add(1, x(stiff), covariance);
    }
  }
  return landing;
}

class Mover {
 public:
  Mover(Target& target, const Moves& moves, Walker& walker)
      : target_(target), moves_(moves), walker_(walker), random_(walker.random) {}

  /// A block that moves again before the others have gains little, so the moves take turns, in as
  /// many cycles as the most frequent one needs.
  void sweep() {
    const double most = *std::max_element(moves_.rates.begin() + 1, moves_.rates.end());
    const int cycles = std::max(static_cast<int>(std::ceil(most / most_repeats)), 1);
    for (int k = 0; k < cycles; ++k) {
      cycle(1.0 / cycles);
    }
  }

 private:
  /// The moves run forward or backward at random, which makes the whole reversible, as an excursion
  /// needs.
  void cycle(double share) {
    const std::size_t count = moves_.count();
    const bool backward = random_.uniform() < 0.5;
    for (std::size_t step = 0; step < count; ++step) {
      const std::size_t number = backward ? count - 1 - step : step;
      for (int left = static_cast<int>(share * moves_.rates[number] + random_.uniform()); left > 0;
           --left) {
        walker_.findings ? make_and_note(number) : make(number);
      }
    }
  }

  void make(std::size_t number) {
    switch (number) {
      case jump_move:
        return jump();
      case glide_move:
        return glide();
      case langevin_move:
        return run_langevin();
      case slide_move:
        return slide();
      case trade_move:
        return trade();
      default:
        return number < moves_.first_swap_move()
                   ? move_block(moves_.blocks[number - first_block_move])
                   : move_member(number - moves_.first_swap_move());
    }
  }

  void make_and_note(std::size_t number) {
    Findings& findings = walker_.findings.value();
    const Matrix& probes = *findings.probes;
    findings.travels.resize(moves_.count(), {0, 0, Vector::Zero(probes.cols() + probes.rows())});
    before_ = walker_.x;
    make(number);
    Travel& travel = findings.travels[number];
    ++travel.calls;
    if (walker_.x != before_) {
      ++travel.successes;
      before_ -= walker_.x;
      travel.squares.head(probes.cols()) += before_.cwiseAbs2();
      travel.squares.tail(probes.rows()) += probes.lazyProduct(before_).cwiseAbs2();
    }
  }

  /// Metropolis and Hastings' rule.
  void decide(double log_density, double log_correction) {
    if (std::log(random_.uniform()) < log_density - walker_.log_density + log_correction) {
      move_to_trial(log_density, target_.misfit());
    }
  }

  void move_to_trial(double log_density, double misfit) {
    walker_.x = trial_;
    walker_.log_density = log_density;
    walker_.misfit = misfit;
    walker_.moved = true;
  }

  void attempt(double log_correction) {
    if (is_in_order(target_.layout(), trial_)) {
      decide(target_.log_density(trial_), log_correction);
    }
  }

  void jump() {
    trial_ = walker_.x;
    moves_.proposal.draw(random_, trial_);
    if (trial_.allFinite()) {
      attempt(moves_.proposal.log_density(walker_.x) - moves_.proposal.log_density(trial_));
    }
  }

  void glide() {
    const Glide& glide = moves_.glide;
    // Both are jittered, so that no period of the motion is hit again and again.
    const double step = glide.step * (0.6 + 0.6 * random_.uniform()) *
                        (walker_.findings ? std::exp(walker_.findings->glide.log_factor) : 1);
    const int leaps =
        std::max(static_cast<int>(std::lround(glide.leaps() * (0.6 + 0.8 * random_.uniform()))), 1);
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
    if (walker_.findings && walker_.findings->tunes_steps) {
      walker_.findings->glide.add(error, wanted_glide_acceptance);
    }
  }

  /// A step from x with the noise u ends at x', whose own step would lead back with the noise u'.
  /// That map is its own inverse, so Metropolis' rule applies; and -u' then carries straight on.
  void run_langevin() {
    const LangevinRun& run = moves_.langevin;
    const double step = run.step * (0.6 + 0.8 * random_.uniform()) *
                        (walker_.findings ? std::exp(walker_.findings->langevin.log_factor) : 1);
    // From a random order the members may pass one another freely, and are sorted at the end.
    shuffle_members(target_.layout(), random_, walker_.x);
    Footing here(target_, run, step, walker_.x);
    Vector noise = random_.normals(std::ssize(run.axes));
    for (int k = 0; k < LangevinRun::steps && here.root.size() > 0; ++k) {
      const Vector stride = here.drift + step * solve_transposed(here.root, noise);
      trial_ = walker_.x;
      trial_(run.axes) += stride;
      Footing there(target_, run, step, trial_);
      Vector onward;
      double log_ratio = -HUGE_VAL;
      if (there.root.size() > 0) {
        onward = there.root.transpose().lazyProduct(stride + there.drift) / step;
        log_ratio = there.log_density - here.log_density + there.log_determinant() -
                    here.log_determinant() + 0.5 * (noise.squaredNorm() - onward.squaredNorm());
      }
      if (walker_.findings && walker_.findings->tunes_steps) {
        walker_.findings->langevin.add(log_ratio, wanted_langevin_acceptance);
      }
      if (std::log(random_.uniform()) < log_ratio) {
        move_to_trial(there.log_density, there.misfit);
        here = std::move(there);
        noise = onward;
      } else {
        noise = -noise;
      }
      noise = persistence * noise +
              std::sqrt(1 - persistence * persistence) * random_.normals(noise.size());
    }
    put_in_order(target_.layout(), walker_.x);
  }

  void slide() {
    const Slide& slide = moves_.slide;
    const Ridge& ridge = *slide.ridge;
    // Carries `from` to the loose axes of `to`, at the same offsets from the ridge.
    const auto carried = [&](const Vector& from, const Vector& to) {
      Vector y = ridge.straighten(from);
      y(ridge.loose()) = to(ridge.loose());
      const Vector x = ridge.bend(y);
      return Vector(x.array().isNaN().select(from, x));
    };
    trial_ = walker_.x;
    double correction = 0;
    if (slide.fitted && random_.uniform() < independent_slides) {
      slide.fitted->draw(random_, trial_);
      correction = slide.fitted->log_density(walker_.x) - slide.fitted->log_density(trial_);
    } else {
      trial_(ridge.loose()) += random_walk(slide.root);
    }
    const StudentMixture onward = landing_from(target_, ridge.stiff(), carried(walker_.x, trial_));
    if (onward.size() == 0) {
      return;
    }
    trial_(ridge.stiff()) = onward.draw(random_);
    if (!is_in_order(target_.layout(), trial_)) {
      return;
    }
    const double log_density = target_.log_density(trial_);
    const double misfit = target_.misfit();
    const StudentMixture back = landing_from(target_, ridge.stiff(), carried(trial_, walker_.x));
    if (back.size() > 0 &&
        std::log(random_.uniform()) < log_density - walker_.log_density + correction +
                                          back.log_density(walker_.x(ridge.stiff())) -
                                          onward.log_density(trial_(ridge.stiff()))) {
      move_to_trial(log_density, misfit);
    }
  }

  /// From the best scale for a normal density down to a tenth of it, for a peak on a plateau.
  Vector random_walk(const Matrix& root) {
    const double scale =
        3 / std::sqrt(static_cast<double>(root.rows())) * std::pow(0.1, random_.uniform());
    return scale * multiply(root, random_.normals(root.rows()));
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
    trial_(block.axes) += random_walk(block.root);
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
    for (int k = 0; k < SwapMove::steps; ++k) {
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
      decide(target_.log_density(trial_), correction);
    }
    // Until now only this member has changed, which is cheap to evaluate.
    put_in_order(target_.layout(), walker_.x);
  }

  Target& target_;
  const Moves& moves_;
  Walker& walker_;
  Random& random_;
  Vector trial_, before_;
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
    if (walker.findings) {
      walker.findings->excursions.add(accepted ? 1 : 0);
      if (walker.findings->tunes_steps && std::isfinite(walker.log_density)) {
        walker.findings->true_calls.push_back(walker.x);
      }
    }
  }
  if (!accepted) {
    walker.x = home;
    walker.log_density = home_density;
    walker.misfit = home_misfit;
    walker.moved = false;
  }
}

}  // namespace

double Glide::leaps() const {
  return std::clamp(length / step, 1.0, most_leaps);
}

void StepTuner::add(double log_ratio, double wanted_acceptance) {
  const double acceptance = std::isnan(log_ratio) ? 0 : std::exp(std::min(log_ratio, 0.0));
  log_factor += (acceptance - wanted_acceptance) / std::sqrt(1 + 0.5 * ++count);
}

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
