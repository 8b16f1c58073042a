#include "src/population/kept_draws.hpp"

#include <algorithm>
#include <numbers>

#include "src/catalog/result_row.hpp"
#include "src/catalog/result_table.hpp"
#include "src/model/parameter_map.hpp"
#include "src/model/prior.hpp"
#include "src/ogip/fits_reader.hpp"
#include "src/ogip/fits_text.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr double most_kept_numbers = 1e9;
/// An unbounded prior's range is taken to end this many of its standard deviations out.
constexpr double prior_reach = 5;

/// A prior as the file of draws has it: the family, or -1 for a table; its two numbers; and its
/// limits.
using StoredPrior = std::array<double, 5>;

std::filesystem::path find_draws_file(const std::filesystem::path& results) {
  std::error_code ignored;
  if (results.filename().string().ends_with("_draws.fits")) {
    return results;
  }
  if (!results.has_extension() || !exists(draws_file_of(results), ignored)) {
    refuse("{} has no file of draws beside it.\nRun 'augspec batch' with --keep-draws 200.",
           quote(results.string()));
  }
  return draws_file_of(results);
}

/// Draws from augspec 0.1 have no priors beside them, but their header has the model and the
/// settings.
StoredPrior prior_from_header(const FitsReader& file, const std::string& column) {
  std::map<std::string, std::string> settings;
  for (int k = 1; const auto text = file.text(fmt::format("SETTIN{:02}", k)); ++k) {
    settings[text->substr(0, text->find(':'))] =
        text->substr(std::min(text->find(':') + 2, text->size()));
  }
  Model model(settings["model"]);
  for (const std::string_view setting : split(settings["set"], ';')) {
    const bool is_own =
        lower(column_name(trim(setting.substr(0, setting.find_first_of("=~"))))) == lower(column);
    if (lower(setting).find("column(") != std::string::npos && is_own) {
      refuse("{} does not hold each source's prior.\nRun 'augspec batch' again, with --overwrite.",
             file.name());
    }
    if (is_own) {
      model.set(setting);
    }
  }
  // A prior that follows the band differs between these two, and is not known.
  std::vector<FreeParameter> found;
  std::vector<std::string> ignored;
  for (const EnergyRange band : {EnergyRange{1, 2}, {3, 4}}) {
    std::ranges::copy_if(map_parameters(model, 1, band, ignored).free, std::back_inserter(found),
                         [&](const FreeParameter& p) { return column_name(p.name) == column; });
  }
  if (found.size() != 2 || found[0].lo != found[1].lo) {
    refuse(
        "the prior of {} is not known, so it cannot be divided out.\nChoose a parameter of the "
        "model; for a flux, fit it with cflux.",
        quote(column));
  }
  return {static_cast<double>(found[0].prior.family), found[0].prior.a, found[0].prior.b,
          found[0].lo, found[0].hi};
}

FitsReader::Column find_parameter(const FitsReader& file, const std::string& parameter) {
  std::vector<std::string> names;
  for (const FitsReader::Column& column : file.columns()) {
    if (!column.text && !column.name.ends_with("_prior")) {
      names.push_back(column.name);
    }
  }
  return file.column(names[choose("--parameter", column_name(parameter), names)]);
}

/// Turns a source's draws and log priors into its values and weights.
void add_source(const StoredPrior& stored, std::span<const double> draws,
                std::vector<double> log_priors, bool logarithmic, KeptDraws& kept) {
  EnergyRange range = {stored[3], stored[4]};
  if (stored[0] >= 0) {
    const Probit prior(
        cut_prior({static_cast<Prior::Family>(std::min(stored[0], double{Prior::gamma})), stored[1],
                   stored[2]},
                  range.lo, range.hi),
        nullptr);
    range =
        prior.is_flat() ? range : EnergyRange{prior.value(-prior_reach), prior.value(prior_reach)};
    std::ranges::transform(draws, log_priors.begin(),
                           [&](double x) { return prior.log_density(x); });
  }
  const auto [least, most] = std::ranges::minmax(draws);
  if (logarithmic && !(least > 0)) {
    refuse("--log needs positive values, and the source {} has {:g}.", quote(kept.ids.back()),
           least);
  }
  const auto scaled = [&](double x) { return logarithmic ? std::log10(x) : x; };
  range = {logarithmic && range.lo <= 0 ? least : std::min(range.lo, least),
           std::max(range.hi, most)};
  kept.range = {std::min(kept.range.lo, scaled(range.lo)),
                std::max(kept.range.hi, scaled(range.hi))};
  for (std::size_t k = 0; k < draws.size(); ++k) {
    kept.values.push_back(scaled(draws[k]));
    log_priors[k] += logarithmic ? std::log(draws[k] * std::numbers::ln10) : 0;
  }
  // A source's weights matter only among themselves.
  const double thinnest = std::ranges::min(log_priors);
  std::ranges::transform(log_priors, std::back_inserter(kept.weights),
                         [&](double own) { return static_cast<float>(std::exp(thinnest - own)); });
}

}  // namespace

KeptDraws read_kept_draws(const std::filesystem::path& results, const PopulationOptions& options) {
  FitsReader file(find_draws_file(results));
  if (file.tables().empty()) {
    file.refuse_lack("holds no table of draws.");
  }
  file.select(file.tables().front());
  const FitsReader::Column column = find_parameter(file, options.parameter);
  const FitsReader::Column ids = file.column("id");
  const FitsReader::Column statuses = file.column("status");
  const auto priors = file.find_column(column.name + "_prior");
  const auto tabled = file.find_column(column.name + "_log_prior");
  KeptDraws kept = {{}, static_cast<std::size_t>(column.repeat)};
  if (static_cast<double>(column.repeat) * static_cast<double>(file.rows()) > most_kept_numbers) {
    refuse("{} holds more than the limit of {:g} draws of one parameter.", file.name(),
           most_kept_numbers);
  }
  std::optional<StoredPrior> common;
  std::vector<double> draws(kept.each);
  std::vector<double> log_priors(kept.each);
  std::int64_t unconverged = 0;
  for (std::int64_t row = 0; row < file.rows(); ++row) {
    file.read_cell(column, row, std::span(draws));
    if (!std::ranges::all_of(draws, [](double x) { return std::isfinite(x); })) {
      continue;
    }
    StoredPrior prior = {NAN};
    if (priors) {
      file.read_cell(*priors, row, std::span<double>(prior));
    }
    if (std::isnan(prior[0])) {
      prior = *(common = common ? *common : prior_from_header(file, column.name));
    }
    if (tabled) {
      file.read_cell(*tabled, row, std::span(log_priors));
    }
    unconverged += file.text_cell(statuses, row) == to_string(Status::ok) ? 0 : 1;
    kept.ids.push_back(from_fits_text(file.text_cell(ids, row)));
    add_source(prior, draws, log_priors, options.logarithmic, kept);
  }
  if (kept.ids.size() < 2) {
    refuse("{} has draws of {} source(s), and a population needs more.", file.name(),
           kept.ids.size());
  }
  if (const auto failed = file.rows() - std::ssize(kept.ids); failed > 0) {
    kept.warnings.push_back(fmt::format("{} source(s) have no draws, and are left out.", failed));
  }
  if (unconverged > 0) {
    kept.warnings.push_back(
        fmt::format("{} source(s) had not converged, and are used as they are.", unconverged));
  }
  return kept;
}

}  // namespace augspec
