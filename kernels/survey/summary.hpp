// Summaries and diagnostics of one quantity's draws, which are [draw][chain]. They are those of
// `summarise`, in float.
#pragma once

#include <cstring>

#include "kernels/survey/crew.hpp"
#include "kernels/survey/normal_score.hpp"

namespace augspec::kernels::survey {

/// A key sorts as its number does, and carries that number's place.
AUGSPEC_INLINE std::uint64_t make_key(float number, std::uint32_t place) {
  std::uint32_t bits = 0;
  memcpy(&bits, &number, sizeof bits);
  return std::uint64_t{bits ^ (bits >> 31 == 0 ? 0x80000000U : 0xffffffffU)} << 32 | place;
}

AUGSPEC_INLINE int place_of(std::uint64_t key) {
  return static_cast<int>(key & 0xffffffffU);
}

/// Sets `scores` to the normal scores of the ranks of sorted keys. Ties share their mean rank.
template <class Crew>
AUGSPEC_INLINE void score_ranks(const Crew& crew, const std::uint64_t* keys, int count) {
  using V = typename Crew::V;
  float* scores = crew.room.scores;
  // Each member takes a stretch, and the ties at its ends.
  const int stretch = (count + Crew::size - 1) / Crew::size;
  const int first = lesser(crew.member() * stretch, count);
  const int end = lesser(first + stretch, count);
  const auto tied = [&](int a, int b) AUGSPEC_LAMBDA { return (keys[a] ^ keys[b]) >> 32 == 0; };
  int start = first;
  for (; first < end && start > 0 && tied(start - 1, first); --start) {
  }
  // Ties come at random, so these loops choose by arithmetic, which a CPU need not predict.
  for (int k = first; k < end; ++k) {
    start += (k - start) * static_cast<int>(!tied(greater(k - 1, first), k));
    scores[place_of(keys[k])] = static_cast<float>(start);
  }
  int last = end - 1;
  for (; first < end && last + 1 < count && tied(last + 1, end - 1); ++last) {
  }
  for (int k = end - 1; k >= first; --k) {
    last += (k - last) * static_cast<int>(!tied(lesser(k + 1, end - 1), k));
    scores[place_of(keys[k])] += static_cast<float>(last + 1 - count);
  }
  crew.sync();
  const V scale(1 / (static_cast<float>(count) + 0.25F));
  for (const int i : crew.lanes(count)) {
    crew.set(scores[i], normal_score(crew.get(scores[i]) * scale));
  }
  crew.sync();
}

/// Merges two sorted halves by the keys' numbers, from both ends at once and without a branch.
AUGSPEC_INLINE void merge_halves(const std::uint64_t* keys, int half, std::uint64_t* merged) {
  int low[2] = {0, half};
  int high[2] = {half - 1, 2 * half - 1};
  for (int k = 0; k < half; ++k) {
    const int second_is_lower = keys[low[1]] >> 32 < keys[low[0]] >> 32;
    merged[k] = keys[low[0] + (low[1] - low[0]) * second_is_lower];
    low[0] += 1 - second_is_lower;
    low[1] += second_is_lower;
    const int first_is_higher = keys[high[0]] >> 32 > keys[high[1]] >> 32;
    merged[2 * half - 1 - k] = keys[high[1] + (high[0] - high[1]) * first_is_higher];
    high[0] -= first_is_higher;
    high[1] -= 1 - first_is_higher;
  }
}

struct Mixing {
  float r_hat, ess;
};

/// Of the series in `scores`, with each chain split in two. The ESS is left out unless it is
/// wanted.
template <class Crew>
AUGSPEC_INLINE Mixing measure_mixing(const Crew& crew, int length, bool with_ess) {
  using V = typename Crew::V;
  Mixing mixing = {};
  Crew::apart([&crew, &mixing, length, with_ess]() AUGSPEC_LAMBDA {
    float* scores = crew.room.scores;
    float* means = crew.room.half_means;
    const int half = length / 2;
    const auto n = static_cast<float>(half);
    const float total = 2 * n * chains;
    const float mean = crew.total(2 * chains, [&](int i) AUGSPEC_LAMBDA {
      float* series = scores + i / chains * half * chains + i % chains;
      V sum(0);
      for (int k = 0; k < half; ++k) {
        sum = sum + crew.get(series[k * chains]);
      }
      const V own = sum * V(1 / n);
      for (int k = 0; k < half; ++k) {
        crew.set(series[k * chains], crew.get(series[k * chains]) - own);
      }
      crew.set(means[i], own);
      return own;
    }) / (2 * chains);
    const float between = crew.total(2 * chains, [&](int i) AUGSPEC_LAMBDA {
      return (crew.get(means[i]) - V(mean)) * (crew.get(means[i]) - V(mean));
    }) / (2 * chains - 1);
    const auto autocovariance = [&](int lag) AUGSPEC_LAMBDA {
      const float* later = scores + half * chains;
      return crew.total((half - lag) * chains, [&](int i) AUGSPEC_LAMBDA {
        return crew.get(scores[i]) * crew.get(scores[i + lag * chains]) +
               crew.get(later[i]) * crew.get(later[i + lag * chains]);
      }) / total;
    };
    const float within = autocovariance(0) * n / (n - 1);
    const float variance = within * (n - 1) / n + between;
    mixing = {sqrt(variance / within), total};
    // Geyer's initial monotone sequence, as in `effective_sample_size`.
    float time = -1;
    float cap = 1e30F;
    for (int lag = 0; with_ess && variance > 0; lag += 2) {
      const float even = lag == 0 ? 1 : 1 - (within - autocovariance(lag)) / variance;
      const float pair = even + 1 - (within - autocovariance(lag + 1)) / variance;
      if (!(pair > 0) || lag + 4 >= half) {
        time += even > 0 || pair >= 0 ? even : 0;
        mixing.ess = total / max(time, 2.30258509F / log(total));
        break;
      }
      cap = min(cap, pair);
      time += 2 * cap;
    }
  });
  return mixing;
}

/// `length` is even.
template <class Crew>
AUGSPEC_INLINE Statistics summarise(const Crew& crew, const float* draws, int length) {
  using V = typename Crew::V;
  Statistics s = {};
  Crew::apart([&crew, &s, draws, length]() AUGSPEC_LAMBDA {
    const Room& room = crew.room;
    const int count = length * chains;
    // In units of the largest, since the square of a norm may be too small for a float.
    const float unit =
        max(crew.highest(count, [&](int i) AUGSPEC_LAMBDA { return fabs(crew.get(draws[i])); }),
            1e-36F);
    const auto scaled = [&](int i) AUGSPEC_LAMBDA { return crew.get(draws[i]) * V(1 / unit); };
    const float mean = crew.total(count, scaled) / static_cast<float>(count);
    const float squares = crew.total(
        count, [&](int i) AUGSPEC_LAMBDA { return (scaled(i) - V(mean)) * (scaled(i) - V(mean)); });
    s = {mean * unit, unit * sqrt(squares / static_cast<float>(count - 1))};

    for (const int k : crew.each(count)) {
      room.keys[k] = make_key(draws[k], k);
    }
    crew.sort(room.keys, room.spare_keys, count);
    const auto quantile = [&](double level) AUGSPEC_LAMBDA {
      const double place = level * (count - 1);
      const auto below = static_cast<int>(place);
      const float low = draws[place_of(room.keys[below])];
      return low +
             static_cast<float>(place - below) * (draws[place_of(room.keys[below + 1])] - low);
    };
    s.q02 = quantile(0.02);
    s.q05 = quantile(0.05);
    s.median = quantile(0.5);
    s.q95 = quantile(0.95);
    s.q98 = quantile(0.98);
    score_ranks(crew, room.keys, count);
    const Mixing bulk = measure_mixing(crew, length, true);

    // By their distance from the median, the two halves are each in order already.
    const int half = count / 2;
    for (const int k : crew.each(count)) {
      const int place = place_of(room.keys[k]);
      room.spare_keys[k < half ? half - 1 - k : k] = make_key(fabs(draws[place] - s.median), place);
    }
    crew.by_leader([&]() AUGSPEC_LAMBDA {
      merge_halves(room.spare_keys, half, room.keys);
      return 0;
    });
    score_ranks(crew, room.keys, count);
    s.r_hat = max(bulk.r_hat, measure_mixing(crew, length, false).r_hat);
    s.ess_bulk = bulk.ess;
    s.ess_tail = 1e30F;
    for (const float edge : {s.q05, s.q95}) {
      for (const int i : crew.lanes(count)) {
        crew.set(room.scores[i], where(crew.get(draws[i]) <= V(edge), V(1), V(0)));
      }
      crew.sync();
      s.ess_tail = min(s.ess_tail, measure_mixing(crew, length, true).ess);
    }
  });
  return s;
}

}  // namespace augspec::kernels::survey
