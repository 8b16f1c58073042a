#include "src/inference/moves.hpp"

#include <algorithm>

#include "src/inference/mover.hpp"

namespace augspec {
namespace {

/// A block's proposal takes this share from the prior, by which a line can find a new place.
constexpr double prior_share = 0.15;
/// The rest of a block's moves are random walks.
constexpr double independent_share = 0.7;
/// A move is made about this often in a row, at most. A second try helps one that is often refused.
constexpr double most_repeats = 2;
/// A glide that needs more leaps than this is cut short.
constexpr double most_leaps = 40;
/// After new numbers are drawn for a cut target, this many iterations follow. Its shift leaves them
/// little to do.
constexpr int iterations_after_redraw = 2;

/// Of the jumps, those to a broad fit. Few are accepted, and each of those finds a tail.
constexpr double broad_share = 0.2;
/// This share of relocations involve a neighbour, where there is one.
constexpr double partnered_share = 0.5;

void make_excursion(Target& target, const Moves& moves, Walker& walker) {
  target.use_likeness(true);
  const double likeness = target.log_density(walker.x);
  const Departure departure(walker, likeness);
  walker.log_density = likeness;
  for (int k = 0; k < moves.excursion; ++k) {
    Mover(target, moves, walker).sweep();
  }
  departure.arrive(target, walker.log_density, walker);
  if (walker.random.uniform() < moves.true_jumps) {
    target.use_likeness(false);
    Mover(target, moves, walker).jump();
  }
}

/// As a plain pointer.
const FittedDensity* fit_or_null(const std::optional<FittedDensity>& fitted) {
  return fitted ? &*fitted : nullptr;
}

}  // namespace

void Departure::arrive(Target& target, double likeness, Walker& walker) const {
  if (walker.x != x_) {
    settle(target, walker);
    walker.moved = std::log(walker.random.uniform()) <
                   walker.log_density - likeness - (log_density_ - likeness_);
    if (walker.findings) {
      walker.findings->excursions.add(walker.moved ? 1 : 0);
      if (target.is_slow() && std::isfinite(walker.log_density)) {
        walker.findings->true_calls.push_back(walker.x);
      }
    }
    if (walker.moved) {
      return;
    }
  }
  walker.x = x_;
  walker.log_density = log_density_;
  walker.misfit = misfit_;
  walker.moved = had_moved_;
}

/// A block that moves again before the others have gains little, so the moves take turns, in as
/// many cycles as the most frequent one needs.
void Mover::sweep() {
  const double most = *std::max_element(moves_.rates.begin() + 1, moves_.rates.end());
  const int cycles = std::max(static_cast<int>(std::ceil(most / most_repeats)), 1);
  for (int k = 0; k < cycles; ++k) {
    cycle(1.0 / cycles);
  }
}

/// The moves run forward or backward at random, which makes the whole reversible, as an excursion
/// needs.
void Mover::cycle(double share) {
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

void Mover::make(std::size_t number) {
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
    case relocation_move:
      return relocate();
    default:
      return number < moves_.first_swap_move()
                 ? move_block(moves_.blocks[number - first_block_move])
                 : move_member(number - moves_.first_swap_move());
  }
}

void Mover::make_and_note(std::size_t number) {
  Findings& findings = walker_.findings.value();
  const Matrix& probes = *findings.probes;
  findings.travels.resize(moves_.count(), {0, 0, 0, Vector::Zero(probes.cols() + probes.rows())});
  before_ = walker_.x;
  work_ = 0;
  make(number);
  Travel& travel = findings.travels[number];
  travel.work += work_;
  ++travel.calls;
  if (walker_.x != before_) {
    ++travel.successes;
    before_ -= walker_.x;
    travel.squares.head(probes.cols()) += before_.cwiseAbs2();
    travel.squares.tail(probes.rows()) += probes.lazyProduct(before_).cwiseAbs2();
  }
}

/// Metropolis and Hastings' rule.
void Mover::decide(double log_density, double log_correction) {
  work_ += target_.last_work();
  if (std::log(random_.uniform()) < log_density - walker_.log_density + log_correction) {
    move_to_trial(log_density, target_.misfit());
  }
}

void Mover::move_to_trial(double log_density, double misfit) {
  walker_.x = trial_;
  walker_.log_density = log_density;
  walker_.misfit = misfit;
  walker_.moved = true;
}

void Mover::attempt(double log_correction) {
  if (is_in_order(target_.layout(), trial_)) {
    decide(target_.log_density(trial_), log_correction);
  }
}

void Mover::jump() {
  trial_ = walker_.x;
  moves_.proposal.draw(random_, trial_);
  if (trial_.allFinite()) {
    attempt(moves_.proposal.log_density(walker_.x) - moves_.proposal.log_density(trial_));
  }
}

/// From the best scale for a normal density down to a tenth of it, for a peak on a plateau.
Vector Mover::random_walk(const Matrix& root) {
  const double scale =
      3 / std::sqrt(static_cast<double>(root.rows())) * std::pow(0.1, random_.uniform());
  return scale * multiply(root, random_.normals(root.rows()));
}

/// Redraws `axes` of `x` from a fit or from the prior. Returns Hastings' correction.
double Mover::redraw(const FittedDensity* fitted, const Axes& axes, Vector& x) {
  const auto log_proposal = [&] {
    const double prior = log_standard_normal(x(axes));
    return fitted != nullptr ? log_sum(std::log(prior_share) + prior,
                                       std::log(1 - prior_share) + fitted->log_density(x))
                             : prior;
  };
  const double before = log_proposal();
  if (fitted != nullptr && random_.uniform() > prior_share) {
    fitted->draw(random_, x);
  } else {
    x(axes) = random_.normals(std::ssize(axes));
  }
  return before - log_proposal();
}

void Mover::move_block(const BlockMove& block) {
  trial_ = walker_.x;
  if (random_.uniform() < (block.fitted ? independent_share : prior_share)) {
    attempt(redraw(fit_or_null(block.fitted), block.axes, trial_));
    return;
  }
  trial_(block.axes) += random_walk(block.root);
  attempt(0);
}

void Mover::trade() {
  const std::vector<Rivals>& rivals = target_.layout().rivals;
  trial_ = walker_.x;
  if (const double log_jacobian = target_.trade(rivals[random_.below(rivals.size())], trial_);
      std::isfinite(log_jacobian)) {
    attempt(log_jacobian);
  }
}

/// Sets the trial point to the walker's with these axes moved, by a rule that heeds no other axis.
/// Returns Hastings' correction.
double Mover::propose_alone(const FittedDensity* fitted, const Axes& axes) {
  Vector own = walker_.x(axes);
  double correction = 0;
  if (random_.uniform() < independent_share) {
    correction = redraw(fitted, all_axes(own.size()), own);
  } else {
    const auto axis = static_cast<Eigen::Index>(random_.below(axes.size()));
    const double scale = std::pow(1e-3, random_.uniform());
    own[axis] += scale * random_.normal();
  }
  trial_ = walker_.x;
  trial_(axes) = own;
  return correction;
}

// The next two treat all the members of a swap alike, so they are valid without the order. That is
// restored only at the end, since a change of one member is cheap to evaluate.

void Mover::move_member(std::size_t swap) {
  const Swap& members = target_.layout().swaps[swap];
  const Axes& axes = members[random_.below(members.size())];
  for (int k = 0; k < SwapMove::steps; ++k) {
    const double correction = propose_alone(moves_.swaps[swap].fitted.get(), axes);
    decide(target_.log_density(trial_), correction);
  }
  put_in_order(target_.layout(), walker_.x);
}

void Mover::relocate() {
  const auto& [block, fitted] = moves_.relocations[random_.below(moves_.relocations.size())];
  for (int k = 0; k < Relocation::steps; ++k) {
    Exchange exchange = {&block.axes};
    if (!block.neighbours.empty() && random_.uniform() < partnered_share) {
      // A merger is the reverse of a split, so the two are equally likely.
      const std::size_t kind = random_.below(3);
      exchange = {&block.axes, &block.neighbours[random_.below(block.neighbours.size())], kind != 0,
                  kind != 1, random_.uniform() < 0.5};
    }
    double correction = propose_alone(fitted.get(), block.axes);
    correction += target_.make_up(exchange, walker_.x, trial_);
    if (std::isfinite(correction)) {
      decide(target_.log_density(trial_), correction);
    }
  }
  put_in_order(target_.layout(), walker_.x);
}

double Glide::leaps() const {
  return std::clamp(length / step, 1.0, most_leaps);
}

double Glide::draw_step(Random& random) const {
  return step * (0.6 + 0.6 * random.uniform());
}

int Glide::draw_leaps(Random& random) const {
  return std::max(static_cast<int>(std::lround(leaps() * (0.6 + 0.8 * random.uniform()))), 1);
}

void StepTuner::add(double log_ratio, double wanted_acceptance) {
  const double acceptance = std::isnan(log_ratio) ? 0 : std::exp(std::min(log_ratio, 0.0));
  log_factor += (acceptance - wanted_acceptance) / std::sqrt(1 + 0.5 * ++count);
}

void JumpProposal::draw(Random& random, Vector& x) const {
  if (broad && random.uniform() < broad_share) {
    broad->draw(random, x);
  } else if (fitted && random.uniform() < fitted_share) {
    fitted->draw(random, x);
  } else {
    x = modes.draw(random);
  }
}

double JumpProposal::log_density(const Vector& x) const {
  const auto blend = [&](double rest, const FittedDensity* other, double share) {
    return other == nullptr
               ? rest
               : log_sum(std::log(share) + other->log_density(x), std::log1p(-share) + rest);
  };
  return blend(blend(modes.log_density(x), fit_or_null(fitted), fitted_share), broad.get(),
               broad_share);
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
