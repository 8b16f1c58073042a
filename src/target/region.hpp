// The counts of one region, the source's or the background's, and the beams that reach it.
#pragma once

#include "src/instrument/detector.hpp"
#include "src/math/matrices.hpp"
#include "src/target/statistics.hpp"

namespace augspec {

class CountedRegion {
 public:
  /// The region of a spectrum's source or, if it has a model, that of its background.
  static CountedRegion make(const ProblemData& problem, int spectrum, bool of_background,
                            Rates rates, Detail detail, GraphBuilder& builder);

  /// Roughly what an evaluation costs, in multiplications.
  [[nodiscard]] double work() const;
  /// What the last one cost, beyond the model's graph.
  [[nodiscard]] double last_work() const { return last_work_; }

  /// Where few photons have changed since the last call, as with a line, only those are folded.
  const Score& evaluate(ModelGraph& graph, std::span<const double> values, bool with_slopes);

  // These follow an evaluation with slopes, and add to arrays by slot.
  void add_gradient(const ModelGraph& graph, Vector& gradient);
  void add_information(const ModelGraph& graph, Matrix& information) const;
  /// The slopes of the model's brightness. Returns the data's.
  double add_brightness(const ModelGraph& graph, Vector& slopes);

 private:
  struct Folded {
    Beam beam;
    std::uint64_t version = 0;
    std::vector<double> photons = {};  ///< That `expected_` holds.
  };

  CountedRegion(std::vector<Beam> beams, AnyStatistic statistic, const RowMap& map);

  bool fold_changes(const ModelGraph& graph);
  bool is_clear_of_rounding();
  void add_projection(const ModelGraph& graph, Vector& sums);

  std::vector<Folded> beams_;
  AnyStatistic statistic_;
  int rows_;
  Score score_;
  double last_work_ = 0;
  std::vector<double> expected_, by_row_;
  Touched touched_;
  /// By stretch: the most that its rows have held together, since all was last folded.
  std::vector<double> brightest_;
  Patch by_bin_;
};

}  // namespace augspec
