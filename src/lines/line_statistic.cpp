#include "src/lines/line_statistic.hpp"

#include <algorithm>
#include <numeric>

#include "src/math/special.hpp"
#include "src/problem/best_scale.hpp"
#include "src/problem/resolution.hpp"

namespace augspec {
namespace {

double dot(std::span<const double> a, std::span<const double> b, std::span<const double> weights) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    sum += a[i] * b[i] * weights[i];
  }
  return sum;
}

}  // namespace

LineStatistic::LineStatistic(const Problem& problem, const Channels& channels,
                             const Posterior& continuum, EnergyRange range, double sigma)
    : channels_(channels) {
  const auto draw =
      static_cast<std::size_t>(std::ranges::min_element(continuum.cstat) - continuum.cstat.begin());
  const std::vector<double> centre = continuum.values_at(draw);
  base_ = channels.source(centre);
  for (std::size_t k = 0; k < continuum.parameters.size(); ++k) {
    std::vector<double> values = centre;
    const Summary& s = continuum.parameters[k].summary;
    values[k] += 0.1 * ((centre[k] < s.median ? s.q95 : s.q05) - centre[k]);
    std::vector<double> direction = channels.source(values);
    std::ranges::transform(direction, base_, direction.begin(), [](double a, double b) {
      return std::log((a + 1e-200) / (b + 1e-200));
    });
    // Orthonormal under the Fisher information, so that the refit needs no matrix.
    const double before = dot(direction, direction, base_);
    for (const std::vector<double>& earlier : directions_) {
      const double overlap = dot(direction, earlier, base_);
      std::ranges::transform(direction, earlier, direction.begin(),
                             [&](double a, double b) { return a - overlap * b; });
    }
    const double length = std::sqrt(dot(direction, direction, base_));
    if (length * length > 1e-10 * before && length > 0) {
      std::ranges::for_each(direction, [&](double& x) { x /= length; });
      directions_.push_back(std::move(direction));
    }
  }

  std::vector<Resolution> resolutions;
  for (const Observation& observation : problem.observations()) {
    resolutions.emplace_back(*observation.response);
  }
  for (double energy = range.lo; energy <= range.hi;) {
    add_profile(problem, energy, sigma);
    double finest = HUGE_VAL;
    std::ranges::for_each(resolutions,
                          [&](const Resolution& r) { finest = std::min(finest, r.at(energy)); });
    energy += std::max(std::hypot(finest, 2.5 * sigma) / 6, (range.hi - range.lo) * 2e-5);
  }
}

void LineStatistic::add_profile(const Problem& problem, double energy, double sigma) {
  std::vector<Share> profile;
  std::size_t first_channel = 0;
  for (std::size_t s = 0; s < problem.observations().size(); ++s) {
    const Observation& o = problem.observations()[s];
    const Response& response = *o.response;
    std::vector<double> folded(response.channel_lo.size());
    for (const Response::Run& run : response.runs) {
      const double lo = response.energy_lo[run.bin] - energy;
      const double hi = response.energy_hi[run.bin] - energy;
      if (lo >= 5 * sigma || hi < -5 * sigma) {
        continue;
      }
      const double share = sigma > 0 ? normal_cdf(hi / sigma) - normal_cdf(lo / sigma) : 1;
      for (int k = 0; k < run.channels; ++k) {
        folded[run.first_channel + k] +=
            share * o.area[run.bin] * o.exposure * response.values[run.offset + k];
      }
    }
    const double floor = 0.005 * std::ranges::max(folded);
    for (const int i : problem.data().selections[s].channels) {
      if (folded[o.response_channel[i]] > floor) {
        profile.push_back({first_channel, folded[o.response_channel[i]] * o.area_scale[i]});
      }
      ++first_channel;
    }
  }
  energies_.push_back(energy);
  profiles_.push_back(std::move(profile));
}

/// Scoring steps along each direction, in turn with fits of the rates.
std::vector<double> LineStatistic::refit(const ChannelCounts& counts) const {
  constexpr int rounds = 8;
  std::vector<double> source = base_;
  std::vector<double> rates;
  for (int round = 0; round < rounds; ++round) {
    rates = channels_.fit_rates(counts, source);
    for (const std::vector<double>& direction : directions_) {
      double slope = 0;
      double information = 0.01;
      for (std::size_t i = 0; i < source.size(); ++i) {
        const double expected = source[i] + channels_.background(i, rates) + 1e-200;
        slope += direction[i] * source[i] * (counts.source[i] / expected - 1);
        information += direction[i] * direction[i] * source[i] * source[i] / expected;
      }
      for (std::size_t i = 0; i < source.size(); ++i) {
        source[i] *= std::exp(std::clamp(direction[i] * slope / information, -1.0, 1.0));
      }
    }
  }
  for (std::size_t i = 0; i < source.size(); ++i) {
    source[i] += channels_.background(i, rates) + 1e-200;
  }
  return source;
}

std::vector<double> LineStatistic::scan(const ChannelCounts& counts) const {
  constexpr double flux_tolerance = 0.01;  // the statistic errs by its square
  const std::vector<double> expected = refit(counts);
  std::vector<double> statistics;
  std::vector<double> seen;
  std::vector<double> unit;
  std::vector<double> rest;
  for (const std::vector<Share>& profile : profiles_) {
    double exposure = 0;
    double pull = 0;
    seen.clear();
    unit.clear();
    rest.clear();
    for (const Share& share : profile) {
      exposure += share.counts;
      if (counts.source[share.channel] > 0) {
        seen.push_back(counts.source[share.channel]);
        unit.push_back(share.counts);
        rest.push_back(expected[share.channel]);
        pull += seen.back() * unit.back() / rest.back();
      }
    }
    statistics.push_back(0);
    if (pull <= exposure) {
      continue;
    }
    const double flux = best_scale({seen, unit, rest, exposure},
                                   std::reduce(seen.begin(), seen.end()) / exposure, flux_tolerance)
                            .scale;
    double gain = -flux * exposure;
    for (std::size_t i = 0; i < seen.size(); ++i) {
      gain += seen[i] * std::log1p(flux * unit[i] / rest[i]);
    }
    statistics.back() = std::max(2 * gain, 0.0);
  }
  return statistics;
}

}  // namespace augspec
