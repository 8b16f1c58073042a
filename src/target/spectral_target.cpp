#include "src/target/spectral_target.hpp"

#include <algorithm>
#include <array>
#include <numbers>

#include "src/math/special.hpp"
#include "src/model/catalogue.hpp"
#include "src/model/prior.hpp"
#include "src/problem/resolution.hpp"
#include "src/problem/swaps.hpp"

namespace augspec {
namespace {

/// A search tries this many positions of a line in each resolution element, within these bounds.
constexpr double trials_per_resolution = 4;
constexpr double fewest_trials = 12, most_trials = 4000;
/// A line that is narrower than this share of its energy bin lies nearly all in one, so that the
/// likelihood moves in steps.
constexpr double narrowest_smooth_line = 0.25;
/// A start gives a line this share of the counts at most, and a trial in a search at least the
/// second.
constexpr double brightest_start_line = 0.01;
constexpr double faintest_trial = 3e-4;

bool is_line(const ProblemData& problem, int component) {
  return component_info(problem.model.components()[component]).kind == kernels::ComponentKind::line;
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

/// Components of one kind whose first parameters have ranges in common, as blended lines do.
void add_rivals(const ProblemData& problem, Layout& layout) {
  const ParameterMap& map = problem.parameters;
  const auto kind_of = [&](const Block& block) {
    return component_info(problem.model.components()[map.owners[block.axes.front()]]).name;
  };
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
      if (std::string_view(kind_of(*a)) == kind_of(*b) && one.lo < other.hi && other.lo < one.hi &&
          !is_swapped(*b) && std::ranges::equal(a->axes, b->axes, {}, parameter_of, parameter_of)) {
        layout.rivals.emplace_back(a->axes, b->axes);
      }
    }
  }
}

/// A block for each spectrum's own parameters, and one for each component's among the rest.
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
  add_rivals(problem, layout);
  return layout;
}

std::vector<const kernels::ParameterInfo*> list_infos(const ProblemData& problem) {
  const ParameterMap& map = problem.parameters;
  std::vector<const kernels::ParameterInfo*> infos;
  for (int slot = 0; slot < map.dimension(); ++slot) {
    const kernels::ComponentInfo& owner =
        component_info(problem.model.components()[map.owners[slot]]);
    const std::string& name = map.free[slot].name;
    const std::string own = name.substr(name.find('.') + 1, name.find('[') - name.find('.') - 1);
    int p = 0;
    while (owner.parameter(p).name != own) {
      ++p;
    }
    infos.push_back(&owner.parameter(p));
  }
  return infos;
}

bool is_log_amplitude(const kernels::ParameterInfo& info) {
  return std::string_view(info.name).starts_with("lg10");
}

}  // namespace

SpectralTarget::SpectralTarget(const Problem& problem, Rates rates)
    : likelihood_(problem, rates),
      layout_(std::make_shared<const Layout>(make_layout(problem.data()))),
      infos_(std::make_shared<const std::vector<const kernels::ParameterInfo*>>(
          list_infos(problem.data()))),
      position_(Vector::Constant(map().dimension(), NAN)),
      values_(position_),
      full_amplitudes_(position_) {}

Vector SpectralTarget::values_at(const Vector& x) const {
  Vector values(x.size());
  for (int k = 0; k < x.size(); ++k) {
    values[k] =
        x[k] == position_[k] ? values_[k] : (std::isnan(x[k]) ? NAN : map().probits[k].value(x[k]));
  }
  return values;
}

double SpectralTarget::log_likelihood(const Vector& x, Vector* gradient, Matrix* information) {
  values_ = values_at(x);
  position_ = x;
  last_ = likelihood_.evaluate(values_, gradient, information);
  for (int k = 0; k < x.size() && gradient != nullptr; ++k) {
    const double slope = map().probits[k].slope(x[k], values_[k]);
    (*gradient)[k] *= slope;
    if (information != nullptr) {
      information->row(k) *= slope;
      information->col(k) *= slope;
      // Near a bound the coordinate's own bend is most of the curvature.
      (*information)(k, k) += map().probits[k].is_flat() ? std::max(x[k] * (*gradient)[k], 0.0) : 0;
    }
  }
  return last_.log_likelihood;
}

bool SpectralTarget::is_amplitude(int slot) const {
  const std::string_view name = info_of(slot).name;
  return name == "norm" || name == "Flux" || is_log_amplitude(info_of(slot));
}

void SpectralTarget::set_share(int slot, double share, Vector& x) const {
  // Further out than this, the prior's pull would outweigh what the start is good for.
  constexpr double furthest = 7;
  if (!std::isnan(full_amplitudes_[slot])) {
    const double value = is_log_amplitude(info_of(slot))
                             ? full_amplitudes_[slot] + std::log10(share)
                             : full_amplitudes_[slot] * share;
    const double position = map().probits[slot].position(value);
    x[slot] = value > map().free[slot].lo && value < map().free[slot].hi
                  ? position
                  : std::clamp(position, -furthest, furthest) / 3;
  }
}

Vector SpectralTarget::draw_start(int number, Random& random) {
  // The first starts keep near the priors' middles, where models behave.
  Vector x = random.normals(dimension()) * (number < 2 ? 0.3 : 1);
  for (int k = 0; k < dimension(); ++k) {
    const kernels::Default& usual = info_of(k).fallback;
    const FreeParameter& own = map().free[k];
    // A prior may be far wider than any fit, as XSPEC's limits are. The default one knows better.
    if (usual.rule == kernels::Default::prior && usual.distribution.flat() && own.prior.flat() &&
        own.table.empty() && number % 4 != 3) {
      const double value =
          prior_quantile(cut_prior(usual.distribution, -HUGE_VAL, HUGE_VAL), normal_cdf(x[k]));
      x[k] = value > own.lo && value < own.hi ? map().probits[k].position(value) : x[k];
    }
    if (const std::optional<double> guess = map().guesses[k]; guess && number == 0) {
      x[k] = map().probits[k].position(*guess);
    }
  }
  const Vector values = values_at(x);
  const Vector slopes = likelihood_.brightness_slopes(values);
  std::vector<int> continua;
  for (int k = 0; k < dimension(); ++k) {
    const bool usable = is_amplitude(k) && slopes[k] > 0 && std::isfinite(1 / slopes[k]);
    full_amplitudes_[k] = !usable ? NAN
                                  : (is_log_amplitude(info_of(k))
                                         ? values[k] - std::log10(slopes[k] / std::numbers::ln10)
                                         : 1 / slopes[k]);
    if (!usable || (number == 0 && map().guesses[k])) {
      continue;
    }
    if (is_line(likelihood_.problem(), map().owners[k])) {
      set_share(k, brightest_start_line * random.uniform(), x);
    } else {
      continua.push_back(k);
    }
  }
  for (const int k : continua) {
    set_share(k, (0.2 + random.uniform()) / static_cast<double>(continua.size()), x);
  }
  return x;
}

void SpectralTarget::scatter(const Block& block, int trial, int trials, Random& random, Vector& x) {
  for (const int k : block.axes) {
    x[k] = k == block.axes.front() ? normal_quantile((trial + random.uniform()) / trials)
                                   : random.normal();
    if (is_amplitude(k)) {
      set_share(k, std::pow(faintest_trial, 0.2 + 0.8 * random.uniform()), x);
    }
  }
}

bool SpectralTarget::is_stepped(const Block& block, const Vector& x) const {
  const ProblemData& problem = likelihood_.problem();
  const int component = map().owners[block.axes.front()];
  const std::vector<int>& slots = map().slots.front()[component];
  if (!block.is_narrow || slots.front() != block.axes.front()) {
    return false;
  }
  const Vector values = values_at(x);
  const Response& response = *problem.observations.front().response;
  const auto bin = std::min<std::size_t>(
      std::ranges::find_if(response.energy_hi,
                           [&](double hi) { return hi >= values[slots.front()]; }) -
          response.energy_hi.begin(),
      response.energy_hi.size() - 1);
  const double width =
      slots.size() > 2 ? map().value(slots[1], std::span(values.data(), values.size())) : 0;
  return width < narrowest_smooth_line * (response.energy_hi[bin] - response.energy_lo[bin]);
}

double SpectralTarget::trade(const Axes& a, const Axes& b, Vector& x) const {
  double log_jacobian = 0;
  for (std::size_t k = 0; k < a.size(); ++k) {
    const std::array slots = {a[k], b[k]};
    const std::array values = {map().probits[a[k]].value(x[a[k]]),
                               map().probits[b[k]].value(x[b[k]])};
    for (const int side : {0, 1}) {
      const int slot = slots.at(side);
      const double value = values.at(1 - side);
      if (value <= map().free[slot].lo || value >= map().free[slot].hi) {
        return -HUGE_VAL;
      }
      const Probit& probit = map().probits[slot];
      log_jacobian += std::log(probit.slope(x[slot], values.at(side)));
      x[slot] = probit.position(value);
      log_jacobian -= std::log(probit.slope(x[slot], value));
    }
  }
  return log_jacobian;
}

void SpectralTarget::learn(std::span<const Vector> points) {
  std::vector<std::vector<double>> slots(points.size());
  for (std::size_t k = 0; k < points.size(); ++k) {
    const Vector values = values_at(points[k]);
    map().expand(std::span(values.data(), values.size()), slots[k]);
  }
  likelihood_.learn(slots);
}

}  // namespace augspec
