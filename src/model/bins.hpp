// Energy bins as the components' formulas take them.
#pragma once

#include "kernels/components/component.hpp"

namespace augspec {

/// The bin from lo to hi keV. A lower edge of zero is taken as a thousandth of the upper one.
kernels::Bin<double> make_bin(double lo, double hi);

}  // namespace augspec
