#include "src/derived/term_photons.hpp"

#include <algorithm>
#include <numeric>

#include "src/graph/graph_builder.hpp"
#include "src/model/catalogue.hpp"
#include "src/problem/evaluate.hpp"
#include "src/problem/term_tables.hpp"
#include "src/run/evaluation.hpp"
#include "src/run/workbench.hpp"

namespace augspec {
namespace {

kernels::Tables tables_on_bins(const ProblemData& data, std::span<const int> spectra,
                               std::span<const double> edges, std::span<const int> bins) {
  std::vector<Model::Term> terms = data.model.terms();
  for (Model::Term term : data.model.terms()) {
    std::erase_if(term.multiplicative, [&](int c) {
      return component_info(data.model.components()[c]).kind != kernels::ComponentKind::scale;
    });
    terms.push_back(term);
  }
  kernels::Tables tables;
  tables.strip_runs = {0};
  for (const int j : bins) {
    tables.wide.bins.push_back(make_bin(edges[j], edges[j + 1]));
    tables.wide.sensitivity.push_back({1, 0});
  }
  for (const int spectrum : spectra) {
    add_terms(data.model, terms, data.parameters, spectrum, 0, 1, tables);
  }
  finish_tables(data.model, data.parameters, tables);
  return tables;
}

class KernelPhotons final : public TermPhotons {
 public:
  explicit KernelPhotons(kernels::Tables tables)
      : tables_(std::move(tables)), bench_({&tables_, most_points}) {
    evaluate_terms(program_, kernels::current, kernels::Given::values);
  }

  std::vector<Matrix> evaluate(std::span<const std::vector<double>> points) override {
    set_points(bench_, [&](int lane) { return points[lane % points.size()]; });
    bench_.run(program_);
    const std::vector<double> shapes = bench_.read(&kernels::Arrays::photons);
    const std::vector<double> scales = bench_.read(&kernels::Arrays::term_scale);
    const auto bins = std::ssize(tables_.wide.bins);
    std::vector<Matrix> terms;
    for (std::size_t first = 0; first < scales.size(); first += most_points) {
      terms.emplace_back(Eigen::Map<const Vector>(&scales[first], std::ssize(points)).asDiagonal() *
                         Eigen::Map<const Matrix>(&shapes[first * bins], most_points, bins)
                             .topRows(std::ssize(points)));
    }
    return terms;
  }

 private:
  kernels::Tables tables_;
  Workbench bench_;
  kernels::Program program_;
};

class GraphPhotons final : public TermPhotons {
 public:
  GraphPhotons(const ProblemData& problem, std::span<const int> spectra,
               const std::vector<double>& edges)
      : problem_(problem),
        calls_(std::make_shared<CallCount::element_type>(0)),
        bins_(static_cast<int>(edges.size()) - 1) {
    GraphBuilder builder(problem.model, problem.parameters, calls_, graph_);
    const Formula::Edges grid = builder.grid(edges);
    for (const int spectrum : spectra) {
      roots_.push_back(builder.expression(problem.model.roots().front().node, spectrum, grid));
    }
  }

  std::vector<Matrix> evaluate(std::span<const std::vector<double>> points) override {
    const std::vector<Model::Term>& own = problem_.model.terms();
    std::vector<Matrix> terms(2 * roots_.size() * own.size(), Matrix(points.size(), bins_));
    std::vector<double> slots;
    std::vector<double> photons;
    for (int point = 0; point < std::ssize(points); ++point) {
      problem_.parameters.expand(points[point], slots);
      for (std::size_t t = 0; t < terms.size(); ++t) {
        const bool absorbed = t / own.size() % 2 == 0;
        graph_.evaluate_term(roots_[t / (2 * own.size())], slots, own[t % own.size()], absorbed)
            .spread(bins_, photons);
        terms[t].row(point) = Eigen::Map<const Vector>(photons.data(), bins_);
      }
    }
    return terms;
  }

  [[nodiscard]] std::int64_t external_calls() const override { return *calls_; }

 private:
  const ProblemData& problem_;
  CallCount calls_;
  int bins_;
  ModelGraph graph_;
  std::vector<int> roots_;
};

}  // namespace

kernels::Tables tables_on_grid(const ProblemData& problem, std::span<const int> spectra,
                               std::span<const double> edges) {
  std::vector<int> bins(edges.size() - 1);
  std::iota(bins.begin(), bins.end(), 0);
  return tables_on_bins(problem, spectra, edges, bins);
}

std::unique_ptr<TermPhotons> make_term_photons(const ProblemData& problem,
                                               std::span<const int> spectra,
                                               const std::vector<double>& edges) {
  if (!problem.beyond_kernels.empty()) {
    return std::make_unique<GraphPhotons>(problem, spectra, edges);
  }
  return std::make_unique<KernelPhotons>(tables_on_grid(problem, spectra, edges));
}

std::unique_ptr<TermPhotons> make_term_photons(const ProblemData& problem,
                                               std::span<const int> spectra,
                                               const std::vector<double>& edges,
                                               std::span<const int> bins) {
  return std::make_unique<KernelPhotons>(tables_on_bins(problem, spectra, edges, bins));
}

}  // namespace augspec
