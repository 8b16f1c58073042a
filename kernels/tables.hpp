// The host's copy of a problem's constant data, and how a back end takes views of it.
#pragma once

#include <memory>
#include <vector>

#include "kernels/steps/data.hpp"

namespace augspec::kernels {

template <class Item>
using Owned = std::vector<Item>;

using Lookup = std::shared_ptr<const std::vector<float>>;

struct Tables : Structure<Owned> {
  std::vector<Lookup> held_lookups;
  Numbers<Owned, float> single;
  Numbers<Owned, double> wide;
  /// A reduced fold that is only a likeness of the problem, and has no guard.
  bool is_surrogate = false;

  template <class T>
  [[nodiscard]] const Numbers<Owned, T>& numbers() const {
    if constexpr (sizeof(T) == sizeof(float)) {
      return single;
    } else {
      return wide;
    }
  }
  [[nodiscard]] int cells() const { return terms.back().first_cell + terms.back().bins; }
};

/// `place` turns a vector into a `View` of it, or of a copy in the back end's memory.
template <class Place>
Structure<View> view_of(const Tables& from, Place&& place) {
  Structure<View> view = {place(from.coordinates), place(from.fixed),      place(from.factors),
                          place(from.terms),       place(from.strip_runs), place(from.runs),
                          place(from.matrix),      place(from.checks),     place(from.scans),
                          place(from.candidates),  place(from.hits),       place(from.peak_entries),
                          place(from.fields),      from.continuum_nodes,   from.terms_per_grid,
                          from.known_unseen};
  for (std::size_t k = 0; k < from.held_lookups.size(); ++k) {
    view.lookups[k] = place.shared(*from.held_lookups[k]);
  }
  return view;
}

template <class T, class Place>
Numbers<View, T> view_of(const Numbers<Owned, T>& from, Place&& place) {
  return {place(from.bins), place(from.sensitivity), place(from.component_tables), place(from.rows),
          place(from.groups)};
}

struct InPlace {
  static const float* shared(const std::vector<float>& lookup) { return lookup.data(); }

  template <class Item>
  View<Item> operator()(const std::vector<Item>& items) const {
    return {items.data(), static_cast<int>(items.size())};
  }
};

}  // namespace augspec::kernels
