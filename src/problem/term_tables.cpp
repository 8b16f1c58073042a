#include "src/problem/term_tables.hpp"

#include "kernels/components/all.hpp"
#include "src/model/catalogue.hpp"
#include "src/model/prior.hpp"
#include "src/problem/evaluate.hpp"
#include "src/problem/line_tables.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

kernels::Factor make_factor(const Model& model, const ParameterMap& parameters, int spectrum,
                            int component, int first_bin, kernels::Tables& tables) {
  const int type = model.components()[component].type;
  const kernels::ComponentInfo& info = component_info(model.components()[component]);
  kernels::Factor factor = {type, info.kind, info.argument_count()};
  std::copy_n(parameters.slots[spectrum][component].begin(), factor.arguments, &factor.slots[0]);
  if (const kernels::Lookup& lookup = parameters.lookups[component]) {
    factor.lookup = static_cast<int>(std::ranges::find(tables.held_lookups, lookup) -
                                     tables.held_lookups.begin());
    if (factor.lookup == kernels::max_lookups) {
      refuse("the model has more than the limit of {} different tables.", kernels::max_lookups);
    }
    tables.held_lookups.resize(std::max<std::size_t>(tables.held_lookups.size(), factor.lookup + 1),
                               lookup);
  }
  tabulate(parameters, first_bin, factor, tables);
  return factor;
}

/// Notes whether the term is the free continuum, or a line whose position maps to an energy.
void describe_source(const kernels::Factor& source, const ParameterMap& parameters,
                     kernels::Term& term) {
  const kernels::ComponentInfo& info = component_info(source.component);
  term.is_free = source.component == kernels::Components::index_of<kernels::Free>;
  const int last = info.argument_count() - 1;
  const bool shifted = last >= 0 && std::string_view(info.parameter(last).name) == "Redshift";
  const double stretch = 1 + (shifted ? parameters.value(source.slots[last]) : 0);
  if (info.kind == kernels::ComponentKind::line && !std::isnan(stretch)) {
    term.position = source.slots[0];
    term.width = last > 0 ? source.slots[1] : -1;
    term.stretch = stretch;
  }
}

void add_continuum_field(const ParameterMap& parameters, kernels::Tables& tables) {
  const Levels& levels = parameters.levels;
  if (levels.count == 0) {
    return;
  }
  tables.continuum_nodes = levels.count;
  tables.fields.push_back(
      {0, levels.count, levels.step,
       parameters.is_fixed(levels.step) ? kernels::Coordinate() : tables.coordinates[levels.step]});
  for (const auto& row : tables.wide.rows) {
    tables.fields.back().start_counts += row.counts;
  }
}

/// Gives each spectrum's smooth background its nodes. A group comes with its place in its spectrum.
void add_background_fields(kernels::Tables& tables) {
  std::vector<std::array<double, 2>> totals;
  const std::size_t first_field = tables.fields.size();
  int nodes = tables.continuum_nodes;
  for (auto& group : tables.wide.groups) {
    if (group.node == 0) {
      tables.fields.push_back({nodes, 0, -1});
      totals.push_back({1, 0});
    }
    if (group.node >= 0) {
      group.node = nodes++;
      ++tables.fields.back().nodes;
      totals.back() = {totals.back()[0] + group.counts, totals.back()[1] + group.width};
    }
  }
  // From a step too small to matter over the whole band to one that smooths nothing.
  for (std::size_t k = 0; k < totals.size(); ++k) {
    const double level = totals[k][0] / totals[k][1];
    tables.fields[first_field + k].step_prior =
        cut_prior({Prior::loguniform, 1e-4 * level, 10 * level}, 0, HUGE_VAL);
  }
}

/// Whether the slot is used as the norm of continua, and for nothing else.
bool is_continuum_norm(const Model& model, const ParameterMap& parameters, int slot) {
  for (const auto& spectrum : parameters.slots) {
    for (std::size_t c = 0; c < spectrum.size(); ++c) {
      const auto& info = component_info(model.components()[c]);
      for (int p = 0; p < info.parameter_count(); ++p) {
        if (spectrum[c][p] == slot &&
            (info.kind != kernels::ComponentKind::continuum || p < info.argument_count())) {
          return false;
        }
      }
    }
  }
  return true;
}

}  // namespace

void tabulate(const ParameterMap& parameters, int first_bin, kernels::Factor& factor,
              kernels::Tables& tables) {
  kernels::Arguments<double> fixed = {};
  for (int k = 0; k < std::min(factor.arguments, kernels::max_arguments); ++k) {
    fixed.value[k] = parameters.value(factor.slots[k]);
  }
  fixed.lookup = tables.held_lookups.empty() ? nullptr : tables.held_lookups[factor.lookup]->data();
  std::vector<double>& constants = tables.wide.component_tables;
  factor.table = static_cast<int>(constants.size());
  kernels::Components::visit(factor.component, [&]<class C>(C) {
    for (int j = first_bin; C::table_size > 0 && j < std::ssize(tables.wide.bins); ++j) {
      constants.resize(constants.size() + C::table_size);
      C::tabulate(fixed, tables.wide.bins[j], &constants[constants.size() - C::table_size]);
    }
  });
}

void add_terms(const Model& model, std::span<const Model::Term> terms,
               const ParameterMap& parameters, int spectrum, int first_bin, double peak_efficiency,
               kernels::Tables& tables) {
  std::vector<kernels::Factor> factors;
  for (int c = 0; c < std::ssize(model.components()); ++c) {
    factors.push_back(make_factor(model, parameters, spectrum, c, first_bin, tables));
  }
  for (const Model::Term& term : terms) {
    tables.terms.push_back({.first_bin = first_bin,
                            .bins = static_cast<int>(tables.wide.bins.size()) - first_bin,
                            .first_cell = tables.terms.empty() ? 0 : tables.cells(),
                            .first_factor = static_cast<int>(tables.factors.size()),
                            .factors = static_cast<int>(term.multiplicative.size()) + 1,
                            .norm = parameters.slots[spectrum][term.additive].back(),
                            .first_of_spectrum = &term == terms.data(),
                            .log_peak = std::log(peak_efficiency)});
    describe_source(factors[term.additive], parameters, tables.terms.back());
    tables.factors.push_back(factors[term.additive]);
    for (const int component : term.multiplicative) {
      tables.factors.push_back(factors[component]);
    }
  }
}

void finish_tables(const Model& model, const ParameterMap& parameters, kernels::Tables& tables) {
  tables.coordinates = parameters.coordinates;
  for (int slot = 0; slot < parameters.dimension(); ++slot) {
    tables.coordinates[slot].by_counts = is_continuum_norm(model, parameters, slot);
  }
  for (const FixedParameter& parameter : parameters.fixed) {
    tables.fixed.push_back(parameter.value);
  }
  tables.terms_per_grid = static_cast<int>(model.terms().size());
  assign_roles(tables);
  add_continuum_field(parameters, tables);
  add_background_fields(tables);
  const auto f = [](double x) { return static_cast<float>(x); };
  const auto residue = [&](double x) {
    const volatile float rounded = f(x);  // or GCC 12's vectoriser drops the rounding
    return f(x - rounded);
  };
  for (const auto& b : tables.wide.bins) {
    tables.single.bins.push_back({f(b.lo), f(b.hi), f(b.log_lo), f(b.log_width), f(b.node_a),
                                  f(b.node_b), f(b.ratio), b.pieces, residue(b.lo), residue(b.hi)});
  }
  for (const auto& s : tables.wide.sensitivity) {
    tables.single.sensitivity.push_back({f(s.efficiency), f(s.unseen), f(s.weight)});
  }
  for (const double constant : tables.wide.component_tables) {
    tables.single.component_tables.push_back(f(constant));
  }
  for (const auto& r : tables.wide.rows) {
    tables.single.rows.push_back({f(r.counts), f(r.background), r.group});
  }
  for (const auto& g : tables.wide.groups) {
    tables.single.groups.push_back({g.first_row, g.end_row, f(g.counts), f(g.source_counts),
                                    f(g.leak), f(g.unseen), g.node, f(g.width)});
  }
}

}  // namespace augspec
