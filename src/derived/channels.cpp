#include "src/derived/channels.hpp"

#include "kernels/cpu/host_loops.hpp"
#include "kernels/random/gamma.hpp"
#include "kernels/random/normal.hpp"
#include "kernels/random/poisson.hpp"
#include "src/instrument/channel_fold.hpp"
#include "src/problem/best_scale.hpp"
#include "src/problem/evaluate.hpp"
#include "src/problem/net_counts.hpp"

namespace augspec {
namespace {

kernels::Stream<double> stream_for(kernels::Purpose purpose, int step, std::size_t index) {
  purpose.step = step;
  purpose.index = static_cast<std::uint32_t>(index);
  return {purpose};
}

}  // namespace

Channels::Channels(const Problem& any_problem, bool with_modelled_background)
    : problem_(with_binned_background(any_problem)) {
  const Problem& problem = problem_;
  for (std::size_t s = 0; s < problem.observations().size(); ++s) {
    const Selection& selection = problem.data().selections[s];
    const auto first_group = static_cast<int>(observed_.background.size());
    const BackgroundShares shares = share_background(problem.observations()[s], selection);
    for (std::size_t k = 0; k < selection.channels.size(); ++k) {
      const bool subtracts =
          selection.is_gaussian() && selection.background.kind != BackgroundModel::none;
      observed_.source.push_back(
          net_counts(problem.observations()[s], selection.channels[k], subtracts).counts);
      weight_.push_back(shares.weight[k]);
      group_.push_back(shares.group[k] < 0 ? -1 : first_group + shares.group[k]);
    }
    observed_.background.insert(observed_.background.end(), shares.counts.begin(),
                                shares.counts.end());
    const std::vector<NetCounts> bins = net_bins(problem.observations()[s], selection);
    for (std::size_t b = 0; b < bins.size(); ++b) {
      const int channels = selection.bin_ends[b] - (b == 0 ? 0 : selection.bin_ends[b - 1]);
      variance_.insert(variance_.end(), channels, bins[b].variance / channels);
    }
    variance_.resize(size());
  }
  leak_.resize(observed_.background.size());
  for (std::size_t i = 0; i < size(); ++i) {
    if (group_[i] >= 0) {
      leak_[group_[i]] += weight_[i];
    }
  }
  if (!problem.data().beyond_kernels.empty()) {
    fold_ = std::make_shared<const ChannelFold>(problem.data(), with_modelled_background);
  }
}

std::vector<double> Channels::source(std::span<const double> values) const {
  return fold_ ? fold_->counts(values) : source(values, problem_.model().terms());
}

std::vector<double> Channels::source(std::span<const double> values,
                                     std::span<const Model::Term> terms) const {
  const ProblemData& data = problem_.data();
  std::vector<double> used(fold_ ? size() : 0);
  if (fold_) {
    for (const Model::Term& term : terms) {
      std::ranges::transform(used, fold_->counts(values, &term), used.begin(), std::plus());
    }
    return used;
  }
  for (int s = 0; s < std::ssize(data.observations); ++s) {
    const auto all =
        fold_terms(data.observations[s], data.model, data.parameters, s, terms, values);
    for (const int i : data.selections[s].channels) {
      used.push_back(all[i]);
    }
  }
  return used;
}

std::vector<double> Channels::expected(std::vector<double> source,
                                       std::span<const double> rates) const {
  for (std::size_t i = 0; i < size(); ++i) {
    source[i] += background(i, rates);
  }
  return source;
}

std::vector<double> Channels::fit_rates(const ChannelCounts& counts,
                                        std::span<const double> source) const {
  constexpr double tolerance = 0.03;  // the step after one of this size would be its square
  std::vector<double> rates(leak_.size());
  for (std::size_t first = 0, end = 0; first < size(); first = end) {
    const int g = group_[first];
    while (end < size() && group_[end] == g) {
      ++end;
    }
    const auto own = [&](std::span<const double> all) { return all.subspan(first, end - first); };
    if (g >= 0) {
      const double known = counts.background[g] + 1;
      rates[g] = best_scale({own(counts.source), own(weight_), own(source), 1 + leak_[g], known},
                            known, tolerance)
                     .scale;
    }
  }
  return rates;
}

void Channels::add_backgrounds(std::span<const double> means, std::span<const int> range_of,
                               kernels::Purpose purpose, std::size_t replicates,
                               std::span<double> sums) const {
  std::vector<double> draws(replicates);
  double exposure = 1;
  for (std::size_t first = 0, end = 0; first < size(); first = end) {
    const int g = group_[first];
    if (g < 0) {
      exposure = 1;
      draws.assign(replicates, 1);
    } else if (first == 0 || g != group_[first - 1]) {
      exposure = 1 + leak_[g];
      kernels::draw_gammas(stream_for(purpose, 1, g).purpose, means[g] * exposure, draws);
    }
    double weight = 0;
    for (; end < size() && group_[end] == g && range_of[end] == range_of[first]; ++end) {
      weight += weight_[end] / exposure;
    }
    for (std::size_t k = 0; k < replicates; ++k) {
      sums[range_of[first] * replicates + k] += weight * draws[k];
    }
  }
}

std::vector<double> Channels::draw_rates(std::span<const double> source,
                                         kernels::Purpose purpose) const {
  constexpr int sweeps = 4;
  std::vector<double> rates = fit_rates(observed_, source);
  for (int sweep = 0; sweep < sweeps && !rates.empty(); ++sweep) {
    std::vector<double> sums = observed_.background;
    for (std::size_t i = 0; i < size(); ++i) {
      if (group_[i] >= 0 && observed_.source[i] > 0) {
        sums[group_[i]] +=
            kernels::binomial(stream_for(purpose, 2 + 2 * sweep, i), observed_.source[i],
                              background(i, rates) / (source[i] + background(i, rates)));
      }
    }
    for (std::size_t g = 0; g < sums.size(); ++g) {
      rates[g] = kernels::gamma_variate(stream_for(purpose, 3 + 2 * sweep, g), sums[g] + 1) /
                 (1 + leak_[g]);
    }
  }
  return rates;
}

ChannelCounts Channels::replicate(std::span<const double> source, std::span<const double> rates,
                                  kernels::Purpose purpose) const {
  ChannelCounts counts;
  for (std::size_t i = 0; i < size(); ++i) {
    const kernels::Stream<double> stream = stream_for(purpose, 0, i);
    counts.source.push_back(
        variance_[i] > 0
            ? source[i] + std::sqrt(variance_[i]) * kernels::normal(stream[0])
            : kernels::poisson(stream, std::max(source[i] + background(i, rates), 0.0)));
  }
  for (std::size_t g = 0; g < rates.size(); ++g) {
    counts.background.push_back(kernels::poisson(stream_for(purpose, 1, g), rates[g]));
  }
  return counts;
}

}  // namespace augspec
