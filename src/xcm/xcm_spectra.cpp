// A session's spectra, with their responses and the channels that it notices.
#include <algorithm>

#include "src/ogip/file_name.hpp"
#include "src/text/text.hpp"
#include "src/xcm/xcm.hpp"

namespace augspec {
namespace {

/// A path is relative to where XSPEC ran, which was the file's folder as a rule. If that has moved,
/// ever shorter ends of the path are looked for beside the file.
std::string locate_xcm_file(const XcmSession& session, const XcmLine& named,
                            std::vector<std::string>& warnings) {
  const std::filesystem::path path = named.text;
  const std::filesystem::path folder = session.file.parent_path();
  if (names_no_file(named.text)) {
    return named.text;
  }
  for (const std::filesystem::path& whole : {folder / path, path}) {
    if (const auto found = find_twin(whole)) {
      return *found;
    }
  }
  for (auto start = std::next(path.begin()); start != path.end(); ++start) {
    std::filesystem::path shorter = folder;
    std::for_each(start, path.end(), [&](const std::filesystem::path& part) { shorter /= part; });
    if (const auto found = find_twin(shorter)) {
      warnings.push_back(fmt::format("{} names {}, which is not there; using {}.",
                                     quote(session.file.string()), quote(named.text),
                                     quote(found->string())));
      return *found;
    }
  }
  session.refuse_line(
      named.number,
      fmt::format("{} is neither there nor beside the session.\nCopy it beside the session",
                  quote(named.text)));
}

/// XSPEC counts channels from 1 after grouping, and takes any group that an energy range touches.
void apply_choices(const XcmSession::Spectrum& spectrum, Observation& observation) {
  std::vector<std::size_t> group_of;
  std::vector<EnergyRange> groups;
  for (std::size_t i = 0; i < observation.counts.size(); ++i) {
    if (i == 0 || observation.continues_group.empty() || !observation.continues_group[i]) {
      groups.push_back({HUGE_VAL, 0});
    }
    groups.back() = {std::min(groups.back().lo, observation.energy_lo(i)),
                     std::max(groups.back().hi, observation.energy_hi(i))};
    group_of.push_back(groups.size() - 1);
  }
  std::vector<bool> noticed(groups.size(), true);
  for (const XcmSession::Choice& choice : spectrum.choices) {
    const auto [from, to] = std::minmax(choice.from, choice.to);
    for (std::size_t g = 0; g < groups.size(); ++g) {
      const auto number = static_cast<double>(g + 1);
      if (choice.in_energy ? groups[g].hi > from && groups[g].lo < to
                           : number >= from && number <= to) {
        noticed[g] = choice.notice;
      }
    }
  }
  for (std::size_t i = 0; i < group_of.size(); ++i) {
    observation.good[i] = observation.good[i] && noticed[group_of[i]];
  }
}

Observation read_xcm_spectrum(const XcmSession& session, const XcmSession::Spectrum& spectrum,
                              ReadOptions options) {
  std::vector<std::string> warnings;
  const auto file_of = [&](const std::map<int, XcmLine>& files, int source) {
    return files.contains(source)
               ? std::optional(locate_xcm_file(session, files.at(source), warnings))
               : std::nullopt;
  };
  options.rmf = options.rmf ? options.rmf : file_of(spectrum.rmfs, 1);
  options.arf = options.arf ? options.arf : file_of(spectrum.arfs, 1);
  if (!options.background && spectrum.background) {
    options.background = locate_xcm_file(session, *spectrum.background, warnings);
  }
  options.ignore_bad = options.ignore_bad || spectrum.ignore_bad;
  for (const XcmSession::NamedModel& model : session.models) {
    const std::optional<std::string> rmf =
        model.source == 1 ? std::nullopt : file_of(spectrum.rmfs, model.source);
    if (rmf && !names_no_file(*rmf)) {
      options.extra_responses.push_back(
          {xcm_model_name(model), *rmf, file_of(spectrum.arfs, model.source).value_or("")});
    }
  }
  const std::string file = locate_xcm_file(session, spectrum.file, warnings);
  try {
    Observation observation = read_observation(file, options);
    observation.warnings.insert(observation.warnings.begin(), warnings.begin(), warnings.end());
    apply_choices(spectrum, observation);
    return observation;
  } catch (const InputError& error) {
    session.refuse_line(spectrum.file.number, error.what());
  }
}

}  // namespace

std::vector<Observation> read_xcm_spectra(const XcmSession& session,
                                          std::span<const ReadOptions> options) {
  std::vector<Observation> observations;
  for (std::size_t s = 0; s < session.spectra.size(); ++s) {
    observations.push_back(read_xcm_spectrum(session, session.spectra[s], options[s]));
  }
  return observations;
}

std::vector<Statistic> xcm_statistics(const XcmSession& session) {
  std::vector<Statistic> statistics;
  for (const XcmSession::Spectrum& spectrum : session.spectra) {
    statistics.push_back(
        spectrum.statistic.value_or(session.statistic.value_or(Statistic::automatic)));
  }
  return statistics.empty() && session.statistic ? std::vector{*session.statistic} : statistics;
}

}  // namespace augspec
