// A proposal distribution as the steps store it: a mixture of Student t's over some coordinates.
#pragma once

#include "kernels/lanes.hpp"

namespace augspec::kernels {

/// More parameters bring more modes and ridges.
AUGSPEC_INLINE int most_mixture_parts(int parameters) {
  return parameters <= 3 ? 12 : (parameters <= 5 ? 24 : 48);
}
inline constexpr int max_proposals = 4;
/// Degrees of freedom. It is even, so that the chi-square is the log of a product of uniforms.
inline constexpr int mixture_freedom = 12;

/// A view of one mixture in a flat array of doubles.
template <class Double>
struct Mixture {
  Double* data;
  int capacity;  ///< The problem's number of free parameters.

  static AUGSPEC_INLINE int triangle(int n) { return n * (n + 1) / 2; }
  static AUGSPEC_INLINE int part_size(int n) { return 2 + 2 * n + 2 * triangle(n); }
  static AUGSPEC_INLINE int size(int n) { return 5 + n + most_mixture_parts(n) * part_size(n); }
  static AUGSPEC_INLINE Mixture at(Double* all, int number, int capacity) {
    return {all + number * size(capacity), capacity};
  }

  [[nodiscard]] AUGSPEC_INLINE int dimension() const { return static_cast<int>(data[0]); }
  [[nodiscard]] AUGSPEC_INLINE int parts() const { return static_cast<int>(data[1]); }
  AUGSPEC_INLINE void resize(int dimension, int parts) const {
    data[0] = dimension;
    data[1] = parts;
  }
  /// The share of moves that are a random walk, and that walk's size in standard deviations.
  [[nodiscard]] AUGSPEC_INLINE Double& local_share() const { return data[2]; }
  [[nodiscard]] AUGSPEC_INLINE Double& local_scale() const { return data[3]; }
  /// The log of the unit in which the parts' peaks are given.
  [[nodiscard]] AUGSPEC_INLINE Double& log_peak() const { return data[4]; }
  /// The free parameter behind each of the mixture's axes.
  [[nodiscard]] AUGSPEC_INLINE Double* axes() const { return data + 5; }
  [[nodiscard]] AUGSPEC_INLINE int axis(int k) const { return static_cast<int>(axes()[k]); }

  [[nodiscard]] AUGSPEC_INLINE Double& weight(int part) const {
    return data[5 + capacity + part * part_size(capacity)];
  }
  /// The weighted density at the part's centre.
  [[nodiscard]] AUGSPEC_INLINE Double& peak(int part) const { return (&weight(part))[1]; }
  [[nodiscard]] AUGSPEC_INLINE Double* centre(int part) const { return &weight(part) + 2; }
  /// The lower Cholesky factor of the scale matrix, and its inverse, packed by rows.
  [[nodiscard]] AUGSPEC_INLINE Double* root(int part) const { return centre(part) + capacity; }
  [[nodiscard]] AUGSPEC_INLINE Double* inverse_root(int part) const {
    return root(part) + triangle(capacity);
  }
  /// That inverse times the centre.
  [[nodiscard]] AUGSPEC_INLINE Double* white_centre(int part) const {
    return inverse_root(part) + triangle(capacity);
  }
};

}  // namespace augspec::kernels
