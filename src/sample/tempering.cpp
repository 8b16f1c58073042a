#include "src/sample/tempering.hpp"

#include <algorithm>
#include <numeric>

#include "src/problem/coarsen.hpp"
#include "src/problem/problem_data.hpp"
#include "src/run/evaluation.hpp"
#include "src/sample/approach.hpp"
#include "src/sample/reduction.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// The reduced fold learns from the points at this power, which are some three times as wide as the
/// posterior.
constexpr double training_power = 0.15;

/// The points that go on to the posterior. More parameters bring more modes, with smaller basins.
int population_size(const Problem& problem, double ess) {
  constexpr double ess_of_short_run = 500;
  const auto dimension = static_cast<int>(problem.parameters().size());
  return dimension <= 3 ? (ess <= ess_of_short_run ? 128 : 256)
                        : std::clamp(128 * (dimension - 1), 256 * std::min(dimension - 2, 4), 4096);
}

/// Fits the final proposals to the points' paths, and again for as long as that helps.
Task learn_proposals(Session& session, PopulationMoves& moves, Population& population) {
  constexpr int most_rounds = 4;
  Proposals& proposals = moves.proposals();
  // Many parts need many points, and even a few parts need about 640.
  const double jumps = kernels::most_mixture_parts(session.dimension()) > 24
                           ? 6
                           : std::max(2.5, 640.0 / session.lanes());
  double before = 0;
  for (int round = 0; round < most_rounds; ++round) {
    co_await moves.mix(jumps, &population.paths);
    proposals.fit_finely(population.paths, population.frame.broad);
    const double acceptance = proposals.fits().front().acceptance;
    if (acceptance > 0.55 || acceptance < 1.1 * std::exchange(before, acceptance)) {
      break;
    }
  }
  population.proposals = proposals.fits();
}

/// Proposals fit less well in more dimensions, and a surrogate's draws cost a quarter as much.
int most_weighings(const Session& session) {
  constexpr int fewest_lanes = 256;  // a smaller population gets as many weights in all
  return (4 + 2 * session.dimension()) * (has_surrogate(session.setup()) ? 4 : 1) *
         std::max(fewest_lanes / session.lanes(), 1);
}

/// Takes over the populations' last stage or, if that does not suit the true problem, an earlier
/// one; and goes on to the posterior.
Task finish(Session& session, const Approaches& approaches, Population& population,
            const Engine* reporter) {
  population.frame = approaches.first().frame;
  PopulationMoves moves(session, population.frame);
  bool adopted = false;
  const Stage last = approaches.last_stage(session.lanes());
  co_await moves.adopt(last, adopted);
  const std::vector<Stage>& stages = approaches.first().stages;
  for (auto k = std::ssize(stages) - 3; k > 0 && !adopted; k -= 2) {
    const Stage earlier = resized(stages[k], session.lanes());
    co_await moves.adopt(earlier, adopted);
  }
  if (!adopted) {
    co_await moves.start();
  }
  while (moves.power() < 1) {
    co_await moves.advance(1);
    if (reporter != nullptr) {
      reporter->report("warm-up", (2 + moves.power()) / 3);
    }
  }
  if (approaches.capped() || moves.was_capped()) {
    population.doubt = "the tempering reached its cap on stages";
  } else if (!approaches.agree()) {
    population.doubt = fmt::format(
        "of {} independent populations, only one found the highest evidence", approaches.size());
  }

  co_await learn_proposals(session, moves, population);
  co_await weigh_evidence(session, moves.move(), most_weighings(session), population.evidence);
  if (has_surrogate(session.setup())) {
    co_await correct_surrogate_evidence(session, population.evidence);
  }
  population.stage = moves.stage();
}

/// A free continuum's levels cannot be tempered, so beside one the population stays at the prior,
/// and the chains' own warm-up does the rest.
Task stay_at_prior(Session& session, Population& population) {
  PopulationMoves moves(session, population.frame);
  co_await moves.start();
  population.stage = moves.stage();
  if (session.dimension() > 0) {
    BlockFit whole = {
        std::vector<int>(session.dimension()),
        fit_mixture(population.stage.positions, {}, 1, 0, [&] { return session.uniform(); }),
        {0.8, 0.3}};
    std::iota(whole.axes.begin(), whole.axes.end(), 0);
    population.proposals = {whole};
  }
}

bool has_free_continuum(const Source& source) {
  return source.problem.data().tables.continuum_nodes > 0;
}

/// Adds populations to each source that wants them, one phase for each.
std::vector<Approaches> approach_all(const Engine& engine, std::span<const Source> sources,
                                     std::span<const Source> coarse, double ess,
                                     std::span<std::exception_ptr> failures) {
  std::vector<Approaches> approaches(sources.size());
  for (bool any = true; any;) {
    any = false;
    engine.run_phase(
        Phase::approach, coarse, failures,
        [&](kernels::Setup& setup, std::size_t k) {
          const bool wanted = !has_free_continuum(sources[k]) && approaches[k].wants_another();
          setup.lanes = wanted ? population_size(sources[k].problem, ess) / 2 : 0;
          setup.precision = kernels::Precision::single;
          setup.key = kernels::derive_key(setup.key, approaches[k].size());
          any = any || wanted;
        },
        [&](Session& session, std::size_t k) {
          return add_approach(session, sources[k].problem.total_counts(), approaches[k],
                              sources.size() == 1 ? &engine : nullptr);
        });
  }
  return approaches;
}

}  // namespace

std::vector<Population> temper(const Engine& engine, std::span<const Source> originals,
                               std::span<std::exception_ptr> failures, double ess) {
  std::vector<Source> sources;
  for (const Source& source : originals) {
    sources.push_back({source.id, with_binned_background(source.problem)});
  }
  std::vector<Source> coarse = sources;
  for_each_source(failures, [&](std::size_t k) {
    engine.check_interrupt();
    if (sources[k].problem.parameters().empty() && !has_free_continuum(sources[k])) {
      throw InputError(
          "every parameter of the model is fixed.\nFree one with --set, or use 'augspec predict'.");
    }
    coarse[k].problem = coarsen(sources[k].problem);
  });
  const std::vector<Approaches> approaches = approach_all(engine, sources, coarse, ess, failures);

  std::vector<Population> populations(sources.size());
  for_each_source(failures, [&](std::size_t k) {
    engine.check_interrupt();
    if (!has_free_continuum(sources[k])) {
      populations[k].reduced = reduce(sources[k].problem, approaches[k].values_at(training_power),
                                      approaches[k].values_at(1));
    }
  });
  std::vector<Source> finest = sources;
  for (std::size_t k = 0; k < sources.size(); ++k) {
    if (has_free_continuum(sources[k])) {
      finest[k] = coarse[k];  // points of the prior need no more
    }
  }
  engine.run_phase(
      Phase::tempering, finest, failures,
      [&](kernels::Setup& setup, std::size_t k) {
        setup.lanes = population_size(sources[k].problem, ess);
        setup.reduced = populations[k].reduced.get();
      },
      [&](Session& session, std::size_t k) {
        return has_free_continuum(sources[k]) ? stay_at_prior(session, populations[k])
                                              : finish(session, approaches[k], populations[k],
                                                       sources.size() == 1 ? &engine : nullptr);
      });
  for (std::size_t k = 0; k < sources.size(); ++k) {
    if (originals[k].problem.data().binned_twin && populations[k].reduced) {
      populations[k].reduced =
          with_background_of(originals[k].problem.data().tables, *populations[k].reduced);
    }
  }
  return populations;
}

}  // namespace augspec
