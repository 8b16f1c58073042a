// Markov chains by independence proposals. These do not depend on the state, so all of a round's
// are evaluated at once, and each chain then walks through its share of them.
#pragma once

#include "kernels/survey/summary.hpp"
#include "kernels/survey/warm_up.hpp"

namespace augspec::kernels::survey {

struct Evidence {
  float log_value, error;
};

/// The sums of all the importance weights so far, which give the evidence.
struct WeightTotals {
  float top = static_cast<float>(log_zero);
  float sum = 0, squares = 0;  ///< Over the highest weight, and over its square.
  int count = 0;

  AUGSPEC_INLINE void add(const Weighing& weighing, int points) {
    const float higher = max(top, weighing.top);
    const float old = exp(max(top - higher, -80.0F));
    const float fresh = weighing.sum * exp(max(weighing.top - higher, -80.0F));
    sum = sum * old + fresh;
    squares = squares * old * old + fresh * fresh / max(weighing.effective, 1.0F);
    top = higher;
    count += points;
  }
  [[nodiscard]] AUGSPEC_INLINE Evidence evidence(float constant) const {
    const auto n = static_cast<float>(count);
    return {top + log(sum / n) + constant, sqrt(max(squares / (sum * sum) - 1 / n, 0.0F))};
  }
  /// The highest weight's share in the sum.
  [[nodiscard]] AUGSPEC_INLINE float heaviest() const { return count > 0 ? 1 / sum : 0; }
};

/// Makes a chain stand at a point. Its entries are the position, the values and the log weight.
AUGSPEC_INLINE void hold_point(const Room& room, int n, int chain, int point) {
  for (int k = 0; k < n; ++k) {
    room.held(k, chain) = room.position(k, point);
    room.held(n + k, chain) = room.value(k, point);
  }
  room.held(2 * n, chain) = room.log_weight[point];
}

/// Starts the chains at points that are drawn from the first `count` by their weights.
template <class Crew>
AUGSPEC_INLINE void start_chains(Crew& crew, int count) {
  const Room& room = crew.room;
  float* sums = &room.shares(0, 0);
  crew.draw_uniforms(room.uniforms, 1, chains);
  crew.by_leader([&]() AUGSPEC_LAMBDA {
    AUGSPEC_ALGORITHM(inclusive_scan, room.weight, room.weight + count, sums);
    return 0;
  });
  for (const int chain : crew.each(chains)) {
    const float target = room.uniforms(0, chain) * sums[count - 1];
    hold_point(
        room, crew.job.dimension(), chain,
        static_cast<int>(AUGSPEC_ALGORITHM(lower_bound, sums, sums + count - 1, target) - sums));
  }
  crew.sync();
}

template <class Crew>
AUGSPEC_INLINE void record_draw(const Crew& crew, int draw, int chain) {
  const Room& room = crew.room;
  const int n = crew.job.dimension();
  for (int k = 0; k < n; ++k) {
    crew.set(room.drawn_position(k, draw * chains + chain), crew.get(room.held(k, chain)));
    crew.set(room.draws(k, draw * chains + chain), crew.get(room.held(n + k, chain)));
  }
}

/// Takes each chain through `moves` of the weighed points for each of `count` draws, which it
/// records from draw `first` on.
template <class Crew>
AUGSPEC_INLINE void walk_chains(const Crew& crew, int first, int count, int moves) {
  using V = typename Crew::V;
  const Room& room = crew.room;
  const int n = crew.job.dimension();
  for (const int chain : crew.lanes(chains)) {
    V log_weight = crew.get(room.held(2 * n, chain));
    for (int draw = first, point = chain; draw < first + count; ++draw) {
      for (int move = 0; move < moves; ++move, point += chains) {
        const V offered = crew.get(room.log_weight[point]);
        const auto take = crew.get(room.log_threshold[point]) < offered - log_weight;
        log_weight = where(take, offered, log_weight);
        for (int k = 0; k < 2 * n; ++k) {
          const V own = crew.get(k < n ? room.position(k, point) : room.value(k - n, point));
          crew.set(room.held(k, chain), where(take, own, crew.get(room.held(k, chain))));
        }
      }
      record_draw(crew, draw, chain);
    }
    crew.set(room.held(2 * n, chain), log_weight);
  }
  crew.sync();
}

/// Summarises the quantities from `first` to `end`. Returns how many times as many draws the chains
/// would seem to need, by the rule of `shortfall_of`.
template <class Crew>
AUGSPEC_INLINE float judge_draws(const Crew& crew, int first, int end, int length) {
  constexpr float r_hat_margin = 0.01F;
  constexpr float unknown_shortfall = 4;
  float shortfall = 0;
  for (int k = first; k < end; ++k) {
    const Statistics s = summarise(crew, &crew.room.draws(k, 0), length);
    if (crew.leads()) {
      crew.job.statistics[k] = s;
    }
    // A flux that is the same in every draw has nothing to converge.
    if (k < crew.job.dimension() || s.q95 > s.q05 * (1 + 1e-5F)) {
      const float own =
          max(crew.job.goal.ess / min(s.ess_bulk, s.ess_tail), (s.r_hat - 1) / r_hat_margin);
      shortfall = max(shortfall, own < 1e30F ? own : unknown_shortfall);
    }
  }
  crew.sync();
  return shortfall;
}

/// The place of the draw at which `sign` times a quantity is highest.
template <class Crew>
AUGSPEC_INLINE int place_of_extreme(const Crew& crew, const float* draws, int length, float sign) {
  using V = typename Crew::V;
  float* tops = crew.room.half_means;
  float* their_draws = tops + chains;
  for (const int chain : crew.lanes(chains)) {
    V top(log_zero);
    V its_draw(0);
    for (int draw = 0; draw < length; ++draw) {
      const V x = V(sign) * crew.get(draws[draw * chains + chain]);
      its_draw = where(x > top, V(static_cast<float>(draw)), its_draw);
      top = max(top, x);
    }
    crew.set(tops[chain], top);
    crew.set(their_draws[chain], its_draw);
  }
  crew.sync();
  const int chain = crew.place_of_highest(chains, [&](int k) AUGSPEC_LAMBDA { return tops[k]; });
  return crew.by_leader([&]() AUGSPEC_LAMBDA { return static_cast<int>(their_draws[chain]); }) *
             chains +
         chain;
}

/// Makes the first `count` points draws of the chains, with their values. With `extremes` those
/// with each axis's least and greatest position come first. The others are evenly spread.
template <class Crew>
AUGSPEC_INLINE void take_draws(const Crew& crew, int length, int count, bool extremes) {
  Crew::apart([&]() AUGSPEC_LAMBDA {
    const Room& room = crew.room;
    const int ends = extremes ? 2 * crew.job.dimension() : 0;
    for (int k = 0; k < ends; ++k) {
      const int place =
          place_of_extreme(crew, &room.drawn_position(k / 2, 0), length, k % 2 == 0 ? 1 : -1);
      if (crew.leads()) {
        room.picks[k] = place;
      }
    }
    for (const int k : crew.each(count - ends)) {
      // Steps of the golden ratio spread any first few of them over the run.
      const float turns = 0.618034F * static_cast<float>(k + 1 + ends);
      room.picks[ends + k] =
          static_cast<int>((turns - floor(turns)) * static_cast<float>(length)) % length * chains +
          k % chains;
    }
    gather_positions(crew, room.drawn_position, count);
    for (const int i : crew.each(count * crew.job.dimension())) {
      room.value(i / count, i % count) = room.draws(i / count, room.picks[i % count]);
    }
    crew.sync();
  });
}

}  // namespace augspec::kernels::survey
