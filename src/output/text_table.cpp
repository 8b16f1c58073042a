#include "src/output/text_table.hpp"

#include <algorithm>

#include "src/problem/problem_data.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

std::size_t characters_in(std::string_view utf8) {
  return std::ranges::count_if(utf8, [](unsigned char c) { return (c & 0xC0) != 0x80; });
}

}  // namespace

std::string align_columns(const TextRows& rows, std::string_view alignment) {
  std::vector<std::size_t> widths(alignment.size());
  for (const auto& row : rows) {
    for (std::size_t k = 0; k < row.size(); ++k) {
      widths[k] = std::max(widths[k], characters_in(row[k]));
    }
  }
  std::string text;
  for (const auto& row : rows) {
    std::string line;
    for (std::size_t k = 0; k < row.size(); ++k) {
      const std::string padding(widths[k] - characters_in(row[k]), ' ');
      line +=
          (alignment[k] == 'l' ? printable(row[k]) + padding : padding + printable(row[k])) + "  ";
    }
    text += line.erase(line.find_last_not_of(' ') + 1) + '\n';
  }
  return text;
}

std::vector<std::size_t> rows_to_show(std::size_t count) {
  std::vector<std::size_t> rows(std::min<std::size_t>(count, 16));
  for (std::size_t k = 0; k < rows.size(); ++k) {
    rows[k] = (2 * k + 1) * count / (2 * rows.size());
  }
  return rows;
}

std::string heading(const Problem& problem) {
  std::string text = printable(problem.model().expression());
  for (const Model::Root& root : std::span(problem.model().roots()).subspan(1)) {
    text += fmt::format(", {}: {}", root.name, printable(root.expression));
  }
  const std::string abundances = problem.model().describe_abundances();
  text += abundances.empty() ? "\n" : ", abundances " + abundances + "\n";
  for (std::size_t s = 0; s < problem.observations().size(); ++s) {
    const Observation& observation = problem.observations()[s];
    const Selection& selection = problem.data().selections[s];
    double counts = 0;
    for (const int i : selection.channels) {
      counts += observation.counts[i];
    }
    text += fmt::format(
        "{}: {:.0f} counts in {} channels, {:.3g}-{:.3g} keV, {} statistic, background {}\n",
        observation.file.empty() ? "spectrum" : printable(observation.file.filename().string()),
        counts, selection.channels.size(), observation.energy_lo(selection.channels.front()),
        observation.energy_hi(selection.channels.back()), to_string(selection.statistic),
        describe_background(observation, selection));
  }
  return text;
}

std::string fixed_line(const Problem& problem) {
  std::vector<std::string> items;
  for (const FixedParameter& parameter : problem.fixed_parameters()) {
    items.push_back(fmt::format("{} = {:g}", parameter.name, parameter.value));
  }
  return items.empty() ? "" : fmt::format("fixed: {}\n", fmt::join(items, ", "));
}

}  // namespace augspec
