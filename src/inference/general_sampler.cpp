#include "src/inference/general_sampler.hpp"

#include <algorithm>
#include <utility>

#include "src/inference/tempered_target.hpp"
#include "src/inference/tuning.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr int warmup_walkers = 8;
constexpr int first_round = 12, longest_round = 1536;  // iterations
constexpr int fewest_rounds = 3;
/// A round is twice as long as the last, or less if it would then cost more than this many times as
/// much. Iterations grow dear before the moves are tuned, and cheap again afterwards.
constexpr double most_round_growth = 2.5;
/// The last round must hold this many independent draws for each axis, within these bounds.
constexpr double draws_per_axis = 10;
constexpr double fewest_tuning_draws = 200, most_tuning_draws = 400;
/// That is on average. With this many of the slowest axis, the walkers are seen to agree.
constexpr double fewest_draws_of_slowest = 120;
/// A walker whose density stays this far, and one more for each axis, below the best walker's is in
/// a mode that does not matter. Fading one line away costs about 10.
constexpr double straggling = 25;

/// Jumps go only where the draws so far have been, so they cannot find a tail that bends away. The
/// tails are explored where jumps take more than this share of the time, and the fit beats the
/// normal approximations by more than the second. In many dimensions no fit could follow them.
constexpr double leading_share = 0.4, bent_gain = 0.4;
/// Explorers roam at this power of the density, which is 1.7 times as wide, for as long as they
/// reach further. A round costs each about so many evaluations, within these numbers of iterations.
constexpr double exploring_power = 0.35;
constexpr double exploring_cost = 900, shortest_exploring = 12, longest_exploring = 96;
constexpr int fewest_explorations = 3, most_explorations = 8;

/// A likeness that is not learnt is used if its mode lies within this many standard deviations.
constexpr double most_likeness_error = 1.2;
/// It is given up if a walker stands for this many iterations, which chance would not explain.
constexpr int longest_fair_stand = 60;
/// Jumps on the true density are made as often as they are likely to succeed, up to this.
constexpr double most_true_jumps = 0.4;

// For a slow target.
/// Its likeness is refined from this error on, since each refusal wastes a true call.
constexpr double most_emulated_error = 0.7;
constexpr int first_true_calls = 120;
/// The first points spread this much wider than the modes, so that the emulator need not
/// extrapolate.
constexpr double first_spread = 1.5;
/// A chain would stick wherever the likeness is too low, so each round of exploring ends with so
/// many true calls in the tails. That goes on until it misses those by less than this.
constexpr int calls_for_exploring = 40;
constexpr double explored_error = 0.5;
/// Iterations on the likeness for each true call, once it is good; or one, if it costs more than
/// the second number of evaluations. A true call may cost thousands of them.
constexpr int long_excursion = 2;
constexpr double dear_iteration = 200;
/// Chains that had to start again have wasted true calls, so each time an excursion gets this many
/// more evaluations.
constexpr double added_after_restart = 160;
/// With less acceptance than this, excursions become single iterations; with less than the second,
/// after the first rounds, the likeness is given up.
constexpr double fair_acceptance = 0.5, useless_acceptance = 0.1;

int longest_stand(const Tracks& tracks) {
  int longest = 0;
  for (const std::vector<Footprint>& track : tracks) {
    for (int stand = 0; const Footprint& step : track) {
      longest = std::max(longest, stand = step.moved ? 0 : stand + 1);
    }
  }
  return longest;
}

/// Whether `round` passes the range of the `earlier` draws along some axis, by a good part of it.
bool reaches_further(const Tracks& round, const Tracks& earlier) {
  constexpr double notable_share = 0.07;
  const Matrix now = points_of(round);
  const Matrix before = points_of(earlier);
  const Eigen::ArrayXd lo = before.rowwise().minCoeff();
  const Eigen::ArrayXd hi = before.rowwise().maxCoeff();
  return ((now.rowwise().maxCoeff().array() - hi).max(lo - now.rowwise().minCoeff().array()) >
          notable_share * (hi - lo))
      .any();
}

}  // namespace

GeneralSampler::GeneralSampler(const Target& target, Random random, Heartbeat heartbeat)
    : target_(target.clone()), random_(random), heartbeat_(std::move(heartbeat)) {
  const ModeSearch search = search_for_modes(*target_, random_.branch(0), heartbeat_);
  if (search.modes.empty()) {
    refuse(
        "the model cannot have made these data anywhere that was tried within its priors.\nCheck "
        "the priors and the links.");
  }
  const Summit& best = search.modes.front().summit;
  moves_ = moves_for_modes(*target_, search.modes, random_.branch(3));
  populations_agree_ = search.populations_agree();
  start_walkers(search);
  if (target_->is_slow()) {
    teach_likeness(best);
  } else if (target_->has_likeness()) {
    moves_.excursion = likeness_error(*target_, best) < most_likeness_error ? 1 : 0;
  }
  target_->use_likeness(moves_.excursion > 0);
  if (!moves_.relocations.empty()) {
    target_->study_exchanges(best.x, best.information);
    std::erase_if(moves_.relocations,
                  [&](const Relocation& own) { return !target_->is_held(own.block); });
  }
  schedule_.start(*target_, best.x, moves_);
  if (target_->is_slow()) {
    explore_tails();
  }
}

GeneralSampler::GeneralSampler(const GeneralSampler& from, Random random)
    : random_(random),
      heartbeat_(from.heartbeat_),
      moves_(from.moves_),
      schedule_(from.schedule_),
      walkers_(from.walkers_) {
  moves_.excursion = 0;
  for (int k = 0; k < warmup_walkers; ++k) {
    walkers_[k].random = random_.branch(1).branch(k);
  }
  temper(from);
}

/// The populations take turns, so that R-hat compares them. Each has two walkers at its best mode,
/// and one at each of the next.
void GeneralSampler::start_walkers(const ModeSearch& search) {
  for (int k = 0; k < warmup_walkers; ++k) {
    const std::vector<FoundMode>& own = search.by_population.at(k % 2);
    const FoundMode& mode =
        own.empty() ? search.modes.front() : own[std::max(k / 2 - 1, 0) % own.size()];
    settle(*target_, walkers_.emplace_back(Walker{mode.summit.x, random_.branch(1).branch(k)}));
  }
}

void GeneralSampler::temper(const GeneralSampler& whole) {
  target_ =
      std::make_unique<TemperedTarget>(*whole.target_, exploring_power, whole.moves_.excursion > 0);
  std::ranges::for_each(walkers_, [&](Walker& walker) { settle(*target_, walker); });
}

void GeneralSampler::teach_likeness(const Summit& best) {
  Matrix points(target_->dimension(), first_true_calls);
  for (int k = 0; k < first_true_calls; ++k) {
    const Vector& centre = walkers_[k % warmup_walkers].x;
    points.col(k) = centre + (k < warmup_walkers ? 0 : first_spread) *
                                 (moves_.proposal.modes.draw(random_) - centre);
  }
  true_calls_.call_farthest(*target_, points, first_true_calls, heartbeat_);
  true_calls_.teach(*target_);
  if (likeness_error(*target_, best) > most_emulated_error && target_->refine_likeness()) {
    true_calls_.teach(*target_);
  }
  moves_.excursion = long_excursion;
}

bool GeneralSampler::may_miss_tails() const {
  return target_->dimension() <= Ridge::most_axes && !moves_.proposal.broad &&
         moves_.gain_over_normal > bent_gain &&
         schedule_.share_of(jump_move, moves_) > leading_share;
}

void GeneralSampler::explore_tails() {
  GeneralSampler explorer(*this, random_.branch(4));
  for (int round = 1; round <= most_explorations; ++round) {
    explorer.run_round(
        static_cast<int>(std::clamp(exploring_cost / explorer.schedule_.iteration_cost(),
                                    shortest_exploring, longest_exploring)));
    double error = 0;
    if (target_->is_slow()) {
      error = true_calls_.call_farthest(*target_, points_of(explorer.round_), calls_for_exploring,
                                        heartbeat_);
      true_calls_.teach(*target_);
      explorer.temper(*this);
    }
    if (round >= fewest_explorations && error < explored_error &&
        !reaches_further(explorer.round_, explorer.earlier_)) {
      break;
    }
  }
  moves_.proposal.broad = std::make_shared<FittedDensity>(explorer.moves_.proposal.fitted.value());
  // Walkers that have not yet left their modes gain by a wide start.
  for (int k = 0; k < warmup_walkers && rounds_ == 0; ++k) {
    walkers_[k].x = explorer.walkers_[k].x;
    settle(*target_, walkers_[k]);
  }
}

void GeneralSampler::improve_likeness(std::span<Walker> walkers) {
  Rate acceptance;
  for (const Walker& walker : walkers) {
    acceptance.add(walker.findings.value().excursions.mean(0));
    std::ranges::for_each(walker.findings.value().true_calls,
                          [&](const Vector& point) { true_calls_.add(point); });
  }
  const double rate = acceptance.mean(0);
  if (!target_->is_slow()) {
    moves_.excursion = rate > fair_acceptance && schedule_.likeness_pays(rate) &&
                               longest_stand(round_) < longest_fair_stand
                           ? 1
                           : 0;
    return;
  }
  if (rate < fair_acceptance && rounds_ > 1) {
    target_->refine_likeness();
  }
  true_calls_.teach(*target_);
  const double cost = schedule_.iteration_cost();
  const int length = (cost < dear_iteration ? long_excursion : 1) +
                     static_cast<int>(added_after_restart * chain_sets_ / cost);
  moves_.excursion = rate > fair_acceptance
                         ? length
                         : (rate < useless_acceptance && rounds_ > fewest_rounds ? 0 : 1);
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
  tune(walkers_);
}

void GeneralSampler::tune(std::span<Walker> walkers) {
  round_sizes_ = effective_sizes(round_);
  const Vector autocorrelation =
      static_cast<double>(round_.size() * round_.front().size()) / round_sizes_.array();
  autocorrelation_ = autocorrelation.maxCoeff();
  if (moves_.excursion > 0) {
    improve_likeness(walkers);
  }
  Tracks all = earlier_;
  all.insert(all.end(), round_.begin(), round_.end());
  const double acceptance =
      retune(*target_, all, 1 / autocorrelation.cwiseInverse().mean(), walkers, random_, moves_);
  moves_.true_jumps = target_->is_slow() ? 0 : std::min(acceptance, most_true_jumps);
  schedule_.update(*target_, walkers, points_of(all), autocorrelation, acceptance, moves_);
}

void GeneralSampler::warm_up() {
  const double wanted =
      std::clamp(draws_per_axis * target_->dimension(), fewest_tuning_draws, most_tuning_draws);
  bool enough = false;
  for (int iterations = first_round; !enough && iterations <= longest_round;) {
    const double cost = schedule_.iteration_cost();
    run_round(iterations);
    if (rounds_ > 1 && may_miss_tails()) {
      explore_tails();
      run_round(iterations);
    }
    iterations = static_cast<int>(
        iterations * std::clamp(most_round_growth * cost / schedule_.iteration_cost(), 1.25, 2.0));
    enough = rounds_ >= fewest_rounds && 1 / round_sizes_.cwiseInverse().mean() >= wanted &&
             round_sizes_.minCoeff() >= fewest_draws_of_slowest;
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
  tune(std::span(chains_).first(std::min<std::size_t>(chains_.size(), warmup_walkers)));
}

void GeneralSampler::extend(int iterations) {
  batched_ ? walk_in_lockstep(*target_, *batched_, moves_, random_, chains_, iterations, heartbeat_,
                              tracks_)
           : walk(*target_, moves_, chains_, iterations, heartbeat_, tracks_);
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
