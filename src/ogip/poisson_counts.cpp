#include "src/ogip/poisson_counts.hpp"

#include <algorithm>
#include <cmath>

#include "src/text/text.hpp"

namespace augspec {
namespace {

/// A float holds seven digits. A rate has only six, since headers may give the exposure to six.
constexpr double float_precision = 3e-7;
constexpr double rate_precision = 1e-5;
/// Values count as proven whole if arbitrary ones would pass with less than this chance.
constexpr double proof_chance = 1e-6;

double rounding_of(double counts, double precision) {
  return 1e-6 + precision * std::abs(counts);
}

bool is_whole(double counts, double precision) {
  return std::abs(counts - std::round(counts)) <= rounding_of(counts, precision);
}

/// Whether `holds(i)` in every channel whose value means something.
template <class Test>
bool in_all_good(const SpectrumTable& table, const Test& holds) {
  for (std::size_t i = 0; i < table.counts.size(); ++i) {
    if (!std::isnan(table.counts[i]) && !is_bad_quality(table.quality[i]) && !holds(i)) {
      return false;
    }
  }
  return true;
}

/// Tools write anything from sqrt(n) to Gehrels's 1 + sqrt(n + 0.75). A tenth is left for rounding.
bool has_poisson_errors(const SpectrumTable& table, double quantum) {
  return table.errors.empty() || in_all_good(table, [&](std::size_t i) {
           const double n = table.counts[i] / quantum;
           const double error = table.errors[i] / quantum;
           return n > -0.5 &&
                  (n < 0.5 || !(error > 0) ||
                   (error > 0.9 * std::sqrt(n) && error < 1.1 * (1 + std::sqrt(n + 0.75))));
         });
}

}  // namespace

void judge_counts(const StoredCounts& stored, const std::string& name, SpectrumTable& table) {
  if (std::ranges::none_of(table.errors, [](double error) { return error > 0; })) {
    table.errors.clear();
  }
  double chance = stored.whole_type && !stored.rates ? 0 : 1;
  const bool nearly_whole = in_all_good(table, [&](std::size_t i) {
    const double counts = table.counts[i];
    chance *= counts == 0 ? 1 : std::min(1.0, 2 * rounding_of(counts, rate_precision));
    return is_whole(counts, rate_precision);
  });
  const bool proven = nearly_whole && chance < proof_chance;
  const double precision = stored.rates || proven ? rate_precision : float_precision;
  const bool whole =
      in_all_good(table, [&](std::size_t i) { return is_whole(table.counts[i], precision); });
  const bool errors_agree = has_poisson_errors(table, 1);
  // Without errors there is nothing else to be, and a fraction is refused if its channel is used.
  table.poisson = !table.net && (table.errors.empty() || (whole && errors_agree) ||
                                 (proven && stored.said_poisson));
  if (!table.poisson) {
    return;
  }
  if (!errors_agree) {
    table.warnings.push_back(fmt::format(
        "{} holds whole counts and POISSERR is true, so its STAT_ERR, which is not Poisson's, is "
        "ignored.",
        name));
  }
  if (stored.said_poisson) {
    table.errors.clear();
  }
  for (double& counts : table.counts) {
    counts = is_whole(counts, precision) ? std::round(counts) + 0.0 : counts;  // no negative zero
  }
}

std::optional<double> find_quantum(const SpectrumTable& table) {
  constexpr int most_counts_in_least = 1000;  // the least value may stand for many counts
  double least = HUGE_VAL;
  for (const double value : table.counts) {
    least = value > 0 ? std::min(least, value) : least;
  }
  for (int held = 0; held <= most_counts_in_least; ++held) {
    const double quantum = held == 0 ? 1 : least / held;
    if (in_all_good(table, [&](std::size_t i) {
          const double n = table.counts[i] / quantum;
          return std::abs(n - std::round(n)) <= std::min(rounding_of(n, float_precision), 0.01);
        })) {
      // Values can share a factor by chance. Their errors then tell whether they are counts.
      return has_poisson_errors(table, quantum) ? std::optional(quantum) : std::nullopt;
    }
  }
  return std::nullopt;
}

}  // namespace augspec
