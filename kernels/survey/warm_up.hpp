// From the prior to a proposal that fits the posterior, by adaptive importance sampling. Each stage
// fits the proposal to its own draws, whose weights are raised to a power that leaves enough of
// them effective. So the proposals lie on a geometric path to the posterior (Korba & Portier 2022).
#pragma once

#include "kernels/survey/folds.hpp"
#include "kernels/survey/proposal.hpp"

namespace augspec::kernels::survey {

/// A stage leaves at least this share of its possible points effective.
inline constexpr float stage_share = 0.25F;

/// Of a set of importance weights, raised to `power`.
struct Weighing {
  float power;
  float effective;  ///< The number of points that they are worth.
  float top;        ///< The highest log weight, before the power.
  float sum;        ///< Over that of the highest.

  [[nodiscard]] AUGSPEC_INLINE float log_mean(int count) const {
    return top + log(sum / static_cast<float>(count));
  }
};

/// Sets the log weights of the first `count` points, and their weights, which add up to one. These
/// are raised to a power that leaves `least_share` of the possible points effective.
template <class Crew>
AUGSPEC_INLINE Weighing weigh_points(const Crew& crew, int count, float least_share) {
  using V = typename Crew::V;
  Weighing found = {1};
  Crew::apart([&crew, &found, count, least_share]() AUGSPEC_LAMBDA {
    const Room& room = crew.room;
    const V impossible(0.1 * log_zero);
    found.top = crew.highest(count, [&](int i) AUGSPEC_LAMBDA {
      const V weight = crew.get(room.log_prior[i]) + crew.get(room.log_likelihood[i]) -
                       crew.get(room.log_proposal[i]);
      crew.set(room.log_weight[i], where(weight > impossible, weight, V(log_zero)));
      return crew.get(room.log_weight[i]);
    });
    const float possible = crew.total(count, [&](int i) AUGSPEC_LAMBDA {
      return where(crew.get(room.log_weight[i]) > impossible, V(1), V(0));
    });
    // Bisection in the log of the power, to within a fifth.
    float low = 1e-12F;
    float high = 1;
    for (bool last = false;;) {
      found.sum = crew.total(count, [&](int i) AUGSPEC_LAMBDA {
        const V below = crew.get(room.log_weight[i]) - V(found.top);
        crew.set(room.weight[i], exp(max(V(found.power) * below, V(-40))));
        return crew.get(room.weight[i]);
      });
      found.effective = found.sum * found.sum / crew.total(count, [&](int i) AUGSPEC_LAMBDA {
        return crew.get(room.weight[i]) * crew.get(room.weight[i]);
      });
      (found.effective >= least_share * possible ? low : high) = found.power;
      if (last || low == 1) {
        break;
      }
      last = high < 1.2F * low;
      found.power = last ? low : sqrt(low * high);
    }
    found.effective = min(found.effective, possible);
    for (const int i : crew.lanes(count)) {
      crew.set(room.weight[i], crew.get(room.weight[i]) * V(1 / found.sum));
    }
  });
  crew.sync();
  return found;
}

/// Draws and evaluates `count` points, and weighs them.
template <class Crew>
AUGSPEC_INLINE Weighing try_proposal(Crew& crew, int count, float least_share = stage_share) {
  draw_points(crew, count);
  evaluate_points(crew, count);
  return weigh_points(crew, count, least_share);
}

/// The prior for the shapes. The counts are near those that the background leaves, or else on the
/// plateau of a source too faint to see.
template <class Crew>
AUGSPEC_INLINE void start_proposal(Crew& crew, float net_counts) {
  constexpr float near = 0.6F, far = 4;  // standard deviations of the log of the counts
  crew.parts = crew.by_leader([&]() AUGSPEC_LAMBDA {
    for (int p = 0; p < 2; ++p) {
      Part& part = crew.room.parts[p] = {p == 0 ? 0.7F : 0.3F};
      for (int k = 0; k < crew.job.dimension(); ++k) {
        const bool is_norm = crew.job.axes[k].kind == Axis::by_counts;
        const float sd = is_norm ? (p == 0 ? near : far) : 1;
        part.centre[k] = is_norm ? log(net_counts) - (p == 0 ? 0 : far) : 0;
        part.covariance[packed(k, k)] = sd * sd;
      }
    }
    return 2;
  });
  finish_proposal(crew);
}

/// The points of one stage. More parameters bring thinner ridges and smaller basins.
AUGSPEC_INLINE int stage_points(int dimension) {
  return dimension < most_parameters ? 192 : most_points / 4;
}

/// Fits the proposal, with all its parts, to fresh draws from it.
template <class Crew>
AUGSPEC_INLINE void refit_proposal(Crew& crew) {
  // More iterations fit the noise, and the chains then stick in the tails.
  constexpr int iterations = 6;
  const int count = 4 * stage_points(crew.job.dimension());
  fit_proposal(crew, count, try_proposal(crew, count).effective, most_parts, iterations);
}

/// One population's way from the prior. Returns whether it arrived, and its log evidence.
template <class Crew>
AUGSPEC_INLINE bool approach(Crew& crew, float net_counts, float& log_evidence) {
  // A stage narrows the volume about four times, and a bright spectrum 1e9 times in all.
  constexpr int most_stages = 30;
  constexpr float fewest_effective = 8;
  const int count = stage_points(crew.job.dimension());
  start_proposal(crew, net_counts);
  for (int stage = 0; stage < most_stages; ++stage) {
    const Weighing weighing = try_proposal(crew, count);
    if (!(weighing.effective > fewest_effective)) {
      return false;
    }
    fit_proposal(crew, count, weighing.effective, most_parts / 2, 2);
    if (weighing.power == 1) {
      log_evidence = weighing.log_mean(count);
      return true;
    }
  }
  return false;
}

/// Two populations that share nothing approach the posterior. If their evidences agree, the
/// proposal is fitted to draws from both.
template <class Crew>
AUGSPEC_INLINE Verdict warm_up(Crew& crew, float net_counts) {
  return Crew::stage([&]() AUGSPEC_LAMBDA {
    // Each log evidence has a standard error of at most 0.13.
    constexpr float agreeing_gap = 0.7F;
    const Room& room = crew.room;
    float first_evidence = 0;
    float gap = 0;
    int saved = 0;
    for (int population = 0; population < 2; ++population) {
      float log_evidence = 0;
      if (!approach(crew, net_counts, log_evidence)) {
        return Verdict::no_posterior_found;
      }
      for (const int p : crew.each(crew.parts + saved)) {
        if (population == 0) {
          room.saved_parts[p] = room.parts[p];
        } else {
          room.parts[p] = p < crew.parts ? room.parts[p] : room.saved_parts[p - crew.parts];
          room.parts[p].weight /= 2;
        }
      }
      saved = crew.parts += saved;
      gap = log_evidence - first_evidence;
      first_evidence = log_evidence;
    }
    finish_proposal(crew);
    refit_proposal(crew);
    return fabs(gap) < agreeing_gap ? Verdict::solved : Verdict::populations_differ;
  });
}

/// Makes the first `count` points copies of those with the numbers in `picks`, in `positions`.
template <class Crew>
AUGSPEC_INLINE void gather_positions(const Crew& crew, Field<float> positions, int count) {
  const Room& room = crew.room;
  const int n = crew.job.dimension();
  crew.sync();
  for (const int i : crew.each(count * n)) {
    room.shares(i % n, i / n) = positions(i % n, room.picks[i / n]);
  }
  crew.sync();
  for (const int i : crew.each(count * n)) {
    room.position(i % n, i / n) = room.shares(i % n, i / n);
  }
  crew.sync();
}

/// Makes the first `most_examples` points span the posterior and its surroundings: the likeliest of
/// some wide draws, and then each time the one that is farthest from all before it.
template <class Crew>
AUGSPEC_INLINE void choose_examples(Crew& crew) {
  Crew::apart([&]() AUGSPEC_LAMBDA {
    using V = typename Crew::V;
    constexpr int count = 384;
    constexpr float spread = 2;
    // In the log posterior: some five standard deviations, where no chain will come.
    constexpr float deepest = 16;
    const Room& room = crew.room;
    const int n = crew.job.dimension();
    draw_points(crew, count, spread);
    evaluate_points(crew, count);
    const auto height = [&](int i) AUGSPEC_LAMBDA {
      return crew.get(room.log_prior[i]) + crew.get(room.log_likelihood[i]);
    };
    const V floor(crew.highest(count, height) - deepest);
    float* nearest = room.weight;
    for (const int i : crew.lanes(count)) {
      crew.set(nearest[i], where(height(i) > floor, V(1e30), V(-1)));
    }
    // Positions tell the points of a plateau apart, and values those of a ridge. The norm does not
    // shape a spectrum. Each feature is in units of its range.
    const Field<float> features = room.uniforms;
    int kinds = 0;
    for (int k = 0; k < 2 * n; ++k) {
      if (crew.job.axes[k / 2].kind != Axis::by_counts) {
        const float* xs = k % 2 == 0 ? &room.position(k / 2, 0) : &room.value(k / 2, 0);
        float range = 1e-20F;
        for (const float sign : {1.0F, -1.0F}) {
          range += crew.highest(count, [&](int i) AUGSPEC_LAMBDA {
            return where(crew.get(nearest[i]) > V(0), V(sign) * crew.get(xs[i]), V(log_zero));
          });
        }
        for (const int i : crew.lanes(count)) {
          crew.set(features(kinds, i), crew.get(xs[i]) * V(1 / max(range, 1e-20F)));
        }
        ++kinds;
      }
    }
    crew.sync();
    for (int example = 0; example < most_examples; ++example) {
      const int pick = crew.place_of_highest(count, [&](int i) AUGSPEC_LAMBDA {
        return example > 0 || nearest[i] < 0 ? nearest[i] + (example > 0 ? 0 : -1e29F)
                                             : room.log_likelihood[i];
      });
      for (const int i : crew.lanes(count)) {
        V distance(0);
        for (int k = 0; k < kinds; ++k) {
          const V offset = crew.get(features(k, i)) - V(features(k, pick));
          distance = mul_add(offset, offset, distance);
        }
        crew.set(nearest[i], min(crew.get(nearest[i]), distance));
      }
      if (crew.leads()) {
        room.picks[example] = pick;
      }
      crew.sync();
    }
    gather_positions(crew, room.position, most_examples);
    for (const int i : crew.lanes(most_examples)) {
      evaluate_nodes(crew, i);
    }
    crew.sync();
  });
}

}  // namespace augspec::kernels::survey
