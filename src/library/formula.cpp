#include "src/library/formula.hpp"

#include <algorithm>

namespace augspec {

Formula::Formula(std::string_view name, kernels::ComponentKind kind, std::string_view summary,
                 std::vector<kernels::ParameterInfo> parameters, const char* abundances,
                 const char* lookup)
    : parameters_(std::move(parameters)), info_{keep(name), kind, keep(summary), {}} {
  for (kernels::ParameterInfo& parameter : parameters_) {
    parameter.name = keep(parameter.name);
    parameter.unit = keep(parameter.unit);
  }
  info_.abundances = abundances;
  info_.lookup = lookup;
  info_.host_parameters = parameters_;
}

SharedFormula from_function(std::shared_ptr<Formula> formula,
                            void (*function)(std::span<const double>, Formula::Arguments,
                                             std::span<double>)) {
  formula->prepare = [function](const Formula::Use& use) {
    return [function, edges = use.edges](Formula::Arguments p, std::span<double> values) {
      function(*edges, p, values);
    };
  };
  return formula;
}

void rebin(std::span<const double> from, std::span<const double> values, std::span<const double> to,
           std::span<double> result, double scale, double offset) {
  std::size_t first = 0;
  for (std::size_t j = 0; j < result.size(); ++j) {
    const double lo = to[j] * scale + offset;
    const double hi = to[j + 1] * scale + offset;
    while (first < values.size() && from[first + 1] <= lo) {
      ++first;
    }
    double sum = 0;
    for (std::size_t k = first; k < values.size() && from[k] < hi; ++k) {
      sum +=
          values[k] * (std::min(hi, from[k + 1]) - std::max(lo, from[k])) / (from[k + 1] - from[k]);
    }
    result[j] = sum;
  }
}

}  // namespace augspec
