#include "src/problem/evaluate.hpp"

#include <algorithm>

#include "kernels/components/all.hpp"
#include "kernels/cpu/host_loops.hpp"
#include "src/math/special.hpp"
#include "src/model/catalogue.hpp"
#include "src/text/text.hpp"

namespace augspec {

kernels::Arguments<double> arguments_of(const Model& model, const ParameterMap& parameters,
                                        int spectrum, int component,
                                        std::span<const double> values) {
  kernels::Arguments<double> arguments = {};
  for (int k = 0; k < std::min(component_info(model.components()[component]).argument_count(),
                               kernels::max_arguments);
       ++k) {
    arguments.value[k] = parameters.value(parameters.slots[spectrum][component][k], values);
  }
  arguments.nodes = values.empty() ? nullptr : values.data() + parameters.dimension();
  arguments.node_stride = 1;
  arguments.lookup =
      parameters.lookups[component] ? parameters.lookups[component]->data() : nullptr;
  return arguments;
}

std::vector<double> evaluate_term(const Model& model, const ParameterMap& parameters, int spectrum,
                                  const Model::Term& term, std::span<const double> values,
                                  std::span<const kernels::Bin<double>> bins) {
  std::vector<double> photons(
      bins.size(), parameters.value(parameters.slots[spectrum][term.additive].back(), values));
  std::vector<double> exponents(bins.size());
  std::vector<int> components = term.multiplicative;
  components.push_back(term.additive);
  for (const int component : components) {
    const auto arguments = arguments_of(model, parameters, spectrum, component, values);
    kernels::Components::visit(model.components()[component].type, [&]<class C>(C) {
      const auto multiply = [&](const auto& in_bin) {
        for (std::size_t j = 0; j < bins.size(); ++j) {
          const auto x = in_bin(bins[j]);
          photons[j] *= x.factor;
          exponents[j] += x.exponent;
        }
      };
      if constexpr (kernels::IsTable<C>) {
        multiply(kernels::TableInterpolator<double>(arguments.lookup, C::use, [&](int k) {
          return parameters.value(parameters.slots[spectrum][component][k], values);
        }));
      } else {
        multiply([&](const kernels::Bin<double>& bin) {
          std::array<double, C::table_size + 1> table = {};
          C::tabulate(arguments, bin, table.data());
          return C::evaluate(arguments, bin, table.data());
        });
      }
    });
  }
  for (std::size_t j = 0; j < bins.size(); ++j) {
    photons[j] *= std::exp(exponents[j]);
  }
  return photons;
}

std::vector<double> fold_terms(const Observation& observation, const Model& model,
                               const ParameterMap& parameters, int spectrum,
                               std::span<const Model::Term> terms, std::span<const double> values) {
  const Response& response = *observation.response;
  std::vector<kernels::Bin<double>> bins;
  std::vector<int> kept;
  for (int j = 0; j < std::ssize(response.energy_lo); ++j) {
    if (response.energy_hi[j] > response.energy_lo[j] && observation.area[j] > 0) {
      bins.push_back(make_bin(response.energy_lo[j], response.energy_hi[j]));
      kept.push_back(j);
    }
  }
  std::vector<double> detected(response.energy_lo.size());
  for (const Model::Term& term : terms) {
    const auto photons = evaluate_term(model, parameters, spectrum, term, values, bins);
    for (std::size_t k = 0; k < kept.size(); ++k) {
      detected[kept[k]] += photons[k] * observation.area[kept[k]] * observation.exposure;
    }
  }
  std::vector<double> folded(response.channel_lo.size());
  for (const Response::Run& run : response.runs) {
    kernels::add_multiple(folded.data() + run.first_channel, detected[run.bin],
                          entries_of(response, run));
  }
  std::vector<double> source;
  for (std::size_t i = 0; i < observation.channel.size(); ++i) {
    source.push_back(folded[observation.response_channel[i]] * observation.area_scale[i]);
  }
  return source;
}

double saturated_log_likelihood(const kernels::Tables& tables, bool with_background) {
  const auto term = [](double n) { return n > 0 ? n * std::log(n) - n - log_gamma(n + 1) : 0; };
  double sum = 0;
  for (const auto& row : tables.wide.rows) {
    sum += term(row.counts);
  }
  for (const auto& group : tables.wide.groups) {
    sum += with_background ? term(group.counts) : 0;
  }
  return sum;
}

}  // namespace augspec
