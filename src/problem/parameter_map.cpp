// From settings, links and defaults to a list of free parameters and fixed values.
#include <algorithm>
#include <cmath>
#include <map>

#include "src/model/catalogue.hpp"
#include "src/model/lookups.hpp"
#include "src/model/prior.hpp"
#include "src/model/table_file.hpp"
#include "src/problem/problem_data.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

using Reference = Model::Reference;
using Rule = decltype(Model::Setting::rule);

/// Above this energy, in keV, the usual range of a norm at 1 keV says nothing.
constexpr double gamma_ray_energy = 1e6;

double to_four_digits(double x) {
  return to_number(fmt::format("{:.4g}", x)).value_or(x);
}

Rule default_rule(const kernels::ParameterInfo& info, EnergyRange span) {
  const double lo = to_four_digits(std::max({span.lo, info.lo, span.hi * 1e-6}));
  const double hi = to_four_digits(std::min(span.hi, info.hi));
  switch (info.fallback.rule) {
    case kernels::Default::fixed:
      return info.fallback.value;
    case kernels::Default::start_of_band:
      return span.lo;
    case kernels::Default::end_of_band:
      return span.hi;
    case kernels::Default::uniform_over_rest_band:
    case kernels::Default::uniform_over_band:
      return Prior{Prior::uniform, lo, hi};
    case kernels::Default::loguniform_over_band:
      return Prior{Prior::loguniform, lo, hi};
    default:
      return span.hi > gamma_ray_energy && std::string_view(info.name) == "norm"
                 ? Prior{Prior::loguniform, 1e-30, 1e30}
                 : info.fallback.distribution;
  }
}

class Mapper {
 public:
  Mapper(const Model& model, int spectra) : model_(model) {
    const auto check = [&](const Reference& parameter) {
      if (parameter.spectrum >= spectra) {
        refuse("--set names {}, but there {}.\nSpectra count from 1.", model.name_of(parameter),
               spectra == 1 ? "is one spectrum" : fmt::format("are {} spectra", spectra));
      }
    };
    for (const Model::Setting& setting : model.settings()) {
      check(setting.target);
      if (const auto* link = std::get_if<Reference>(&setting.rule)) {
        check(*link);
      }
      rules_[setting.target] = setting.rule;
    }
  }

  /// The parameter that, after all links, gives `wanted` its value.
  [[nodiscard]] Reference owner(const Reference& wanted) const {
    Reference at = wanted;
    for (std::size_t hops = 0; hops <= rules_.size(); ++hops) {
      const Reference shared = {at.component, at.parameter};
      const Reference named = rules_.contains(at) ? at : shared;
      const auto* link =
          rules_.contains(named) ? std::get_if<Reference>(&rules_.at(named)) : nullptr;
      if (link == nullptr) {
        return named;
      }
      // A link without a number stays within the spectrum, unless it ties a parameter back.
      at = {link->component, link->parameter,
            link->spectrum >= 0 || *link == shared ? link->spectrum : at.spectrum};
    }
    refuse("{} is linked in a circle.\nGive one of the linked parameters a value or a prior.",
           model_.name_of({wanted.component, wanted.parameter}));
  }

  [[nodiscard]] const Rule* rule(const Reference& parameter) const {
    return rules_.contains(parameter) ? &rules_.at(parameter) : nullptr;
  }

 private:
  const Model& model_;
  std::map<Reference, Rule> rules_;
};

/// `span` at the redshift of the parameter's component, which is its last argument, if that is
/// fixed.
EnergyRange rest_frame(const Mapper& mapper, const Model& model, Reference parameter,
                       EnergyRange span) {
  parameter.parameter =
      component_info(model.components()[parameter.component]).argument_count() - 1;
  const Rule* rule = mapper.rule(mapper.owner(parameter));
  const double stretch =
      1 + (rule != nullptr && std::holds_alternative<double>(*rule) ? std::get<double>(*rule) : 0);
  return {span.lo * stretch, span.hi * stretch};
}

/// The hard limits that all users of a value have in common.
struct Limits {
  double lo = -HUGE_VAL, hi = HUGE_VAL;
  int slot = 0;
  bool must_be_fixed = false;
};

}  // namespace

std::string describe_prior(const FreeParameter& p) {
  if (p.prior.flat()) {
    return to_string(Prior{p.prior.family, p.lo, p.hi});
  }
  return to_string(p.prior) + (p.cut ? fmt::format(" cut to {:g}..{:g}", p.lo, p.hi) : "");
}

EnergyRange ParameterMap::range(int slot) const {
  if (slot >= dimension()) {
    return {value(slot), value(slot)};
  }
  const kernels::Coordinate& c = coordinates[slot];
  return c.prior.flat() ? EnergyRange{c.lo, c.hi}
                        : EnergyRange{prior_quantile(c, 1e-12), prior_quantile(c, 1 - 1e-12)};
}

void load_lookups(const Model& model, EnergyRange energies, ParameterMap& parameters) {
  parameters.lookups.clear();
  for (std::size_t c = 0; c < model.components().size(); ++c) {
    const Model::Component& component = model.components()[c];
    std::vector<EnergyRange> ranges(component_info(component).argument_count(),
                                    {HUGE_VAL, -HUGE_VAL});
    for (const auto& spectrum : parameters.slots) {
      for (std::size_t p = 0; p < ranges.size() && component.table; ++p) {
        const EnergyRange own = parameters.range(spectrum[c][p]);
        ranges[p] = {std::min(ranges[p].lo, own.lo), std::max(ranges[p].hi, own.hi)};
      }
    }
    parameters.lookups.push_back(component.table ? component.table->slice(ranges, energies)
                                                 : built_in_lookup(model, component));
  }
}

double ParameterMap::value(int slot, std::span<const double> values) const {
  if (slot >= dimension()) {
    return fixed[slot - dimension()].value;
  }
  return values.empty() ? NAN : values[slot];
}

ParameterMap map_parameters(const Model& model, int spectra, EnergyRange span,
                            std::vector<std::string>& warnings) {
  const Mapper mapper(model, spectra);
  const auto for_each_parameter = [&](const auto& visit) {
    for (int s = 0; s < spectra; ++s) {
      for (int c = 0; c < std::ssize(model.components()); ++c) {
        for (int p = 0; p < component_info(model.components()[c]).parameter_count(); ++p) {
          visit(Reference{c, p, s});
        }
      }
    }
  };
  std::map<Reference, Limits> owners;
  for_each_parameter([&](const Reference& parameter) {
    Limits& limits = owners[mapper.owner(parameter)];
    limits.must_be_fixed |= parameter_info(model, parameter).must_be_fixed;
    limits.lo = std::max(limits.lo, parameter_info(model, parameter).lo);
    limits.hi = std::min(limits.hi, parameter_info(model, parameter).hi);
  });

  ParameterMap map;
  for (auto& [parameter, limits] : owners) {
    const kernels::ParameterInfo& info = parameter_info(model, parameter);
    const std::string name = model.name_of(parameter);
    const Rule* given = mapper.rule(parameter);
    const Rule rule =
        given != nullptr
            ? *given
            : default_rule(info, info.fallback.rule == kernels::Default::uniform_over_rest_band
                                     ? rest_frame(mapper, model, parameter, span)
                                     : span);
    if (const auto* prior = std::get_if<Prior>(&rule)) {
      if (limits.must_be_fixed) {
        refuse("{0} cannot have a prior.\nGive it a value, as in --set '{0} = 1'.", name);
      }
      map.owners.push_back(parameter.component);
      limits.slot = map.dimension();
      const auto& cut = map.coordinates.emplace_back(cut_prior(*prior, limits.lo, limits.hi));
      map.free.push_back({name, info.unit, *prior, given == nullptr, cut.lo, cut.hi, is_cut(cut)});
      if (map.free.back().cut && given != nullptr) {
        warnings.push_back(fmt::format(
            "the prior of {} is {}, since the model holds only from {:g} to {:g}; you gave {}.",
            name, describe_prior(map.free.back()), limits.lo, limits.hi, to_string(*prior)));
      }
      continue;
    }
    map.fixed.push_back({name, std::get<double>(rule)});
    limits.slot = -static_cast<int>(map.fixed.size());
    if (map.fixed.back().value < limits.lo || map.fixed.back().value > limits.hi) {
      refuse("{} is outside the hard limits of a parameter that is linked to it, {:g} to {:g}.",
             name, limits.lo, limits.hi);
    }
    if (given == nullptr && std::string_view(info.name) == "Redshift") {
      warnings.push_back(fmt::format("{0} is left at 0; give it with --set '{0} = Z'.", name));
    }
  }
  if (map.dimension() > max_free_parameters) {
    refuse("the model has {} free parameters, past the limit of {}.\nFix or link some with --set.",
           map.dimension(), max_free_parameters);
  }
  map.slots.assign(spectra, std::vector<std::vector<int>>(model.components().size()));
  for_each_parameter([&](const Reference& parameter) {
    const int slot = owners[mapper.owner(parameter)].slot;
    map.slots[parameter.spectrum][parameter.component].push_back(
        slot >= 0 ? slot : map.dimension() - 1 - slot);
  });
  return map;
}

}  // namespace augspec
