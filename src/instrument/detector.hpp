// From a model's photons to a spectrum's counts: effective area, pile-up, gain and response.
#pragma once

#include "src/graph/graph_builder.hpp"
#include "src/instrument/fold.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {

/// One of a graph's nodes, and the matrix that turns its photons into counts.
struct Beam {
  int node;
  std::shared_ptr<const Fold> fold;
};

/// A coarse instrument merges the channels and the energy bins that it cannot tell apart. It is
/// many times as quick, and right to a fraction of a standard deviation unless the source is very
/// bright.
enum class Detail { exact, coarse };

/// Puts the used channel k of a spectrum into row `rows[k]`.
RowMap map_rows(const Observation& observation, const Selection& selection,
                std::span<const int> rows);

/// The beams by which one of the model's roots reaches a spectrum's rows.
std::vector<Beam> make_beams(const ProblemData& problem, int spectrum, const Model::Root& root,
                             const RowMap& map, GraphBuilder& builder,
                             Detail detail = Detail::exact);

}  // namespace augspec
