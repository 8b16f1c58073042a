// A fit as a table, as JSON and as CSV.
#include <cmath>

#include "augspec/output.hpp"
#include "src/files/atomic_file.hpp"
#include "src/output/json.hpp"
#include "src/output/text_table.hpp"
#include "src/problem/problem_data.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

std::string algorithm_of(const Fit& fit) {
  return fit.by_scoring ? "scoring" : to_string(fit.options.algorithm);
}

std::string describe_misfit(const Fit& fit, const Problem& problem) {
  std::size_t channels = 0;
  for (const Selection& selection : problem.data().selections) {
    channels += selection.is_gaussian() ? 0 : selection.channels.size();
  }
  return (channels == 0 ? "" : fmt::format("cstat {:.4f} in {} channels, ", fit.cstat, channels)) +
         (fit.bins == 0 ? "" : fmt::format("chi-square {:.4f} in {} bins, ", fit.chi2, fit.bins));
}

}  // namespace

std::string to_table(const Fit& fit, const Problem& problem) {
  TextRows rows = {{"parameter", "mode", "se", "prior"}};
  for (const Estimate& p : both(fit.parameters, fit.derived)) {
    rows.push_back(
        {p.name, fmt::format("{:#.6g}", p.mode),
         std::isfinite(p.se) ? fmt::format("{:#.3g}", p.se) : (p.on_bound ? "on bound" : "-"),
         p.prior});
  }
  TextRows levels = {{"from keV", "to keV", "photons/cm2/s/keV"}};
  const std::vector<double> edges = problem.continuum_edges();
  for (const std::size_t k : rows_to_show(fit.continuum.size())) {
    levels.push_back({fmt::format("{:.4g}", edges[k]), fmt::format("{:.4g}", edges[k + 1]),
                      fmt::format("{:#.4g}", fit.continuum[k])});
  }
  return fmt::format(
      "{}\n{}{}{}\n{}log likelihood {:.4f}\n{}: {} iterations of {}{}, on {}, seed {}, {:.3g} s\n",
      heading(problem), align_columns(rows, "lrrl"), fixed_line(problem),
      fit.continuum.empty() ? "" : "\n" + align_columns(levels, "rrr"),
      describe_misfit(fit, problem), fit.log_likelihood,
      fit.converged ? "converged" : "not converged", fit.iterations, algorithm_of(fit),
      fit.by_scoring ? "" : fmt::format(" at rate {:.4g}", fit.rate), fit.device, fit.seed,
      fit.seconds.total);
}

std::string to_json(const Fit& fit, const Problem& problem) {
  Json json = {{"parameters", Json::object()},
               {"log_likelihood", fit.log_likelihood},
               {"cstat", fit.cstat},
               {"iterations", fit.iterations},
               {"rate", fit.rate},
               {"converged", fit.converged},
               {"interrupted", fit.interrupted},
               {"algorithm", algorithm_of(fit)},
               {"augmentation", to_string(fit.options.strategy.augmentation)},
               {"inner", fit.options.strategy.inner},
               {"se_method", fit.se_method},
               {"device", fit.device},
               {"seed", fit.seed},
               {"warnings", fit.warnings},
               {"seconds",
                {{"read", fit.seconds.read},
                 {"warmup", fit.seconds.warmup},
                 {"fitting", fit.seconds.sampling},
                 {"total", fit.seconds.total}}}};
  for (const Estimate& p : both(fit.parameters, fit.derived)) {
    json["parameters"][p.name] = {
        {"mode", p.mode},         {"se", p.se},       {"se_hessian", p.se_hessian},
        {"on_bound", p.on_bound}, {"prior", p.prior}, {"unit", p.unit}};
  }
  if (fit.bins > 0) {
    json.update({{"chi2", fit.chi2}, {"bins", fit.bins}});
  }
  if (!fit.continuum.empty()) {
    json["continuum"] = {{"edges", problem.continuum_edges()}, {"mode", fit.continuum}};
  }
  json.update(describe(problem));
  return dump(json);
}

void check_csv_destination(const std::filesystem::path& file, bool overwrite) {
  if (lower(file.extension().string()) != ".csv") {
    refuse("{} has no known format.\nEnd it in .csv.", quote(file.string()));
  }
  check_writable(file, overwrite);
}

void save(const std::filesystem::path& file, const Fit& fit, bool overwrite) {
  check_csv_destination(file, overwrite);
  std::string text = "parameter,mode,se\n";
  for (const Estimate& p : both(fit.parameters, fit.derived)) {
    text += fmt::format("{},{},{}\n", p.name, p.mode,
                        std::isfinite(p.se) ? fmt::format("{}", p.se) : "");
  }
  for (std::size_t k = 0; k < fit.continuum.size(); ++k) {
    text += fmt::format("free.level[{}],{},\n", k, fit.continuum[k]);
  }
  write_file(file, text, overwrite);
}

void save_trace(const std::filesystem::path& file, const Fit& fit, bool overwrite) {
  check_csv_destination(file, overwrite);
  std::string text = "iteration,seconds,log_posterior,log_likelihood,cstat,draws";
  for (const Estimate& p : fit.parameters) {
    text += ',' + p.name;
  }
  for (std::size_t k = 0; k < fit.trace.size(); ++k) {
    const FitStep& step = fit.trace[k];
    text += fmt::format("\n{},{:.6f},{},{},{},{}{}{}", k, step.seconds, step.log_posterior,
                        fit.log_likelihood + 0.5 * (fit.cstat + fit.chi2 - step.cstat), step.cstat,
                        step.draws, step.values.empty() ? "" : ",", fmt::join(step.values, ","));
  }
  write_file(file, text + '\n', overwrite);
}

}  // namespace augspec
