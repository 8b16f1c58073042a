// The photons of a model's terms on any energy bins, with and without their absorbers.
#pragma once

#include "src/math/matrices.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {

/// Its terms are, with each of some spectra's parameters, the model's and then the same without
/// absorbers.
class TermPhotons {
 public:
  static constexpr int most_points = 64;

  TermPhotons() = default;
  TermPhotons(const TermPhotons&) = delete;
  TermPhotons& operator=(const TermPhotons&) = delete;
  virtual ~TermPhotons() = default;

  /// photons/cm2/s. For each term, a row for each point and a column for each bin.
  virtual std::vector<Matrix> evaluate(std::span<const std::vector<double>> points) = 0;
  [[nodiscard]] virtual std::int64_t external_calls() const { return 0; }
};

/// Those terms on all the bins between `edges`, for a problem that the kernels take.
kernels::Tables tables_on_grid(const ProblemData& problem, std::span<const int> spectra,
                               std::span<const double> edges);

/// On all the bins between `edges`. `problem` must outlive it.
std::unique_ptr<TermPhotons> make_term_photons(const ProblemData& problem,
                                               std::span<const int> spectra,
                                               const std::vector<double>& edges);

/// On some of those bins, for a problem that the kernels take.
std::unique_ptr<TermPhotons> make_term_photons(const ProblemData& problem,
                                               std::span<const int> spectra,
                                               const std::vector<double>& edges,
                                               std::span<const int> bins);

}  // namespace augspec
