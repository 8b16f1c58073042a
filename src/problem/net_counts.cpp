#include "src/problem/net_counts.hpp"

#include <algorithm>
#include <cmath>

#include "src/text/text.hpp"

namespace augspec {
namespace {

/// Below this many counts in a typical bin, errors from the data bias a fit by several percent.
constexpr double fewest_gaussian_counts = 10;

double variance_of(std::span<const double> counts, std::span<const double> errors,
                   std::span<const double> systematic, int i) {
  return (errors.empty() ? std::abs(counts[i]) : errors[i] * errors[i]) +
         (systematic.empty() ? 0 : std::pow(systematic[i] * counts[i], 2));
}

std::vector<NetCounts> summed_bins(const Observation& observation, const Selection& selection) {
  std::vector<NetCounts> bins;
  int k = 0;
  for (const int end : selection.bin_ends) {
    NetCounts& bin = bins.emplace_back();
    for (; k < end; ++k) {
      const NetCounts own = net_counts(observation, selection.channels[k],
                                       selection.background.kind != BackgroundModel::none);
      bin = {bin.counts + own.counts, bin.variance + own.variance};
    }
  }
  return bins;
}

}  // namespace

NetCounts net_counts(const Observation& o, int i, bool subtracts_background) {
  NetCounts net = {o.counts[i], variance_of(o.counts, o.errors, o.systematic, i)};
  if (subtracts_background && o.background) {
    const Background& b = *o.background;
    net.counts -= b.scale[i] * b.counts[i];
    net.variance += b.scale[i] * b.scale[i] *
                    (b.errors.empty() ? variance_of(b.counts, b.stated_errors, b.systematic, i)
                                      : b.errors[i] * b.errors[i]);
  }
  return net;
}

std::vector<NetCounts> net_bins(const Observation& observation, const Selection& selection) {
  std::vector<NetCounts> bins = summed_bins(observation, selection);
  std::ranges::for_each(bins,
                        [](NetCounts& bin) { bin.variance = bin.variance > 0 ? bin.variance : 1; });
  return bins;
}

void warn_of_errors(const Observation& o, const Selection& selection,
                    std::vector<std::string>& warnings) {
  const std::string name = quote(o.file.string());
  if (!selection.is_gaussian()) {
    if (!o.systematic.empty() ||
        (o.background && o.background->errors.empty() && !o.background->systematic.empty())) {
      warnings.push_back(
          fmt::format("{} or its background has SYS_ERR, which a Poisson likelihood cannot take "
                      "and is ignored; --statistic chi uses it.",
                      name));
    }
    return;
  }
  const std::vector<NetCounts> bins = summed_bins(o, selection);
  if (const auto exact = std::ranges::count(bins, 0.0, &NetCounts::variance); exact > 0) {
    warnings.push_back(fmt::format(
        "{} has no error in {} of its {} bins, which get that of one count, as in XSPEC.", name,
        exact, bins.size()));
  }
  if (!o.poisson && o.errors.empty()) {
    warnings.push_back(
        fmt::format("{} holds no Poisson counts and no STAT_ERR; its errors are taken as the roots "
                    "of its values.",
                    name));
  }
  if (o.poisson && 2 * std::ranges::count_if(bins, [](const NetCounts& bin) {
                     return bin.variance < fewest_gaussian_counts;
                   }) > std::ssize(bins)) {
    warnings.push_back(
        fmt::format("most bins of {} have under {:g} counts, for which Gaussian errors bias the "
                    "fit; leave out --statistic.",
                    name, fewest_gaussian_counts));
  }
}

}  // namespace augspec
