// The list of model components. A new one needs its #include and its name here, and nothing else.
#pragma once

#include <type_traits>

#include "kernels/components/bbody.hpp"
#include "kernels/components/bbodyrad.hpp"
#include "kernels/components/bkn2pow.hpp"
#include "kernels/components/bknpower.hpp"
#include "kernels/components/bremss.hpp"
#include "kernels/components/cabs.hpp"
#include "kernels/components/constant.hpp"
#include "kernels/components/cutoffpl.hpp"
#include "kernels/components/delta.hpp"
#include "kernels/components/diskbb.hpp"
#include "kernels/components/edge.hpp"
#include "kernels/components/expabs.hpp"
#include "kernels/components/free.hpp"
#include "kernels/components/gabs.hpp"
#include "kernels/components/gaussian.hpp"
#include "kernels/components/grbm.hpp"
#include "kernels/components/highecut.hpp"
#include "kernels/components/logpar.hpp"
#include "kernels/components/lorentz.hpp"
#include "kernels/components/pcfabs.hpp"
#include "kernels/components/pegpwrlw.hpp"
#include "kernels/components/phabs.hpp"
#include "kernels/components/powerlaw.hpp"
#include "kernels/components/smedge.hpp"
#include "kernels/components/student.hpp"
#include "kernels/components/table.hpp"
#include "kernels/components/tbabs.hpp"
#include "kernels/components/wabs.hpp"
#include "kernels/components/zgauss.hpp"
#include "kernels/components/zpowerlw.hpp"

namespace augspec::kernels {

template <class... Listed>
struct ComponentList {
  static_assert(((Listed::info.argument_count() <= max_arguments) && ...),
                "a component has more parameters than max_arguments: raise it");

  static constexpr std::array<const ComponentInfo*, sizeof...(Listed)> infos = {&Listed::info...};

  template <class Wanted>
  static constexpr int index_of = [] {
    int index = 0;
    (void)((std::is_same_v<Wanted, Listed> || (++index, false)) || ...);
    return index;
  }();

  /// Calls `visitor` with a value of the type at `index`.
  template <class Visitor>
  static AUGSPEC_INLINE void visit(int index, const Visitor& visitor) {
    int place = 0;
    (void)((place++ == index && (visitor(Listed{}), true)) || ...);
  }
};

using Components =
    ComponentList<Powerlaw, Zpowerlw, Cutoffpl, Bknpower, Logpar, Bbody, Bbodyrad, Diskbb, Bremss,
                  Grbm, Free, Gaussian, Zgauss, Lorentz, Student, Delta, Atable, Constant, Expabs,
                  Wabs, Zwabs, Phabs, Zphabs, Tbabs, Ztbabs, Cabs, Pcfabs, Zpcfabs, Edge, Zedge,
                  Gabs, Mtable, Etable, Pegpwrlw, Zcutoffpl, Zbbody, Bkn2pow, Highecut, Zhighect,
                  Smedge, Tbpcf>;

}  // namespace augspec::kernels
