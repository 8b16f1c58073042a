// The photons of the source's terms on any grid, before the instrument.
#pragma once

#include "src/graph/graph_builder.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {

/// It belongs to one thread.
class SourceSpectra {
 public:
  /// With the parameters of each of `spectra`. `problem` must outlive it.
  SourceSpectra(const ProblemData& problem, std::vector<double> edges,
                std::span<const int> spectra);

  /// photons/cm2/s by bin, for the `spectrum`th of those.
  std::vector<double> term(std::span<const double> values, std::size_t spectrum,
                           const Model::Term& term, bool absorbed);
  [[nodiscard]] std::int64_t external_calls() const { return *calls_; }

 private:
  const ProblemData& problem_;
  CallCount calls_;
  ModelGraph graph_;
  std::vector<int> roots_;
};

}  // namespace augspec
