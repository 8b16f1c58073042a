// What a run's verdict rests on, beside its chains: Pareto's k, and populations that agree.
#include "src/summary/convergence.hpp"

#include <gmock/gmock.h>

#include <algorithm>

#include "src/sample/approach.hpp"
#include "src/sample/verdict.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {
namespace {

TEST(ParetoK, IsTheShapeOfTheWeightsTail) {
  std::mt19937_64 random(1);
  for (const double shape : {0.2, 0.5, 1.0}) {
    std::vector<double> log_weights(100'000);
    std::ranges::generate(log_weights,
                          [&] { return shape * std::exponential_distribution()(random); });
    // The fit is to 950 weights, so its standard error is (1 + k) / 31.
    EXPECT_NEAR(pareto_k_of(log_weights), shape, 4.5 * (1 + shape) / 31);
  }
  EXPECT_TRUE(std::isnan(pareto_k_of({1, 2, 3})));
}

/// A population of one point, whose value is its log evidence.
Approach ending_at(double log_evidence, bool capped = false) {
  return {{{1, {1, {log_evidence}}, {}, {0}, log_evidence, 0.01}}, {}, capped};
}

TEST(Populations, AreAddedUntilAnotherConfirmsTheBest) {
  Approaches approaches;
  for (const double log_evidence : {-30.0, -20.0, -29.9}) {
    approaches.add(ending_at(log_evidence));
    EXPECT_TRUE(approaches.wants_another());
  }
  approaches.add(ending_at(-20.3));
  EXPECT_TRUE(approaches.agree());
  EXPECT_FALSE(approaches.wants_another());
  EXPECT_THAT(approaches.last_stage(4).values.coordinates,
              testing::ElementsAre(-20, -20, -20.3, -20.3));
}

TEST(Populations, AgreeOnAPlaceWhateverTheirEvidence) {
  const auto agree_at = [](double shift) {
    Approaches approaches;
    approaches.add({{{1, {1, {1, 2, 3, 4, 5}}, {}, {}, -20}}});
    approaches.add({{{1, {1, {1 + shift, 2 + shift, 3 + shift, 4 + shift}}, {}, {}, -25}}});
    return approaches.agree();
  };
  EXPECT_TRUE(agree_at(0.5));
  EXPECT_FALSE(agree_at(4));
}

TEST(Populations, EndAtTheirCaps) {
  Approaches scattered;
  while (scattered.wants_another()) {
    scattered.add(ending_at(10.0 * scattered.size()));
  }
  EXPECT_EQ(scattered.size(), 8);
  EXPECT_FALSE(scattered.agree());

  Approaches capped;
  capped.add(ending_at(0, true));
  EXPECT_TRUE(capped.capped());
  EXPECT_FALSE(capped.wants_another());
}

TEST(Verdict, ADoubtOfTheWarmUpOrOfTheWeightsWithdrawsConvergence) {
  const Problem problem = make_problem(typical_spectrum(20, 30), Model("powerlaw"));
  const auto warnings = [&](const std::string& doubt, double pareto_k) {
    Posterior posterior;
    posterior.converged = true;
    posterior.log_evidence_error = 0.5;
    posterior.pareto_k = pareto_k;
    Population population;
    population.doubt = doubt;
    add_doubts(problem, population, posterior);
    EXPECT_EQ(posterior.converged, posterior.warnings.empty());
    return posterior.warnings;
  };
  EXPECT_THAT(warnings("", 0.3), testing::IsEmpty());
  EXPECT_THAT(warnings("", 0.9), testing::ElementsAre(testing::HasSubstr("Pareto's k = 0.90")));
  EXPECT_THAT(warnings("a cap", 0.3), testing::ElementsAre(testing::HasSubstr("a cap")));
}

}  // namespace
}  // namespace augspec::test
