#pragma once

#include "kernels/components/photoelectric.hpp"

namespace augspec::kernels {

inline constexpr ParameterInfo covering_fraction = {"CvrFract", "", 0, 1, uniform(0, 1)};

template <int Redshift = -1>
struct PartialCoverer : PhotoelectricAbsorber<Redshift> {
  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin,
                                           const T* table) {
    return Scaled<V>{p[1], PhotoelectricAbsorber<Redshift>::evaluate(p, bin, table).exponent} +
           only_where(p[1] < V(1), Scaled<V>{V(1) - p[1], V(0)});
  }
};

struct Pcfabs : PartialCoverer<> {
  static constexpr ComponentInfo info =
      photoelectric_info("pcfabs", "1 - CvrFract + CvrFract x phabs",
                         {column_density, covering_fraction}, "phabs", "angr");
};

struct Zpcfabs : PartialCoverer<2> {
  static constexpr ComponentInfo info =
      photoelectric_info("zpcfabs", "pcfabs at a redshift",
                         {column_density, covering_fraction, redshift}, "phabs", "angr");
};

struct Tbpcf : PartialCoverer<2> {
  static constexpr ComponentInfo info =
      photoelectric_info("tbpcf", "1 - pcf + pcf x tbabs at a redshift",
                         {{column_density,
                           {"pcf", "", 0, 1, uniform(0, 1)},
                           {"redshift", "", redshift.lo, redshift.hi, fixed_at(0), true}}},
                         "tbabs", "wilm");
};

}  // namespace augspec::kernels
