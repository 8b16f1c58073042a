// What the plots of a posterior need, worked out while the responses are at hand.
#include <tbb/parallel_for.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "augspec/output.hpp"
#include "src/derived/channels.hpp"
#include "src/derived/term_photons.hpp"
#include "src/output/json.hpp"
#include "src/run/engine.hpp"

namespace augspec {
namespace {

constexpr int curve_draws = 100;
constexpr int unfolded_bins = 400;
constexpr double most_display_bins = 60;

/// [draw][point].
using Curves = std::vector<std::vector<double>>;

/// Consecutive used channels that are shown as one point.
struct DisplayBin {
  std::size_t spectrum, begin, end;
  double lo, hi;
};

/// A bin closes at ten counts and 3% of its energy, or at a gap. Only the display is binned so.
std::vector<DisplayBin> display_bins(const Problem& problem, std::span<const double> expected) {
  std::vector<DisplayBin> bins;
  std::size_t k = 0;
  for (std::size_t s = 0; s < problem.observations().size(); ++s) {
    const Observation& o = problem.observations()[s];
    const std::vector<int>& channels = problem.data().selections[s].channels;
    const double widest =
        std::pow(o.energy_hi(channels.back()) / std::max(o.energy_lo(channels.front()), 1e-3),
                 1 / (2 * most_display_bins));
    const double enough =
        std::clamp(std::reduce(&expected[k], &expected[k] + channels.size()) / 12, 2.0, 10.0);
    double held = HUGE_VAL;
    for (const int i : channels) {
      if (held == HUGE_VAL || (held >= enough && bins.back().hi > widest * bins.back().lo) ||
          o.energy_lo(i) > bins.back().hi * (1 + 1e-4)) {
        bins.push_back({s, k, k, o.energy_lo(i), 0});
        held = 0;
      }
      held += expected[k];
      bins.back().end = ++k;
      bins.back().hi = o.energy_hi(i);
    }
  }
  return bins;
}

std::vector<double> binned(std::span<const double> values, std::span<const DisplayBin> bins) {
  std::vector<double> sums;
  for (const DisplayBin& bin : bins) {
    sums.push_back(std::reduce(values.data() + bin.begin, values.data() + bin.end));
  }
  return sums;
}

Json band_of(const Curves& curves) {
  Json band = Json::object();
  std::vector<double> values(curves.size());
  for (std::size_t point = 0; point < curves.front().size(); ++point) {
    std::ranges::transform(curves, values.begin(), [&](const auto& curve) { return curve[point]; });
    std::ranges::sort(values);
    for (const auto& [name, level] : {std::pair("q05", 0.05), {"median", 0.5}, {"q95", 0.95}}) {
      band[name].push_back(quantile(values, level));
    }
  }
  return band;
}

std::vector<double> values_of_draw(const Posterior& posterior, std::size_t k) {
  return posterior.values_at((2 * k + 1) * posterior.cstat.size() / (2 * curve_draws));
}

void add_to(std::vector<double>& sums, std::span<const double> values) {
  sums.resize(values.size());
  std::ranges::transform(sums, values, sums.begin(), std::plus());
}

Json folded_curves(const Problem& problem, const Posterior& posterior) {
  const Channels channels(problem);
  const std::vector<Model::Term>& terms = problem.model().terms();
  const std::vector<double> typical = channels.source(values_of_draw(posterior, 0));
  const std::vector<double> mean_rates = channels.fit_rates(channels.observed(), typical);
  const std::vector<DisplayBin> bins =
      display_bins(problem, channels.expected(typical, mean_rates));
  std::vector<Curves> by_term(terms.size(), Curves(curve_draws));
  Curves background(curve_draws);
  Curves total(curve_draws);
  Curves replicates(std::size_t{4} * curve_draws);
  tbb::parallel_for(0, curve_draws, [&](int k) {
    std::vector<double> source;
    for (std::size_t t = 0; t < terms.size(); ++t) {
      const std::vector<double> own = channels.source(values_of_draw(posterior, k), {&terms[t], 1});
      by_term[t][k] = binned(own, bins);
      add_to(source, own);
    }
    // Named models and a modelled background are in no term, and are shown with the background.
    std::vector<double> others(source.size());
    if (channels.general_fold() != nullptr) {
      const std::vector<double> whole = channels.source(values_of_draw(posterior, k));
      std::ranges::transform(whole, source, others.begin(), [](double all, double own) {
        return all - own > 1e-9 * all ? all - own : 0;
      });
      source = whole;
    }
    kernels::Purpose purpose = {source_key(posterior.seed, "", Phase::replicates),
                                static_cast<std::uint32_t>(k)};
    const std::vector<double> rates = channels.draw_rates(source, purpose);
    background[k] = binned(channels.expected(others, rates), bins);
    total[k] = binned(channels.expected(source, rates), bins);
    for (; purpose.chain < 4; ++purpose.chain) {
      replicates[4 * k + purpose.chain] =
          binned(channels.replicate(source, rates, purpose).source, bins);
    }
  });
  Json json = {{"counts", binned(channels.observed().source, bins)},
               {"model", band_of(total)},
               {"predictive", band_of(replicates)},
               {"background", band_of(background)["median"]}};
  for (const DisplayBin& bin : bins) {
    double variance = 0;
    for (std::size_t i = bin.begin; i < bin.end; ++i) {
      variance += channels.variance(i);
    }
    json["errors"].push_back(std::sqrt(variance));
    json["spectrum"].push_back(bin.spectrum);
    json["energy_lo"].push_back(bin.lo);
    json["energy_hi"].push_back(bin.hi);
  }
  for (std::size_t t = 0; t < terms.size(); ++t) {
    json["terms"][problem.model().name_of_term(static_cast<int>(t))] =
        band_of(by_term[t])["median"];
  }
  return json;
}

/// photons/cm2/s/keV, with the first spectrum's parameters.
Json unfolded_curves(const Problem& problem, const Posterior& posterior) {
  const ProblemData& data = problem.data();
  const double lo = std::max(data.energies.lo, 1e-3 * data.energies.hi);
  const double step = std::pow(data.energies.hi / lo, 1.0 / unfolded_bins);
  std::vector<double> edges = {lo};
  Json json;
  for (int j = 0; j < unfolded_bins; ++j) {
    edges.push_back(lo * std::pow(step, j + 1));
    json["energy"].push_back(std::sqrt(edges[j] * edges[j + 1]));
  }
  const auto terms = make_term_photons(data, std::array{0}, edges);
  std::vector<Curves> by_term(data.model.terms().size());
  for (int first = 0; first < curve_draws; first += TermPhotons::most_points) {
    std::vector<std::vector<double>> points;
    for (int k = first; k < std::min(first + TermPhotons::most_points, curve_draws); ++k) {
      points.push_back(values_of_draw(posterior, k));
    }
    const std::vector<Matrix> photons = terms->evaluate(points);
    for (std::size_t t = 0; t < by_term.size(); ++t) {
      for (const auto& row : photons[t].rowwise()) {
        std::vector<double>& curve = by_term[t].emplace_back();
        for (int j = 0; j < unfolded_bins; ++j) {
          curve.push_back(row[j] / (edges[j + 1] - edges[j]));
        }
      }
    }
  }
  Curves total(curve_draws);
  for (int t = 0; t < std::ssize(by_term); ++t) {
    const Curves& own = by_term[t];
    for (int k = 0; k < curve_draws; ++k) {
      add_to(total[k], own[k]);
    }
    json["terms"][data.model.name_of_term(t)] = band_of(own)["median"];
  }
  json["model"] = band_of(total);
  return json;
}

}  // namespace

std::string curves_to_json(const Posterior& posterior, const Problem& problem) {
  return dump({{"folded", folded_curves(problem, posterior)},
               {"unfolded", unfolded_curves(problem, posterior)}});
}

}  // namespace augspec
