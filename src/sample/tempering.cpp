#include "src/sample/tempering.hpp"

#include <algorithm>
#include <numeric>

#include "src/problem/coarsen.hpp"
#include "src/problem/problem_data.hpp"
#include "src/run/evaluation.hpp"
#include "src/sample/reduction.hpp"

namespace augspec {
namespace {

/// More parameters bring more modes, with smaller basins.
int population_size(const Problem& problem) {
  const auto dimension = static_cast<int>(problem.parameters().size());
  return dimension <= 3 ? 256
                        : std::clamp(128 * (dimension - 1), 256 * std::min(dimension - 2, 4), 4096);
}

/// The first stages, on a coarse likeness of the problem. They begin with the prior.
using Approach = std::vector<Stage>;

void report(const Engine* reporter, const PopulationMoves& moves) {
  if (reporter != nullptr) {
    reporter->report("warm-up", std::pow(moves.power(), 0.2));
  }
}

/// Stops while the counts, at their power, are too few to tell the likeness from the problem.
Task approach_coarsely(Session& session, double counts, Approach& approach, Population& population,
                       const Engine* reporter) {
  const double limit = std::min(0.5, 2e4 / (counts + 1));
  PopulationMoves moves(session, population.frame);
  co_await moves.start();
  approach.push_back(moves.stage());
  while (moves.power() < limit) {
    co_await moves.advance(limit);
    approach.push_back(moves.stage());
    report(reporter, moves);
  }
}

/// Fits the final proposals to the points' paths, and again for as long as that helps.
Task learn_proposals(Session& session, PopulationMoves& moves, Population& population) {
  constexpr int most_rounds = 4;
  Proposals& proposals = moves.proposals();
  // Many parts need many points.
  const double jumps = kernels::most_mixture_parts(session.dimension()) > 24 ? 6 : 2.5;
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

/// Takes over the latest stage that suits the true problem, and goes on to the posterior.
Task finish(Session& session, const Approach& approach, Population& population,
            const Engine* reporter) {
  PopulationMoves moves(session, population.frame);
  bool adopted = false;
  for (auto k = std::ssize(approach) - 1; k > 0 && !adopted; k -= 2) {
    co_await moves.adopt(approach[k], adopted);
  }
  if (!adopted) {
    co_await moves.start();
  }
  while (moves.power() < 1) {
    co_await moves.advance(1);
    report(reporter, moves);
  }

  co_await learn_proposals(session, moves, population);
  co_await weigh_evidence(session, moves.move(),
                          (4 + 2 * session.dimension()) * (has_surrogate(session.setup()) ? 4 : 1),
                          population.evidence);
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

Task nothing() {
  co_return;
}

}  // namespace

std::vector<Population> temper(const Engine& engine, std::span<const Source> originals,
                               std::span<std::exception_ptr> failures) {
  std::vector<Source> sources;
  for (const Source& source : originals) {
    sources.push_back({source.id, with_binned_background(source.problem)});
  }
  const Engine* reporter = sources.size() == 1 ? &engine : nullptr;
  std::vector<Population> populations(sources.size());
  std::vector<Approach> approaches(sources.size());
  std::vector<Source> coarse = sources;
  const auto is_free = [&](std::size_t k) {
    return sources[k].problem.data().tables.continuum_nodes > 0;
  };
  for_each_source(failures, [&](std::size_t k) {
    engine.check_interrupt();
    if (sources[k].problem.parameters().empty() && !is_free(k)) {
      throw InputError(
          "every parameter of the model is fixed.\nFree one with --set, or use 'augspec predict'.");
    }
    coarse[k].problem = coarsen(sources[k].problem);
  });
  engine.run_phase(
      Phase::approach, coarse, failures,
      [&](kernels::Setup& setup, std::size_t k) {
        setup.lanes = population_size(sources[k].problem);
        setup.precision = kernels::Precision::single;
      },
      [&](Session& session, std::size_t k) {
        return is_free(k) ? stay_at_prior(session, populations[k])
                          : approach_coarsely(session, sources[k].problem.total_counts(),
                                              approaches[k], populations[k], reporter);
      });

  for_each_source(failures, [&](std::size_t k) {
    engine.check_interrupt();
    if (is_free(k)) {
      return;
    }
    // The reduced fold learns from a population some three times as wide as the posterior.
    const Approach& stages = approaches[k];
    const auto wide = std::ranges::upper_bound(stages, 0.15, {}, &Stage::power) - 1;
    populations[k].reduced = reduce(sources[k].problem, wide->values, stages.back().values);
  });
  engine.run_phase(
      Phase::tempering, sources, failures,
      [&](kernels::Setup& setup, std::size_t k) {
        setup.lanes = is_free(k) ? setup.lanes : population_size(sources[k].problem);
        setup.reduced = populations[k].reduced.get();
      },
      [&](Session& session, std::size_t k) {
        return is_free(k) ? nothing() : finish(session, approaches[k], populations[k], reporter);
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
