// A spectrum with its response and background, as read from OGIP files.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace augspec {

/// Sizes past these are refused before any memory is taken for them.
inline constexpr std::int64_t max_channels = 1 << 20;
inline constexpr std::int64_t max_energy_bins = 1 << 20;
inline constexpr std::int64_t max_response_entries = 1'000'000'000;

/// The redistribution matrix: where a photon from each energy bin is recorded.
struct Response {
  /// Consecutive channels that one bin reaches. Runs that overlap add up.
  struct Run {
    int bin = 0;
    int first_channel = 0;  ///< A position in `channel_lo`, from 0.
    int channels = 0;
    std::size_t offset = 0;  ///< Into `values`.
  };

  /// keV, rising. A file with matrices on several grids gives one grid after another.
  std::vector<double> energy_lo, energy_hi;
  std::vector<double> channel_lo, channel_hi;  ///< keV.
  int first_channel_number = 1;
  std::vector<Run> runs;  ///< In the order of their bins.
  std::vector<float> values;
  bool includes_area = false;  ///< As far as the file and the size of its values tell.
  std::vector<std::string> warnings;
};

struct Background {
  std::vector<double> counts;  ///< In the background region.
  std::vector<double> scale;   ///< From there to the source region.
  /// Not empty where `counts` are an estimate with these Gaussian errors, as from a fitted rate.
  std::vector<double> errors;
  /// What chi-square takes: STAT_ERR, or else the root of the counts. Empty for the latter.
  std::vector<double> stated_errors;
  std::vector<double> systematic;  ///< SYS_ERR, a fraction of the counts. Empty for none.
};

/// One more way for photons to reach a spectrum's channels.
struct ExtraResponse {
  /// The named model that is folded through it. Empty for the source's, as for a grating's higher
  /// order.
  std::string model;
  std::filesystem::path rmf_file, arf_file;
  std::shared_ptr<const Response> response = {};
  std::vector<double> area = {};
};

/// Arrays run over the spectrum's channels, unless they say otherwise.
struct Observation {
  std::filesystem::path file, rmf_file, arf_file, background_file;  ///< Empty for none.
  int row = 0;                                                      ///< Of a type II file, from 1.
  std::string object, telescope, instrument;
  double exposure = 0;  ///< Seconds.

  std::vector<int> channel;           ///< As numbered in the file.
  std::vector<int> response_channel;  ///< The channel's position in the response.
  std::vector<double> counts;
  std::vector<double> area_scale;
  std::vector<bool> good;  ///< QUALITY is not bad, in the source or the background.

  std::shared_ptr<const Response> response;
  std::vector<double> area;  ///< cm2 by energy bin; 1 where the matrix includes it.
  std::optional<Background> background;

  std::vector<std::string> warnings;

  /// False where the counts are an estimate, as in a background-subtracted or weighted spectrum.
  bool poisson = true;
  std::vector<double> errors;         ///< STAT_ERR in counts. Empty for none.
  std::vector<double> systematic;     ///< SYS_ERR, a fraction of the counts. Empty for none.
  std::vector<bool> continues_group;  ///< GROUPING is -1. Empty for a spectrum without groups.
  std::vector<ExtraResponse> extra_responses;

  [[nodiscard]] double energy_lo(std::size_t i) const {
    return response->channel_lo[response_channel[i]];
  }
  [[nodiscard]] double energy_hi(std::size_t i) const {
    return response->channel_hi[response_channel[i]];
  }
};

/// Lets spectra that name the same matrix share one copy of it. Threads may share a cache.
class ResponseCache;
std::shared_ptr<ResponseCache> make_response_cache();

struct ReadOptions {
  /// In place of the files that the header names; "none" for no ARF or no background. Any
  /// name may pick one of several things in its file, as in "a.rsp{2}". Responses that add up,
  /// and their ARFs, are lists with commas.
  std::optional<std::string> rmf, arf, background;
  int row = 0;  ///< Of a type II file, from 1.
  std::shared_ptr<ResponseCache> cache;
  bool ignore_bad = false;  ///< Drop channels of any QUALITY but 0.
  /// The files of named models' responses. An empty `rmf_file` is the spectrum's own matrix.
  std::vector<ExtraResponse> extra_responses = {};
};

Observation read_observation(const std::filesystem::path& file, const ReadOptions& given = {});

/// All of a response's channels, without counts, for a simulation. `arf` may be "none".
Observation blank_observation(const std::filesystem::path& rmf, const std::filesystem::path& arf,
                              double exposure);

/// Every row of a grating's type II file for which there is a response. Matrices and ARFs are told
/// apart by the grating and order in their headers. `rmfs` and `arfs` may have wildcards; without
/// any, they are looked for beside the file and in the folders there.
std::vector<Observation> read_grating_orders(const std::filesystem::path& file,
                                             std::vector<std::string> rmfs,
                                             std::vector<std::string> arfs,
                                             const ReadOptions& options = {});

}  // namespace augspec
