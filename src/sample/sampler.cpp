#include "src/sample/sampler.hpp"

#include <algorithm>

#include "src/sample/da.hpp"
#include "src/sample/pcg.hpp"

namespace augspec {
namespace {

constexpr double least_excursion_acceptance = 0.25;
/// What the background's split and draws cost, in moves on a reduced fold.
constexpr double background_cost = 6;

/// Roughly the vector operations in one move.
double move_cost(const kernels::Tables& tables) {
  return 130.0 * tables.cells() + static_cast<double>(tables.matrix.size()) +
         static_cast<double>(30 * tables.wide.rows.size() + 3000 * tables.coordinates.size());
}

/// The share of the source's variance that comes from not knowing the rates. A group's source
/// counts have the variance Y given its rate, which adds leak^2 B.
double variance_from_rates(const kernels::Tables& tables) {
  double shares = 0;
  double weights = 1e-100;
  for (const auto& group : tables.wide.groups) {
    const double background = group.leak * (group.counts + 1);
    const double counts = std::max(group.source_counts, background);
    const double weight = counts - background + std::sqrt(counts);
    shares += weight * group.leak * background / (counts + group.leak * background + 1e-100);
    weights += weight;
  }
  return shares / weights;
}

}  // namespace

TunedSampler::TunedSampler(Session& session, const Population& population,
                           const SampleOptions& options)
    : session_(session),
      setup_(session.setup()),
      collapsed_(options.sampler == Sampler::pcg),
      // Short chains wait on R-hat, which autocorrelation hurts far more than it does the ESS.
      wanted_jump_(!options.draws && options.ess < 100.0 * options.chains ? 1 : 0.4),
      proposals_(session, collapsed_ ? pcg_blocks(session.tables()) : da_blocks(session.tables())) {
  std::ranges::copy(population.frame.warps, session.state().warps);
  proposals_.adopt(population.proposals);
  if (collapsed_) {
    plan_pcg();
  } else {
    iteration_ = da_iteration(setup_, options.strategy);
  }
}

double TunedSampler::adapt() {
  proposals_.retune();
  if (has_surrogate(setup_) &&
      take_acceptance(session_, kernels::excursion_tally) < least_excursion_acceptance) {
    setup_.reduced = nullptr;
  }
  const double time = collapsed_ ? plan_pcg() : 2 / std::max(proposals_.progress(), 0.06);
  // Neither a Markov field, nor a line's wandering, nor the trade between blocks shows in the
  // acceptance.
  const bool by_blocks = proposals_.size() > 1 && !has_surrogate(setup_);
  return std::max({time, session_.tables().fields.empty() ? 1.0 : 10.0, by_blocks ? 2.5 : 1.0});
}

/// Where few moves are taken, more of them between draws keep the output small. An excursion is
/// long enough to outweigh the full folds at its end.
double TunedSampler::plan_pcg() {
  const double jump = std::clamp(proposals_.progress(), 0.02, 0.95);
  const int blocks = std::max(proposals_.size(), 1);
  int cycles = blocks > 2 || has_smooth_background(session_.tables()) ? 2 : 1;
  while (cycles * blocks < (session_.tables().continuum_nodes > 0 ? 2 : 16) &&
         cycles * jump < wanted_jump_) {
    cycles *= 2;
  }
  while (has_surrogate(setup_) && cycles * blocks < 128 &&
         cycles * blocks * move_cost(*setup_.reduced) < 4 * move_cost(*setup_.tables)) {
    cycles *= 2;
  }
  iteration_ = pcg_iteration(setup_, cycles);
  const double stay = std::max(std::pow(1 - jump, cycles), has_surrogate(setup_) ? 0.25 : 0);
  return (1 + stay) / (1 - stay) + plan_background(cycles * blocks);
}

/// Rates that matter little to the source are drawn seldom. The period balances their cost against
/// the autocorrelation that they add, which is returned.
double TunedSampler::plan_background(int moves) {
  if (!session_.tables().fields.empty()) {
    return 0;
  }
  const double share = variance_from_rates(session_.tables());
  const double cost =
      setup_.reduced == nullptr || has_surrogate(setup_) ? 0.1 : background_cost / moves;
  const double period = std::floor(std::clamp(std::sqrt(cost / (share + 1e-100)), 1.0, 16.0));
  session_.state().control->period = static_cast<std::uint32_t>(period);
  return share * period;
}

}  // namespace augspec
