// A session that XSPEC's `save` wrote. The file is read as data, and nothing in it is executed.
#pragma once

#include "augspec/problem.hpp"

namespace augspec {

inline constexpr std::size_t most_xcm_bytes = std::size_t{16} << 20;
inline constexpr int most_xcm_spectra = 10'000;

/// A line's text, and its number for errors.
struct XcmLine {
  int number = 0;
  std::string text;
};

struct XcmSession {
  /// An `ignore` or a `notice` of one range, in XSPEC's channels from 1 or in keV.
  struct Choice {
    bool notice = false, in_energy = false;
    double from = 0, to = 0;
  };
  struct Spectrum {
    int group = 0;  ///< From 1.
    XcmLine file;
    std::optional<XcmLine> background = {};
    std::map<int, XcmLine> rmfs = {}, arfs = {};  ///< By source, from 1.
    std::vector<Choice> choices = {};
    bool ignore_bad = false;
    std::optional<Statistic> statistic = {};
    std::vector<XcmLine> gain = {};  ///< The slope's and the offset's.
  };
  struct NamedModel {
    int source = 1;
    std::string name;
    XcmLine expression;
    std::vector<XcmLine> parameters = {};  ///< For one data group after another.
    std::map<int, XcmLine> changes = {};   ///< From `newpar`, by number.
  };

  std::filesystem::path file;
  std::vector<Spectrum> spectra;
  std::vector<NamedModel> models;
  std::optional<Statistic> statistic;
  ModelOptions options;

  /// Throws `InputError` with the file's name and the line's number.
  [[noreturn]] void refuse_line(int number, std::string_view cause) const;
};

XcmSession parse_xcm(std::string_view text, const std::filesystem::path& file);
XcmSession read_xcm(const std::filesystem::path& file);

/// With its groups and its channels. What a spectrum's `options` give wins.
std::vector<Observation> read_xcm_spectra(const XcmSession& session,
                                          std::span<const ReadOptions> options);
std::vector<Statistic> xcm_statistics(const XcmSession& session);

/// With its frozen values, limits and links. A session without data is for `spectra` spectra, each
/// a data group of its own.
Model make_xcm_model(const XcmSession& session, const ModelOptions& options, std::size_t spectra);

/// What a model of another source than the first is called here.
std::string xcm_model_name(const XcmSession::NamedModel& model);

/// The words between blanks and commas.
std::vector<std::string> xcm_words(std::string_view text);

}  // namespace augspec
