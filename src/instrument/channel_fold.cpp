#include "src/instrument/channel_fold.hpp"

#include <numeric>

namespace augspec {

ChannelFold::ChannelFold(const ProblemData& problem, bool with_background)
    : problem_(problem), calls_(std::make_shared<CallCount::element_type>(0)) {
  GraphBuilder builder(problem.model, problem.parameters, calls_, graph_);
  for (int s = 0; s < std::ssize(problem.observations); ++s) {
    std::vector<int> rows(problem.selections[s].channels.size());
    std::iota(rows.begin(), rows.end(), 0);
    const RowMap map = map_rows(problem.observations[s], problem.selections[s], rows);
    spectra_.push_back({map.rows, map.padded_rows(), {}});
    for (const Model::Root& root : problem.model.roots()) {
      if (with_background || root.name != Model::background_name) {
        std::ranges::move(make_beams(problem, s, root, map, builder),
                          std::back_inserter(spectra_.back().beams));
      }
    }
  }
}

std::vector<double> ChannelFold::counts(std::span<const double> values,
                                        const Model::Term* term) const {
  std::unique_lock lock(mutex_);
  if (idle_.empty()) {
    idle_.push_back(graph_);
  }
  ModelGraph graph = std::move(idle_.back());
  idle_.pop_back();
  lock.unlock();

  std::vector<double> all;
  problem_.parameters.expand(values, all);
  std::vector<double> counts;
  for (const Spectrum& spectrum : spectra_) {
    const std::size_t first = counts.size();
    counts.resize(first + spectrum.padded_rows);
    for (const Beam& beam : spectrum.beams) {
      beam.fold->add(term == nullptr ? graph.evaluate(beam.node, all, false).value
                                     : graph.evaluate_term(beam.node, all, *term, true),
                     std::span(counts).subspan(first));
    }
    counts.resize(first + spectrum.rows);
  }
  lock.lock();
  idle_.push_back(std::move(graph));
  return counts;
}

}  // namespace augspec
