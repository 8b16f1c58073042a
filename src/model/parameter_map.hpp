// Where each of a model's parameters gets its value, in each spectrum.
#pragma once

#include "augspec/problem.hpp"
#include "kernels/tables.hpp"
#include "src/model/arithmetic.hpp"
#include "src/model/levels.hpp"
#include "src/model/probit.hpp"

namespace augspec {

/// One that a link works out from others, of which at least one is free.
struct ComputedParameter {
  std::string name;
  std::shared_ptr<const Arithmetic> arithmetic;
  std::vector<int> operands;  ///< Earlier slots.
  EnergyRange limits;         ///< Outside them the posterior is zero.
  EnergyRange range = {};
};

/// Slots number the free parameters, then the fixed ones, then the computed ones, then the levels.
struct ParameterMap {
  std::vector<FreeParameter> free;
  std::vector<kernels::Coordinate> coordinates;
  std::vector<int> owners;  ///< Each free parameter's component.
  std::vector<Probit> probits;
  std::vector<std::optional<double>> guesses;
  std::vector<FixedParameter> fixed;
  std::vector<ComputedParameter> computed;
  std::vector<kernels::Lookup> lookups;              ///< By component; null for most.
  std::vector<std::vector<std::vector<int>>> slots;  ///< [spectrum][component][parameter].
  Levels levels = {};

  [[nodiscard]] int dimension() const { return static_cast<int>(free.size()); }
  [[nodiscard]] int first_computed() const { return static_cast<int>(free.size() + fixed.size()); }
  [[nodiscard]] int first_level() const {
    return first_computed() + static_cast<int>(computed.size());
  }
  /// The numbers in a point: the free parameters, and then the levels.
  [[nodiscard]] int point_size() const { return dimension() + levels.count; }
  [[nodiscard]] bool is_fixed(int slot) const {
    return slot >= dimension() && slot < first_computed();
  }
  /// The least and the most that a slot can hold, but for 1e-12 of an unbounded prior.
  [[nodiscard]] EnergyRange range(int slot) const;
  /// NaN for one that is not fixed, if `values` is empty.
  [[nodiscard]] double value(int slot, std::span<const double> values = {}) const;
  /// Fills in the value of every slot from a point. Returns whether the computed ones are within
  /// their limits.
  bool expand(std::span<const double> values, std::vector<double>& all) const;
};

/// Applies the settings and the defaults. Some defaults follow `span`, the energies in use.
ParameterMap map_parameters(const Model& model, int spectra, EnergyRange span,
                            std::vector<std::string>& warnings);

/// Gives each component its lookup. A table model's covers the observed `energies`.
void load_lookups(const Model& model, EnergyRange energies, ParameterMap& parameters);

/// The ranges of a component's arguments, over all spectra.
std::vector<EnergyRange> argument_ranges(const Model& model, const ParameterMap& parameters,
                                         int component);

}  // namespace augspec
