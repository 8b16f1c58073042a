// One source, from its counts to its summaries, with no help from the host.
#pragma once

#include "kernels/survey/checks.hpp"
#include "kernels/survey/fluxes.hpp"
#include "kernels/survey/smooth_chains.hpp"

namespace augspec::kernels::survey {

/// Refits the proposal on the reduced fold while it is poor there, and starts the chains. Returns
/// the share of its draws that are effective.
template <class Crew>
AUGSPEC_INLINE float start_on_reduced_fold(Crew& crew) {
  return Crew::stage([&]() AUGSPEC_LAMBDA {
    constexpr int pilot_points = 256;
    constexpr int most_refits = 4;
    // Refitting costs about as much as the moves that a proposal below this would add.
    constexpr float good_share = 0.65F;
    for (int refits = 0;; ++refits) {
      const Weighing pilot = try_proposal(crew, pilot_points, 0);
      const float share = pilot.effective / pilot_points;
      if (share > good_share / static_cast<float>(1 + refits) || refits == most_refits) {
        start_chains(crew, pilot_points);
        return share;
      }
      refit_proposal(crew);
    }
  });
}

/// What a run of the chains has come to.
struct Progress {
  int draws = 0;
  WeightTotals weights;
  int points = 0;         ///< The weighed ones that the room holds.
  FieldMoves field = {};  ///< For a smooth background.
};

/// Lengthens the chains to `wanted` draws.
template <class Crew>
AUGSPEC_INLINE void extend_chains(Crew& crew, int wanted, int moves, Progress& progress) {
  while (progress.draws < wanted) {
    const int count = lesser(wanted - progress.draws, most_points / chains / moves);
    if (crew.job.field == nullptr) {
      progress.points = count * moves * chains;
      progress.weights.add(try_proposal(crew, progress.points, 0), progress.points);
      walk_chains(crew, progress.draws, count, moves);
    } else {
      walk_under_field(crew, progress.draws, count, moves, progress.field);
    }
    progress.draws += count;
  }
}

/// Draws until the chains have converged, and starts them again with a better proposal where they
/// stick.
template <class Crew>
AUGSPEC_INLINE Verdict run_chains(Crew& crew, Progress& progress) {
  constexpr int most_restarts = 3;
  // One weight with more than this share in the evidence is a sign of a neglected tail.
  constexpr float heaviest_share = 0.02F;
  // A slow field is no fault of the proposal's, so chains under one are given longer.
  const float shortfall_for_restart = crew.job.field == nullptr ? 2.5F : 4;
  // Under a smooth background the first draws, which follow the binned one, are overwritten.
  constexpr int smooth_burn_in = 6;
  const Job& job = crew.job;
  FieldMoves field = {};
  if (job.field != nullptr) {
    start_on_reduced_fold(crew);
    hold_sources(crew);
    field = burn_field_in(crew, true);
    shape_rows_by_field(crew);
  }
  for (int restarts = 0; restarts <= most_restarts; ++restarts) {
    const float share = start_on_reduced_fold(crew);
    // A chain should seldom stand still from one draw to the next, or R-hat is slow to settle.
    const int moves = (share > 0.55F ? 2 : (share > 0.35F ? 3 : 5)) + restarts;
    progress = {.field = field};
    if (job.field != nullptr) {
      hold_sources(crew);
      walk_under_field(crew, 0, smooth_burn_in, moves, field);
    }
    for (int wanted = job.goal.first_draws; progress.draws < job.goal.most_draws;) {
      extend_chains(crew, wanted, moves, progress);
      float shortfall = judge_draws(crew, 0, job.dimension(), progress.draws);
      if (shortfall > shortfall_for_restart || progress.weights.heaviest() > heaviest_share) {
        break;
      }
      if (shortfall <= 1 && job.fluxes > 0) {
        find_fluxes(crew, progress.draws);
        shortfall = judge_draws(crew, job.dimension(), job.quantities(), progress.draws);
        progress.points = 0;
      }
      if (shortfall <= 1) {
        return Verdict::solved;
      }
      // As `next_length` has it.
      const float growth = clamp(1.1F * shortfall, 1.2F, 3.0F);
      wanted = lesser(static_cast<int>(growth * static_cast<float>(progress.draws)) / 2 * 2,
                      job.goal.most_draws);
    }
    if (progress.points > 0) {
      fit_proposal(crew, progress.points,
                   weigh_points(crew, progress.points, stage_share / 4).effective, most_parts, 6);
    }
  }
  return Verdict::not_converged;
}

template <class Crew>
AUGSPEC_INLINE void keep_draws(const Crew& crew, int length) {
  const Job& job = crew.job;
  const int kept = job.goal.kept_draws;
  for (const int i : crew.each(kept * job.quantities())) {
    // They are evenly spread over the chains, laid end to end.
    const auto place =
        static_cast<int>((2 * std::int64_t{i % kept} + 1) * length * chains / (2 * kept));
    job.kept[i] = crew.room.draws(i / kept, place % length * chains + place / length);
  }
}

template <class Crew>
AUGSPEC_INLINE Outcome find_outcome(Crew& crew) {
  const Job& job = crew.job;
  make_coarse_fold(crew);
  const CountedRow* rows = crew.room.rows;
  const float counts =
      crew.total_of_each(crew.fold.rows, [&](int i) AUGSPEC_LAMBDA { return rows[i].counts; });
  const float background =
      crew.total_of_each(crew.fold.rows, [&](int i) AUGSPEC_LAMBDA { return rows[i].background; });
  Verdict verdict = warm_up(crew, max(counts - background, 1 + sqrt(background)));
  Progress progress;
  // A later reduced fold is more careful, and learns from a proposal that suits the one before.
  constexpr int most_attempts = 3;
  for (int attempt = 0; verdict == Verdict::solved; ++attempt) {
    choose_examples(crew);
    verdict = make_reduced_fold(crew, counts, attempt == 0) ? run_chains(crew, progress)
                                                            : Verdict::no_posterior_found;
    if (verdict != Verdict::solved || is_accurate(crew, progress.draws)) {
      break;
    }
    verdict = attempt + 1 < most_attempts ? verdict : Verdict::inaccurate;
  }
  if (verdict != Verdict::solved) {
    return {verdict};
  }
  keep_draws(crew, progress.draws);
  const Evidence found = job.field == nullptr ? progress.weights.evidence(crew.fold.constant)
                                              : weigh_under_field(crew);
  constexpr float error_of_fold = 0.004F;
  return {verdict, progress.draws, found.log_value,
          sqrt(found.error * found.error + error_of_fold * error_of_fold),
          predictive_p_value(crew, progress.draws)};
}

template <class Members>
AUGSPEC_INLINE void solve(const Job& job, const Room& room) {
  Crew<Members> crew(job, room);
  const Outcome outcome = find_outcome(crew);
  if (crew.leads()) {
    *job.outcome = outcome;
  }
  crew.sync();
}

}  // namespace augspec::kernels::survey
