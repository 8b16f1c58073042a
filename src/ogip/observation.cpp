// Putting a spectrum together with the response, ARF and background that it names.
#include "augspec/observation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "src/ogip/file_name.hpp"
#include "src/ogip/poisson_counts.hpp"
#include "src/ogip/response_file.hpp"
#include "src/ogip/spectrum_file.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

namespace fs = std::filesystem;

struct Companion {
  const char* what;
  const char* keyword;
  const char* way_out;
  std::array<const char*, 2> extensions;  ///< For a header that says "%match%".
};

constexpr Companion rmf_companion = {
    "response", "RESPFILE", "Give it with --rmf.", {".rsp", ".rmf"}};
constexpr Companion arf_companion = {
    "ARF",
    "ANCRFILE",
    "Give it with --arf, or --arf none if the matrix holds the area.",
    {".arf", ".ARF"}};
constexpr Companion background_companion = {
    "background",
    "BACKFILE",
    "Give it with --bkg, or fit without it with --background none.",
    {".bck", ".bkg"}};

/// The file that the user gave or, failing that, the one that the header names. Empty for none.
fs::path locate(const std::optional<std::string>& given, const std::string& named,
                const Companion& companion, Observation& observation) {
  if (given) {
    return names_no_file(*given) ? fs::path() : find_twin(*given).value_or(*given);
  }
  if (named.empty()) {
    return {};
  }
  for (const char* extension : companion.extensions) {
    const auto found = lower(named) == "%match%"
                           ? find_twin(fs::path(observation.file).replace_extension(extension))
                           : std::nullopt;
    if (found) {
      return *found;
    }
  }
  const fs::path folder = observation.file.parent_path();
  if (const auto found = find_twin(folder / named)) {
    return *found;
  }
  const std::string base = named.substr(named.find_last_of("/\\") + 1);
  if (const auto beside = find_twin(folder / base); beside && !base.empty()) {
    observation.warnings.push_back(
        fmt::format("{} names the {} {}, which is not there; using {} beside the spectrum.",
                    quote(observation.file.string()), companion.what, quote(named),
                    quote(beside->filename().string())));
    return *beside;
  }
  refuse("{} names the {} {} ({}), which is not in {}.\n{}", quote(observation.file.string()),
         companion.what, quote(named), companion.keyword,
         quote(fs::absolute(observation.file).parent_path().string()), companion.way_out);
}

/// Each channel's position in the response.
std::vector<int> align(const SpectrumTable& table, const Observation& observation) {
  const Response& response = *observation.response;
  const auto available = static_cast<int>(response.channel_lo.size());
  std::vector<int> positions(table.channel.size());
  if (std::ssize(positions) == available) {
    std::iota(positions.begin(), positions.end(), 0);
    return positions;
  }
  // A part of the channels, and not a coarser binning: DETCHANS says so, or it starts midway.
  const bool part = table.detector_channels == available ||
                    (table.channel.front() > 1 &&
                     table.detector_channels.value_or(0) <= static_cast<double>(positions.size()));
  const bool own_origin = table.lowest_channel.value_or(-1) == 0 || table.lowest_channel == 1;
  const int origin =
      std::min(own_origin ? static_cast<int>(*table.lowest_channel) : response.first_channel_number,
               std::max(table.channel.front(), 0));
  if (!part || table.channel.front() < origin || table.channel.back() - origin >= available) {
    refuse(
        "{} has {} channels, but its response {} has {}.\n"
        "Give the response that was made for this spectrum with --rmf.",
        quote(observation.file.string()), positions.size(), quote(observation.rmf_file.string()),
        available);
  }
  std::ranges::transform(table.channel, positions.begin(),
                         [&](int number) { return number - origin; });
  return positions;
}

void take_warnings(const std::vector<std::string>& warnings, Observation& observation) {
  observation.warnings.insert(observation.warnings.end(), warnings.begin(), warnings.end());
}

/// Which channels QUALITY lets through.
std::vector<bool> good_channels(const SpectrumTable& table, const fs::path& file, bool ignore_bad,
                                Observation& observation) {
  std::vector<bool> good;
  int unknown = 0;
  for (const double quality : table.quality) {
    good.push_back(ignore_bad ? quality == 0 : !is_bad_quality(quality));
    unknown += good.back() && quality != 0 && quality != 2 ? 1 : 0;
  }
  if (unknown > 0) {
    observation.warnings.push_back(fmt::format(
        "{} has a QUALITY that OGIP does not define in {} channels, which are kept; drop them with "
        "--ignore-bad.",
        quote(file.string()), unknown));
  }
  return good;
}

/// Poisson counts that were scaled become whole again, and the scale takes the factor. Other
/// estimates keep their Gaussian errors.
void recognise_background(const SpectrumTable& table, Observation& observation) {
  Background& background = *observation.background;
  const std::optional<double> quantum = find_quantum(table);
  if (quantum) {
    std::ranges::for_each(background.counts,
                          [&](double& counts) { counts = std::round(counts / *quantum); });
    std::ranges::for_each(background.stated_errors, [&](double& error) { error /= *quantum; });
    std::ranges::for_each(background.scale, [&](double& scale) { scale *= *quantum; });
  } else if (table.errors.empty()) {
    observation.warnings.push_back(
        fmt::format("the background {} has fractional counts and no errors; they are taken to have "
                    "Poisson's variance.",
                    quote(observation.background_file.string())));
  } else if (!table.poisson) {
    background.errors = background.stated_errors;
    for (std::size_t i = 0; i < background.systematic.size(); ++i) {
      background.errors[i] =
          std::hypot(background.errors[i], background.systematic[i] * background.counts[i]);
    }
  }
}

void add_background(const SpectrumTable& source, const SpectrumTable& table, bool ignore_bad,
                    Observation& observation) {
  const std::vector<bool> good =
      good_channels(table, observation.background_file, ignore_bad, observation);
  take_warnings(table.warnings, observation);
  Background& background = observation.background.emplace();
  for (std::size_t i = 0; i < source.channel.size(); ++i) {
    std::size_t k = i;
    if (table.channel.size() != source.channel.size()) {
      k = std::ranges::lower_bound(table.channel, source.channel[i]) - table.channel.begin();
      if (table.channel.size() != observation.response->channel_lo.size() ||
          k == table.channel.size() || table.channel[k] != source.channel[i]) {
        refuse("{} has {} channels, but its background {} has {}.\n{}",
               quote(observation.file.string()), source.channel.size(),
               quote(observation.background_file.string()), table.channel.size(),
               background_companion.way_out);
      }
    }
    const bool positive =
        source.back_scale[i] > 0 && table.back_scale[k] > 0 && table.area_scale[k] > 0;
    background.counts.push_back(table.counts[k]);
    if (!table.errors.empty()) {
      background.stated_errors.push_back(table.errors[k]);
    }
    if (!table.systematic.empty()) {
      background.systematic.push_back(table.systematic[k]);
    }
    background.scale.push_back(
        positive ? source.exposure * source.back_scale[i] * source.area_scale[i] /
                       (table.exposure * table.back_scale[k] * table.area_scale[k])
                 : 0);
    observation.good[i] = observation.good[i] && good[k];
  }
  recognise_background(table, observation);
}

/// The background that a grating spectrum holds in columns of its own.
SpectrumTable flanks_of(const SpectrumTable& source) {
  SpectrumTable flanks = source;
  flanks.counts = source.flank_counts;
  flanks.back_scale = source.flank_scale;
  flanks.errors = flanks.systematic = {};
  flanks.warnings.clear();
  flanks.net = false;
  std::ranges::replace_if(flanks.quality, std::not_fn(is_bad_quality), 0);
  judge_counts({.rates = true}, "", flanks);
  return flanks;
}

void read_background(const SpectrumTable& source, const ReadOptions& options,
                     Observation& observation) {
  const std::optional<std::string>& given = options.background;
  const std::string& named = source.background;
  // A file that holds its own background may have been renamed since its header was written.
  const bool own = source.has_background_extension && !given &&
                   (named.empty() || !find_twin(observation.file.parent_path() / named));
  const PickedFile picked =
      own ? PickedFile{observation.file}
          : split_pick(locate(given, named, background_companion, observation));
  observation.background_file = picked.file;
  if (picked.file.empty()) {
    if (!given && !source.flank_counts.empty() && !source.net) {
      observation.background_file = observation.file;
      add_background(source, flanks_of(source), options.ignore_bad, observation);
    }
    return;
  }
  std::error_code ignored;
  if (!source.has_background_extension && source.rows == 1 && picked.number == 0 &&
      fs::equivalent(observation.file, observation.background_file, ignored)) {
    refuse("{} is given as its own background, but holds no background extension.\n{}",
           quote(observation.file.string()), background_companion.way_out);
  }
  add_background(source,
                 read_spectrum(picked.file, Region::background, picked.number, observation.row),
                 options.ignore_bad, observation);
}

/// Warns of a response whose effective area is missing or doubled, or whose channels lack energies.
void check_response(Observation& observation) {
  const Response& response = *observation.response;
  const std::string matrix = quote(observation.rmf_file.string());
  take_warnings(response.warnings, observation);
  if (observation.arf_file.empty() && !response.includes_area) {
    observation.warnings.push_back(fmt::format(
        "there is no effective area: the matrix {} only redistributes and there is no ARF, so "
        "norms and fluxes are too high; give one with --arf.",
        matrix));
  }
  if (response.includes_area && std::ranges::max(observation.area) > most_without_area) {
    observation.warnings.push_back(fmt::format(
        "the effective area is applied twice: the matrix {} includes one, and the ARF {} is "
        "another, so norms and fluxes are too low; give --arf none.",
        matrix, quote(observation.arf_file.string())));
  }
  int undefined = 0;
  for (std::size_t i = 0; i < observation.good.size(); ++i) {
    const bool known = std::isfinite(observation.energy_lo(i) + observation.energy_hi(i));
    undefined += observation.good[i] && !known ? 1 : 0;
  }
  if (undefined > 0) {
    observation.warnings.push_back(
        fmt::format("{} has NaN or infinity in EBOUNDS for {} channels, which are left out.",
                    matrix, undefined));
  }
}

void add_extra_response(ExtraResponse extra, const ReadOptions& options, Observation& observation) {
  const auto found = [](const fs::path& name) {
    return names_no_file(name.string()) ? fs::path() : find_twin(name).value_or(name);
  };
  extra.rmf_file = extra.rmf_file.empty() ? observation.rmf_file : found(extra.rmf_file);
  extra.arf_file = extra.arf_file.empty() ? fs::path() : found(extra.arf_file);
  extra.response = extra.rmf_file == observation.rmf_file
                       ? observation.response
                       : shared_response(extra.rmf_file, options.cache.get());
  if (extra.response->channel_lo.size() != observation.response->channel_lo.size()) {
    refuse(
        "the responses {} and {} have {} and {} channels.\nGive responses that were made for one "
        "spectrum.",
        quote(observation.rmf_file.string()), quote(extra.rmf_file.string()),
        observation.response->channel_lo.size(), extra.response->channel_lo.size());
  }
  extra.area = extra.arf_file.empty() ? std::vector<double>(extra.response->energy_lo.size(), 1.0)
                                      : read_area(extra.arf_file, *extra.response, extra.rmf_file,
                                                  observation.row, observation.warnings);
  if (extra.model.empty() && extra.arf_file.empty() && !extra.response->includes_area) {
    observation.warnings.push_back(
        fmt::format("the matrix {} only redistributes and has no ARF, so it adds almost nothing; "
                    "give one with --arf.",
                    quote(extra.rmf_file.string())));
  }
  observation.extra_responses.push_back(std::move(extra));
}

/// Leaves the first of the listed responses in its place, and makes the others extra ones.
ReadOptions separate_responses(ReadOptions options) {
  const std::vector<std::string> rmfs = split_file_list(options.rmf.value_or(""));
  const std::vector<std::string> arfs = split_file_list(options.arf.value_or(""));
  if (rmfs.size() > 1 && arfs.size() > 1 && rmfs.size() != arfs.size()) {
    refuse("--rmf lists {} files and --arf {}.\nGive an ARF, or none, for each matrix.",
           rmfs.size(), arfs.size());
  }
  for (std::size_t k = 1; k < std::max(rmfs.size(), arfs.size()); ++k) {
    options.extra_responses.push_back(
        {"", k < rmfs.size() ? rmfs[k] : "", k < arfs.size() ? arfs[k] : ""});
  }
  options.rmf = options.rmf ? std::optional(rmfs.front()) : std::nullopt;
  options.arf = options.arf ? std::optional(arfs.front()) : std::nullopt;
  return options;
}

}  // namespace

Observation blank_observation(const fs::path& rmf, const fs::path& arf, double exposure) {
  Observation observation = {.rmf_file = find_twin(rmf).value_or(rmf), .exposure = exposure};
  observation.response = shared_response(observation.rmf_file, nullptr);
  add_extra_response({"", "", arf}, {}, observation);
  observation.arf_file = observation.extra_responses.front().arf_file;
  observation.area = std::exchange(observation.extra_responses, {}).front().area;
  const std::size_t channels = observation.response->channel_lo.size();
  for (int i = 0; std::cmp_less(i, channels); ++i) {
    observation.channel.push_back(observation.response->first_channel_number + i);
    observation.response_channel.push_back(i);
  }
  observation.counts.assign(channels, 0);
  observation.area_scale.assign(channels, 1);
  observation.good.assign(channels, true);
  observation.warnings.clear();
  check_response(observation);
  return observation;
}

Observation read_observation(const fs::path& file, const ReadOptions& given) {
  const ReadOptions options = separate_responses(given);
  const PickedFile picked = split_pick(find_twin(file).value_or(file));
  if (picked.number != 0 && options.row != 0 && picked.number != options.row) {
    refuse("{} picks another spectrum than --row {}.\nGive only one of them.", quote(file.string()),
           options.row);
  }
  Observation observation;
  observation.file = picked.file;
  observation.row = picked.number != 0 ? picked.number : options.row;
  const SpectrumTable table = read_spectrum(observation.file, Region::source, observation.row);
  take_warnings(table.warnings, observation);
  observation.object = table.object;
  observation.telescope = table.telescope;
  observation.instrument = table.instrument;
  observation.exposure = table.exposure;
  observation.channel = table.channel;
  observation.counts = table.counts;
  observation.area_scale = table.area_scale;
  observation.good = good_channels(table, observation.file, options.ignore_bad, observation);
  observation.poisson = table.poisson;
  observation.errors = table.errors;
  observation.systematic = table.systematic;
  if (std::ranges::count(table.grouping, -1) > 0) {
    for (const double grouping : table.grouping) {
      observation.continues_group.push_back(grouping == -1);
    }
  }
  if (!table.correction.empty()) {
    observation.warnings.push_back(
        fmt::format("{} names the correction file {}, which is not applied.", quote(file.string()),
                    quote(table.correction)));
  }

  observation.rmf_file = locate(options.rmf, table.rmf, rmf_companion, observation);
  if (observation.rmf_file.empty()) {
    refuse("{} has no response (RESPFILE), and cannot be fitted without one.\n{}",
           quote(file.string()), rmf_companion.way_out);
  }
  observation.arf_file = locate(options.arf, table.arf, arf_companion, observation);
  observation.response = shared_response(observation.rmf_file, options.cache.get());
  observation.response_channel = align(table, observation);
  observation.area = observation.arf_file.empty()
                         ? std::vector<double>(observation.response->energy_lo.size(), 1.0)
                         : read_area(observation.arf_file, *observation.response,
                                     observation.rmf_file, observation.row, observation.warnings);
  check_response(observation);
  for (const ExtraResponse& extra : options.extra_responses) {
    add_extra_response(extra, options, observation);
  }
  read_background(table, options, observation);
  return observation;
}

}  // namespace augspec
