// A component that the host evaluates for all energy bins at once: a convolution, a plasma, a model
// of XSPEC's library, or a user's function.
#pragma once

#include <deque>
#include <functional>
#include <span>

#include "augspec/model.hpp"
#include "kernels/components/component.hpp"

namespace augspec {

class Formula {
 public:
  using Arguments = std::span<const double>;    ///< The parameters' values, without the norm.
  using Ranges = std::span<const EnergyRange>;  ///< The least and the most that each can be.
  using Edges = std::shared_ptr<const std::vector<double>>;  ///< keV, rising.
  /// Fills in a value for each bin or, for a convolution, transforms the values in place. Each
  /// thread has a copy of its own, so it may keep what it has worked out.
  using Evaluator = std::function<void(Arguments, std::span<double>)>;

  /// What a formula is prepared for.
  struct Use {
    Edges edges;
    Ranges ranges;
    std::string abundances;
  };

  enum class Transform {
    linear,         ///< Of the sum of two spectra, it gives the sum of the results.
    renormalising,  ///< Not so, and a part of the spectrum is taken to scale like the whole.
    of_factor,      ///< It applies to the multiplicative component that follows it.
  };

  Formula(std::string_view name, kernels::ComponentKind kind, std::string_view summary,
          std::vector<kernels::ParameterInfo> parameters, const char* abundances = nullptr,
          const char* lookup = nullptr);
  Formula(const Formula&) = delete;
  Formula& operator=(const Formula&) = delete;

  [[nodiscard]] const kernels::ComponentInfo& info() const { return info_; }

  std::function<Evaluator(const Use&)> prepare;
  /// The energies that a convolution needs, for a result in the given ones. Empty for the same.
  std::function<EnergyRange(EnergyRange, Ranges)> reach;
  /// For a formula that is linear in its arguments: its slope by one of them, in each bin.
  std::function<std::span<const double>(int)> constant_slope;
  Transform transform = Transform::linear;
  /// A convolution that carries fine detail into the band, so the bins added for it must be fine
  /// too.
  bool moves_photons = false;
  /// An argument with which the result changes in steps, as lines pass from bin to bin; -1 for
  /// none.
  int stepwise_argument = -1;
  bool built_in = true;  ///< If not, its calls are counted, and it may work in single precision.
  bool slow = false;     ///< Worth an emulator.
  /// It sets the flux of its operand, in which one norm is then of no use.
  bool sets_flux = false;

 private:
  const char* keep(std::string_view text) { return texts_.emplace_back(text).c_str(); }

  std::deque<std::string> texts_;  // which the parameters and `info_` point into
  std::vector<kernels::ParameterInfo> parameters_;
  kernels::ComponentInfo info_;
};

using SharedFormula = std::shared_ptr<const Formula>;

/// Completes a formula that needs no preparing: `function` takes the edges, the arguments and room
/// for the values.
SharedFormula from_function(std::shared_ptr<Formula> formula,
                            void (*function)(std::span<const double>, Formula::Arguments,
                                             std::span<double>));

/// Shares out `values`, each spread evenly over its bin of `from`, among the bins of `to`. An edge
/// of `to` is taken to lie at `scale` times its energy, plus `offset`.
void rebin(std::span<const double> from, std::span<const double> values, std::span<const double> to,
           std::span<double> result, double scale = 1, double offset = 0);

}  // namespace augspec
