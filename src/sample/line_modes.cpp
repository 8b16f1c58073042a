#include "src/sample/line_modes.hpp"

#include "src/model/catalogue.hpp"
#include "src/problem/problem_data.hpp"
#include "src/problem/resolution.hpp"
#include "src/summary/modes.hpp"

namespace augspec {
namespace {

/// A line's slots, with -1 for one without a width, and 1 + its redshift.
struct PlacedLine {
  int position, width;
  double stretch;
};

std::vector<PlacedLine> lines_with_free_positions(const ProblemData& data) {
  std::vector<PlacedLine> lines;
  for (const kernels::Scan& scan : data.tables.scans) {
    lines.push_back(
        {scan.position, data.tables.terms[scan.term].width, data.tables.terms[scan.term].stretch});
  }
  for (std::size_t c = 0; c < data.model.components().size() && !data.beyond_kernels.empty(); ++c) {
    const kernels::ComponentInfo& info = component_info(data.model.components()[c]);
    const std::vector<int>& slots = data.parameters.slots.front()[c];
    const int last = info.argument_count() - 1;
    if (info.kind == kernels::ComponentKind::line && slots.front() < data.parameters.dimension()) {
      const double redshift = std::string_view(info.parameter(last).name) == "Redshift"
                                  ? data.parameters.range(slots[last]).lo
                                  : 0;
      lines.push_back({slots.front(), last > 0 ? slots[1] : -1, 1 + redshift});
    }
  }
  return lines;
}

}  // namespace

void find_line_modes(const Problem& problem, Posterior& posterior) {
  const std::vector<PlacedLine> lines = lines_with_free_positions(problem.data());
  if (lines.empty()) {
    return;
  }
  const Resolution resolution(*problem.observations().front().response);
  std::vector<double> medians;
  for (const Quantity& parameter : posterior.parameters) {
    medians.push_back(parameter.summary.median);
  }
  for (const PlacedLine& line : lines) {
    const double width = line.width < 0 ? 0 : problem.data().parameters.value(line.width, medians);
    Quantity& position = posterior.parameters[line.position];
    position.modes = find_modes(position.draws, [&](double energy) {
      return std::hypot(line.stretch * resolution.at(energy / line.stretch), 2.5 * width);
    });
  }
}

}  // namespace augspec
