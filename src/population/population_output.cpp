// A population as a table, as JSON and as CSV.
#include "augspec/output.hpp"
#include "augspec/population.hpp"
#include "src/catalog/csv.hpp"
#include "src/files/atomic_file.hpp"
#include "src/output/json.hpp"
#include "src/output/text_table.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

bool has_bins(const PopulationResult& result) {
  return result.options.distribution == PopulationOptions::histogram;
}

}  // namespace

std::string to_table(const PopulationResult& result) {
  const Posterior& posterior = result.posterior;
  TextRows rows = {
      {has_bins(result) ? "share from, to" : "parameter", "median", "5%", "95%", "ESS", "R-hat"}};
  for (std::size_t k = 0; k < posterior.parameters.size(); ++k) {
    const Summary& s = posterior.parameters[k].summary;
    rows.push_back(
        {has_bins(result) ? fmt::format("{:.4g}, {:.4g}", result.edges[k], result.edges[k + 1])
                          : posterior.parameters[k].name,
         fmt::format("{:#.4g}", s.median), fmt::format("{:#.4g}", s.q05),
         fmt::format("{:#.4g}", s.q95), fmt::format("{:.0f}", std::min(s.ess_bulk, s.ess_tail)),
         fmt::format("{:.3f}", s.r_hat)});
  }
  return fmt::format(
      "{}{} over {} sources, from {:.4g} to {:.4g}\n\n{}\n{}: {} chains x {} draws, seed {}, "
      "{:.3g} s\n",
      result.options.logarithmic ? "log10 " : "", printable(result.options.parameter),
      result.sources.size(), result.edges.front(), result.edges.back(),
      align_columns(rows, "lrrrrr"), posterior.converged ? "converged" : "not converged",
      posterior.chains, posterior.draws, posterior.seed, posterior.seconds.total);
}

std::string to_json(const PopulationResult& result) {
  const Posterior& posterior = result.posterior;
  Json json = {{"parameters", Json::object()},
               {"converged", posterior.converged},
               {"sampler", posterior.sampler},
               {"device", posterior.device},
               {"chains", posterior.chains},
               {"draws", posterior.draws},
               {"warmup", posterior.warmup},
               {"seed", posterior.seed},
               {"warnings", posterior.warnings},
               {"seconds", describe(posterior.seconds)},
               {"parameter", result.options.parameter},
               {"distribution", has_bins(result) ? "histogram" : "normal"},
               {"log", result.options.logarithmic},
               {"sources", result.sources.size()},
               {"edges", result.edges},
               {"density",
                {{"at", result.grid},
                 {"q05", result.q05},
                 {"median", result.median},
                 {"q95", result.q95},
                 {"of_medians", result.of_medians}}}};
  for (std::size_t k = 0; k < posterior.parameters.size(); ++k) {
    Json& own = json["parameters"][posterior.parameters[k].name] =
        describe(posterior.parameters[k]);
    if (has_bins(result)) {
      own.update({{"lo", result.edges[k]}, {"hi", result.edges[k + 1]}});
    }
  }
  return dump(json);
}

void save_sources(const std::filesystem::path& file, const PopulationResult& result,
                  bool overwrite) {
  check_csv_destination(file, overwrite);
  std::string text = "id,mean,sd,q05,median,q95,effective_draws\n";
  for (const ShrunkenSource& s : result.sources) {
    text += fmt::format("{},{},{},{},{},{},{:.1f}\n", csv_text_cell(s.id), s.mean, s.sd, s.q05,
                        s.median, s.q95, s.effective_draws);
  }
  write_file(file, text, overwrite);
}

}  // namespace augspec
