#include "src/ogip/units.hpp"

#include <map>
#include <set>

#include "src/text/text.hpp"

namespace augspec {
namespace {

using UnitFactors = std::map<std::string, double>;

/// Without the signs in which spellings differ: "cm**2", "cm^(2)" and "cm2" all become the last.
std::string bare_unit(const FitsReader& file, const FitsReader::Column& column) {
  std::string unit = file.unit(column);
  std::erase_if(unit,
                [](char c) { return std::string_view("*^().{}[]").find(c) != std::string::npos; });
  return unit;
}

std::optional<double> factor_in(const UnitFactors& factors, const std::string& unit) {
  const auto found = factors.find(unit);
  return found == factors.end() ? std::nullopt : std::optional(found->second);
}

const UnitFactors& seconds_per_unit() {
  static const UnitFactors factors = {{"s", 1},       {"sec", 1},   {"secs", 1}, {"second", 1},
                                      {"seconds", 1}, {"ms", 1e-3}, {"ks", 1e3}, {"ksec", 1e3},
                                      {"min", 60},    {"h", 3600},  {"d", 86400}};
  return factors;
}

}  // namespace

std::optional<double> energy_factor(const FitsReader& file, const FitsReader::Column& column) {
  static const UnitFactors factors = {
      {"ev", 1e-3}, {"kev", 1}, {"mev", 1e3}, {"gev", 1e6}, {"tev", 1e9}};
  const std::string unit = bare_unit(file, column);
  if (!unit.empty() && !factors.contains(unit)) {
    refuse("{} gives {} in {}.\nEnergies must be in eV, keV, MeV, GeV or TeV.", file.name(),
           column.name, quote(file.unit(column)));
  }
  return factor_in(factors, unit);
}

double time_factor(const FitsReader& file, const FitsReader::Column& column) {
  const std::string unit = bare_unit(file, column);
  if (!unit.empty() && !seconds_per_unit().contains(unit)) {
    refuse("{} gives {} in {}.\nGive it in seconds.", file.name(), column.name, quote(unit));
  }
  return factor_in(seconds_per_unit(), unit).value_or(1);
}

std::optional<double> area_factor(const FitsReader& file, const FitsReader::Column& column) {
  static const UnitFactors factors = {{"mm2", 0.01}, {"cm2", 1}, {"m2", 1e4}, {"km2", 1e10}};
  return factor_in(factors, bare_unit(file, column));
}

std::optional<double> counts_factor(const FitsReader& file, const FitsReader::Column& column,
                                    double exposure) {
  static const std::set<std::string> names = {"count", "counts", "ct",     "cts",     "cnt",
                                              "cnts",  "c",      "photon", "photons", "events"};
  const std::string unit = bare_unit(file, column);
  for (const char* density : {"ev", "cm", "m-2", "/m2", "angstrom"}) {
    if (unit.find(density) != std::string::npos && !unit.starts_with("events")) {
      refuse("{} gives {} in {}.\nStore counts, or counts per second, in each channel.",
             file.name(), column.name, quote(file.unit(column)));
    }
  }
  if (names.contains(unit)) {
    return 1;
  }
  if (unit == "hz" || unit == "cps") {
    return exposure;
  }
  for (const auto& [time, seconds] : seconds_per_unit()) {
    for (const std::string& ending : {"/" + time, time + "-1"}) {
      const std::string start = unit.substr(0, unit.size() - std::min(unit.size(), ending.size()));
      if (unit.ends_with(ending) && (start.empty() || start == "1" || names.contains(start))) {
        return exposure / seconds;
      }
    }
  }
  return std::nullopt;
}

}  // namespace augspec
