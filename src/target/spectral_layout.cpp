#include "src/target/spectral_layout.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "src/model/catalogue.hpp"
#include "src/problem/resolution.hpp"
#include "src/problem/swaps.hpp"

namespace augspec {
namespace {

/// A search tries this many positions of a line in each resolution element, within these bounds.
constexpr double trials_per_resolution = 4;
constexpr double fewest_trials = 12, most_trials = 4000;

const kernels::ComponentInfo& owner_of(const ProblemData& problem, int slot) {
  return component_info(problem.model.components()[problem.parameters.owners[slot]]);
}

/// Of the components that two free parameters belong to.
bool same_kind(const ProblemData& problem, int a, int b) {
  return std::string_view(owner_of(problem, a).name) == owner_of(problem, b).name;
}

/// The block of a component's own parameters. If its first places something narrow, it is searched.
Block component_block(const ProblemData& problem, int component, std::vector<int> axes,
                      const Resolution& resolution) {
  const kernels::ComponentInfo& info = component_info(problem.model.components()[component]);
  Block block = {std::move(axes), is_line(problem, component)};
  const int first = problem.parameters.slots.front()[component].front();
  if (first == block.axes.front() && info.parameter(0).places_feature &&
      std::string_view(info.parameter(0).unit) == "keV") {
    const EnergyRange range = problem.parameters.range(first);
    const double width = resolution.at(
        std::clamp(0.5 * (range.lo + range.hi), problem.energies.lo, problem.energies.hi));
    block.trials = static_cast<int>(std::clamp(
        trials_per_resolution * (range.hi - range.lo) / width, fewest_trials, most_trials));
  }
  return block;
}

/// Components of one kind whose first parameters have ranges in common, as blended lines do; and
/// neighbours whose ranges meet.
void add_rivals(const ProblemData& problem, Layout& layout) {
  constexpr double least_overlap = 1e-6;  // of a range; less is the rounding of a common limit
  const ParameterMap& map = problem.parameters;
  const auto is_swapped = [&](const Block& block) {
    return std::ranges::any_of(
        layout.swaps, [&](const Swap& swap) { return std::ranges::count(swap, block.axes) > 0; });
  };
  const auto parameter_of = [&](int slot) {
    return map.free[slot].name.substr(map.free[slot].name.find('.'));
  };
  for (auto a = layout.blocks.begin(); a != layout.blocks.end(); ++a) {
    for (auto b = a + 1; b != layout.blocks.end() && !is_swapped(*a); ++b) {
      const FreeParameter& one = map.free[a->axes.front()];
      const FreeParameter& other = map.free[b->axes.front()];
      const bool overlap = std::min(one.hi, other.hi) - std::max(one.lo, other.lo) >
                           least_overlap * std::min(one.hi - one.lo, other.hi - other.lo);
      if (same_kind(problem, a->axes.front(), b->axes.front()) &&
          (overlap || (a->trials > 0 && std::ranges::count(a->neighbours, b->axes) > 0)) &&
          !is_swapped(*b) && std::ranges::equal(a->axes, b->axes, {}, parameter_of, parameter_of)) {
        layout.rivals.push_back({a->axes, b->axes, overlap});
      }
    }
  }
}

/// Lines of one kind that can come within a resolution element of each other.
void add_neighbours(const ProblemData& problem, const Resolution& resolution, Layout& layout) {
  const ParameterMap& map = problem.parameters;
  const auto component = [&](const Block& block) { return map.owners[block.axes.front()]; };
  const auto range = [&](const Block& block) {
    return map.range(map.slots.front()[component(block)].front());
  };
  for (Block& a : layout.blocks) {
    for (const Block& b : layout.blocks) {
      if (&a != &b && a.is_narrow && b.is_narrow &&
          same_kind(problem, a.axes.front(), b.axes.front())) {
        const double lo = std::max(range(a).lo, range(b).lo);
        if (lo - std::min(range(a).hi, range(b).hi) < resolution.at(lo)) {
          a.neighbours.push_back(b.axes);
        }
      }
    }
  }
}

void add_levels(const ParameterMap& map, Layout& layout) {
  constexpr int levels_in_block = 4;  // few enough for a fitted proposal
  for (int k = 0; k < map.levels.count; ++k) {
    (k % levels_in_block == 0 ? layout.blocks.emplace_back() : layout.blocks.back())
        .axes.push_back(map.dimension() + k);
  }
  if (map.levels.count > 0 && !map.is_fixed(map.levels.step)) {
    layout.spreads = {map.levels.step};
  }
}

}  // namespace

Layout make_layout(const ProblemData& problem) {
  const ParameterMap& map = problem.parameters;
  const std::vector<int> users = sole_users(problem);
  std::vector<std::set<int>> spectra(map.dimension());
  for (int s = 0; s < std::ssize(map.slots); ++s) {
    for (const std::vector<int>& slots : map.slots[s]) {
      for (const int slot : slots) {
        if (slot < map.dimension()) {
          spectra[slot].insert(s);
        }
      }
    }
  }
  std::map<int, std::vector<int>> by_spectrum;
  std::map<int, std::vector<int>> by_component;
  Layout layout;
  for (int slot = 0; slot < map.dimension(); ++slot) {
    if (users[slot] < 0) {
      layout.blocks.push_back({{slot}});
    } else if (map.slots.size() > 1 && spectra[slot].size() == 1 &&
               !is_line(problem, users[slot])) {
      by_spectrum[*spectra[slot].begin()].push_back(slot);
    } else {
      by_component[users[slot]].push_back(slot);
    }
  }
  const Resolution resolution(*problem.observations.front().response);
  for (auto& [component, axes] : by_component) {
    layout.blocks.push_back(component_block(problem, component, std::move(axes), resolution));
  }
  for (auto& own : by_spectrum) {
    layout.blocks.push_back({std::move(own.second)});
  }
  for (SwapGroup& group : find_swaps(problem)) {
    layout.swaps.push_back(std::move(group.parameters));
  }
  add_neighbours(problem, resolution, layout);
  add_rivals(problem, layout);
  add_levels(map, layout);
  return layout;
}

bool is_line(const ProblemData& problem, int component) {
  return component_info(problem.model.components()[component]).kind == kernels::ComponentKind::line;
}

const kernels::ParameterInfo& parameter_info(const ProblemData& problem, int free_slot) {
  const kernels::ComponentInfo& owner = owner_of(problem, free_slot);
  const std::string& name = problem.parameters.free[free_slot].name;
  const std::string own = name.substr(name.find('.') + 1, name.find('[') - name.find('.') - 1);
  int p = 0;
  while (owner.parameter(p).name != own) {
    ++p;
  }
  return owner.parameter(p);
}

bool is_amplitude(const kernels::ParameterInfo& info) {
  const std::string_view name = info.name;
  return name == "norm" || name == "Flux" || is_log_amplitude(info);
}

bool is_log_amplitude(const kernels::ParameterInfo& info) {
  return std::string_view(info.name).starts_with("lg10");
}

}  // namespace augspec
