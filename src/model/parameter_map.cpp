#include "src/model/parameter_map.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "kernels/random/normal.hpp"
#include "src/model/catalogue.hpp"
#include "src/model/lookups.hpp"
#include "src/model/prior.hpp"
#include "src/model/table_file.hpp"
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

void list_sources(const Model& model, int at, std::vector<int>& sources) {
  const Model::Node& node = model.nodes()[at];
  if (node.kind == Model::Node::leaf &&
      is_additive(component_info(model.components()[node.component]).kind)) {
    sources.push_back(node.component);
  }
  for (const int child : node.children) {
    list_sources(model, child, sources);
  }
}

/// The last setting of each parameter, and where its links lead.
class Links {
 public:
  Links(const Model& model, int spectra) : model_(model) {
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
      std::ranges::for_each(setting.operands, check);
      settings_.insert_or_assign(setting.target, setting);
    }
    fix_idle_norms();
  }

  /// A link without a number stays within the spectrum, unless it ties a parameter back.
  static Reference follow(const Reference& from, const Reference& link) {
    const bool ties_back = link == Reference{from.component, from.parameter};
    return {link.component, link.parameter,
            link.spectrum >= 0 || ties_back ? link.spectrum : from.spectrum};
  }

  /// The parameter that, after all plain links, gives `wanted` its value. One with arithmetic keeps
  /// its spectrum, in which its operands are then looked up.
  [[nodiscard]] Reference owner(const Reference& wanted) const {
    Reference at = wanted;
    for (std::size_t hops = 0; hops <= settings_.size(); ++hops) {
      const Model::Setting* own = setting(at);
      const auto* link = own == nullptr ? nullptr : std::get_if<Reference>(&own->rule);
      if (link == nullptr) {
        return own == nullptr ? Reference{at.component, at.parameter}
                              : (own->arithmetic ? at : own->target);
      }
      at = follow(at, *link);
    }
    refuse_circle(wanted);
  }

  [[noreturn]] void refuse_circle(const Reference& parameter) const {
    refuse("{} is linked in a circle.\nGive one of the linked parameters a value or a prior.",
           model_.name_of({parameter.component, parameter.parameter}));
  }

  /// Its own, or else the one for all spectra.
  [[nodiscard]] const Model::Setting* setting(const Reference& parameter) const {
    for (const Reference& key : {parameter, Reference{parameter.component, parameter.parameter}}) {
      if (const auto found = settings_.find(key); found != settings_.end()) {
        return &found->second;
      }
    }
    return nullptr;
  }

  /// `span` at the redshift of the parameter's component, which is its last argument, if that is
  /// fixed.
  [[nodiscard]] EnergyRange rest_frame(Reference parameter, EnergyRange span) const {
    parameter.parameter =
        component_info(model_.components()[parameter.component]).argument_count() - 1;
    const double stretch = 1 + fixed_value(parameter).value_or(0);
    return {span.lo * stretch, span.hi * stretch};
  }

 private:
  [[nodiscard]] std::optional<double> fixed_value(const Reference& parameter) const {
    const Model::Setting* own = setting(owner(parameter));
    const double* value =
        own == nullptr || own->arithmetic ? nullptr : std::get_if<double>(&own->rule);
    return value == nullptr ? std::nullopt : std::optional(*value);
  }

  /// Under cflux and its kin only the ratios of the norms matter, so the first is fixed unless one
  /// is.
  void fix_idle_norms() {
    const auto norm_of = [&](int c) {
      return Reference{c, component_info(model_.components()[c]).argument_count()};
    };
    for (int at = 0; at < std::ssize(model_.nodes()); ++at) {
      const Model::Node& node = model_.nodes()[at];
      if (node.kind != Model::Node::convolution ||
          !model_.components()[node.component].formula->sets_flux) {
        continue;
      }
      std::vector<int> sources;
      list_sources(model_, at, sources);
      if (std::ranges::none_of(sources,
                               [&](int c) { return fixed_value(norm_of(c)).value_or(0) > 0; })) {
        settings_.try_emplace(norm_of(sources.front()),
                              Model::Setting{norm_of(sources.front()), 1.0});
      }
    }
  }

  const Model& model_;
  std::map<Reference, Model::Setting> settings_;
};

class Mapper {
 public:
  Mapper(const Model& model, int spectra, EnergyRange span, std::vector<std::string>& warnings)
      : model_(model), links_(model, spectra), span_(span), warnings_(warnings) {
    map_.slots.assign(spectra, std::vector<std::vector<int>>(model.components().size()));
  }

  ParameterMap make() && {
    for_each_parameter([&](const Reference& parameter) { enlist(parameter, 0); });
    for (auto& [parameter, owner] : owners_) {
      if (!is_arithmetic(parameter)) {
        add_plain(parameter, owner);
      }
    }
    if (map_.dimension() > max_free_parameters) {
      refuse(
          "the model has {} free parameters, past the limit of {}.\nFix or link some with --set.",
          map_.dimension(), max_free_parameters);
    }
    for (const auto& entry : owners_) {
      settle(entry.first);
    }
    for (ComputedParameter& computed : map_.computed) {
      std::ranges::for_each(computed.operands, [&](int& slot) { slot = final_slot(slot); });
    }
    for_each_parameter([&](const Reference& parameter) {
      map_.slots[parameter.spectrum][parameter.component].push_back(
          final_slot(*owners_[links_.owner(parameter)].slot));
    });
    find_computed_ranges();
    return std::move(map_);
  }

 private:
  /// The hard limits that all users of a value have in common, and its slot. Until the fixed values
  /// are all known, a computed one has a negative slot.
  struct Owner {
    double lo = -HUGE_VAL, hi = HUGE_VAL;
    bool must_be_fixed = false;
    std::optional<int> slot;
  };

  static constexpr int longest_link_chain = 256;

  template <class Visit>
  void for_each_parameter(const Visit& visit) const {
    for (int s = 0; s < std::ssize(map_.slots); ++s) {
      for (int c = 0; c < std::ssize(model_.components()); ++c) {
        for (int p = 0; p < component_info(model_.components()[c]).parameter_count(); ++p) {
          visit(Reference{c, p, s});
        }
      }
    }
  }

  [[nodiscard]] bool is_arithmetic(const Reference& owner) const {
    return links_.setting(owner) != nullptr && links_.setting(owner)->arithmetic;
  }

  [[nodiscard]] int final_slot(int slot) const {
    return slot >= 0 ? slot : map_.first_computed() - 1 - slot;
  }

  void enlist(const Reference& parameter, int depth) {
    const Reference key = links_.owner(parameter);
    if (depth > longest_link_chain) {
      links_.refuse_circle(parameter);
    }
    if (is_arithmetic(key) && !owners_.contains(key)) {
      for (const Reference& operand : links_.setting(key)->operands) {
        enlist(Links::follow(key, operand), depth + 1);
      }
    }
    const kernels::ParameterInfo& info = parameter_info(model_, parameter);
    Owner& owner = owners_[key];
    owner = {std::max(owner.lo, info.lo), std::min(owner.hi, info.hi),
             owner.must_be_fixed || info.must_be_fixed};
  }

  void add_plain(const Reference& parameter, Owner& owner) {
    const kernels::ParameterInfo& info = parameter_info(model_, parameter);
    const std::string name = model_.name_of(parameter);
    const Model::Setting* given = links_.setting(parameter);
    const bool at_rest = info.fallback.rule == kernels::Default::uniform_over_rest_band;
    const Rule rule =
        given != nullptr
            ? given->rule
            : default_rule(info, at_rest ? links_.rest_frame(parameter, span_) : span_);
    const auto* prior = std::get_if<Prior>(&rule);
    if (prior == nullptr) {
      add_fixed(name, std::get<double>(rule), owner);
      if (given == nullptr && std::string_view(info.name) == "Redshift") {
        warnings_.push_back(fmt::format("{0} is left at 0; give it with --set '{0} = Z'.", name));
      }
      return;
    }
    if (owner.must_be_fixed) {
      refuse("{0} cannot have a prior.\nGive it a value, as in --set '{0} = 1'.", name);
    }
    const auto table = given == nullptr ? nullptr : given->table;
    const auto& cut = map_.coordinates.emplace_back(cut_prior(*prior, owner.lo, owner.hi));
    owner.slot = map_.dimension();
    map_.owners.push_back(parameter.component);
    map_.probits.emplace_back(cut, table);
    map_.guesses.push_back(given == nullptr ? std::nullopt : given->guess);
    map_.free.push_back({name, info.unit, *prior, given == nullptr, cut.lo, cut.hi, is_cut(cut),
                         table ? table->file().string() : ""});
    if (map_.free.back().cut && given != nullptr) {
      warnings_.push_back(fmt::format(
          "the prior of {} is {}, since the model holds only from {:g} to {:g}; you gave {}.", name,
          describe_prior(map_.free.back()), owner.lo, owner.hi,
          table ? "more" : to_string(*prior)));
    }
  }

  /// Its slot is right only once all the free parameters have theirs, so it is set in `settle`.
  void add_fixed(const std::string& name, double value, Owner& owner) {
    if (!(value >= owner.lo && value <= owner.hi)) {
      refuse(
          "{} is {:g}, outside its hard limits or those of a parameter that is linked to it, {:g} "
          "to {:g}.",
          name, value, owner.lo, owner.hi);
    }
    fixed_places_[&owner] = static_cast<int>(map_.fixed.size());
    map_.fixed.push_back({name, value});
  }

  int settle(const Reference& key) {
    Owner& owner = owners_.at(key);
    if (!owner.slot && is_arithmetic(key)) {
      add_computed(key, owner);
    }
    if (!owner.slot) {
      owner.slot = map_.dimension() + fixed_places_.at(&owner);
    }
    return *owner.slot;
  }

  void add_computed(const Reference& key, Owner& owner) {
    const Model::Setting& setting = *links_.setting(key);
    ComputedParameter computed = {model_.name_of(map_.slots.size() > 1 ? key : setting.target),
                                  setting.arithmetic,
                                  {},
                                  {owner.lo, owner.hi}};
    std::vector<double> constants;
    for (const Reference& operand : setting.operands) {
      computed.operands.push_back(settle(links_.owner(Links::follow(key, operand))));
      if (map_.is_fixed(computed.operands.back())) {
        constants.push_back(map_.value(computed.operands.back()));
      }
    }
    const auto same = std::ranges::find_if(map_.computed, [&](const ComputedParameter& other) {
      return other.arithmetic == computed.arithmetic && other.operands == computed.operands &&
             other.limits == computed.limits;
    });
    if (constants.size() == computed.operands.size()) {
      add_fixed(computed.name, setting.arithmetic->evaluate(constants), owner);
    } else if (owner.must_be_fixed) {
      refuse("{0} cannot follow a free parameter.\nGive it a value, as in --set '{0} = 1'.",
             computed.name);
    } else {
      owner.slot = -1 - static_cast<int>(same - map_.computed.begin());
      map_.computed.resize(std::max<std::size_t>(map_.computed.size(), -*owner.slot), computed);
    }
  }

  /// From draws that crowd the ends of the priors, where a link has its extremes as a rule.
  void find_computed_ranges() {
    constexpr std::uint32_t draws = 1000;
    constexpr double crowding = 3;
    std::vector<double> values(map_.free.size());
    std::vector<double> all;
    std::ranges::for_each(map_.computed, [](ComputedParameter& c) {
      c.range = {HUGE_VAL, -HUGE_VAL};
    });
    for (std::uint32_t draw = 0; draw < draws && !map_.computed.empty(); ++draw) {
      for (std::uint32_t k = 0; k < values.size(); ++k) {
        values[k] = map_.probits[k].value(
            std::clamp(crowding * kernels::normal(kernels::Stream<double>{{.iteration = draw}}[k]),
                       -7.0, 7.0));
      }
      map_.expand(values, all);
      for (std::size_t k = 0; k < map_.computed.size(); ++k) {
        EnergyRange& range = map_.computed[k].range;
        range = {std::fmin(range.lo, all[map_.first_computed() + k]),
                 std::fmax(range.hi, all[map_.first_computed() + k])};
      }
    }
    for (ComputedParameter& c : map_.computed) {
      if (c.range.lo < c.limits.lo || c.range.hi > c.limits.hi) {
        warnings_.push_back(
            fmt::format("the link of {} can leave its limits, {:g} to {:g}, and the priors are cut "
                        "where it does.",
                        c.name, c.limits.lo, c.limits.hi));
      }
      c.range = {std::max(c.range.lo, c.limits.lo), std::min(c.range.hi, c.limits.hi)};
      if (c.range.lo > c.range.hi) {
        refuse("the link of {} never gives a number within its hard limits, {:g} to {:g}.", c.name,
               c.limits.lo, c.limits.hi);
      }
    }
  }

  const Model& model_;
  Links links_;
  EnergyRange span_;
  std::vector<std::string>& warnings_;
  std::map<Reference, Owner> owners_;
  std::map<const Owner*, int> fixed_places_;
  ParameterMap map_;
};

}  // namespace

std::string describe_prior(const FreeParameter& p) {
  if (p.prior.flat() && p.table.empty()) {
    return to_string(Prior{p.prior.family, p.lo, p.hi});
  }
  return (p.table.empty() ? to_string(p.prior) : "table(" + p.table + ")") +
         (p.cut ? fmt::format(" cut to {:g}..{:g}", p.lo, p.hi) : "");
}

EnergyRange ParameterMap::range(int slot) const {
  if (slot >= dimension()) {
    return is_fixed(slot) ? EnergyRange{value(slot), value(slot)}
                          : computed[slot - first_computed()].range;
  }
  const kernels::Coordinate& c = coordinates[slot];
  return c.prior.flat() ? EnergyRange{c.lo, c.hi}
                        : EnergyRange{prior_quantile(c, 1e-12), prior_quantile(c, 1 - 1e-12)};
}

double ParameterMap::value(int slot, std::span<const double> values) const {
  if (is_fixed(slot)) {
    return fixed[slot - dimension()].value;
  }
  if (values.empty() || slot < dimension()) {
    return values.empty() ? NAN : values[slot];
  }
  std::vector<double> all;
  expand(values, all);
  return all[slot];
}

bool ParameterMap::expand(std::span<const double> values, std::vector<double>& all) const {
  all.assign(values.begin(), values.begin() + dimension());
  std::ranges::transform(fixed, std::back_inserter(all), &FixedParameter::value);
  bool within = true;
  std::vector<double> operands;
  for (const ComputedParameter& parameter : computed) {
    operands.clear();
    std::ranges::transform(parameter.operands, std::back_inserter(operands),
                           [&](int slot) { return all[slot]; });
    all.push_back(parameter.arithmetic->evaluate(operands));
    within = within && all.back() >= parameter.limits.lo && all.back() <= parameter.limits.hi;
  }
  std::ranges::copy(values.subspan(dimension()), std::back_inserter(all));
  return within;
}

std::vector<EnergyRange> argument_ranges(const Model& model, const ParameterMap& parameters,
                                         int component) {
  std::vector<EnergyRange> ranges(component_info(model.components()[component]).argument_count(),
                                  {HUGE_VAL, -HUGE_VAL});
  for (const auto& spectrum : parameters.slots) {
    for (std::size_t p = 0; p < ranges.size(); ++p) {
      const EnergyRange own = parameters.range(spectrum[component][p]);
      ranges[p] = {std::min(ranges[p].lo, own.lo), std::max(ranges[p].hi, own.hi)};
    }
  }
  return ranges;
}

void load_lookups(const Model& model, EnergyRange energies, ParameterMap& parameters) {
  parameters.lookups.clear();
  for (int c = 0; c < std::ssize(model.components()); ++c) {
    const Model::Component& component = model.components()[c];
    parameters.lookups.push_back(
        component.table ? component.table->slice(argument_ranges(model, parameters, c), energies)
                        : built_in_lookup(model, component));
  }
}

ParameterMap map_parameters(const Model& model, int spectra, EnergyRange span,
                            std::vector<std::string>& warnings) {
  ParameterMap map = Mapper(model, spectra, span, warnings).make();
  map.levels = find_levels(model, map);
  return map;
}

}  // namespace augspec
