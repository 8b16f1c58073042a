#include "src/inference/general_sampler.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <utility>

#include "src/inference/tuning.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr int warmup_walkers = 8;
constexpr int first_round = 12;  // iterations
constexpr int fewest_rounds = 3, most_rounds = 8;
/// The last round must hold this many independent draws for each axis, within these bounds.
constexpr double draws_per_axis = 10;
constexpr double fewest_tuning_draws = 200, most_tuning_draws = 400;
/// That is on average. With this many of the slowest axis, the walkers are seen to agree.
constexpr double fewest_draws_of_slowest = 120;
/// A walker whose density stays this far, and one more for each axis, below the best walker's is in
/// a mode that does not matter. Fading one line away costs about 10.
constexpr double straggling = 25;

/// A likeness that is not learnt is used if its mode lies within this many standard deviations.
constexpr double most_likeness_error = 1.2;

// For a slow target.
/// Its likeness is refined from this error on, since each refusal wastes a true call.
constexpr double most_emulated_error = 0.7;
constexpr int first_true_calls = 120;
/// Solving for an emulator takes the cube of its points.
constexpr std::size_t most_emulated_points = 500;
/// The first points spread this much wider than the modes, so that the emulator need not
/// extrapolate.
constexpr double first_spread = 1.5;
/// Iterations on the likeness for each true call, once it is good. A true call may cost thousands
/// of them.
constexpr int long_excursion = 2;
/// With less acceptance than this, excursions become single iterations; with less than the second,
/// after the first rounds, the likeness is given up.
constexpr double fair_acceptance = 0.5, useless_acceptance = 0.1;

/// Up to `most` of the points, each the farthest from those before it, so that the tails are kept.
std::vector<Vector> spread_over(const std::vector<Vector>& points, std::size_t most) {
  if (points.size() <= most) {
    return points;
  }
  Matrix all(points.front().size(), points.size());
  for (Eigen::Index k = 0; k < all.cols(); ++k) {
    all.col(k) = points[k];
  }
  all = (covariance_of(all).diagonal().array() + 1e-200).rsqrt().matrix().asDiagonal() * all;
  Eigen::RowVectorXd nearest = Eigen::RowVectorXd::Constant(all.cols(), HUGE_VAL);
  std::vector<Vector> kept;
  for (Eigen::Index next = 0; kept.size() < most && nearest.maxCoeff(&next) > 0;) {
    kept.push_back(points[next]);
    nearest = nearest.cwiseMin((all.colwise() - all.col(next)).colwise().squaredNorm());
  }
  return kept;
}

}  // namespace

GeneralSampler::GeneralSampler(const Target& target, Random random, Heartbeat heartbeat)
    : target_(target.clone()), random_(random), heartbeat_(std::move(heartbeat)) {
  const std::vector<FoundMode> modes = find_target_modes(*target_, random_.branch(0), heartbeat_);
  if (modes.empty()) {
    refuse(
        "the model cannot have made these data anywhere that was tried within its priors.\nCheck "
        "the priors and the links.");
  }
  moves_ = moves_for_modes(*target_, modes, random_.branch(3));
  for (int k = 0; k < warmup_walkers; ++k) {
    // Half start at the best mode, and the rest share out all of them.
    walkers_.push_back(
        {modes[k % 2 == 0 ? 0 : (k / 2 + 1) % modes.size()].summit.x, random_.branch(1).branch(k)});
    settle(*target_, walkers_.back());
  }
  if (target_->is_slow()) {
    teach_likeness();
    if (likeness_error(modes.front().summit) > most_emulated_error && target_->refine_likeness()) {
      target_->learn(true_calls_);
    }
  } else if (target_->has_likeness()) {
    moves_.excursion = likeness_error(modes.front().summit) < most_likeness_error ? 1 : 0;
  }
  target_->use_likeness(moves_.excursion > 0);
  schedule_.start(*target_, modes.front().summit.x, moves_);
}

double GeneralSampler::likeness_error(const Summit& mode) {
  Vector exact;
  Vector like;
  target_->use_likeness(false);
  target_->log_density(mode.x, &exact);
  target_->use_likeness(true);
  target_->log_density(mode.x, &like);
  return std::sqrt((like - exact).dot(solve_positive(mode.information, like - exact)));
}

void GeneralSampler::teach_likeness() {
  std::vector<Vector> points;
  for (int k = 0; k < first_true_calls; ++k) {
    const Vector& centre = walkers_[k % warmup_walkers].x;
    points.emplace_back(centre + (k < warmup_walkers ? 0 : first_spread) *
                                     (moves_.proposal.modes.draw(random_) - centre));
  }
  std::vector<double> densities(points.size());
  tbb::parallel_for(0, first_true_calls, [&](int k) {
    heartbeat_();
    densities[k] = target_->clone()->log_density(points[k]);
  });
  for (int k = 0; k < first_true_calls; ++k) {
    if (std::isfinite(densities[k])) {
      true_calls_.push_back(points[k]);
    }
  }
  target_->learn(true_calls_);
  moves_.excursion = long_excursion;
}

void GeneralSampler::improve_likeness() {
  Rate acceptance;
  for (Walker& walker : walkers_) {
    acceptance.add(walker.findings.value().excursions.mean(0));
    std::ranges::move(walker.findings.value().true_calls, std::back_inserter(true_calls_));
  }
  const double rate = acceptance.mean(0);
  if (!target_->is_slow()) {
    moves_.excursion = rate > fair_acceptance ? 1 : 0;
    true_calls_.clear();
    return;
  }
  if (rate < fair_acceptance && rounds_ > 1) {
    target_->refine_likeness();
  }
  learn_again();
  moves_.excursion = rate > fair_acceptance
                         ? long_excursion
                         : (rate < useless_acceptance && rounds_ > fewest_rounds ? 0 : 1);
}

void GeneralSampler::learn_again() {
  true_calls_ = spread_over(true_calls_, most_emulated_points);
  target_->learn(true_calls_);
}

void GeneralSampler::replace_stragglers() {
  std::vector<double> heights;
  for (const std::vector<Footprint>& track : round_) {
    heights.push_back(
        std::ranges::max(std::span(track).last(track.size() / 2), {}, &Footprint::log_density)
            .log_density);
  }
  const std::size_t best = std::ranges::max_element(heights) - heights.begin();
  for (std::size_t k = 0; k < heights.size(); ++k) {
    if (heights[k] < heights[best] - straggling - target_->dimension()) {
      walkers_[k].x = walkers_[best].x;
      settle(*target_, walkers_[k]);
      round_[k] = round_[best];
    }
  }
}

void GeneralSampler::run_round(int iterations) {
  // The first round is still leaving the modes, so only later ones are remembered.
  if (rounds_ > 1) {
    earlier_.insert(earlier_.end(), round_.begin(), round_.end());
  }
  round_.clear();
  for (Walker& walker : walkers_) {
    walker.findings = {schedule_.probes()};
  }
  walk(*target_, moves_, walkers_, iterations, heartbeat_, round_);
  ++rounds_;
  warmup_iterations_ += iterations;
  replace_stragglers();
  autocorrelation_ = warmup_walkers * iterations / effective_sizes(round_).minCoeff();
  if (moves_.excursion > 0) {
    improve_likeness();
  }
  tune(walkers_);
}

void GeneralSampler::tune(std::span<Walker> walkers) {
  const Vector autocorrelation =
      static_cast<double>(round_.size() * round_.front().size()) / effective_sizes(round_).array();
  Tracks all = earlier_;
  all.insert(all.end(), round_.begin(), round_.end());
  const double acceptance =
      retune(*target_, all, 1 / autocorrelation.cwiseInverse().mean(), walkers, random_, moves_);
  schedule_.update(*target_, walkers, points_of(all), autocorrelation, acceptance, moves_);
}

void GeneralSampler::warm_up() {
  const double wanted =
      std::clamp(draws_per_axis * target_->dimension(), fewest_tuning_draws, most_tuning_draws);
  for (bool enough = false; !enough && rounds_ < most_rounds;) {
    const int iterations = first_round << rounds_;
    run_round(iterations);
    const Vector sizes = effective_sizes(round_);
    enough = rounds_ >= fewest_rounds && 1 / sizes.cwiseInverse().mean() >= wanted &&
             sizes.minCoeff() >= fewest_draws_of_slowest;
    capped_ = !enough;
  }
}

void GeneralSampler::retune_on_chains() {
  if (tracks_.front().front().x.size() != target_->dimension()) {
    return;  // a cut target's draws are of many posteriors, and the moves are for one
  }
  earlier_.insert(earlier_.end(), round_.begin(), round_.end());
  warmup_iterations_ += static_cast<int>(tracks_.front().size());
  round_ = std::exchange(tracks_, {});
  if (target_->is_slow() && moves_.excursion > 0) {
    for (const std::vector<Footprint>& track : round_) {
      std::ranges::transform(track, std::back_inserter(true_calls_), &Footprint::x);
    }
    learn_again();
  }
  tune(std::span(chains_).first(std::min<std::size_t>(chains_.size(), warmup_walkers)));
}

void GeneralSampler::start_chains(int chains, int iterations) {
  target_->use_likeness(moves_.excursion > 0);
  target_->anchor(points_of(round_).rowwise().mean());
  chains_.clear();
  const Random own = random_.branch(2).branch(chain_sets_++);
  for (int k = 0; k < chains; ++k) {
    const std::vector<Footprint>& track = round_[k % round_.size()];
    const Footprint& start =
        track[std::cmp_less(k, round_.size()) ? track.size() - 1 : random_.below(track.size())];
    chains_.push_back({start.x, own.branch(k), start.log_density, start.misfit});
    if (k < warmup_walkers) {
      chains_.back().findings = {.probes = schedule_.probes(), .tunes_steps = false};
    }
  }
  extend(iterations);
  warmup_iterations_ += iterations;
  tracks_.clear();
}

}  // namespace augspec
