#include "src/sample/reduced_tables.hpp"

#include <algorithm>

#include "src/problem/evaluate.hpp"
#include "src/problem/merging.hpp"
#include "src/problem/term_tables.hpp"
#include "src/run/engine.hpp"
#include "src/run/workbench.hpp"

namespace augspec {
namespace {

/// Of a line's peak: its faint tails would fill the matrix, and matter little to a surrogate.
constexpr float least_line_entry = 2e-3F;

/// A spectrum over one term's bins, and what the full matrix makes of it.
struct Folded {
  const kernels::Term* term;
  const std::vector<double>* shape;
  float least_entry = 0;
  std::vector<float> rows;
  double total = 0, unseen = 0;
};

void fold_shapes(const Problem& problem, std::vector<Folded>& shapes) {
  const kernels::Tables& tables = problem.data().tables;
  Workbench bench(
      {&tables, round_up_to_tiles(static_cast<int>(shapes.size())), precision_for(problem)});
  const std::size_t lanes = bench.lanes();
  std::vector<double> flux(tables.wide.bins.size() * lanes);
  for (std::size_t lane = 0; lane < shapes.size(); ++lane) {
    Folded& folded = shapes[lane];
    for (int j = 0; j < folded.term->bins; ++j) {
      const double value = (*folded.shape)[j];
      flux[(folded.term->first_bin + j) * lanes + lane] = value;
      folded.total += value;
      folded.unseen += value * tables.wide.sensitivity[folded.term->first_bin + j].unseen;
    }
  }
  bench.write(&kernels::Arrays::flux, flux);
  bench.run(kernels::Program().add<kernels::Fold>(kernels::current));
  const std::vector<double> source = bench.read(&kernels::Arrays::current_source);
  for (std::size_t lane = 0; lane < shapes.size(); ++lane) {
    for (std::size_t i = 0; i < source.size() / lanes; ++i) {
      shapes[lane].rows.push_back(static_cast<float>(source[i * lanes + lane]));
    }
  }
}

/// Gives each term its nodes for bins.
void add_nodes(const ProblemData& problem, std::span<const TermBasis> bases,
               std::span<const Folded> columns, kernels::Tables& reduced) {
  const kernels::Tables& full = problem.tables;
  for (std::size_t t = 0; t < full.terms.size(); ++t) {
    const kernels::Term& term = full.terms[t];
    kernels::Term& copy = reduced.terms.emplace_back(term);
    copy.first_bin = copy.first_cell = static_cast<int>(reduced.wide.bins.size());
    copy.bins = static_cast<int>(bases[t].nodes.size());
    copy.first_of_spectrum = true;
    for (const Node& node : bases[t].nodes) {
      const Folded& column = columns[reduced.wide.bins.size()];
      reduced.wide.bins.push_back(node.bin);
      reduced.wide.sensitivity.push_back({node.efficiency, column.unseen, column.total});
    }
    for (const kernels::Factor& factor :
         std::span(full.factors).subspan(term.first_factor, term.factors)) {
      tabulate(problem.parameters, copy.first_bin, reduced.factors.emplace_back(factor), reduced);
    }
  }
}

/// Clears the strips whose entries are all below this share of the column's highest.
void drop_faint_strips(float share, std::span<float> column) {
  const float least = share > 0 ? share * std::ranges::max(column) : 0;
  for (; least > 0 && !column.empty(); column = column.subspan(kernels::strip_rows)) {
    if (std::ranges::max(column.first(kernels::strip_rows)) <= least) {
      std::ranges::fill(column.first(kernels::strip_rows), 0);
    }
  }
}

/// One node for the term's bins from `first` to `end`, over which the spectrum is taken as flat.
Node merge_into_node(const kernels::Tables& tables, const kernels::Term& term, int first, int end) {
  const auto bins = std::span(tables.wide.bins).subspan(term.first_bin, term.bins);
  Node node = {make_bin(bins[first].lo, bins[end - 1].hi), 0, std::vector<double>(term.bins)};
  double sum = 0;
  for (int j = first; j < end; ++j) {
    sum += node.shape[j] =
        tables.wide.sensitivity[term.first_bin + j].efficiency * (bins[j].hi - bins[j].lo);
  }
  for (int j = first; j < end; ++j) {
    node.shape[j] /= sum + 1e-300;
  }
  node.efficiency = sum / (node.bin.hi - node.bin.lo);
  return node;
}

}  // namespace

void set_matrix(std::span<const std::vector<float>> columns, kernels::Tables& tables) {
  using kernels::strip_rows;
  tables.strip_runs = {0};
  tables.runs.clear();
  tables.matrix.clear();
  for (std::size_t first = 0; first < columns.front().size(); first += strip_rows) {
    for (int bin = 0, last = -2; bin < std::ssize(columns); ++bin) {
      const auto entries = std::span(columns[bin]).subspan(first, strip_rows);
      if (std::ranges::all_of(entries, [](float entry) { return entry == 0; })) {
        continue;
      }
      if (std::exchange(last, bin) != bin - 1) {
        tables.runs.push_back({bin, 0, std::ssize(tables.matrix) / strip_rows});
      }
      ++tables.runs.back().bins;
      tables.matrix.insert(tables.matrix.end(), entries.begin(), entries.end());
    }
    tables.strip_runs.push_back(static_cast<int>(tables.runs.size()));
  }
}

TermBasis interpolated_basis(const kernels::Tables& tables, const kernels::Term& term,
                             Interpolation interpolation) {
  TermBasis basis = {{}, std::move(interpolation.last_corrections)};
  for (std::size_t k = 0; k < interpolation.bins.size(); ++k) {
    const int bin = term.first_bin + interpolation.bins[k];
    basis.nodes.push_back({tables.wide.bins[bin], tables.wide.sensitivity[bin].efficiency,
                           std::move(interpolation.shapes[k])});
  }
  return basis;
}

TermBasis merged_basis(const Problem& problem, const kernels::Term& term, double share,
                       int most_nodes) {
  const kernels::Tables& tables = problem.data().tables;
  // Outside the band only the response's tails reach the used channels. Bins with less than this
  // share of the highest efficiency are merged this many times as widely.
  constexpr double faint_efficiency = 2e-3;
  constexpr double faint_widening = 4;
  constexpr double share_of_energy = 0.1;
  std::vector<const Response*> responses;
  for (const Observation& observation : problem.observations()) {
    responses.push_back(observation.response.get());
  }
  const auto bins = std::span(tables.wide.bins).subspan(term.first_bin, term.bins);
  const bool is_line = tables.factors[term.first_factor].kind == kernels::ComponentKind::line;
  TermBasis basis = {.least_entry = is_line ? least_line_entry : 0};
  const auto are_faint = [&](int first, int end) {
    return std::ranges::all_of(
        std::span(tables.wide.sensitivity).subspan(term.first_bin + first, end - first),
        [](const auto& bin) { return bin.efficiency < faint_efficiency; });
  };
  const auto ends_for = [&](double own) {
    return Merger({own * share_of_energy, own}, responses).ends(term.bins, [&](int j) {
      return EnergyRange{bins[j].lo, bins[j].hi};
    });
  };
  const std::vector<int> wide_ends = ends_for(faint_widening * share);
  const std::vector<int> ends = ends_for(share);
  for (int first = 0; first < term.bins;) {
    const int wide_end = *std::ranges::upper_bound(wide_ends, first);
    const int end = are_faint(first, wide_end) ? wide_end : *std::ranges::upper_bound(ends, first);
    if (std::ssize(basis.nodes) == most_nodes) {
      return {};
    }
    basis.nodes.push_back(merge_into_node(tables, term, std::exchange(first, end), end));
  }
  return basis;
}

kernels::Tables reduced_tables(const Problem& problem, std::span<const TermBasis> bases) {
  const kernels::Tables& full = problem.data().tables;
  std::vector<Folded> shapes;
  for (std::size_t t = 0; t < full.terms.size(); ++t) {
    for (const Node& node : bases[t].nodes) {
      shapes.push_back({&full.terms[t], &node.shape, bases[t].least_entry});
    }
  }
  const std::size_t nodes = shapes.size();
  for (std::size_t t = 0; t < full.terms.size(); ++t) {
    for (const auto& correction : bases[t].checks) {
      shapes.push_back({&full.terms[t], &correction.shape});
    }
  }
  fold_shapes(problem, shapes);

  kernels::Tables reduced;
  reduced.known_unseen = full.known_unseen;
  reduced.held_lookups = full.held_lookups;
  reduced.wide.rows = full.wide.rows;
  reduced.wide.groups = full.wide.groups;
  add_nodes(problem.data(), bases, shapes, reduced);
  std::vector<std::vector<float>> columns;
  for (Folded& node : std::span(shapes).first(nodes)) {
    columns.push_back(std::move(node.rows));
    drop_faint_strips(node.least_entry, columns.back());
  }
  set_matrix(columns, reduced);
  auto folded = shapes.begin() + static_cast<std::ptrdiff_t>(nodes);
  for (std::size_t t = 0; t < full.terms.size(); ++t) {
    for (const auto& correction : bases[t].checks) {
      std::vector<float> check(nodes);
      std::ranges::copy(correction.size, check.begin() + reduced.terms[t].first_bin);
      check.insert(check.end(), folded->rows.begin(),
                   folded->rows.begin() + std::ssize(full.wide.rows));
      check.push_back(static_cast<float>(folded->unseen));
      reduced.checks.insert(reduced.checks.end(), check.begin(), check.end());
      ++folded;
    }
  }
  const std::size_t set = kernels::checks_per_term * (nodes + full.wide.rows.size() + 1);
  reduced.checks.resize((reduced.checks.size() + set - 1) / set * set);
  finish_tables(problem.model(), problem.data().parameters, reduced);
  return reduced;
}

}  // namespace augspec
