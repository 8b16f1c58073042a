#include "src/target/spectral_target.hpp"

#include <algorithm>
#include <array>
#include <numbers>

#include "src/math/special.hpp"
#include "src/model/prior.hpp"
#include "src/target/level_prior.hpp"
#include "src/target/spectral_layout.hpp"

namespace augspec {
namespace {

/// A line that is narrower than this share of its energy bin lies nearly all in one, so that the
/// likelihood moves in steps.
constexpr double narrowest_smooth_line = 0.25;
/// A start gives a line this share of the counts at most, and a trial in a search at least the
/// second.
constexpr double brightest_start_line = 0.01;
constexpr double faintest_trial = 3e-4;

std::vector<const kernels::ParameterInfo*> list_infos(const ProblemData& problem) {
  std::vector<const kernels::ParameterInfo*> infos(problem.parameters.dimension());
  for (int slot = 0; slot < std::ssize(infos); ++slot) {
    infos[slot] = &parameter_info(problem, slot);
  }
  return infos;
}

}  // namespace

SpectralTarget::SpectralTarget(const Problem& problem, Rates rates)
    : likelihood_(problem, rates),
      layout_(std::make_shared<const Layout>(make_layout(problem.data()))),
      infos_(std::make_shared<const std::vector<const kernels::ParameterInfo*>>(
          list_infos(problem.data()))),
      position_(Vector::Constant(map().point_size(), NAN)),
      values_(position_),
      full_amplitudes_(position_) {}

const Probit& SpectralTarget::probit(Eigen::Index axis) const {
  return axis < map().dimension() ? map().probits[axis] : level_probit();
}

Vector SpectralTarget::values_at(const Vector& x) const {
  Vector values(x.size());
  for (int k = 0; k < x.size(); ++k) {
    values[k] =
        x[k] == position_[k] ? values_[k] : (std::isnan(x[k]) ? NAN : probit(k).value(x[k]));
  }
  return values;
}

double SpectralTarget::log_likelihood(const Vector& x, Vector* gradient, Matrix* information) {
  values_ = values_at(x);
  position_ = x;
  last_ = likelihood_.evaluate(values_, gradient, information);
  last_.log_likelihood += add_level_prior(map(), values_, gradient, information);
  for (int k = 0; k < x.size() && gradient != nullptr; ++k) {
    const double slope = probit(k).slope(x[k], values_[k]);
    (*gradient)[k] *= slope;
    if (information != nullptr) {
      information->row(k) *= slope;
      information->col(k) *= slope;
      // Near a bound the coordinate's own bend is most of the curvature.
      (*information)(k, k) += probit(k).is_flat() ? std::max(x[k] * (*gradient)[k], 0.0) : 0;
    }
  }
  return last_.log_likelihood;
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
  for (int k = 0; k < map().dimension(); ++k) {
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
  set_levels(1, x);
  const Vector values = values_at(x);
  const Vector slopes = likelihood_.brightness_slopes(values);
  std::vector<int> continua;
  for (int k = 0; k < map().dimension(); ++k) {
    const bool usable = is_amplitude(info_of(k)) && slopes[k] > 0 && std::isfinite(1 / slopes[k]);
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
  set_levels(1 / slopes.tail(map().levels.count).sum(), x);
  return x;
}

void SpectralTarget::set_levels(double level, Vector& x) const {
  const Levels& levels = map().levels;
  x.tail(levels.count).setConstant(level_probit().position(level));
  if (levels.count > 0 && !map().is_fixed(levels.step)) {
    // Over all the bins, such steps add up to twice the level.
    x[levels.step] = probit(levels.step).position(2 * level / std::sqrt(levels.count));
  }
}

void SpectralTarget::scatter(const Block& block, int trial, int trials, Random& random, Vector& x) {
  for (const int k : block.axes) {
    x[k] = k == block.axes.front() ? normal_quantile((trial + random.uniform()) / trials)
                                   : random.normal();
    if (is_amplitude(info_of(k))) {
      set_share(k, std::pow(faintest_trial, 0.2 + 0.8 * random.uniform()), x);
    }
  }
}

bool SpectralTarget::is_stepped(const Block& block, const Vector& x) const {
  const ProblemData& problem = likelihood_.problem();
  if (!block.is_narrow) {
    return false;
  }
  const std::vector<int>& slots = map().slots.front()[map().owners[block.axes.front()]];
  if (slots.front() != block.axes.front()) {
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

double SpectralTarget::trade(const Rivals& rivals, Vector& x) const {
  const auto& [a, b, overlap] = rivals;
  const FreeParameter& one = map().free[a.front()];
  const FreeParameter& other = map().free[b.front()];
  const double twice_the_border = std::max(one.lo, other.lo) + std::min(one.hi, other.hi);
  double log_jacobian = 0;
  for (std::size_t k = 0; k < a.size(); ++k) {
    const std::array slots = {a[k], b[k]};
    const std::array values = {map().probits[a[k]].value(x[a[k]]),
                               map().probits[b[k]].value(x[b[k]])};
    for (const int side : {0, 1}) {
      const int slot = slots.at(side);
      const double value =
          k == 0 && !overlap ? twice_the_border - values.at(1 - side) : values.at(1 - side);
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

void SpectralTarget::study_exchanges(const Vector& mode, const Matrix& information) {
  exchange_ = std::make_shared<const LineExchange>(likelihood_, *layout_, mode, values_at(mode),
                                                   information);
}

Axes SpectralTarget::slow_axes() const {
  const Axes slots = likelihood_.graph().slow_slots();
  // A link's arithmetic may bring in any parameter.
  return slots.empty() || slots.back() >= map().dimension() ? Target::slow_axes() : slots;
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
