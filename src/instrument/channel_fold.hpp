// The counts that any model gives in each used channel.
#pragma once

#include "src/instrument/detector.hpp"

namespace augspec {

class ChannelFold {
 public:
  /// `problem` must outlive it. A modelled background is among the counts only if asked for.
  ChannelFold(const ProblemData& problem, bool with_background);

  /// One spectrum after another, in the order of their selections. With a `term`, only its part.
  /// Threads may call it at the same time.
  [[nodiscard]] std::vector<double> counts(std::span<const double> values,
                                           const Model::Term* term = nullptr) const;

  [[nodiscard]] bool is_slow() const { return graph_.is_slow(); }
  [[nodiscard]] std::int64_t external_calls() const { return *calls_; }

 private:
  struct Spectrum {
    int rows, padded_rows;
    std::vector<Beam> beams;
  };

  const ProblemData& problem_;
  CallCount calls_;
  ModelGraph graph_;
  std::vector<Spectrum> spectra_;
  mutable std::mutex mutex_;
  mutable std::vector<ModelGraph> idle_;  ///< Copies of the graph, with what they have worked out.
};

}  // namespace augspec
