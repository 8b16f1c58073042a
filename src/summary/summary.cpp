#include "augspec/summary.hpp"

#include <algorithm>
#include <boost/sort/pdqsort/pdqsort.hpp>
#include <cmath>
#include <memory>
#include <numeric>

#include "src/math/special.hpp"
#include "src/summary/diagnostics.hpp"

namespace augspec {
namespace {

struct Ranked {
  double value;
  std::size_t place;
};

std::vector<Ranked> sort_with_places(std::span<const double> values) {
  std::vector<Ranked> order(values.size());
  for (std::size_t k = 0; k < values.size(); ++k) {
    order[k] = {values[k], k};
  }
  boost::sort::pdqsort_branchless(order.begin(), order.end(), [](const Ranked& a, const Ranked& b) {
    return a.value < b.value;
  });
  return order;
}

std::vector<double> values_of(std::span<const Ranked> order) {
  std::vector<double> values(order.size());
  std::ranges::transform(order, values.begin(), &Ranked::value);
  return values;
}

/// The same draws, ordered by their distance from `centre`.
std::vector<Ranked> fold_about(std::vector<Ranked> order, double centre) {
  const auto middle = std::ranges::lower_bound(order, centre, {}, &Ranked::value);
  for (Ranked& item : order) {
    item.value = std::abs(item.value - centre);
  }
  std::reverse(order.begin(), middle);
  std::ranges::inplace_merge(order, middle, {}, &Ranked::value);
  return order;
}

double normal_score(double rank, std::size_t count) {
  return normal_quantile((rank - 0.375) / (static_cast<double>(count) + 0.25));
}

/// The scores of the ranks from 1 to `count`. All of a run's quantities have the same count, so the
/// last table is kept, unless it is large.
std::shared_ptr<const std::vector<double>> scores_by_rank(std::size_t count) {
  constexpr std::size_t largest_kept = 1 << 20;
  thread_local std::shared_ptr<const std::vector<double>> last;
  if (last && last->size() == count) {
    return last;
  }
  const auto scores = std::make_shared<std::vector<double>>(count);
  for (std::size_t k = 0; k < count / 2; ++k) {
    (*scores)[k] = normal_score(static_cast<double>(k + 1), count);
    (*scores)[count - 1 - k] = -(*scores)[k];
  }
  last = count <= largest_kept ? scores : nullptr;
  return scores;
}

/// Replaces each draw by the normal quantile of its rank. Ties share their mean rank.
std::vector<double> normal_scores(std::span<const Ranked> order) {
  const auto by_rank = scores_by_rank(order.size());
  std::vector<double> scores(order.size());
  for (std::size_t begin = 0, end = 0; begin < order.size(); begin = end) {
    for (end = begin + 1; end < order.size() && order[end].value == order[begin].value;) {
      ++end;
    }
    const double score =
        (end - begin) % 2 == 1
            ? (*by_rank)[(begin + end) / 2]
            : normal_score(0.5 * static_cast<double>(begin + end + 1), order.size());
    for (std::size_t k = begin; k < end; ++k) {
      scores[order[k].place] = score;
    }
  }
  return scores;
}

/// Each chain as two, without the middle draw of an odd number.
std::vector<double> split_chains(std::span<const double> draws, int chains) {
  const std::size_t length = draws.size() / chains;
  std::vector<double> halves;
  for (int chain = 0; chain < chains; ++chain) {
    const auto whole = draws.subspan(chain * length, length);
    for (const auto half : {whole.first(length / 2), whole.last(length / 2)}) {
      halves.insert(halves.end(), half.begin(), half.end());
    }
  }
  return halves;
}

/// The normal scores of the draws, and those of their distances from the median.
struct Scores {
  std::vector<double> bulk, tails;

  Scores(const std::vector<Ranked>& order, double median)
      : bulk(normal_scores(order)), tails(normal_scores(fold_about(order, median))) {}
};

double quantile_ess(std::span<const double> halves, int chains, double value) {
  std::vector<double> below(halves.size());
  std::ranges::transform(halves, below.begin(), [&](double x) { return x <= value ? 1.0 : 0.0; });
  return effective_sample_size(below, 2 * chains);
}

}  // namespace

double quantile(std::span<const double> sorted, double level) {
  const double place = level * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  return std::lerp(sorted[below], sorted[std::min(below + 1, sorted.size() - 1)],
                   place - std::floor(place));
}

Summary summarise(std::span<const double> draws, int chains, int superchains) {
  Summary s = {NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN};
  if (draws.empty() || !std::ranges::all_of(draws, [](double x) { return std::isfinite(x); })) {
    return s;
  }
  const auto count = static_cast<double>(draws.size());
  s.mean = std::reduce(draws.begin(), draws.end()) / count;
  s.sd = std::sqrt(std::transform_reduce(draws.begin(), draws.end(), 0.0, std::plus(),
                                         [&](double x) { return (x - s.mean) * (x - s.mean); }) /
                   (count - 1));
  const std::vector<Ranked> order = sort_with_places(draws);
  const std::vector<double> sorted = values_of(order);
  s.q05 = quantile(sorted, 0.05);
  s.q16 = quantile(sorted, 0.16);
  s.median = quantile(sorted, 0.5);
  s.q84 = quantile(sorted, 0.84);
  s.q95 = quantile(sorted, 0.95);

  if (draws.size() / chains >= 4) {
    const std::vector<double> halves = split_chains(draws, chains);
    const Scores scores(halves.size() == draws.size() ? order : sort_with_places(halves), s.median);
    s.ess_bulk = effective_sample_size(scores.bulk, 2 * chains);
    s.ess_tail = std::min(quantile_ess(halves, chains, s.q05), quantile_ess(halves, chains, s.q95));
    if (chains > 1) {
      s.split_r_hat =
          std::max(plain_r_hat(scores.bulk, 2 * chains), plain_r_hat(scores.tails, 2 * chains));
    }
  }
  s.r_hat = s.split_r_hat;
  if (superchains > 1) {
    const Scores scores(order, s.median);
    s.r_hat = std::max(nested_r_hat(scores.bulk, chains, superchains),
                       nested_r_hat(scores.tails, chains, superchains));
  }
  return s;
}

}  // namespace augspec
