// Table models (OGIP/92-009). Their parameters come from their files, and `TableInterpolator` takes
// the place of a formula.
#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

inline constexpr int max_table_axes = 10;

/// A table's lookup starts with these numbers. Then come, for each axis, its number of nodes,
/// whether it is logarithmic, and the nodes; the edges of the energy bins; and the spectra, as
/// [node][the main one, then the additional ones][bin], with the last axis varying fastest.
enum TableHeader : int {
  table_axes,
  table_additions,
  table_bins,
  table_has_escale,
  table_has_redshift,
  table_below,
  table_above,
  table_header_size
};

enum class TableUse { additive, multiplicative, exponential };

/// One lane's weights on the corners of its cell of the grid. Each is the product of one for the
/// first half of the axes and one for the second.
template <class T>
class TableInterpolator {
 public:
  /// `argument(k)` gives the axes' parameters, the additional ones, then any Escale and Redshift.
  template <class Argument>
  AUGSPEC_INLINE TableInterpolator(const float* lookup, TableUse use, const Argument& argument)
      : lookup_(lookup), use_(use), additions_(header(table_additions)), bins_(header(table_bins)) {
    const float* axis = lookup + table_header_size;
    const int axes = header(table_axes);
    for (int k = 0; k < axes; ++k) {
      const auto nodes = static_cast<int>(axis[0]);
      const int below = last_at_or_below(axis + 2, nodes > 1 ? nodes - 1 : 1, argument(k));
      const T lo = axis[2 + below];
      const T hi = axis[2 + below + (nodes > 1 ? 1 : 0)];
      const T share = nodes == 1 ? 0
                                 : (axis[1] > 0 && lo > 0 ? log(argument(k) / lo) / log(hi / lo)
                                                          : (argument(k) - lo) / (hi - lo));
      halves_[0].widen(nodes);
      halves_[1].widen(nodes);
      halves_[k < max_table_axes / 2 ? 0 : 1].split(below, clamp(share, T(0), T(1)));
      axis += 2 + nodes;
    }
    edges_ = axis;
    for (int k = 0; k <= additions_; ++k) {
      amounts_[k] = k == 0 ? 1 : argument(axes + k - 1);
    }
    const T escale = header(table_has_escale) > 0 ? argument(axes + additions_) : 1;
    stretch_ = header(table_has_redshift) > 0
                   ? 1 + argument(axes + additions_ + header(table_has_escale))
                   : 1;
    to_table_ = stretch_ / escale;
  }

  [[nodiscard]] AUGSPEC_INLINE Scaled<T> operator()(const Bin<T>& bin) const {
    const T lo = bin.lo * to_table_;
    const T hi = bin.hi * to_table_;
    // A bin that only touches the table, up to rounding, lies outside it.
    if (hi <= edges_[0] * T(1 + 1e-6) || lo >= edges_[bins_] * T(1 - 1e-6)) {
      return {lookup_[lo < edges_[0] ? table_below : table_above], 0};
    }
    T sum = 0;
    T covered = 0;
    for (int k = last_at_or_below(edges_, bins_, lo); k < bins_ && edges_[k] < hi; ++k) {
      // As in XSPEC, a mean too weighs each of the table's bins by the share of it that is covered.
      const T share =
          (min(hi, T(edges_[k + 1])) - max(lo, T(edges_[k]))) / (edges_[k + 1] - edges_[k]);
      sum += value_in(k) * share;
      covered += share;
    }
    const T mean = sum / (use_ == TableUse::additive ? stretch_ : covered);
    return use_ == TableUse::exponential ? Scaled<T>{1, -mean} : Scaled<T>{max(mean, T(0)), 0};
  }

 private:
  struct Corners {
    int count = 1;
    int nodes[1 << (max_table_axes / 2)] = {0};
    T weights[1 << (max_table_axes / 2)] = {1};

    AUGSPEC_INLINE void widen(int factor) {
      for (int k = 0; k < count; ++k) {
        nodes[k] *= factor;
      }
    }
    AUGSPEC_INLINE void split(int below, T share) {
      for (int k = 0; k < count; ++k) {
        nodes[k] += below;
        if (share > 0) {
          nodes[count + k] = nodes[k] + 1;
          weights[count + k] = weights[k] * share;
          weights[k] *= 1 - share;
        }
      }
      count *= share > 0 ? 2 : 1;
    }
  };

  [[nodiscard]] AUGSPEC_INLINE int header(TableHeader entry) const {
    return static_cast<int>(lookup_[entry]);
  }

  [[nodiscard]] AUGSPEC_INLINE T value_in(int bin) const {
    const std::ptrdiff_t node_size = static_cast<std::ptrdiff_t>(additions_ + 1) * bins_;
    T sum = 0;
    for (int k = 0; k <= additions_; ++k) {
      const float* spectra = edges_ + bins_ + 1 + static_cast<std::ptrdiff_t>(k) * bins_ + bin;
      for (int a = 0; a < halves_[0].count; ++a) {
        T inner = 0;
        for (int b = 0; b < halves_[1].count; ++b) {
          inner += halves_[1].weights[b] *
                   spectra[(halves_[0].nodes[a] + halves_[1].nodes[b]) * node_size];
        }
        sum += amounts_[k] * halves_[0].weights[a] * inner;
      }
    }
    return sum;
  }

  const float* lookup_;
  TableUse use_;
  int additions_, bins_;
  const float* edges_;
  Corners halves_[2];
  T amounts_[max_table_arguments];
  T stretch_, to_table_;
};

template <TableUse Use>
struct TableComponent : Component {
  static constexpr TableUse use = Use;
};

template <class C>
concept IsTable = requires {
  C::use;
};

struct Atable : TableComponent<TableUse::additive> {
  static constexpr ComponentInfo info = {
      "atable",
      ComponentKind::continuum,
      "atable{file}: a table of spectra; the file has the parameters",
      {}};
};
struct Mtable : TableComponent<TableUse::multiplicative> {
  static constexpr ComponentInfo info = {
      "mtable", ComponentKind::modifier, "mtable{file}: a table of factors", {}};
};
struct Etable : TableComponent<TableUse::exponential> {
  static constexpr ComponentInfo info = {
      "etable", ComponentKind::modifier, "etable{file}: a table of optical depths", {}};
};

}  // namespace augspec::kernels
