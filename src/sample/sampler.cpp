#include "src/sample/sampler.hpp"

#include <algorithm>

#include "src/sample/da.hpp"
#include "src/sample/free_continuum.hpp"
#include "src/sample/pcg.hpp"

namespace augspec {
namespace {

/// The autocorrelation time of the trade between blocks that move in turn, which the acceptance of
/// their moves cannot show.
constexpr double time_between_blocks = 2.5;

/// A surrogate whose excursions are accepted less often than this costs more than it saves.
constexpr double least_excursion_acceptance = 0.25;
/// An excursion costs this many full folds, so that the two at its end matter little.
constexpr double full_folds_in_excursion = 4;
/// The share of excursions that are taken to be refused.
constexpr double refused_excursions = 0.25;
/// The moves in one iteration stop doubling at these numbers, since a program's length is limited.
constexpr int most_moves = 16, most_surrogate_moves = 128;

/// What the background's split and draws cost, in moves on a reduced fold and on the full one.
struct BackgroundCost {
  double reduced, full;
};
constexpr BackgroundCost binned_cost = {6, 0.1}, smooth_cost = {60, 6};
/// The rates are drawn at least once in this many iterations, which even a short chain has.
constexpr double longest_background_period = 16;

/// Roughly the vector operations in one move, as measured for an absorbed power law.
double move_cost(const kernels::Tables& tables) {
  constexpr double of_cell = 130;
  constexpr double of_row = 30;
  constexpr double of_parameter = 3000;
  return of_cell * tables.cells() + static_cast<double>(tables.matrix.size()) +
         of_row * static_cast<double>(tables.wide.rows.size()) +
         of_parameter * static_cast<double>(tables.coordinates.size());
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

class DaSampler final : public ChainSampler {
 public:
  DaSampler(Session& session, const Population& population, const Strategy& strategy)
      : ChainSampler(session, population, da_blocks(session.tables())),
        least_time_(session.tables().fields.empty() ? time_between_blocks : field_time),
        iteration_(da_iteration(session.setup(), strategy)) {}

  double adapt() override {
    // Past this the guess would lengthen the burn-in of a sampler that may never mix.
    constexpr double least_progress = 0.06;
    proposals().retune();
    return std::max(2 / std::max(proposals().progress(), least_progress), least_time_);
  }

  [[nodiscard]] const kernels::Program& iteration() const override { return iteration_; }

 private:
  double least_time_;
  kernels::Program iteration_;
};

class PcgSampler final : public ChainSampler {
 public:
  PcgSampler(Session& session, const Population& population, const SampleOptions& options)
      : ChainSampler(session, population, pcg_blocks(session.tables())),
        session_(session),
        setup_(session.setup()),
        wanted_moves_(wanted_moves_for(options)) {
    plan_moves();
  }

  double adapt() override {
    proposals().retune();
    if (has_surrogate(setup_) &&
        take_acceptance(session_, kernels::excursion_tally) < least_excursion_acceptance) {
      setup_.reduced = nullptr;
    }
    const bool by_blocks = proposals().size() > 1 && !has_surrogate(setup_);
    return std::max(plan_moves(), by_blocks ? time_between_blocks : 1.0);
  }

  [[nodiscard]] const kernels::Program& iteration() const override { return iteration_; }

 private:
  /// Short chains wait on R-hat, which autocorrelation hurts far more than it does the ESS. So they
  /// move once between draws, where long ones may stand still for one or two.
  static double wanted_moves_for(const SampleOptions& options) {
    constexpr double short_chain_ess = 100;
    constexpr double in_long_chains = 0.4;
    return !options.draws && options.ess < short_chain_ess * options.chains ? 1 : in_long_chains;
  }

  /// Where few moves are taken, more of them between draws keep the output small. Returns the
  /// autocorrelation time that follows.
  double plan_moves() {
    const double progress = proposals().progress();
    const kernels::Tables& tables = session_.tables();
    const int blocks = std::max(proposals().size(), 1);
    int cycles = blocks > 2 || has_smooth_background(tables) ? 2 : 1;
    while (cycles * blocks < most_moves && cycles * progress < wanted_moves_) {
      cycles *= 2;
    }
    while (has_surrogate(setup_) && cycles * blocks < most_surrogate_moves &&
           cycles * blocks * move_cost(*setup_.reduced) <
               full_folds_in_excursion * move_cost(tables)) {
      cycles *= 2;
    }
    iteration_ = pcg_iteration(setup_, cycles);
    return time_of_moves(progress, cycles, has_surrogate(setup_) ? refused_excursions : 0) +
           plan_background(cycles * blocks);
  }

  /// Rates that matter little to the source are drawn seldom. The period balances their cost
  /// against the autocorrelation that they add, which is returned.
  double plan_background(int moves) {
    const double share = variance_from_rates(session_.tables());
    const BackgroundCost own = has_smooth_background(session_.tables()) ? smooth_cost : binned_cost;
    const double cost =
        setup_.reduced == nullptr || has_surrogate(setup_) ? own.full : own.reduced / moves;
    const double period =
        std::floor(std::clamp(std::sqrt(cost / (share + 1e-100)), 1.0, longest_background_period));
    session_.state().control->period = static_cast<std::uint32_t>(period);
    return share * period;
  }

  Session& session_;
  kernels::Setup setup_;  ///< Without its surrogate, if that has proved poor.
  double wanted_moves_;   ///< That are accepted, between two draws.
  kernels::Program iteration_;
};

}  // namespace

double time_of_moves(double progress, int cycles, double least_stay) {
  // An estimate from a few iterations is not to be believed at either end.
  const double stay = std::max(std::pow(1 - std::clamp(progress, 0.02, 0.95), cycles), least_stay);
  return (1 + stay) / (1 - stay);
}

ChainSampler::ChainSampler(Session& session, const Population& population, const Blocks& blocks)
    : proposals_(session, blocks) {
  std::ranges::copy(population.frame.warps, session.state().warps);
  proposals_.adopt(population.proposals);
}

std::unique_ptr<ChainSampler> make_chain_sampler(Session& session, const Population& population,
                                                 const SampleOptions& options) {
  if (options.sampler == Sampler::da) {
    return std::make_unique<DaSampler>(session, population, options.strategy);
  }
  if (session.tables().continuum_nodes > 0) {
    return std::make_unique<ContinuumSampler>(session, population);
  }
  return std::make_unique<PcgSampler>(session, population, options);
}

}  // namespace augspec
