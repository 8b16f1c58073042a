// The data's part of a problem's tables: rows, background groups, energy bins and the matrix.
#include <algorithm>

#include "kernels/cpu/host_loops.hpp"
#include "src/ogip/response_file.hpp"
#include "src/problem/evaluate.hpp"
#include "src/problem/line_tables.hpp"
#include "src/problem/matrix_strips.hpp"
#include "src/problem/term_tables.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr std::int64_t max_cells = 50'000'000;

/// Adds a row for each used channel that has counts, and the background's groups.
void add_rows(const Observation& observation, const Selection& selection, MatrixPart& part,
              kernels::Tables& tables) {
  auto& rows = tables.wide.rows;
  auto& groups = tables.wide.groups;
  const BackgroundShares shares = share_background(observation, selection);
  const auto first_group = static_cast<int>(groups.size());
  for (std::size_t k = 0; k < selection.channels.size(); ++k) {
    const int i = selection.channels[k];
    const double counts = observation.counts[i];
    const int group = shares.group[k] < 0 ? -1 : first_group + shares.group[k];
    if (group == std::ssize(groups)) {
      groups.push_back({static_cast<int>(rows.size()), 0, shares.counts[shares.group[k]], 0, 0, 0});
      if (selection.background.kind == BackgroundModel::smooth) {
        groups.back().node = shares.group[k];
        groups.back().width = observation.energy_hi(i) - observation.energy_lo(i);
      }
    }
    part.area_scale[observation.response_channel[i]] = observation.area_scale[i];
    if (counts > 0) {
      part.row[observation.response_channel[i]] = static_cast<int>(rows.size());
      rows.push_back({counts, shares.weight[k], group});
    } else {
      (group < 0 ? tables.known_unseen : groups.back().unseen) += shares.weight[k];
    }
    if (group >= 0) {
      groups.back().end_row = static_cast<int>(rows.size());
      groups.back().source_counts += counts;
      groups.back().leak += shares.weight[k];
    }
  }
}

/// By energy bin: the sum of the matrix over the used channels, and over those without counts.
std::vector<kernels::Sensitivity<double>> sum_columns(const MatrixPart& part) {
  const Response& response = *part.response;
  std::vector<double> empty(part.row.size());
  for (std::size_t c = 0; c < empty.size(); ++c) {
    empty[c] = part.row[c] < 0 ? part.area_scale[c] : 0;
  }
  std::vector<kernels::Sensitivity<double>> sums(response.energy_lo.size());
  for (const Response::Run& run : response.runs) {
    const auto entries = entries_of(response, run);
    sums[run.bin].efficiency += kernels::dot(entries, part.area_scale.data() + run.first_channel);
    sums[run.bin].unseen += kernels::dot(entries, empty.data() + run.first_channel);
  }
  return sums;
}

/// Adds the bins that can reach a used channel, and the terms over them. Each grid is kept whole
/// between its first and last such bin, gaps included, so that a line's photons always have a bin.
void add_bins(const ProblemData& problem, int spectrum, MatrixPart& part, kernels::Tables& tables) {
  const Observation& observation = problem.observations[spectrum];
  const Response& response = *observation.response;
  const auto sums = sum_columns(part);
  const auto efficiency = [&](int j) {
    return response.energy_hi[j] > response.energy_lo[j]
               ? sums[j].efficiency * observation.area[j] * observation.exposure
               : 0;
  };
  const std::size_t earlier_terms = tables.terms.size();
  const std::vector<int> starts = grid_starts(response);
  for (std::size_t g = 0; g + 1 < starts.size(); ++g) {
    int first = starts[g + 1];
    int last = -1;
    double peak = 0;
    for (int j = starts[g]; j < starts[g + 1]; ++j) {
      if (efficiency(j) > 0) {
        first = std::min(first, j);
        last = j;
        peak = std::max(peak, efficiency(j));
      }
    }
    auto& bins = tables.wide.bins;
    const int first_bin = static_cast<int>(bins.size());
    for (int j = first; j <= last; ++j) {
      if (j > first && response.energy_lo[j] > bins.back().hi * (1 + 1e-6)) {
        bins.push_back(make_bin(bins.back().hi, response.energy_lo[j]));
        tables.wide.sensitivity.push_back({0, 0});
      }
      if (response.energy_hi[j] > response.energy_lo[j]) {
        part.bin[j] = static_cast<int>(bins.size());
        part.inverse_sum[j] = efficiency(j) > 0 ? 1 / sums[j].efficiency : 0;
        bins.push_back(make_bin(response.energy_lo[j], response.energy_hi[j]));
        tables.wide.sensitivity.push_back(
            {efficiency(j) / peak, sums[j].unseen * part.inverse_sum[j]});
      }
    }
    if (std::ssize(bins) * std::ssize(problem.model.terms()) > max_cells) {
      refuse(
          "the model's terms times the energy bins are past the limit of {}.\n"
          "Use fewer terms, a narrower band or a coarser response.",
          max_cells);
    }
    if (last >= 0) {
      add_terms(problem.model, problem.model.terms(), problem.parameters, spectrum, first_bin, peak,
                tables);
    }
  }
  if (tables.terms.size() == earlier_terms) {
    refuse("the response of {} is zero in all the used channels.\nCheck --band and the ARF.",
           quote(observation.file.string()));
  }
}

/// Refuses counts that nothing in the model could have made.
void check_reach(const Observation& observation, const Selection& selection, const MatrixPart& part,
                 std::span<const char> reached, const kernels::Tables& tables) {
  std::vector<int> stranded;
  EnergyRange longest;
  std::size_t longest_count = 0;
  std::size_t start = 0;
  for (std::size_t k = 0; k < selection.channels.size(); ++k) {
    const int i = selection.channels[k];
    const int row = part.row[observation.response_channel[i]];
    if (row >= 0 && reached[row] == 0 && tables.wide.rows[row].background == 0) {
      stranded.push_back(observation.channel[i]);
      start = k + 1;
    } else if (k + 1 - start > longest_count) {
      longest_count = k + 1 - start;
      longest = {observation.energy_lo(selection.channels[start]), observation.energy_hi(i)};
    }
  }
  if (!stranded.empty()) {
    const std::size_t shown = std::min<std::size_t>(stranded.size(), 8);
    refuse(
        "{} has counts in {} channel(s) that neither the source nor the background can reach: "
        "{}{}.\n"
        "Leave them out{}.",
        quote(observation.file.string()), stranded.size(),
        fmt::join(std::span(stranded).first(shown), ", "),
        shown < stranded.size() ? fmt::format(", ... {}", stranded.back()) : "",
        longest_count == 0
            ? " with --band"
            : fmt::format(", for example with --band {:.7g}:{:.7g}", longest.lo, longest.hi));
  }
}

}  // namespace

kernels::Tables build_tables(const ProblemData& problem) {
  kernels::Tables tables;
  std::vector<MatrixPart> parts;
  for (int s = 0; s < std::ssize(problem.observations); ++s) {
    const Response& response = *problem.observations[s].response;
    const std::size_t channels = response.channel_lo.size();
    const std::size_t bins = response.energy_lo.size();
    parts.push_back({&response, std::vector<int>(channels, -1), std::vector<double>(channels),
                     std::vector<int>(bins, -1), std::vector<double>(bins)});
    add_rows(problem.observations[s], problem.selections[s], parts.back(), tables);
    add_bins(problem, s, parts.back(), tables);
  }
  const auto reached = build_matrix(parts, static_cast<int>(tables.wide.rows.size()), tables);
  for (std::size_t s = 0; s < parts.size(); ++s) {
    check_reach(problem.observations[s], problem.selections[s], parts[s], reached, tables);
  }
  finish_tables(problem.model, problem.parameters, tables);
  add_scans(tables);
  return tables;
}

}  // namespace augspec
