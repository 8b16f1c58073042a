// Results as tables for the terminal.
#include <algorithm>
#include <array>
#include <cmath>

#include "augspec/output.hpp"
#include "src/output/text_table.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// Twelve bars over the central 99% of the draws, on a log scale if those span decades.
std::string histogram(const Quantity& quantity) {
  constexpr std::array<std::string_view, 9> bars = {" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  constexpr int count = 12;
  std::vector<double> draws = quantity.draws;
  const auto tail = std::ssize(draws) / 200;
  std::ranges::nth_element(draws, draws.begin() + tail);
  double lo = draws[tail];
  std::ranges::nth_element(draws, draws.end() - 1 - tail);
  double hi = draws.end()[-1 - tail];
  const bool logarithmic = lo > 0 && hi > 30 * lo && quantity.prior.starts_with("log");
  const auto scaled = [&](double x) { return logarithmic ? std::log(x) : x; };
  lo = scaled(lo);
  hi = scaled(hi);
  std::array<double, count> heights = {};
  for (const double x : draws) {
    const double place = hi > lo ? (scaled(x) - lo) / (hi - lo) : 0.5;
    if (place >= 0 && place <= 1) {
      ++heights.at(std::min(static_cast<int>(place * count), count - 1));
    }
  }
  std::string text;
  for (const double height : heights) {
    text +=
        bars.at(static_cast<int>(std::ceil(8 * height / std::max(std::ranges::max(heights), 1.0))));
  }
  return logarithmic ? text + " log" : text;
}

std::vector<std::string> summary_row(const Quantity& quantity) {
  const Summary& s = quantity.summary;
  // Enough digits to show the width of a precise result.
  const int digits =
      s.sd > 0 && s.median != 0
          ? std::clamp(static_cast<int>(std::log10(std::abs(s.median) / s.sd) + 2.5), 3, 9)
          : 3;
  const auto number = [&](double x) {
    return quantity.multimodal() ? "-" : fmt::format("{:#.{}g}", x, digits);
  };
  return {quantity.name,
          number(s.median),
          number(s.q05),
          number(s.q95),
          number(s.mean),
          quantity.multimodal() ? "-" : fmt::format("{:#.2g}", s.sd),
          fmt::format("{:.0f}", std::min(s.ess_bulk, s.ess_tail)),
          fmt::format("{:.3f}", s.r_hat),
          histogram(quantity),
          quantity.prior == "derived" ? quantity.unit : quantity.prior};
}

std::string list_modes(const Posterior& posterior) {
  constexpr std::size_t most_shown = 8;
  std::string text;
  for (const Quantity& parameter : posterior.parameters) {
    TextRows rows = {{"", "keV", "probability", "90% within"}};
    double rest = 1;
    for (const Mode& mode :
         std::span(parameter.modes).first(std::min(parameter.modes.size(), most_shown))) {
      rows.push_back({"", fmt::format("{:#.4g}", mode.at), fmt::format("{:.3f}", mode.probability),
                      fmt::format("{:#.4g}-{:#.4g}", mode.q05, mode.q95)});
      rest -= mode.probability;
    }
    rows.push_back({"", "elsewhere", fmt::format("{:.3f}", std::max(rest, 0.0))});
    if (parameter.multimodal()) {
      text += fmt::format("\nthe modes of {}:\n{}", parameter.name, align_columns(rows, "lrrr"));
    }
  }
  return text;
}

std::string list_ordered(const Posterior& posterior) {
  TextRows rows = {{"in order", "median", "5%", "95%", "mean", "sd", "ESS", "R-hat", "histogram"}};
  for (const Quantity& parameter : posterior.ordered) {
    rows.push_back(summary_row(parameter));
    rows.back().pop_back();
  }
  return posterior.ordered.empty() ? "" : "\n" + align_columns(rows, "lrrrrrrrl");
}

std::string describe_quality(const Posterior& posterior) {
  return fmt::format(
      "\nlog_evidence {}, predictive p-value {:.3f}{}",
      std::isnan(posterior.log_evidence)
          ? "undefined"
          : fmt::format("{:.2f} +- {:.2f}", posterior.log_evidence, posterior.log_evidence_error),
      posterior.predictive_p_value,
      posterior.predictive_p_value < 0.01 ? ": the model does not describe the counts" : "");
}

std::string list_continuum(const Posterior& posterior, const Problem& problem) {
  const std::vector<double> edges = problem.continuum_edges();
  TextRows rows = {{"from keV", "to keV", "median", "5%", "95%"}};
  for (const std::size_t k : rows_to_show(posterior.continuum.size())) {
    const Summary& s = posterior.continuum[k].summary;
    rows.emplace_back();
    for (const double x : {edges[k], edges[k + 1], s.median, s.q05, s.q95}) {
      rows.back().push_back(fmt::format("{:#.4g}", x));
    }
  }
  return edges.empty()
             ? ""
             : fmt::format("\n{} of the free continuum's {} levels, in photons/cm2/s/keV:\n{}",
                           rows.size() - 1, posterior.continuum.size(),
                           align_columns(rows, "rrrrr"));
}

}  // namespace

std::string to_table(const Posterior& posterior, const Problem& problem) {
  TextRows rows = {{"parameter", "median", "5%", "95%", "mean", "sd", "ESS",
                    posterior.nested_r_hat ? "nested R-hat" : "R-hat", "histogram", "prior"}};
  std::ranges::transform(both(posterior.parameters, posterior.derived), std::back_inserter(rows),
                         summary_row);
  return fmt::format("{}\n{}{}\n{}: {} chains x {} draws, {} on {}, seed {}, {:.3g} s\n",
                     heading(problem), align_columns(rows, "lrrrrrrrll"),
                     fixed_line(problem) + list_ordered(posterior) + list_modes(posterior) +
                         list_continuum(posterior, problem) + describe_quality(posterior),
                     posterior.converged ? "converged" : "not converged", posterior.chains,
                     posterior.draws, posterior.sampler, posterior.device, posterior.seed,
                     posterior.seconds.total);
}

std::string to_table(std::span<const Prediction> predictions) {
  TextRows rows = {
      {"spectrum", "channel", "from keV", "to keV", "counts", "source", "background", "scale"}};
  for (std::size_t s = 0; s < predictions.size(); ++s) {
    const Prediction& p = predictions[s];
    for (std::size_t i = 0; i < p.channel.size(); ++i) {
      rows.push_back({std::to_string(s + 1), std::to_string(p.channel[i]),
                      fmt::format("{:.6g}", p.energy_lo[i]), fmt::format("{:.6g}", p.energy_hi[i]),
                      fmt::format("{}", p.counts[i]), fmt::format("{:.6g}", p.source[i])});
      if (!p.background_counts.empty()) {
        rows.back().push_back(fmt::format("{:.8g}", p.background_counts[i]));
        rows.back().push_back(fmt::format("{:.6g}", p.background_scale[i]));
      }
    }
  }
  return align_columns(rows, "rrrrrrrr");
}

}  // namespace augspec
