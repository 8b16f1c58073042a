// The posterior of a population's parameters.
//
// A source's likelihood is the mean, over its draws, of the population's density over its own
// prior's. That density is a weighted sum of fixed shapes, so each source is reduced once to a
// weight for each.
#pragma once

#include "src/inference/target.hpp"
#include "src/population/kept_draws.hpp"

namespace augspec {

class PopulationTarget : public Target {
 public:
  PopulationTarget(const KeptDraws& draws, const PopulationOptions& options);

  [[nodiscard]] std::unique_ptr<Target> clone() const override {
    return std::make_unique<PopulationTarget>(*this);
  }
  [[nodiscard]] int dimension() const override { return is_histogram() ? options_.bins - 1 : 2; }
  [[nodiscard]] const Layout& layout() const override { return layout_; }
  double log_likelihood(const Vector& x, Vector* gradient, Matrix* information) override;
  Vector draw_start(int number, Random& random) override;

  /// The mean and the sd, or each bin's share.
  [[nodiscard]] Vector parameters_at(const Vector& x) const;
  /// The density in each bin of a histogram, or at each node of a normal's grid.
  [[nodiscard]] Vector heights_at(const Vector& x) const;
  /// Between the nodes, or in the bin.
  [[nodiscard]] double density(const Vector& heights, double value) const;
  [[nodiscard]] double source_likelihood(std::size_t source, const Vector& heights) const;
  [[nodiscard]] const std::vector<double>& nodes() const { return shared_->nodes; }

 private:
  struct Reduced {
    std::vector<double> nodes;  ///< A histogram's edges.
    std::vector<int> firsts;    ///< By source: the first shape that it has a weight for.
    std::vector<std::size_t> offsets = {0};
    std::vector<float> weights;
    std::vector<float> squares;     ///< The same sums, of the draws' squared weights.
    double centre = 0, spread = 1;  ///< Of all the draws.
  };

  [[nodiscard]] bool is_histogram() const {
    return options_.distribution == PopulationOptions::histogram;
  }
  [[nodiscard]] std::span<const float> weights_of(std::size_t source) const;

  PopulationOptions options_;
  Layout layout_;
  std::shared_ptr<const Reduced> shared_;
};

}  // namespace augspec
