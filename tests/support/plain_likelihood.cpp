#include "tests/support/plain_likelihood.hpp"

#include <algorithm>
#include <cmath>

#include "src/math/special.hpp"
#include "src/problem/evaluate.hpp"

namespace augspec::test {

std::vector<PlainChannel> plain_channels(const Problem& problem, std::span<const double> values) {
  const ProblemData& data = problem.data();
  std::vector<PlainChannel> channels;
  int group = 0;
  for (int s = 0; s < std::ssize(data.observations); ++s) {
    const Observation& o = data.observations[s];
    const Selection& selection = data.selections[s];
    const auto source = fold_terms(o, data.model, data.parameters, s, data.model.terms(), values);
    const std::size_t first = channels.size();
    for (const int i : selection.channels) {
      const bool fixed = selection.background.kind == BackgroundModel::fixed;
      channels.push_back(
          {o.counts[i], source[i], fixed ? o.background->counts[i] * o.background->scale[i] : 0});
    }
    int begin = 0;
    for (const int end : selection.group_ends) {
      const auto width = [&](int k) {
        return o.energy_hi(selection.channels[k]) - o.energy_lo(selection.channels[k]);
      };
      double total = 0;
      for (int k = begin; k < end; ++k) {
        total += width(k);
      }
      for (int k = begin; k < end; ++k) {
        PlainChannel& channel = channels[first + k];
        channel.background = o.background->scale[selection.channels[k]] * width(k) / total;
        channel.background_counts = o.background->counts[selection.channels[k]];
        channel.group = group;
      }
      begin = end;
      ++group;
    }
  }
  return channels;
}

double plain_log_likelihood(std::span<const PlainChannel> channels, std::span<const double> rates) {
  double sum = 0;
  for (const PlainChannel& c : channels) {
    const double m = c.expected(rates);
    sum += c.counts - m + (c.counts > 0 ? c.counts * std::log(m / c.counts) : 0);
  }
  return sum;
}

double plain_marginal_log_likelihood(std::span<const PlainChannel> channels) {
  double sum = 0;
  while (!channels.empty()) {
    const int group = channels.front().group;
    const auto members = channels.first(
        std::ranges::find_if(channels, [&](const PlainChannel& c) { return c.group != group; }) -
        channels.begin());
    channels = channels.subspan(members.size());
    if (group < 0) {
      sum += plain_log_likelihood(members, {});
      continue;
    }
    double counts = 0;
    for (const PlainChannel& c : members) {
      counts += c.background_counts;
    }
    constexpr double step = 0.01;
    std::vector<double> rates(group + 1);
    std::vector<double> logs;
    for (int k = -400; k <= 400; ++k) {
      const double rate = rates[group] = (counts + 1) * std::exp(k * step);
      logs.push_back(plain_log_likelihood(members, rates) + (counts + 1) * std::log(rate) - rate -
                     log_gamma(counts + 1));
    }
    const double top = std::ranges::max(logs);
    double integral = 0;
    for (const double value : logs) {
      integral += step * std::exp(value - top);
    }
    sum += top + std::log(integral);
  }
  return sum;
}

}  // namespace augspec::test
