// Who solves a source. On the CPU a crew is one thread, whose values are vectors. On a GPU it is a
// warp, whose threads each hold one number. All members take the same branches, keep the same
// scalars, and share the room. A function that writes there ends with a barrier.
#pragma once

#include "kernels/steps/team.hpp"
#include "kernels/survey/room.hpp"

// These algorithms run within one member.
#if defined(__CUDACC__)
#include <thrust/binary_search.h>
#include <thrust/copy.h>
#include <thrust/execution_policy.h>
#include <thrust/merge.h>
#include <thrust/scan.h>
#define AUGSPEC_ALGORITHM(name, ...) thrust::name(thrust::seq, __VA_ARGS__)
#else
#include <algorithm>
#include <numeric>
#define AUGSPEC_ALGORITHM(name, ...) std::name(__VA_ARGS__)
#endif

namespace augspec::kernels::survey {

AUGSPEC_INLINE int lesser(int a, int b) {
  return a < b ? a : b;
}

AUGSPEC_INLINE int greater(int a, int b) {
  return a > b ? a : b;
}

/// The sizes of the fold that the room holds.
struct FoldSize {
  int nodes, rows, groups;
  float constant;  ///< What the log-likelihood of every point lacks.
};

/// `Members` gives `Value` in float and `Wide` in double, `size`, `member`, `sync`, `sum`,
/// `largest`, `sort`, and `apart`, which compiles a function once for all its callers. `sum` and
/// `largest` are barriers too.
template <class Members>
struct Crew : Members {
  using V = typename Members::Value;
  static constexpr int width = Members::size * Lanes<V>::count;

  const Job& job;
  const Room& room;
  FoldSize fold = {};
  int parts = 0;            ///< Fitted ones, in the proposal.
  std::uint32_t round = 0;  ///< Counts the sets of random numbers.

  AUGSPEC_INLINE Crew(const Job& own_job, const Room& own_room) : job(own_job), room(own_room) {}

  static AUGSPEC_INLINE bool leads() { return Members::member() == 0; }
  /// This member's share of so many items, one at a time.
  static AUGSPEC_INLINE Strided each(int count) {
    return {Members::member(), count, Members::size};
  }
  /// The same, a value's worth at a time. `count` is padded.
  template <class Value = V>
  static AUGSPEC_INLINE Strided lanes(int count) {
    return {Members::member() * Lanes<Value>::count, count, Members::size * Lanes<Value>::count};
  }
  /// This member's lanes of an array that holds what the crew works on at once.
  static AUGSPEC_INLINE Field<float> own(float* array) {
    return {array + Members::member() * Lanes<V>::count, width};
  }

  static AUGSPEC_INLINE V get(const float& first) { return Lanes<V>::load(&first); }
  static AUGSPEC_INLINE void set(float& first, V value) { Lanes<V>::store(&first, value); }

  /// The sum of `term(first lane)` over `count` lanes.
  template <class Term>
  static AUGSPEC_INLINE float total(int count, const Term& term) {
    V sum(0);
    for (const int i : lanes(count)) {
      sum = sum + term(i);
    }
    return Members::sum(Members::add_lanes(sum));
  }

  /// The sum of `term(item)` over `count` items.
  template <class Term>
  static AUGSPEC_INLINE float total_of_each(int count, const Term& term) {
    float sum = 0;
    for (const int k : each(count)) {
      sum += term(k);
    }
    return Members::sum(sum);
  }

  /// The highest of `term(first lane)` over `count` lanes.
  template <class Term>
  static AUGSPEC_INLINE float highest(int count, const Term& term) {
    V top(log_zero);
    for (const int i : lanes(count)) {
      top = max(top, term(i));
    }
    float tops[Lanes<V>::count];
    Lanes<V>::store(&tops[0], top);
    for (const float other : tops) {
      tops[0] = max(tops[0], other);
    }
    return Members::largest(tops[0]);
  }

  /// The first of `count` items with the highest `height(item)`.
  template <class Height>
  static AUGSPEC_INLINE int place_of_highest(int count, const Height& height) {
    auto top = static_cast<float>(log_zero);
    int place = 0;
    for (const int k : each(count)) {
      if (const float own = height(k); own > top) {
        top = own;
        place = k;
      }
    }
    const bool has_it = Members::largest(top) == top;
    return static_cast<int>(-Members::largest(static_cast<float>(has_it ? -place : -count)));
  }

  /// The leader runs `work` once all are done with the room. All get the number that it returns.
  template <class Work>
  static AUGSPEC_INLINE int by_leader(const Work& work) {
    Members::sync();
    return static_cast<int>(Members::largest(leads() ? static_cast<float>(work()) : 0.0F));
  }

  /// Runs a stage of the solution as a function of its own, and returns what it does. That keeps
  /// the compilers' time, which grows faster than a function's length, in bounds.
  template <class Stage>
  static AUGSPEC_INLINE auto stage(const Stage& work) {
    decltype(work()) result = {};
    Members::apart([&]() AUGSPEC_LAMBDA { result = work(); });
    return result;
  }

  /// The random numbers of this round for the lanes from `first`.
  [[nodiscard]] AUGSPEC_INLINE Stream<typename Members::Wide> stream(int first, int index) const {
    return {
        {job.key, round, 0, static_cast<std::uint32_t>(first), static_cast<std::uint32_t>(index)}};
  }

  /// Fills `entries` entries of `count` lanes with uniforms in (0, 1) of 23 bits, in a new round.
  /// There must be room for a multiple of four.
  AUGSPEC_INLINE void draw_uniforms(Field<float> uniforms, int entries, int count) {
    ++round;
    Members::apart([&]() AUGSPEC_LAMBDA {
      using W = typename Members::Wide;
      for (int entry = 0; entry < entries; entry += 4) {
        for (const int i : lanes<W>(count)) {
          const Uniforms<W> drawn = stream(i, entry)[0];
          unrolled<2>([&](int k) AUGSPEC_LAMBDA {
            const W bits = (k == 0 ? drawn.first : drawn.second) * 0x1p23;
            const W high = floor(bits);
            Lanes<W>::store(&uniforms(entry + 2 * k, i), (high + 0.5) * 0x1p-23);
            Lanes<W>::store(&uniforms(entry + 2 * k + 1, i),
                            (floor((bits - high) * 0x1p23) + 0.5) * 0x1p-23);
          });
        }
      }
    });
    Members::sync();
  }
};

}  // namespace augspec::kernels::survey
