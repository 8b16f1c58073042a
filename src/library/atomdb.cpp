#include "src/library/atomdb.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <functional>

#include "src/library/elements.hpp"
#include "src/library/xspec_folder.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

namespace fs = std::filesystem;

// The published files have 201 temperatures, and under 100,000 lines or points at each.
constexpr std::int64_t most_temperatures = 10'000;
constexpr std::int64_t most_plasma_rows = 10'000'000;
constexpr double kev_angstrom = 12.39841974;
constexpr std::string_view line_suffix = "_line.fits";

bool has_pair(const std::string& prefix) {
  std::error_code ignored;
  return fs::exists(prefix + "_line.fits", ignored) && fs::exists(prefix + "_coco.fits", ignored);
}

std::vector<fs::path> atomdb_folders(const ModelOptions& options) {
  std::vector<fs::path> folders;
  if (const char* named = std::getenv("ATOMDB")) {
    folders.emplace_back(named);
  }
  if (const fs::path xspec = find_xspec(options.xspec); !xspec.empty()) {
    folders.push_back(spectral_folder(xspec) / "modelData");
  }
  folders.push_back(atomdb_cache());
  return folders;
}

/// The highest version in the folder. Files for plasmas out of equilibrium are passed over.
std::string newest_in(const fs::path& folder) {
  std::string newest;
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(folder, ignored)) {
    const std::string name = entry.path().filename().string();
    if (name.starts_with("apec_v") && name.ends_with(line_suffix) &&
        name.find("nei") == std::string::npos) {
      const std::string prefix = folder / name.substr(0, name.size() - line_suffix.size());
      newest = has_pair(prefix) && strverscmp(prefix.c_str(), newest.c_str()) > 0 ? prefix : newest;
    }
  }
  return newest;
}

std::vector<double> read_temperatures(FitsReader& file) {
  if (file.tables().empty()) {
    file.refuse_lack("is not an AtomDB file: it has no table.");
  }
  file.select(file.tables().front());
  std::vector<double> temperatures = file.read_column(file.column("kT"), most_temperatures);
  if (temperatures.size() < 2 || !(temperatures.front() > 0) ||
      std::ranges::adjacent_find(temperatures, std::not_fn(std::less())) != temperatures.end()) {
    refuse("{} has no rising list of temperatures.\nFetch the file again.", file.name());
  }
  if (file.tables().size() <= temperatures.size()) {
    file.refuse_lack(fmt::format("lists {} temperatures, but holds {}.", temperatures.size(),
                                 file.tables().size() - 1));
  }
  return temperatures;
}

}  // namespace

fs::path atomdb_cache() {
  const char* cache = std::getenv("XDG_CACHE_HOME");
  const char* home = std::getenv("HOME");
  return (cache != nullptr && *cache != '\0' ? fs::path(cache)
                                             : fs::path(home == nullptr ? "." : home) / ".cache") /
         "augspec/atomdb";
}

std::string find_atomdb(const ModelOptions& options) {
  const std::string wanted = options.atomdb.empty() && options.xset.contains("APECROOT")
                                 ? options.xset.at("APECROOT")
                                 : options.atomdb;
  if (!wanted.empty() && has_pair(wanted)) {
    return wanted;
  }
  for (const fs::path& folder : atomdb_folders(options)) {
    for (const std::string& prefix :
         wanted.empty() ? std::vector{newest_in(folder)}
                        : std::vector<std::string>{folder / fs::path(wanted).filename(),
                                                   folder / ("apec_v" + wanted)}) {
      if (!prefix.empty() && has_pair(prefix) &&
          (options.atomdb.empty() || !fs::path(wanted).has_parent_path())) {
        return prefix;
      }
    }
  }
  refuse(
      "the apec models need AtomDB's files, and {}.\nGive --atomdb PREFIX for PREFIX_line.fits and "
      "PREFIX_coco.fits, or run 'augspec data fetch atomdb'.",
      wanted.empty() ? "there are none under $ATOMDB, in HEASoft's data or in the cache"
                     : fmt::format("{} or {} is missing", quote(wanted + "_line.fits"),
                                   quote(wanted + "_coco.fits")));
}

AtomDb::AtomDb(const std::string& prefix)
    : lines_(prefix + "_line.fits"),
      continua_(prefix + "_coco.fits"),
      temperatures_(read_temperatures(lines_)),
      plasmas_(temperatures_.size()) {
  if (read_temperatures(continua_) != temperatures_) {
    refuse("{} and {} have different temperatures.\nUse the two files of one version.",
           lines_.name(), continua_.name());
  }
}

const AtomDb::Plasma& AtomDb::at(int node) const {
  const std::scoped_lock lock(mutex_);
  if (!plasmas_[node]) {
    Plasma plasma;
    lines_.select(lines_.tables()[node + 1]);
    continua_.select(continua_.tables()[node + 1]);
    read_lines(plasma);
    read_continua(plasma);
    plasmas_[node] = std::make_unique<Plasma>(std::move(plasma));
  }
  return *plasmas_[node];
}

void AtomDb::read_lines(Plasma& plasma) const {
  if (lines_.rows() == 0) {
    return;
  }
  const auto column = [&](const char* name) {
    return lines_.read_column(lines_.column(name), most_plasma_rows);
  };
  const std::vector<double> wavelengths = column("Lambda");
  const std::vector<double> emissivities = column("Epsilon");
  const std::vector<double> numbers = column("Element");
  for (std::size_t k = 0; k < wavelengths.size(); ++k) {
    if (!std::isfinite(wavelengths[k] + emissivities[k] + numbers[k])) {
      refuse("{} has NaN or infinity among its lines.\nFetch the file again.", lines_.name());
    }
    if (wavelengths[k] > 0 && numbers[k] >= 1 && numbers[k] <= elements) {
      plasma.lines.push_back({kev_angstrom / wavelengths[k], static_cast<float>(emissivities[k]),
                              static_cast<int>(numbers[k]) - 1});
    }
  }
  std::ranges::sort(plasma.lines, {}, &Line::energy);
}

void AtomDb::read_continua(Plasma& plasma) const {
  if (continua_.rows() == 0) {
    return;
  }
  const auto column = [&](const char* name) {
    return continua_.read_column(continua_.column(name), most_plasma_rows);
  };
  const std::vector<double> numbers = column("Z");
  const std::vector<double> ions = column("rmJ");
  for (const auto& [count, energy, density] :
       {std::array{"N_Cont", "E_Cont", "Continuum"}, {"N_Pseudo", "E_Pseudo", "Pseudo"}}) {
    const std::vector<double> points = column(count);
    const FitsReader::Column energies = continua_.column(energy);
    const FitsReader::Column densities = continua_.column(density);
    for (std::int64_t row = 0; row < continua_.rows(); ++row) {
      if (ions[row] != 0 || !(numbers[row] >= 1 && numbers[row] <= elements && points[row] >= 2)) {
        continue;
      }
      if (points[row] >
          static_cast<double>(std::min(continua_.cell_length(energies, row), most_plasma_rows))) {
        refuse("{} has fewer points than its {} says.\nFetch the file again.", continua_.name(),
               count);
      }
      const std::vector<float> room(static_cast<std::size_t>(points[row]));
      Continuum& continuum =
          plasma.continua.emplace_back(Continuum{static_cast<int>(numbers[row]) - 1, room, room});
      continua_.read_cell(energies, row, std::span(continuum.energies));
      continua_.read_cell(densities, row, std::span(continuum.densities));
      if (!std::ranges::is_sorted(continuum.energies) ||
          !std::ranges::all_of(continuum.densities, [](float x) { return std::isfinite(x); })) {
        refuse("{} has a damaged continuum.\nFetch the file again.", continua_.name());
      }
    }
  }
}

}  // namespace augspec
