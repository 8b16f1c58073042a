// The proposal, a mixture of t distributions: drawing from it, and fitting it to weighted points.
#pragma once

#include "kernels/survey/crew.hpp"

namespace augspec::kernels::survey {

/// The wide part's share of the draws, and its covariance as a multiple of the whole mixture's. It
/// bounds the weights of points that the fitted parts have missed.
inline constexpr float wide_share = 0.05F, wide_inflation = 3;

AUGSPEC_INLINE int packed(int row, int column) {
  return row < column ? column * (column + 1) / 2 + row : row * (row + 1) / 2 + column;
}

/// A part's weighted density at the points from `point`, without the constant of the t density.
template <class Crew>
AUGSPEC_INLINE typename Crew::V part_density(const Crew& crew, const Part& part, int point) {
  using V = typename Crew::V;
  const int n = crew.job.dimension();
  V offsets[most_parameters];
  V distance(freedom);
  unrolled<most_parameters>([&](int i) AUGSPEC_LAMBDA {
    offsets[i] = V(0);
    if (i < n) {
      offsets[i] = crew.get(crew.room.position(i, point)) - V(part.centre[i]);
      V along(0);
      unrolled<most_parameters>([&](int j) AUGSPEC_LAMBDA {
        along = j <= i ? mul_add(V(part.inverse_root[packed(i, j)]), offsets[j], along) : along;
      });
      distance = mul_add(along, along, distance);
    }
  });
  const V base = V(freedom) / distance;
  static_assert(freedom == 8);
  V density = V(part.peak) * (base * base) * (base * base);
  for (int left = n; left > 0; left -= 2) {
    density = density * (left == 1 ? sqrt(base) : base);
  }
  return density;
}

/// Two standard normal draws from two uniforms, by Box and Muller's transform.
template <class V>
AUGSPEC_INLINE void transform_to_normals(V u, V v, V& first, V& second) {
  // A series gives the sine and cosine of half the angle, to 1e-7.
  const V x = V(3.14159265) * (v - V(0.5));
  const V s = x * x;
  V sine(-1.0 / 39916800);
  V cosine(1.0 / 479001600);
  sine = mul_add(mul_add(sine, s, V(1.0 / 362880)), s, V(-1.0 / 5040));
  sine = x * mul_add(mul_add(mul_add(sine, s, V(1.0 / 120)), s, V(-1.0 / 6)), s, V(1));
  cosine = mul_add(mul_add(cosine, s, V(-1.0 / 3628800)), s, V(1.0 / 40320));
  cosine = mul_add(mul_add(cosine, s, V(-1.0 / 720)), s, V(1.0 / 24));
  cosine = mul_add(mul_add(cosine, s, V(-0.5)), s, V(1));
  const V radius = sqrt(max(V(-2) * log(u), V(0)));
  first = radius * (cosine * cosine - sine * sine);
  second = radius * V(2) * sine * cosine;
}

/// Draws `count` positions, with their log densities and the thresholds for accepting them. With a
/// `spread` other than one the parts are that much wider, and the densities are not theirs.
template <class Crew>
AUGSPEC_INLINE void draw_points(Crew& crew, int count, float spread = 1) {
  using V = typename Crew::V;
  const Room& room = crew.room;
  crew.draw_uniforms(room.uniforms, uniforms_for_point, count);
  Crew::apart([&crew, &room, count, spread]() AUGSPEC_LAMBDA {
    const int n = crew.job.dimension();
    for (const int point : crew.lanes(count)) {
      const auto uniform = [&](int k) AUGSPEC_LAMBDA { return crew.get(room.uniforms(k, point)); };
      crew.set(room.log_threshold[point], log(uniform(0)));
      const V size = V(spread) * sqrt(V(-0.5 * freedom) /
                                      log(uniform(2) * uniform(3) * uniform(4) * uniform(5)));
      V normals[most_parameters + 1] = {};
      unrolled<(most_parameters + 1) / 2>([&](int k) AUGSPEC_LAMBDA {
        if (2 * k < n) {
          transform_to_normals(uniform(6 + 2 * k), uniform(7 + 2 * k), normals[2 * k],
                               normals[2 * k + 1]);
        }
      });
      // Each part in turn takes the lanes that have not yet been taken.
      V left = uniform(1);
      for (int number = 0; number <= crew.parts; ++number) {
        const Part& part = room.parts[number];
        unrolled<most_parameters>([&](int i) AUGSPEC_LAMBDA {
          if (i < n) {
            V step(0);
            unrolled<most_parameters>([&](int j) AUGSPEC_LAMBDA {
              step = j <= i ? mul_add(V(part.root[packed(i, j)]), normals[j], step) : step;
            });
            const V drawn = mul_add(size, step, V(part.centre[i]));
            float& position = room.position(i, point);
            crew.set(position, number == 0 ? drawn : where(left > V(0), drawn, crew.get(position)));
          }
        });
        left = left - V(part.weight * (1 - wide_share));
      }
      V density(1e-36);
      for (int number = 0; number <= crew.parts; ++number) {
        density = density + part_density(crew, room.parts[number], point);
      }
      crew.set(room.log_proposal[point], log(density));
    }
  });
  crew.sync();
}

/// Sets a part's roots from its covariance, and its peak for this share of the draws.
AUGSPEC_INLINE void factorise(Part& part, int n, float share) {
  part.peak = share;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      const float whole = part.covariance[packed(i, j)];
      float rest = whole;
      for (int k = 0; k < j; ++k) {
        rest -= part.root[packed(i, k)] * part.root[packed(j, k)];
      }
      // A float cannot resolve a ridge that is thinner than this.
      part.root[packed(i, j)] =
          j < i ? rest / part.root[packed(j, j)] : sqrt(max(rest, max(1e-5F * whole, 1e-12F)));
    }
    const float inverse = 1 / part.root[packed(i, i)];
    part.peak *= inverse;
    for (int j = 0; j <= i; ++j) {
      float sum = j == i ? 1 : 0;
      for (int k = j; k < i; ++k) {
        sum -= part.root[packed(i, k)] * part.inverse_root[packed(k, j)];
      }
      part.inverse_root[packed(i, j)] = sum * inverse;
    }
  }
}

/// The part with the mean and `inflation` times the covariance of `count` others.
AUGSPEC_INLINE void merge_parts(const Part* parts, int count, int n, float inflation,
                                Part& merged) {
  for (int i = 0; i < n; ++i) {
    merged.centre[i] = 0;
    for (int p = 0; p < count; ++p) {
      merged.centre[i] += parts[p].weight * parts[p].centre[i];
    }
    for (int j = 0; j <= i; ++j) {
      float sum = 0;
      for (int p = 0; p < count; ++p) {
        sum += parts[p].weight *
               (parts[p].covariance[packed(i, j)] +
                (parts[p].centre[i] - merged.centre[i]) * (parts[p].centre[j] - merged.centre[j]));
      }
      merged.covariance[packed(i, j)] = inflation * sum;
    }
  }
  merged.weight = 1;
}

/// Makes the proposal ready to draw from, once its fitted parts have weights that add up to one,
/// centres and covariances.
template <class Crew>
AUGSPEC_INLINE void finish_proposal(const Crew& crew) {
  crew.sync();
  Crew::apart([&crew]() AUGSPEC_LAMBDA {
    Part* parts = crew.room.parts;
    for (const int p : crew.each(crew.parts + 1)) {
      if (p == crew.parts) {
        merge_parts(parts, p, crew.job.dimension(), wide_inflation, parts[p]);
      }
      factorise(parts[p], crew.job.dimension(),
                p == crew.parts ? wide_share : parts[p].weight * (1 - wide_share));
    }
  });
  crew.sync();
}

/// Drops the parts that hold under `least_weight`, and halves the heaviest along its longest axis
/// until there are `wanted`. Returns how many there are.
AUGSPEC_INLINE int prune_and_split(Part* parts, int count, int n, float least_weight, int wanted) {
  // The halves' centres are this many standard deviations from their parent's.
  constexpr float apart = 0.75F;
  int kept = 0;
  float total = 0;
  for (int p = 0; p < count; ++p) {
    if (parts[p].weight >= least_weight || (p + 1 == count && kept == 0)) {
      total += parts[p].weight;
      parts[kept++] = parts[p];
    }
  }
  for (int p = 0; p < kept; ++p) {
    parts[p].weight /= total;
  }
  for (; kept < wanted; ++kept) {
    Part* parent = parts;
    for (int p = 1; p < kept; ++p) {
      parent = parts[p].weight > parent->weight ? parts + p : parent;
    }
    int axis = 0;
    for (int i = 1; i < n; ++i) {
      axis = parent->covariance[packed(i, i)] > parent->covariance[packed(axis, axis)] ? i : axis;
    }
    const float scale = apart / sqrt(parent->covariance[packed(axis, axis)] + 1e-20F);
    parent->weight /= 2;
    Part& twin = parts[kept] = *parent;
    for (int i = 0; i < n; ++i) {
      const float step = scale * twin.covariance[packed(i, axis)];
      parent->centre[i] += step;
      twin.centre[i] -= step;
      for (int j = 0; j <= i; ++j) {
        parent->covariance[packed(i, j)] -= step * scale * twin.covariance[packed(j, axis)];
      }
    }
    for (int k = 0; k < triangle; ++k) {
      twin.covariance[k] = parent->covariance[k];
    }
  }
  return kept;
}

/// Moves a part to the mean and covariance of its share of the points.
template <class Crew>
AUGSPEC_INLINE void fit_part(const Crew& crew, int number, int count) {
  using V = typename Crew::V;
  const Room& room = crew.room;
  const int n = crew.job.dimension();
  Part& part = room.parts[number];
  const float* shares = &room.shares(number, 0);
  const float weight =
      crew.total(count, [&](int k) AUGSPEC_LAMBDA { return crew.get(shares[k]); }) + 1e-30F;
  for (int i = 0; i < n; ++i) {
    const float* xs = &room.position(i, 0);
    const float centre = crew.total(count, [&](int k) AUGSPEC_LAMBDA {
      return crew.get(shares[k]) * crew.get(xs[k]);
    }) / weight;
    for (int j = 0; j <= i; ++j) {
      const float* ys = &room.position(j, 0);
      const V other(j == i ? centre : part.centre[j]);
      const float product = crew.total(count, [&](int k) AUGSPEC_LAMBDA {
        return crew.get(shares[k]) * (crew.get(xs[k]) - V(centre)) * (crew.get(ys[k]) - other);
      });
      if (crew.leads()) {
        part.covariance[packed(i, j)] = product / weight;
      }
    }
    if (crew.leads()) {
      part.centre[i] = centre;
      part.weight = weight;
    }
    crew.sync();
  }
}

/// A part with few points drops some of its correlations and borrows a typical size, as in
/// `fit_mixture`. `effective` is the number of points that the weights are worth.
AUGSPEC_INLINE void steady_parts(Part* parts, int count, int n, float effective) {
  constexpr float borrowed_of_own = 0.5F, borrowed_of_typical = 0.2F;
  const float borrowed = static_cast<float>(n + 1) / effective;
  for (int i = 0; i < n; ++i) {
    float log_typical = 0;
    for (int p = 0; p < count; ++p) {
      log_typical += parts[p].weight * log(max(parts[p].covariance[packed(i, i)], 1e-12F));
    }
    const float typical = exp(log_typical);
    for (int p = 0; p < count; ++p) {
      const float kept = parts[p].weight / (parts[p].weight + borrowed);
      float* row = &parts[p].covariance[packed(i, 0)];
      const float lent = borrowed_of_own * row[i] + borrowed_of_typical * typical;
      for (int j = 0; j <= i; ++j) {
        row[j] = kept * row[j] + (j == i ? (1 - kept) * lent : 0);
      }
    }
  }
}

/// EM from the present proposal, on the first `count` points, whose weights add up to one and are
/// worth `effective` points. It ends with as many parts as those can support, up to `most`.
template <class Crew>
AUGSPEC_INLINE void fit_proposal(Crew& crew, int count, float effective, int most, int iterations) {
  using V = typename Crew::V;
  Crew::apart([&crew, count, effective, most, iterations]() AUGSPEC_LAMBDA {
    const Room& room = crew.room;
    const int n = crew.job.dimension();
    // A part needs this many effective points, or it follows the noise.
    const float points_for_part = static_cast<float>(n * (n + 3) + 8);
    const int wanted = lesser(most, greater(static_cast<int>(effective / points_for_part), 1));
    for (int iteration = 0; iteration < iterations; ++iteration) {
      for (const int point : crew.lanes(count)) {
        V sum(1e-36);
        for (int p = 0; p < crew.parts; ++p) {
          const V density = part_density(crew, room.parts[p], point);
          crew.set(room.shares(p, point), density);
          sum = sum + density;
        }
        const V scale = crew.get(room.weight[point]) / sum;
        for (int p = 0; p < crew.parts; ++p) {
          crew.set(room.shares(p, point), crew.get(room.shares(p, point)) * scale);
        }
      }
      for (int p = 0; p < crew.parts; ++p) {
        fit_part(crew, p, count);
      }
      crew.parts = crew.by_leader([&]() AUGSPEC_LAMBDA {
        steady_parts(room.parts, crew.parts, n, effective);
        return prune_and_split(room.parts, crew.parts, n, 1.5F / effective,
                               iteration == 0 ? wanted : 0);
      });
      finish_proposal(crew);
    }
  });
}

}  // namespace augspec::kernels::survey
