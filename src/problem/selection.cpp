// Which channels are fitted, and how their background is grouped.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/math/special.hpp"
#include "src/problem/net_counts.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr double max_channel_counts = 1e12;

bool in_band(const Band& band, double lo, double hi) {
  return band.empty() || std::ranges::any_of(band, [&](const EnergyRange& range) {
           return lo >= range.lo * (1 - 1e-6) && hi <= range.hi * (1 + 1e-6);
         });
}

void check_counts(double counts, const std::filesystem::path& file, int channel,
                  std::string_view if_fractional) {
  if (!(counts >= 0 && counts <= max_channel_counts)) {
    refuse(
        "{} has {:g} counts in channel {}; they must lie between 0 and {:g}.\n"
        "Extract the spectrum again, or leave the channel out with --band.",
        quote(file.string()), counts, channel, max_channel_counts);
  }
  // A cast is far cheaper than std::round, and a survey checks every channel of every source.
  if (counts != static_cast<double>(static_cast<std::int64_t>(counts)) && !if_fractional.empty()) {
    refuse(
        "{} has {:g} counts in channel {}: it is background-subtracted, weighted or scaled, and "
        "does not hold Poisson counts.\n{}",
        quote(file.string()), counts, channel, if_fractional);
  }
}

void check_channel(const Observation& observation, int i, const Selection& selection) {
  const BackgroundModel::Kind background = selection.background.kind;
  const int channel = observation.channel[i];
  const auto check_positive = [&](double value, std::string_view what) {
    if (!(value > 0 && std::isfinite(value))) {
      refuse(
          "{} has a {} that is not positive in channel {} ({:g}-{:g} keV).\n"
          "Correct it, or leave the channel out with --band.",
          quote(observation.file.string()), what, channel, observation.energy_lo(i),
          observation.energy_hi(i));
    }
  };
  check_positive(observation.area_scale[i], "scale (AREASCAL)");
  if (selection.is_gaussian()) {
    const NetCounts net = net_counts(observation, i, background != BackgroundModel::none);
    check_positive(1 + net.variance + 0 * net.counts, "variance (from COUNTS, RATE and STAT_ERR)");
  } else {
    check_counts(observation.counts[i], observation.file, channel,
                 "Fit it with --statistic gaussian.");
  }
  if (background != BackgroundModel::none) {
    const Background& stored = *observation.background;
    // An estimate may be negative, as long as it has an error.
    const double error = stored.errors.empty() ? 0 : stored.errors[i];
    check_counts(stored.errors.empty() && !selection.is_gaussian()
                     ? stored.counts[i]
                     : std::abs(stored.counts[i]) + 0 * error,
                 observation.background_file, channel, "");
    check_positive(observation.background->scale[i], "background scale (BACKSCAL, AREASCAL)");
  }
  if (background == BackgroundModel::binned || background == BackgroundModel::smooth) {
    check_positive(observation.energy_hi(i) - observation.energy_lo(i), "width in EBOUNDS");
  }
}

/// The mean and the shape of the gamma distribution that has the mean and variance of a normal one
/// cut at zero.
std::pair<double, double> gamma_like_normal(double estimate, double error) {
  if (!(error > 0)) {
    return {std::max(estimate, 0.0), HUGE_VAL};
  }
  const double z = std::max(estimate / error, -20.0);
  const double hazard = 0.3989422804014327 * std::exp(-0.5 * z * z) / normal_cdf(z);
  return {error * (z + hazard),
          std::max((z + hazard) * (z + hazard) / (1 - hazard * (z + hazard)), 1.0)};
}

/// By channel: the first channel of its group, or itself where groups do not count.
std::vector<int> group_leaders(const Observation& observation, Statistic statistic) {
  std::vector<int> leaders(observation.counts.size());
  for (int i = 0; i < std::ssize(leaders); ++i) {
    const bool continues = statistic == Statistic::chi && i > 0 &&
                           !observation.continues_group.empty() && observation.continues_group[i];
    leaders[i] = continues ? leaders[i - 1] : i;
  }
  return leaders;
}

/// Settles the statistic and the treatment of the background.
Selection empty_selection(const Observation& observation, const Band& band,
                          BackgroundModel background, Statistic statistic, bool modelled) {
  const std::string name = quote(observation.file.string());
  if (statistic == Statistic::poisson && !observation.poisson) {
    refuse(
        "{} is background-subtracted, weighted or scaled, and does not hold Poisson counts.\nFit "
        "it with --statistic gaussian or chi.",
        name);
  }
  if (statistic == Statistic::automatic && !observation.poisson && observation.errors.empty()) {
    refuse(
        "{} is background-subtracted, weighted or scaled, and has no STAT_ERR to give its "
        "errors.\nExtract it with errors, or take them as the roots of its values with --statistic "
        "gaussian.",
        name);
  }
  if (statistic == Statistic::automatic) {
    statistic = observation.poisson ? Statistic::poisson : Statistic::gaussian;
  }
  Selection selection = {band, background, {}, {}, statistic};
  if (!observation.background || background.kind == BackgroundModel::none) {
    selection.background.kind = BackgroundModel::none;
  } else if (modelled && (selection.is_gaussian() || !observation.background->errors.empty())) {
    refuse(
        "--background-model needs Poisson counts in both regions, and {} is not fitted as "
        "such.\nLeave it out, and the background is subtracted.",
        name);
  } else if (modelled || selection.is_gaussian()) {
    selection.background.kind = BackgroundModel::fixed;
    selection.modelled_background = modelled;
  }
  return selection;
}

const std::vector<std::string>& statistic_names() {
  static const std::vector<std::string> names = {"auto", "poisson", "gaussian", "chi"};
  return names;
}

}  // namespace

Statistic parse_statistic(std::string_view text) {
  return static_cast<Statistic>(choose("--statistic", text, statistic_names()));
}

std::string to_string(Statistic statistic) {
  return statistic_names()[static_cast<int>(statistic)];
}

Calibration parse_calibration(std::string_view text) {
  return static_cast<Calibration>(choose("--calibration", text, {"pragmatic", "full"}));
}

bool has_gaussian_errors(const Observation& observation, const Selection& selection) {
  return selection.background.kind >= BackgroundModel::binned &&
         !observation.background->errors.empty();
}

std::string describe_background(const Observation& observation, const Selection& selection) {
  if (selection.background.kind != BackgroundModel::none &&
      (selection.is_gaussian() || selection.modelled_background)) {
    return selection.modelled_background ? "modelled" : "subtracted";
  }
  return has_gaussian_errors(observation, selection) ? "gaussian" : to_string(selection.background);
}

Band parse_band(std::string_view text) {
  Band band;
  for (const std::string_view piece : split(text, ',')) {
    const auto edges = split(piece, ':');
    if (edges.size() != 2 || !to_number(edges[0]) || !to_number(edges[1])) {
      refuse("{} is not a band.\nWrite it in keV, like 0.5:7 or 0.5:2,3:7.", quote(text));
    }
    band.push_back({*to_number(edges[0]), *to_number(edges[1])});
    if (band.back().lo < 0 || band.back().lo >= band.back().hi) {
      refuse("the band {} does not rise from an energy of zero or more.\nWrite it like 0.5:7.",
             quote(piece));
    }
  }
  return band;
}

std::string to_string(const Band& band) {
  std::string text;
  for (const EnergyRange& range : band) {
    text += fmt::format("{}{}:{}", text.empty() ? "" : ",", range.lo, range.hi);
  }
  return text;
}

BackgroundModel parse_background(std::string_view text) {
  const auto pieces = split(text, ':');
  BackgroundModel background = {static_cast<BackgroundModel::Kind>(
      choose("--background", pieces[0], {"none", "fixed", "binned", "smooth"}))};
  if (pieces.size() > 1) {
    const double counts = to_number(pieces[1]).value_or(0);
    if (background.kind != BackgroundModel::binned || pieces.size() > 2 || counts < 1 ||
        counts > 1e9 || counts != std::floor(counts)) {
      refuse(
          "--background cannot be {}.\nOnly binned takes a number: the counts in a group, as in "
          "binned:20.",
          quote(text));
    }
    background.group_counts = static_cast<int>(counts);
  }
  return background;
}

std::string to_string(const BackgroundModel& background) {
  switch (background.kind) {
    case BackgroundModel::none:
      return "none";
    case BackgroundModel::fixed:
      return "fixed";
    case BackgroundModel::smooth:
      return "smooth";
    default:
      return fmt::format("binned:{}", background.group_counts);
  }
}

std::vector<int> group_background(const Background& background, std::span<const int> channels,
                                  int group_counts) {
  std::vector<int> ends;
  double counts = 0;
  for (int k = 0; k < std::ssize(channels); ++k) {
    counts += background.counts[channels[k]];
    if (counts >= group_counts) {
      ends.push_back(k + 1);
      counts = 0;
    }
  }
  ends.resize(std::max<std::size_t>(ends.size(), 1));
  ends.back() = static_cast<int>(channels.size());
  return ends;
}

BackgroundShares share_background(const Observation& observation, const Selection& selection) {
  const std::vector<int>& channels = selection.channels;
  BackgroundShares shares = {
      std::vector<double>(channels.size()), std::vector<int>(channels.size(), -1), {}};
  if (selection.is_gaussian() || selection.modelled_background) {
    return shares;
  }
  for (std::size_t k = 0;
       k < channels.size() && selection.background.kind == BackgroundModel::fixed; ++k) {
    shares.weight[k] = observation.background->scale[channels[k]] *
                       std::max(observation.background->counts[channels[k]], 0.0);
  }
  for (std::size_t k = 0; k < channels.size() && has_gaussian_errors(observation, selection); ++k) {
    const Background& background = *observation.background;
    const auto [mean, shape] =
        gamma_like_normal(background.counts[channels[k]], background.errors[channels[k]]);
    // Past this the error is lost in a float's rounding of the rate, and the rate counts as known.
    const bool inferred = shape < 1e9;
    shares.weight[k] = background.scale[channels[k]] * mean / (inferred ? shape : 1);
    if (inferred) {
      shares.group[k] = static_cast<int>(shares.counts.size());
      shares.counts.push_back(shape - 1);
    }
  }
  const auto width = [&](int k) {
    return observation.energy_hi(channels[k]) - observation.energy_lo(channels[k]);
  };
  int begin = 0;
  for (const int end : selection.group_ends) {
    double total_width = 0;
    double counts = 0;
    for (int k = begin; k < end; ++k) {
      total_width += width(k);
      counts += observation.background->counts[channels[k]];
    }
    for (int k = begin; k < end; ++k) {
      shares.weight[k] = observation.background->scale[channels[k]] * width(k) / total_width;
      shares.group[k] = static_cast<int>(shares.counts.size());
    }
    shares.counts.push_back(counts);
    begin = end;
  }
  return shares;
}

Selection select_channels(const Observation& observation, const Band& band,
                          BackgroundModel background, Statistic statistic,
                          bool modelled_background) {
  Selection selection =
      empty_selection(observation, band, background, statistic, modelled_background);
  const std::vector<int> leaders = group_leaders(observation, selection.statistic);
  // A group is used only if all of it lies in the band.
  std::vector<char> outside(leaders.size());
  EnergyRange covered = {HUGE_VAL, 0};
  for (int i = 0; i < std::ssize(leaders); ++i) {
    covered = {std::min(covered.lo, observation.energy_lo(i)),
               std::max(covered.hi, observation.energy_hi(i))};
    if (!in_band(band, observation.energy_lo(i), observation.energy_hi(i))) {
      outside[leaders[i]] = 1;
    }
  }
  selection.channels.reserve(std::ranges::count(outside, 0));
  int bad = 0;
  for (int i = 0; i < std::ssize(leaders); ++i) {
    if (outside[leaders[i]] != 0) {
      continue;
    }
    if (observation.good[i] && std::isfinite(observation.energy_lo(i) + observation.energy_hi(i))) {
      check_channel(observation, i, selection);
      selection.channels.push_back(i);
    } else {
      ++bad;
    }
  }
  if (selection.channels.empty()) {
    refuse(
        "{} has no channel left{}{}.\nIts channels cover {:g}-{:g} keV; choose --band within that.",
        quote(observation.file.string()), band.empty() ? "" : " in the band " + to_string(band),
        bad > 0 ? fmt::format(": QUALITY marks all {} as bad", bad) : "", covered.lo, covered.hi);
  }
  const auto energy_of = [&](int i) { return observation.energy_lo(i); };
  if (!std::ranges::is_sorted(selection.channels, {}, energy_of)) {
    std::ranges::stable_sort(selection.channels, {}, energy_of);
  }
  for (int k = 1; k <= std::ssize(selection.channels) && selection.is_gaussian(); ++k) {
    if (k == std::ssize(selection.channels) ||
        leaders[selection.channels[k]] != leaders[selection.channels[k - 1]]) {
      selection.bin_ends.push_back(k);
    }
  }
  if (has_gaussian_errors(observation, selection) || selection.channels.size() < 2) {
    selection.background.kind = std::min(selection.background.kind, BackgroundModel::binned);
  }
  if (selection.background.kind == BackgroundModel::smooth) {
    selection.group_ends.resize(selection.channels.size());
    std::iota(selection.group_ends.begin(), selection.group_ends.end(), 1);
  } else if (selection.background.kind == BackgroundModel::binned &&
             !has_gaussian_errors(observation, selection)) {
    selection.group_ends =
        group_background(*observation.background, selection.channels, background.group_counts);
  }
  return selection;
}

}  // namespace augspec
