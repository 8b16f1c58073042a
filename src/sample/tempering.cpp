#include "src/sample/tempering.hpp"

#include <algorithm>

#include "src/problem/coarsen.hpp"
#include "src/problem/problem_data.hpp"
#include "src/run/evaluation.hpp"
#include "src/sample/approach.hpp"
#include "src/sample/free_continuum.hpp"
#include "src/sample/merged_rows.hpp"
#include "src/sample/reduction.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// The reduced fold learns from the points at this power, which are some three times as wide as the
/// posterior.
constexpr double training_power = 0.15;

/// With no more parameters than this the warm-up is short, and a small population serves.
constexpr int few_parameters = 3;

/// The points that go on to the posterior. More parameters bring more modes, with smaller basins.
int population_size(const Problem& problem, double ess) {
  constexpr double ess_of_short_run = 500;
  const auto dimension = static_cast<int>(problem.parameters().size());
  return dimension <= few_parameters
             ? (ess <= ess_of_short_run ? 128 : 256)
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
          const bool wanted = approaches[k].wants_another();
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

/// `sources` are the `originals` with a binned background. None that has not failed has a free
/// continuum.
void temper_all(const Engine& engine, std::span<const Source> originals,
                std::span<const Source> sources, std::span<std::exception_ptr> failures, double ess,
                std::span<Population> populations) {
  std::vector<Source> coarse(sources.begin(), sources.end());
  for_each_source(failures, [&](std::size_t k) {
    engine.check_interrupt();
    if (sources[k].problem.parameters().empty()) {
      throw InputError(
          "every parameter of the model is fixed.\nFree one with --set, or use 'augspec predict'.");
    }
    coarse[k].problem = coarsen(sources[k].problem);
  });
  const std::vector<Approaches> approaches = approach_all(engine, sources, coarse, ess, failures);

  std::vector<std::shared_ptr<const kernels::Tables>> merged(sources.size());
  for_each_source(failures, [&](std::size_t k) {
    engine.check_interrupt();
    const Problem& problem = sources[k].problem;
    populations[k].reduced =
        reduce(problem, approaches[k].values_at(training_power), approaches[k].values_at(1));
    if (populations[k].reduced && problem.parameters().size() > few_parameters) {
      merged[k] = with_merged_rows(problem, *populations[k].reduced);
    }
    // Chains that need a surrogate take the quicker one, unless their background is another.
    if (merged[k] && populations[k].reduced->is_surrogate &&
        !originals[k].problem.data().binned_twin) {
      populations[k].reduced = merged[k];
    }
  });
  engine.run_phase(
      Phase::tempering, sources, failures,
      [&](kernels::Setup& setup, std::size_t k) {
        setup.lanes = population_size(sources[k].problem, ess);
        setup.reduced = merged[k] ? merged[k].get() : populations[k].reduced.get();
      },
      [&](Session& session, std::size_t k) {
        return finish(session, approaches[k], populations[k],
                      sources.size() == 1 ? &engine : nullptr);
      });
}

}  // namespace

std::vector<Population> temper(const Engine& engine, std::span<const Source> originals,
                               std::span<std::exception_ptr> failures, double ess) {
  std::vector<Source> sources;
  for (const Source& source : originals) {
    sources.push_back({source.id, with_binned_background(source.problem)});
  }
  std::vector<Population> populations(sources.size());
  const auto has_levels = [&](std::size_t k) {
    return sources[k].problem.data().tables.continuum_nodes > 0;
  };
  for_some_sources(failures, std::not_fn(has_levels), [&](std::span<std::exception_ptr> own) {
    temper_all(engine, originals, sources, own, ess, populations);
  });
  engine.run_phase(
      Phase::tempering, sources, failures,
      [&](kernels::Setup& setup, std::size_t k) {
        setup.lanes = has_levels(k) ? population_size(sources[k].problem, ess) : 0;
      },
      [&](Session& session, std::size_t k) { return stay_at_prior(session, populations[k]); });
  for (std::size_t k = 0; k < sources.size(); ++k) {
    if (originals[k].problem.data().binned_twin && populations[k].reduced) {
      populations[k].reduced =
          with_background_of(originals[k].problem.data().tables, *populations[k].reduced);
    }
  }
  return populations;
}

}  // namespace augspec
