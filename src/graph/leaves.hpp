// A single component on a grid, with its derivatives.
#pragma once

#include "kernels/tables.hpp"
#include "src/graph/grid.hpp"
#include "src/model/levels.hpp"

namespace augspec {

/// Sets the component's value at a norm of one and, unless `slopes` is empty, its derivative by
/// each argument that can vary.
using Leaf = std::function<void(Formula::Arguments, Patch& value, std::span<Patch> slopes)>;

/// Of the component at this place in `kernels::Components`. A table's derivatives are differences,
/// and any other's come from its formula. A leaf that only serves a likeness `is_rough`.
Leaf kernel_leaf(int type, const Formula::Use& use, const kernels::Lookup& lookup, bool is_rough);

/// Of the free continuum, whose arguments are its levels.
Leaf levels_leaf(const Levels& levels, const std::vector<double>& edges);

/// Takes differences of a formula that the host evaluates.
class Differences {
 public:
  /// With no `formula`, for a function that works in double and has no limits but its ranges.
  Differences(Formula::Evaluator evaluator, const Formula::Use& use, const Formula* formula);

  void evaluate(Formula::Arguments arguments, std::span<double> values) {
    evaluator_(arguments, values);
  }
  [[nodiscard]] bool varies(std::size_t argument) const {
    return ranges_[argument].lo < ranges_[argument].hi;
  }
  /// Turns `values`, which are a convolution's operand, into the slope by one argument. `result` is
  /// what the arguments give as they are.
  void differentiate(Formula::Arguments arguments, std::size_t argument,
                     std::span<const double> result, std::span<double> values);

 private:
  Formula::Evaluator evaluator_;
  std::vector<EnergyRange> ranges_;
  double relative_step_;
  int stepwise_argument_;
  double finest_bin_;  ///< Relative to its energy.
};

Leaf formula_leaf(Differences differences, int bins, const SharedFormula& formula);

}  // namespace augspec
