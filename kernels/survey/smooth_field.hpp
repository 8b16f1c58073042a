// Moves of a smooth background: non-negative values with a random-walk prior, one set for each
// chain.
//
// With each channel's likelihood replaced by a normal one, its site, a Kalman smoother draws any
// stretch of the field given its two ends. The true likelihood accepts or refuses that. Stretches
// are long where the sites are good, and short where the field is close to zero.
#pragma once

#include "kernels/survey/density.hpp"
#include "kernels/survey/normal_score.hpp"

namespace augspec::kernels::survey {

/// The prior of the walk's step is flat in its logarithm, as in `add_background_fields`.
inline constexpr float least_log_step = -9.21034F, most_log_step = 2.302585F;

/// The log-likelihood of the rows with counts, for some chains' source counts and levels. Both
/// fields start at their lanes.
template <class Crew>
AUGSPEC_INLINE void score_rows(const Crew& crew, Field<float> source, Field<float> levels,
                               float& result) {
  using V = typename Crew::V;
  Crew::apart([&crew, &result, source, levels]() AUGSPEC_LAMBDA {
    const CountedRow* rows = crew.room.rows;
    const int* channels = crew.room.row_channels;
    const FieldNode* nodes = crew.job.field;
    V sum = -crew.get(source(crew.fold.rows, 0));
    for (int i = 0; i < crew.fold.rows; ++i) {
      const V mean = mul_add(V(nodes[channels[i]].leak), crew.get(levels(channels[i], 0)),
                             crew.get(source(i, 0)));
      sum = mul_add(V(rows[i].counts),
                    deviance_term(max(mean, V(least_expected)) * V(rows[i].inverse_counts)), sum);
    }
    crew.set(result, where(sum > V(log_zero), sum, V(log_zero)));
  });
}

/// The lanes of one of the room's field arrays, from those of a chain.
AUGSPEC_INLINE Field<float> chain_lanes(const Room& room, FieldArray array, int chain) {
  return {room.field_values[array].data + chain, chains};
}

/// What a pass of the smoother makes.
enum class Pass {
  colour,  ///< The trial levels, from the noise.
  whiten,  ///< The noise, from the chains' own levels.
};

/// Runs the filter and the smoother over a stretch, for the chains from `chain`. `log_evidence`
/// gets that of the sites, if the stretch is the whole field.
template <class Crew>
AUGSPEC_INLINE void run_smoother(const Crew& crew, int chain, Extent stretch, Pass pass,
                                 const float& log_step, float& log_evidence) {
  using V = typename Crew::V;
  Crew::apart([&crew, &log_step, &log_evidence, chain, stretch, pass]() AUGSPEC_LAMBDA {
    const Room& room = crew.room;
    const Field<float> sites = room.field_sites;
    const Field<float> levels = chain_lanes(room, level, chain);
    const Field<float> trials = chain_lanes(room, trial_level, chain);
    const Field<float> variances = chain_lanes(room, variance, chain);
    const Field<float> noises = chain_lanes(room, noise, chain);
    const auto [first, end] = stretch;
    const bool is_whole = end - first == crew.job.channels.size;
    const V step_squared = exp(V(2) * crew.get(log_step));
    V mean = first > 0 ? crew.get(levels(first - 1, 0)) : V(0);
    V spread(first > 0 ? 0 : 1e10F);  // the first level's prior is flat
    V misfit(0);
    V kept_shares(1);
    for (int c = first; c < end; ++c) {
      const V own(sites(site_variance, c));
      const V inverse = V(1) / (spread + step_squared + own);
      const V surprise = V(sites(site_mean, c)) - mean;
      const V gain = (spread + step_squared) * inverse;
      mean = mul_add(gain, surprise, mean);
      spread = gain * own;
      crew.set(trials(c, 0), mean);
      crew.set(variances(c, 0), spread);
      misfit = mul_add(surprise * surprise, inverse, misfit);
      kept_shares = kept_shares * (own * inverse);
      if (is_whole && (c % 4 == 0 || c + 1 == end)) {  // a product of four stays within a float
        misfit = misfit - log(max(kept_shares, V(1e-36)));
        kept_shares = V(1);
      }
    }
    crew.set(log_evidence, V(-0.5) * misfit);
    const bool ends_free = end == crew.job.channels.size;
    V value = ends_free ? V(0) : crew.get(levels(end, 0));
    for (int c = end - 1; c >= first; --c) {
      mean = crew.get(trials(c, 0));
      spread = crew.get(variances(c, 0));
      if (c + 1 < end || !ends_free) {
        const V share = spread / (spread + step_squared);
        mean = mul_add(share, value - mean, mean);
        spread = share * step_squared;
      }
      if (pass == Pass::colour) {
        value = mul_add(sqrt(spread), crew.get(noises(c, 0)), mean);
        crew.set(trials(c, 0), value);
      } else {
        value = crew.get(levels(c, 0));
        crew.set(noises(c, 0), (value - mean) / sqrt(spread));
      }
    }
  });
}

/// Moves some chains' stretch to its trial levels if the true likelihood, over the sites', gains
/// more than `threshold`, which becomes 1 where it does and 0 elsewhere. `row` is the first with
/// counts in the stretch or after it; without `both`, only the background region counts.
template <class Crew>
AUGSPEC_INLINE void accept_stretch(const Crew& crew, int chain, Extent stretch, int row, bool both,
                                   float& threshold) {
  using V = typename Crew::V;
  Crew::apart([&crew, &threshold, chain, stretch, row, both]() AUGSPEC_LAMBDA {
    const Room& room = crew.room;
    const Field<float> sites = room.field_sites;
    const Field<float> levels = chain_lanes(room, level, chain);
    const Field<float> trials = chain_lanes(room, trial_level, chain);
    const Field<float> source = chain_lanes(room, held_source, chain);
    V gain(0);
    V least(1);
    for (int c = stretch.first, next_row = row; c < stretch.end; ++c) {
      const FieldNode node = crew.job.field[c];
      const float counts = both ? crew.job.channels[c].counts : 0;
      const V old = crew.get(levels(c, 0));
      least = min(least, crew.get(trials(c, 0)));
      const V fresh = max(crew.get(trials(c, 0)), V(1e-20));
      const V site_slope =
          (V(0.5) * (fresh + old) - V(sites(site_mean, c))) * V(1 / sites(site_variance, c));
      gain = mul_add(fresh - old, site_slope - V(node.exposure + (both ? node.leak : 0)), gain);
      if (node.counts > 0) {
        gain = mul_add(V(node.counts), log(fresh / old), gain);
      }
      if (counts > 0) {
        const V own = crew.get(source(next_row++, 0)) + V(least_expected);
        gain =
            mul_add(V(counts),
                    log(mul_add(V(node.leak), fresh, own) / mul_add(V(node.leak), old, own)), gain);
      }
    }
    const auto take = least > V(1e-20) && gain > crew.get(threshold);
    for (int c = stretch.first; c < stretch.end; ++c) {
      crew.set(levels(c, 0), where(take, crew.get(trials(c, 0)), crew.get(levels(c, 0))));
    }
    crew.set(threshold, where(take, V(1), V(0)));
  });
}

/// How a field is moved.
struct FieldMoves {
  bool both;        ///< Whether it is given both regions, or the background's alone.
  float most_risk;  ///< The sum of `site_risk` at which a stretch ends.
};

/// Draws the field afresh but for the channels between its stretches, which differ each time.
/// Returns the share of the stretches that moved.
template <class Crew>
AUGSPEC_INLINE float redraw_stretches(Crew& crew, FieldMoves moves) {
  using V = typename Crew::V;
  const Room& room = crew.room;
  const int nodes = crew.job.channels.size;
  const Field<float> state = room.field_state;
  // A stretch is accepted by the uniform of the channel after it.
  crew.draw_uniforms(room.field_values[noise], nodes + 2, chains);
  const float offset = room.field_values[noise](nodes + 1, 0);
  int stretches = 0;
  const float taken = crew.total(chains, [&](int chain) AUGSPEC_LAMBDA {
    const Field<float> noises = chain_lanes(room, noise, chain);
    V sum(0);
    // The first stretch may be empty, or in a rough field every other channel would never move.
    float risk = offset * (moves.most_risk + room.field_sites(site_risk, 0));
    int row = 0;
    stretches = 0;
    for (int first = 0, end = 0; first < nodes; first = ++end, risk = 0, ++stretches) {
      for (; end < nodes && risk < moves.most_risk; ++end) {
        risk += room.field_sites(site_risk, end);
        crew.set(noises(end, 0), normal_score(mul_add(V(2), crew.get(noises(end, 0)), V(-1))));
      }
      for (; row < crew.fold.rows && room.row_channels[row] < first; ++row) {
      }
      run_smoother(crew, chain, {first, end}, Pass::colour, state(log_step, chain),
                   state(trial_evidence, chain));
      crew.set(noises(end, 0), log(crew.get(noises(end, 0))));
      accept_stretch(crew, chain, {first, end}, row, moves.both, noises(end, 0));
      sum = sum + crew.get(noises(end, 0));
    }
    return sum;
  });
  return taken / (chains * crew.largest(static_cast<float>(stretches)));
}

/// Two moves of the walk's step. The first holds the field, and suits a rough one. The second holds
/// the smoother's noise, and suits one that the counts say little about.
template <class Crew>
AUGSPEC_INLINE void move_step(Crew& crew, bool both) {
  using V = typename Crew::V;
  const Room& room = crew.room;
  const Field<float> state = room.field_state;
  const Extent all = {0, crew.job.channels.size};
  const auto rises = static_cast<float>(all.end - 1);
  crew.draw_uniforms(room.uniforms, 5, chains);
  for (const int chain : crew.lanes(chains)) {
    const auto uniform = [&](int k) AUGSPEC_LAMBDA { return crew.get(room.uniforms(k, chain)); };
    const auto is_possible = [](V x) AUGSPEC_LAMBDA {
      return x > V(least_log_step) && x < V(most_log_step);
    };
    const Field<float> levels = chain_lanes(room, level, chain);
    V squares(0);
    for (int c = 1; c < all.end; ++c) {
      const V rise = crew.get(levels(c, 0)) - crew.get(levels(c - 1, 0));
      squares = mul_add(rise, rise, squares);
    }
    V step = crew.get(state(log_step, chain));
    V shift = V(5 / sqrt(rises)) * (uniform(0) - V(0.5));
    const V gain =
        V(-rises) * shift - V(0.5) * squares * exp(V(-2) * step) * (exp(V(-2) * shift) - V(1));
    step = where(is_possible(step + shift) && log(uniform(1)) < gain, step + shift, step);
    crew.set(state(log_step, chain), step);

    // The posterior is a few percent wide under many counts, and a plateau under few.
    shift = V(0.1) * exp(V(4) * uniform(2)) * (uniform(3) - V(0.5));
    crew.set(state(trial_log_step, chain), step + shift);
    run_smoother(crew, chain, all, Pass::whiten, state(log_step, chain), state(evidence, chain));
    run_smoother(crew, chain, all, Pass::colour, state(trial_log_step, chain),
                 state(trial_evidence, chain));
    float& threshold = room.uniforms(4, chain);
    crew.set(threshold, where(is_possible(step + shift),
                              log(uniform(4)) + crew.get(state(evidence, chain)) -
                                  crew.get(state(trial_evidence, chain)),
                              V(-log_zero)));
    accept_stretch(crew, chain, all, 0, both, threshold);
    crew.set(state(log_step, chain), mul_add(crew.get(threshold), shift, step));
  }
  crew.sync();
}

/// The step matters less to the source than the field does, and moves in every few `turn`s. Returns
/// the share of the stretches that moved.
template <class Crew>
AUGSPEC_INLINE float move_field(Crew& crew, FieldMoves moves, int turn) {
  constexpr int turns_for_step = 3;
  float taken = 0;
  Crew::apart([&crew, &taken, moves, turn]() AUGSPEC_LAMBDA {
    taken = redraw_stretches(crew, moves);
    if (turn % turns_for_step == 0) {
      move_step(crew, moves.both);
    }
  });
  return taken;
}

/// Sets each site to the likelihood's slope and expected curvature at its level. The source's
/// counts are those in `expected`.
template <class Crew>
AUGSPEC_INLINE void set_sites(const Crew& crew, bool both) {
  const Field<float> sites = crew.room.field_sites;
  for (const int c : crew.each(crew.job.channels.size)) {
    const FieldNode& node = crew.job.field[c];
    const float at = sites(site_level, c);
    const float leak = both ? node.leak : 0;
    const float mean = crew.room.expected[c] + node.leak * at;
    const float curvature = node.exposure / at + leak * leak / mean;
    const float slope =
        node.counts / at - node.exposure + leak * (crew.job.channels[c].counts / mean - 1);
    sites(site_mean, c) = at + slope / curvature;
    sites(site_variance, c) = 1 / curvature;
  }
  crew.sync();
}

/// Fits the sites by Fisher scoring, with a step for each chain from a ladder over the prior. All
/// the chains then start at the best step and its levels.
template <class Crew>
AUGSPEC_INLINE void start_field(const Crew& crew, bool both) {
  using V = typename Crew::V;
  constexpr int rounds = 4;
  const Room& room = crew.room;
  const Field<float> state = room.field_state;
  const Field<float> sites = room.field_sites;
  const int nodes = crew.job.channels.size;
  for (const int c : crew.each(nodes)) {
    sites(site_level, c) = 1;
  }
  for (const int i : crew.lanes(nodes * chains)) {
    crew.set(room.field_values[noise].data[i], V(0));
  }
  float best_step = 0;
  for (int round = 0; round < rounds; ++round) {
    for (const int chain : crew.each(chains)) {
      const float place = (static_cast<float>(chain) + 0.5F) / chains;
      state(log_step, chain) = round < rounds / 2
                                   ? least_log_step + place * (most_log_step - least_log_step)
                                   : best_step + 2 * place - 1;
    }
    set_sites(crew, both);
    for (const int chain : crew.lanes(chains)) {
      run_smoother(crew, chain, {0, nodes}, Pass::colour, state(log_step, chain),
                   state(evidence, chain));
    }
    crew.sync();
    const int best = crew.place_of_highest(
        chains, [&](int chain) AUGSPEC_LAMBDA { return state(evidence, chain); });
    best_step = clamp(state(log_step, best), least_log_step + 1, most_log_step - 1);
    for (const int c : crew.each(nodes)) {
      // Where there are no counts the mode is zero, but the walk stays about this far above it.
      const float floor = exp((2 * best_step - log(crew.job.field[c].exposure)) / 3);
      sites(site_level, c) =
          max(room.field_values[trial_level](c, best), max(floor, 0.1F * sites(site_level, c)));
    }
    crew.sync();
  }
  set_sites(crew, both);
  const float step = exp(best_step);
  for (const int c : crew.each(nodes)) {
    // The field forgets its level over `reach` channels, and there varies by `spread` times its
    // square. A site's error grows as the square of that, until the field can reach zero.
    const float reach = 1 + sqrt(sites(site_variance, c)) / step;
    const float spread =
        sites(site_variance, c) / (2 * reach * sites(site_level, c) * sites(site_level, c));
    sites(site_risk, c) = min(spread, 4 * spread * spread) / reach;
    for (int chain = 0; chain < chains; ++chain) {
      room.field_values[level](c, chain) = sites(site_level, c);
    }
  }
  for (const int chain : crew.each(chains)) {
    state(log_step, chain) = best_step;
  }
  crew.sync();
}

/// Starts the field and burns it in, while the stretches find their length.
template <class Crew>
AUGSPEC_INLINE FieldMoves burn_field_in(Crew& crew, bool both) {
  constexpr int turns = 12;
  // The first of those must roughen the field before the step may follow it.
  constexpr int turns_without_step = 4;
  constexpr float wanted_acceptance = 0.5F;
  FieldMoves moves = {both, 0.5F};
  Crew::apart([&crew, &moves]() AUGSPEC_LAMBDA {
    start_field(crew, moves.both);
    for (int turn = 0; turn < turns; ++turn) {
      const float taken = move_field(crew, moves, turn < turns_without_step ? 1 : turn % 2);
      moves.most_risk *= exp(2 * (taken - wanted_acceptance));
    }
  });
  return moves;
}

}  // namespace augspec::kernels::survey
