#include "src/model/element_absorbers.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <numeric>

#include "kernels/components/photoelectric.hpp"
#include "kernels/cpu/host_loops.hpp"
#include "src/library/elements.hpp"
#include "src/model/lookups.hpp"

namespace augspec {
namespace {

using Eigen::ArrayXd;

struct Absorbing {
  int number;        ///< Atomic.
  double gas_share;  ///< The rest is in grains (Wilms, Allen & McCray 2000, table 2).
};

/// In the order of vphabs's parameters.
constexpr std::array<Absorbing, 18> absorbing = {{{1, 1},
                                                  {2, 1},
                                                  {6, 0.5},
                                                  {7, 1},
                                                  {8, 0.6},
                                                  {10, 1},
                                                  {11, 0.25},
                                                  {12, 0.2},
                                                  {13, 0.02},
                                                  {14, 0.1},
                                                  {16, 0.6},
                                                  {17, 0.5},
                                                  {18, 1},
                                                  {20, 0.003},
                                                  {24, 0.03},
                                                  {26, 0.3},
                                                  {27, 0.05},
                                                  {28, 0.04}}};
constexpr int oxygen = 4, iron = 15;  // their places there

/// At each edge: the optical depth of a table, for 1e22 hydrogen atoms per cm2.
ArrayXd depths_at(const std::string& table, const std::vector<double>& edges, double stretch) {
  const kernels::Lookup lookup = built_in_table(table);
  ArrayXd depths(edges.size());
  std::ranges::transform(edges, depths.begin(), [&](double energy) {
    return kernels::photoelectric_depth(lookup->data(), energy * stretch);
  });
  return depths;
}

/// The same for an element's share of them. The tables hold the abundances `angr`.
ArrayXd element_depths(const char* family, int place, const Formula::Use& use, double stretch) {
  const int k = absorbing.at(place).number - 1;
  return abundance_set(use.abundances).at(k) / abundance_set("angr").at(k) *
         depths_at(family + std::string(element_symbols.at(k)), *use.edges, stretch);
}

/// `depths(arguments)` gives the optical depth at each edge for nH = 1. It is called again only
/// when another argument has changed. As in XSPEC, a bin takes the mean of its edges.
template <class Depths>
Formula::Evaluator absorb(Depths depths) {
  return [depths, known = std::vector<double>(), depth = ArrayXd()](
             Formula::Arguments p, std::span<double> values) mutable {
    if (!std::ranges::equal(p.subspan(1), known)) {
      known.assign(p.begin() + 1, p.end());
      depth = depths(p);
    }
    const auto bins = std::ssize(values);
    Eigen::Map<ArrayXd>(values.data(), bins) = -0.5 * p[0] * (depth.head(bins) + depth.tail(bins));
    kernels::exponentiate(values);
  };
}

Formula::Evaluator prepare_vphabs(const Formula::Use& use) {
  const auto by_element = std::make_shared<std::vector<ArrayXd>>();
  for (int k = 0; k < std::ssize(absorbing); ++k) {
    by_element->push_back(element_depths("verner_", k, use, 1));
  }
  return absorb([by_element](Formula::Arguments p) {
    ArrayXd sum = by_element->front();
    for (std::size_t k = 1; k < p.size(); ++k) {
      sum += p[k] * (*by_element)[k];
    }
    return sum;
  });
}

/// tbabs, plus what other amounts of oxygen and iron change. In the gas that is linear. In grains,
/// atoms shield one another, and the grains' mass changes too.
class OxygenAndIron {
 public:
  explicit OxygenAndIron(const Formula::Use& use) : use_{use.edges, {}, use.abundances} {
    for (int k = 0; k < std::ssize(absorbing); ++k) {
      const int element = absorbing.at(k).number - 1;
      grain_masses_.at(k) = grams_in_column * (1 - absorbing.at(k).gas_share) *
                            abundance_set(use.abundances).at(element) * atomic_weights.at(element);
    }
  }

  ArrayXd operator()(Formula::Arguments p) {
    if (1 + p[3] != stretch_) {
      move_to(1 + p[3]);
    }
    return (fixed_part_ + varying_part(p[1], p[2])).max(0);
  }

 private:
  static constexpr double grams_in_column = 1.66054e-2;  // per cm2, of 1e22 atomic mass units

  void move_to(double stretch) {
    stretch_ = stretch;
    oxygen_ = element_depths("wilms_", oxygen, use_, stretch);
    iron_ = element_depths("wilms_", iron, use_, stretch);
    other_grains_.setZero(oxygen_.size());
    for (int k = 0; k < std::ssize(absorbing); ++k) {
      if (k != oxygen && k != iron && absorbing.at(k).gas_share < 1) {
        other_grains_ +=
            (1 - absorbing.at(k).gas_share) * element_depths("verner_", k, use_, stretch);
      }
    }
    fixed_part_ = depths_at("tbabs_" + use_.abundances, *use_.edges, stretch) - varying_part(1, 1);
  }

  [[nodiscard]] ArrayXd varying_part(double of_oxygen, double of_iron) const {
    const ArrayXd gas = of_oxygen * absorbing[oxygen].gas_share * oxygen_ +
                        of_iron * absorbing[iron].gas_share * iron_;
    const ArrayXd grains = other_grains_ + of_oxygen * oxygen_ + of_iron * iron_ - gas;
    const double mass = std::reduce(grain_masses_.begin(), grain_masses_.end()) +
                        (of_oxygen - 1) * grain_masses_[oxygen] +
                        (of_iron - 1) * grain_masses_[iron];
    return gas + grains * (grains / mass).unaryExpr(&unshielded_share);
  }

  /// Of grains of 1 g/cm3 with this opacity in cm2/g. Their radii follow a^-3.5 from 0.025 to 0.25
  /// micron, so their mass is spread evenly over the radius's root, in which this is Gauss's rule.
  static double unshielded_share(double opacity) {
    constexpr std::array<std::pair<double, double>, 3> radii_and_weights = {
        {{3.8669e-6, 5.0 / 18}, {1.08279e-5, 8.0 / 18}, {2.12954e-5, 5.0 / 18}}};
    double share = 0;
    for (const auto& [radius, weight] : radii_and_weights) {
      const double depth = 4.0 / 3 * radius * opacity;
      share +=
          weight * (depth < 1e-3 ? 1 - depth * (0.5 - depth / 6) : -std::expm1(-depth) / depth);
    }
    return share;
  }

  Formula::Use use_;
  std::array<double, absorbing.size()> grain_masses_ = {};  ///< g/cm2, by element.
  double stretch_ = 0;                                      ///< 1 + the redshift of the arrays.
  ArrayXd oxygen_, iron_, other_grains_, fixed_part_;
};

kernels::ParameterInfo abundance_of(int place) {
  return {element_symbols.at(absorbing.at(place).number - 1), "", 0, 1000, kernels::fixed_at(1)};
}

}  // namespace

std::vector<SharedFormula> element_absorbers() {
  std::vector<kernels::ParameterInfo> parameters = {kernels::column_density};
  for (int k = 1; k < std::ssize(absorbing); ++k) {
    parameters.push_back(abundance_of(k));
  }
  const auto vphabs = std::make_shared<Formula>("vphabs", kernels::ComponentKind::absorber,
                                                "phabs with each element's abundance", parameters,
                                                "angr", element_lookup);
  vphabs->prepare = prepare_vphabs;

  parameters = {kernels::column_density, abundance_of(oxygen), abundance_of(iron),
                kernels::redshift};
  parameters.back().name = "redshift";  // as XSPEC spells it here
  const auto tbfeo = std::make_shared<Formula>("tbfeo", kernels::ComponentKind::absorber,
                                               "tbabs with the abundances of oxygen and iron",
                                               parameters, "wilm", "tbabs");
  tbfeo->prepare = [](const Formula::Use& use) { return absorb(OxygenAndIron(use)); };
  return {vphabs, tbfeo};
}

}  // namespace augspec
