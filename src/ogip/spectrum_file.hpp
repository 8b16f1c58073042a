// Reading one spectrum of a PHA file, of type I or II.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace augspec {

/// Arrays run over the channels, whether the file has a keyword or a column.
struct SpectrumTable {
  int rows = 1;  ///< How many spectra the extension holds.
  std::string object, telescope, instrument;
  std::string rmf, arf, background, correction;  ///< As named; empty for none.
  bool has_background_extension = false;
  double exposure = 0;
  std::optional<double> detector_channels;  ///< DETCHANS.
  std::optional<double> lowest_channel;     ///< TLMIN.

  std::vector<int> channel;
  std::vector<double> counts;  ///< Rounded, if they are Poisson counts.
  std::vector<double> errors;  ///< STAT_ERR in counts. Empty if there is none, or it is disowned.
  bool poisson = true;
  bool net = false;  ///< A source from which the background was subtracted.
  std::vector<double> back_scale, area_scale, quality, grouping;
  std::vector<double> systematic;  ///< SYS_ERR, a fraction. Empty if it is zero throughout.
  /// Chandra gratings: the counts beside the source, and their area. Empty for other files.
  std::vector<double> flank_counts, flank_scale;
  std::vector<std::string> warnings;
};

enum class Region { source, background };

/// `number` picks a row of a type II file, or else one of several extensions, and counts from 1.
/// Without one, a background takes the source's `row` if it has several.
SpectrumTable read_spectrum(const std::filesystem::path& file, Region region, int number,
                            int row = 0);

/// 1 is bad, 5 set bad by the user, and -1 bad for an unknown reason. An undefined value is bad
/// too.
inline bool is_bad_quality(double quality) {
  return quality == 1 || quality == 5 || !(quality >= 0);
}

}  // namespace augspec
