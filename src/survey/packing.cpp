#include "src/survey/packing.hpp"

#include <algorithm>

#include "src/run/precision.hpp"
#include "src/survey/instrument.hpp"

namespace augspec {
namespace {

using kernels::survey::Packet;

/// A survey has a few cameras, bands and models. One with a matrix for each source gains nothing
/// from more.
constexpr std::size_t most_recent = 16;
/// A matrix holds whole blocks of this many channels, so that sources whose bad channels differ
/// still share it.
constexpr int channel_block = 16;
/// The warm-up merges channels into ranges up to this share of their energy wide.
constexpr double widest_merged_channel = 0.1;

bool takes_data(const ProblemData& data) {
  return data.beyond_kernels.empty() && data.observations.size() == 1 &&
         !has_gaussian_errors(data.observations.front(), data.selections.front());
}

/// All that a plan depends on, beside the response and the model's expression.
std::vector<double> numbers_of(const ParameterMap& parameters) {
  std::vector<double> numbers;
  for (const std::vector<int>& slots : parameters.slots.front()) {
    numbers.insert(numbers.end(), slots.begin(), slots.end());
  }
  for (const kernels::Coordinate& c : parameters.coordinates) {
    numbers.insert(numbers.end(), {static_cast<double>(c.prior.family), c.prior.a, c.prior.b});
  }
  for (const FixedParameter& parameter : parameters.fixed) {
    numbers.push_back(parameter.value);
  }
  return numbers;
}

/// Returns false if it is zero throughout.
bool add_area(const Observation& observation, Packet& packet) {
  const double peak = std::ranges::max(observation.area);
  packet.log_peak = static_cast<float>(std::log(peak * observation.exposure));
  packet.area.resize(kernels::survey::padded(static_cast<int>(observation.area.size())));
  std::ranges::transform(observation.area, packet.area.begin(), [scale = 1 / peak](double area) {
    return static_cast<float>(area > 0 ? area * scale : 0);
  });
  return std::isfinite(packet.log_peak);
}

void add_channels(const Observation& observation, const Selection& selection, int first_row,
                  Packet& packet) {
  const BackgroundShares shares = share_background(observation, selection);
  packet.channels.reserve(selection.channels.size());
  double merged_start = observation.energy_lo(selection.channels.front());
  for (int k = 0; const int i : selection.channels) {
    packet.channels.push_back(
        {observation.response_channel[i] - first_row, static_cast<float>(observation.counts[i]),
         static_cast<float>(observation.area_scale[i]), static_cast<float>(shares.weight[k])});
    if (k > 0 && observation.energy_hi(i) > merged_start * (1 + widest_merged_channel)) {
      packet.merged_ends.push_back(k);
      merged_start = observation.energy_lo(i);
    }
    ++k;
  }
  packet.merged_ends.push_back(static_cast<int>(selection.channels.size()));
  for (std::size_t g = 0; g < shares.counts.size(); ++g) {
    packet.groups.push_back({selection.group_ends[g], static_cast<float>(shares.counts[g])});
  }
}

void add_field(const Observation& observation, const Selection& selection, Packet& packet) {
  const Background& background = *observation.background;
  const auto width = [&](int i) { return observation.energy_hi(i) - observation.energy_lo(i); };
  double counts = 1;
  double total_width = 0;
  for (const int i : selection.channels) {
    counts += background.counts[i];
    total_width += width(i);
  }
  for (const int i : selection.channels) {
    const double exposure = width(i) * counts / total_width;
    packet.field.push_back({static_cast<float>(background.counts[i]), static_cast<float>(exposure),
                            static_cast<float>(exposure * background.scale[i])});
  }
}

/// Whether `integrate_rate` follows the source to 0.002 in each group, and to far less in most. Its
/// errors grow as a group's counts fall, and as the source region says more about its rate.
bool suits_rate_integral(const Packet& packet) {
  constexpr float fewest_counts = 15, most_leak = 2;
  // Errors add up over groups, so a single one may have this few, if it leaks less than the second.
  constexpr float fewest_counts_alone = 3, most_leak_alone = 0.3F;
  int c = 0;
  return !packet.field.empty() || std::ranges::all_of(packet.groups, [&](const auto& group) {
    float leak = 0;
    for (; c < group.end; ++c) {
      leak += packet.channels[c].background;
    }
    return (group.counts >= fewest_counts && leak <= most_leak) ||
           (packet.groups.size() == 1 && group.counts >= fewest_counts_alone &&
            leak <= most_leak_alone);
  });
}

bool floats_hold_counts(const ProblemData& data, const Packet& packet) {
  double counts = total_counts(data);
  for (const kernels::survey::ChannelGroup& group : packet.groups) {
    counts = std::max<double>(counts, group.counts);
  }
  return counts <= most_counts_in_float;
}

}  // namespace

std::optional<kernels::survey::Goal> survey_goal(const SampleOptions& options, int kept_draws) {
  using kernels::survey::chains;
  // Shorter chains seldom pass R-hat, however well they mix.
  constexpr int fewest_draws = 72;
  // Longer runs repay the long path's warm-up, and would need much room.
  constexpr int longest_first_run = 512;
  constexpr double draws_for_effective = 1.6;
  // A source that needs this many times the first length is better served by the long path.
  constexpr int most_growth = 6;
  const double wanted = std::max<double>(draws_for_effective * options.ess, kept_draws) / chains;
  if (options.sampler != Sampler::pcg || options.chains != chains || options.draws ||
      options.warmup || wanted > longest_first_run) {
    return std::nullopt;
  }
  const int first = std::max({2 * static_cast<int>(std::ceil(wanted / 2)), fewest_draws,
                              (options.least_draws + 1) / 2 * 2});
  return {{static_cast<float>(options.ess), first, most_growth * first, kept_draws}};
}

template <class Key, class Thing>
template <class Make>
std::shared_ptr<const Thing> PacketMaker::Recent<Key, Thing>::get(const Key& key,
                                                                  const Make& make) {
  const auto find = [&] {
    const auto found = std::ranges::find_if(things_, [&](const auto& x) { return x.first == key; });
    if (found != things_.end()) {
      things_.splice(things_.begin(), things_, found);
    }
    return found != things_.end();
  };
  std::unique_lock lock(mutex_);
  if (!find()) {
    lock.unlock();
    std::shared_ptr<const Thing> thing = make();
    lock.lock();
    if (!find()) {
      things_.emplace_front(key, std::move(thing));
    }
  }
  if (things_.size() > most_recent) {
    things_.pop_back();
  }
  return things_.front().second;
}

std::optional<Packet> PacketMaker::make(const Problem& outline) {
  const ProblemData& data = outline.data();
  if (!takes_data(data)) {
    return std::nullopt;
  }
  const Observation& observation = data.observations.front();
  const Selection& selection = data.selections.front();
  Packet packet;
  packet.plan =
      plans_.get({observation.response, data.model.expression(), numbers_of(data.parameters)},
                 [&] { return make_survey_plan(outline); });
  if (!packet.plan) {
    return std::nullopt;
  }
  const auto row_of = [&](int i) { return observation.response_channel[i]; };
  const auto [lowest, highest] = std::ranges::minmax(selection.channels, {}, row_of);
  const int first = row_of(lowest) / channel_block * channel_block;
  const int end = (row_of(highest) / channel_block + 1) * channel_block;
  packet.instrument = instruments_.get({observation.response, first, end}, [&] {
    return make_survey_instrument(*observation.response, first, end);
  });
  if (!packet.instrument || !add_area(observation, packet)) {
    return std::nullopt;
  }
  if (selection.background.kind == BackgroundModel::smooth) {
    // As on the long path, the warm-up and the predictive check take it as binned.
    add_channels(observation, select_channels(observation, selection.band, {}), first, packet);
    add_field(observation, selection, packet);
  } else {
    add_channels(observation, selection, first, packet);
  }
  return floats_hold_counts(data, packet) && suits_rate_integral(packet)
             ? std::optional(std::move(packet))
             : std::nullopt;
}

}  // namespace augspec
