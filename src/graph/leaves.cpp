#include "src/graph/leaves.hpp"

#include <algorithm>
#include <utility>

#include "kernels/components/all.hpp"
#include "kernels/cpu/host_loops.hpp"
#include "kernels/dual.hpp"
#include "src/model/bins.hpp"

namespace augspec {
namespace {

/// How many standard deviations of a Gaussian line are evaluated. 2e-9 of it lies beyond the first
/// and, in a likeness, 6e-5 beyond the second.
constexpr double exact_line_reach = 6, rough_line_reach = 4;

/// A kernel's formula over all the bins that it can reach.
template <class C>
class KernelLeaf {
 public:
  KernelLeaf(int type, const Formula::Use& use, kernels::Lookup lookup, bool is_rough)
      : type_(type), is_rough_(is_rough), lookup_(std::move(lookup)) {
    kernels::Arguments<double> fixed = {.lookup = lookup_ ? lookup_->data() : nullptr};
    for (int k = 0; k < count; ++k) {
      fixed.value[k] = use.ranges[k].lo == use.ranges[k].hi ? use.ranges[k].lo : NAN;
      varies_.at(k) = std::isnan(fixed.value[k]);
    }
    edges_ = use.edges;
    // Only the edges are kept for a narrow line, since a grid may have a hundred of them.
    if constexpr (!is_narrow) {
      auto constants = std::make_shared<Constants>();
      constants->tables.resize((edges_->size() - 1) * C::table_size);
      for (std::size_t j = 0; j + 1 < edges_->size(); ++j) {
        C::tabulate(fixed, constants->bins.emplace_back(make_bin((*edges_)[j], (*edges_)[j + 1])),
                    constants->tables.data() + j * C::table_size);
      }
      constants_ = constants;
    }
  }

  void operator()(Formula::Arguments p, Patch& value, std::span<Patch> slopes) {
    reach(p, value);
    const bool has_slopes = !slopes.empty() && std::ranges::count(varies_, true) > 0;
    if (C::info.is_normal && !has_slopes) {
      kernels::evaluate_normal_line(type_, p, &(*edges_)[value.first], value.values, is_rough_);
      return;
    }
    exponents_.resize(value.values.size());
    if (!has_slopes) {
      for_each_bin<double>(p, value, [&](int j, kernels::Scaled<double> x) {
        value.values[j] = x.factor;
        exponents_[j] = x.exponent;
      });
      slopes = {};
    } else {
      std::ranges::for_each(slopes, [&](Patch& slope) { slope.span(value.first, value.end()); });
      for_each_bin<kernels::Dual<double, count>>(p, value, [&](int j, const auto& x) {
        value.values[j] = x.factor.value;
        exponents_[j] = x.exponent.value;
        for (int k = 0; k < count; ++k) {
          slopes[k].values[j] = x.factor.slopes[k] + x.factor.value * x.exponent.slopes[k];
        }
      });
    }
    kernels::exponentiate(exponents_);
    const Eigen::Map<const Eigen::ArrayXd> scales(exponents_.data(), value.size());
    value.over(value.first, value.end()) *= scales;
    std::ranges::for_each(slopes,
                          [&](Patch& slope) { slope.over(slope.first, slope.end()) *= scales; });
  }

 private:
  static constexpr int count = C::info.argument_count();
  static constexpr bool is_narrow = C::info.is_normal || std::is_same_v<C, kernels::Delta>;

  struct Constants {
    std::vector<kernels::Bin<double>> bins;
    std::vector<double> tables;
  };

  void reach(Formula::Arguments p, Patch& value) const {
    const std::vector<double>& e = *edges_;
    const int bins = static_cast<int>(e.size()) - 1;
    if constexpr (is_narrow) {
      const double stretch = count > 2 ? 1 + p[2] : 1;
      const double half =
          (count > 1 ? (is_rough_ ? rough_line_reach : exact_line_reach) * p[1] : 0) + 1e-12 * p[0];
      const auto edge_after = [&](double energy) {
        return static_cast<int>(std::ranges::lower_bound(e, energy / stretch) - e.begin());
      };
      value.span(std::max(edge_after(p[0] - half) - 1, 0), std::min(edge_after(p[0] + half), bins));
    } else {
      value.span(0, bins);
    }
  }

  template <class V, class Take>
  [[gnu::flatten]] void for_each_bin(Formula::Arguments p, const Patch& range,
                                     const Take& take) const {
    kernels::Arguments<V> arguments = {};
    arguments.lookup = lookup_ ? lookup_->data() : nullptr;
    for (int k = 0; k < count; ++k) {
      arguments.value[k] = p[k];
      if constexpr (!std::is_same_v<V, double>) {
        arguments.value[k].slopes[k] = 1;
      }
    }
    for (int j = range.first; j < range.end(); ++j) {
      if constexpr (is_narrow) {
        take(j - range.first,
             C::evaluate(arguments, kernels::Bin<double>{(*edges_)[j], (*edges_)[j + 1]}, &p[0]));
      } else {
        take(j, C::evaluate(arguments, constants_->bins[j],
                            constants_->tables.data() + j * C::table_size));
      }
    }
  }

  int type_;
  bool is_rough_;
  kernels::Lookup lookup_;
  Formula::Edges edges_;
  std::shared_ptr<const Constants> constants_;
  std::array<bool, count> varies_ = {};
  std::vector<double> exponents_;
};

Leaf table_leaf(kernels::TableUse kind, const Formula::Use& use, const kernels::Lookup& lookup) {
  const auto evaluate = [kind, lookup, edges = use.edges](Formula::Arguments p,
                                                          std::span<double> values) {
    const kernels::TableInterpolator<double> interpolate(lookup->data(), kind,
                                                         [&](int k) { return p[k]; });
    for (std::size_t j = 0; j < values.size(); ++j) {
      const kernels::Scaled<double> x = interpolate({(*edges)[j], (*edges)[j + 1]});
      values[j] = x.exponent == 0 ? x.factor : x.factor * std::exp(x.exponent);
    }
  };
  return formula_leaf({evaluate, use, nullptr}, static_cast<int>(use.edges->size()) - 1, nullptr);
}

}  // namespace

Leaf kernel_leaf(int type, const Formula::Use& use, const kernels::Lookup& lookup, bool is_rough) {
  Leaf leaf;
  kernels::Components::visit(type, [&]<class C>(C) {
    if constexpr (kernels::IsTable<C>) {
      leaf = table_leaf(C::use, use, lookup);
    } else if constexpr (!std::is_same_v<C, kernels::Free>) {
      leaf = KernelLeaf<C>(type, use, lookup, is_rough);
    }
  });
  return leaf;
}

Leaf levels_leaf(const Levels& levels, const std::vector<double>& edges) {
  const kernels::Arguments<double> fixed = {
      {0, 1.0 * levels.count, levels.range.lo, levels.range.hi}};
  std::vector<Patch> widths(levels.count);  // of the bins that take each level
  for (int j = 0; j + 1 < std::ssize(edges); ++j) {
    std::array<double, kernels::Free::table_size> table = {};
    kernels::Free::tabulate(fixed, {edges[j], edges[j + 1]}, table.data());
    widths[static_cast<std::size_t>(table[0])].add({j, {table[1]}});
  }
  return [widths](Formula::Arguments p, Patch& value, std::span<Patch> slopes) {
    for (std::size_t k = 0; k < widths.size(); ++k) {
      value.add(widths[k], p[k]);
    }
    std::copy_n(widths.begin(), slopes.size(), slopes.begin());
  };
}

Differences::Differences(Formula::Evaluator evaluator, const Formula::Use& use,
                         const Formula* formula)
    : evaluator_(std::move(evaluator)),
      ranges_(use.ranges.begin(), use.ranges.end()),
      relative_step_(formula == nullptr || formula->built_in ? kernels::difference_step<double>
                                                             : kernels::difference_step<float>),
      stepwise_argument_(formula == nullptr ? -1 : formula->stepwise_argument),
      finest_bin_(use.edges->back() / use.edges->end()[-2] - 1) {}

void Differences::differentiate(Formula::Arguments arguments, std::size_t argument,
                                std::span<const double> result, std::span<double> values) {
  const EnergyRange range = ranges_[argument];
  const double value = arguments[argument];
  std::vector<double> moved(arguments.begin(), arguments.end());
  std::vector<double> behind;
  // A parameter that can be zero takes its scale from its range.
  double step =
      relative_step_ *
      std::max(std::abs(value), range.lo > 0 ? 0 : 0.1 * std::min(range.hi - range.lo, 1.0));
  if (std::cmp_equal(argument, stepwise_argument_)) {
    step = 2 * finest_bin_;
    moved[argument] -= step;
    behind.resize(values.size());
    evaluator_(moved, behind);
    result = behind;
  } else {
    step = std::min(step, 0.5 * (range.hi - range.lo));
    step = value + step > range.hi ? -step : step;
  }
  const double start = std::exchange(moved[argument], value + step);
  evaluator_(moved, values);
  const double inverse = 1 / (moved[argument] - start);
  std::ranges::transform(values, result, values.begin(),
                         [&](double a, double b) { return (a - b) * inverse; });
}

Leaf formula_leaf(Differences differences, int bins, const SharedFormula& formula) {
  return [differences = std::move(differences), bins, formula](Formula::Arguments p, Patch& value,
                                                               std::span<Patch> slopes) mutable {
    value.span(0, bins);
    differences.evaluate(p, value.values);
    for (std::size_t k = 0; k < slopes.size(); ++k) {
      slopes[k].span(0, differences.varies(k) ? bins : 0);
      if (differences.varies(k) && formula && formula->constant_slope) {
        std::ranges::copy(formula->constant_slope(static_cast<int>(k)), slopes[k].values.begin());
      } else if (differences.varies(k)) {
        differences.differentiate(p, k, value.values, slopes[k].values);
      }
    }
  };
}

}  // namespace augspec
