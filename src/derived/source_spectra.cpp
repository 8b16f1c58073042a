#include "src/derived/source_spectra.hpp"

namespace augspec {

SourceSpectra::SourceSpectra(const ProblemData& problem, std::vector<double> edges,
                             std::span<const int> spectra)
    : problem_(problem), calls_(std::make_shared<CallCount::element_type>(0)) {
  GraphBuilder builder(problem.model, problem.parameters, calls_, graph_);
  const Formula::Edges grid = builder.grid(std::move(edges));
  for (const int spectrum : spectra) {
    roots_.push_back(builder.expression(problem.model.roots().front().node, spectrum, grid));
  }
}

std::vector<double> SourceSpectra::term(std::span<const double> values, std::size_t spectrum,
                                        const Model::Term& term, bool absorbed) {
  std::vector<double> all;
  problem_.parameters.expand(values, all);
  std::vector<double> photons;
  graph_.evaluate_term(roots_[spectrum], all, term, absorbed)
      .spread(graph_[roots_[spectrum]].bins, photons);
  return photons;
}

}  // namespace augspec
