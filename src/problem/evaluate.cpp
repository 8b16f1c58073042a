#include "src/problem/evaluate.hpp"

#include <algorithm>

#include "kernels/components/all.hpp"
#include "kernels/cpu/host_loops.hpp"
#include "src/model/catalogue.hpp"
#include "src/summary/special.hpp"
#include "src/text/text.hpp"

namespace augspec {

kernels::Bin<double> make_bin(double lo, double hi) {
  constexpr double widest_piece = 0.05;  // in log E
  lo = lo > 0 ? lo : hi / 1000;
  const double log_width = std::log1p((hi - lo) / lo);
  const int pieces = std::clamp(static_cast<int>(std::ceil(log_width / widest_piece)), 1, 64);
  const double step = log_width / pieces;
  return {lo,
          hi,
          std::log(lo),
          log_width,
          lo * std::exp(step * kernels::gauss_node_a),
          lo * std::exp(step * kernels::gauss_node_b),
          std::exp(step),
          pieces};
}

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

std::vector<Prediction> predict(const Problem& problem, std::span<const double> values) {
  const ProblemData& data = problem.data();
  if (data.tables.continuum_nodes > 0 && values.size() <= problem.parameters().size()) {
    refuse("the free continuum has no formula to predict from.\nUse it with 'sample' or 'fit'.");
  }
  if (values.size() != problem.parameters().size() + data.tables.continuum_nodes) {
    std::vector<std::string> names;
    std::ranges::transform(problem.parameters(), std::back_inserter(names), &FreeParameter::name);
    refuse(
        "a prediction needs a value for every parameter, and these are free: {}.\n"
        "Fix each, as in --set '{} = 1'.",
        names.empty() ? "none" : fmt::format("{}", fmt::join(names, ", ")),
        names.empty() ? "name" : names.front());
  }
  std::vector<Prediction> predictions;
  for (int s = 0; s < std::ssize(data.observations); ++s) {
    const Observation& observation = data.observations[s];
    const auto source =
        fold_terms(observation, data.model, data.parameters, s, data.model.terms(), values);
    std::vector<int> used = data.selections[s].channels;
    std::ranges::sort(used);
    Prediction& prediction = predictions.emplace_back();
    for (const int i : used) {
      prediction.channel.push_back(observation.channel[i]);
      prediction.energy_lo.push_back(observation.energy_lo(i));
      prediction.energy_hi.push_back(observation.energy_hi(i));
      prediction.counts.push_back(observation.counts[i]);
      prediction.source.push_back(source[i]);
      if (data.selections[s].background.kind != BackgroundModel::none) {
        prediction.background_counts.push_back(observation.background->counts[i]);
        prediction.background_scale.push_back(observation.background->scale[i]);
      }
    }
  }
  return predictions;
}

}  // namespace augspec
