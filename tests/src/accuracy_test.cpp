// The accuracy rule: whatever the precision and the fold, a difference of log-likelihoods within
// the posterior's bulk is within 0.01 of plain double precision, up to 1e8 counts.
#include <gtest/gtest.h>

#include <algorithm>

#include "augspec/sample.hpp"
#include "src/sample/tempering.hpp"
#include "tests/support/plain_likelihood.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {
namespace {

/// The range of the sampler's error over its own draws.
double error_range(const Problem& problem) {
  const Posterior posterior =
      sample(problem, {.chains = 16, .draws = 20}, {.device = Device::cpu, .seed = 1});
  std::vector<double> errors;
  for (std::size_t draw = 0; draw < posterior.cstat.size(); ++draw) {
    std::vector<double> values;
    for (const Quantity& parameter : posterior.parameters) {
      values.push_back(parameter.draws[draw]);
    }
    errors.push_back(-0.5 * posterior.cstat[draw] -
                     plain_log_likelihood(plain_channels(problem, values), {}));
  }
  return std::ranges::max(errors) - std::ranges::min(errors);
}

Observation spectrum_of(double counts, const std::string& column) {
  return simulated(make_model("wabs*(powerlaw+bbodyrad)",
                              {"wabs.nH = " + column, "powerlaw.PhoIndex = 1.7",
                               "powerlaw.norm = 1e-3", "bbodyrad.kT = 0.6", "bbodyrad.norm = 0.1"}),
                   300, 700, 1, counts * 1.6);
}

TEST(Accuracy, HoldsFromTenToAHundredMillionCounts) {
  // The model lacks the black body, and a poor fit is the hard case for rounding.
  for (const double counts : {10.0, 1e3, 1.8e5, 2e6, 1e8}) {
    const Problem problem =
        make_problem(spectrum_of(counts, "0.3"), Model("wabs*powerlaw"), "fixed");
    EXPECT_NEAR(std::log10(problem.total_counts()), std::log10(counts), 0.4);
    EXPECT_LT(error_range(problem), 0.01) << counts;
  }
}

TEST(Accuracy, HoldsWithStrayCountsUnderHeavyAbsorption) {
  EXPECT_LT(
      error_range(make_problem(spectrum_of(1e5, "40"), Model("wabs*powerlaw"), "none", "0.4:9")),
      0.01);
}

TEST(Accuracy, HoldsWithTwoContinuaAndWithABrightNarrowLine) {
  EXPECT_LT(error_range(
                make_problem(spectrum_of(1e5, "0.3"), Model("wabs*(powerlaw+bbodyrad)"), "fixed")),
            0.01);
  const Settings shape = {"powerlaw.PhoIndex = 2", "gaussian.Sigma = 0.01"};
  const Observation line = simulated(make_model("powerlaw+gaussian", shape)
                                         .set("powerlaw.norm = 1e-4")
                                         .set("gaussian.LineE = 6.4")
                                         .set("gaussian.norm = 0.015"),
                                     300, 700);
  EXPECT_LT(error_range(make_problem(
                line, make_model("powerlaw+gaussian", shape).set("gaussian.LineE ~ uniform(6, 7)"),
                "fixed")),
            0.01);
}

TEST(Accuracy, HoldsAfterExcursionsOnASurrogate) {
  EXPECT_LT(error_range(
                make_problem(spectrum_of(1e4, "0.3"), Model("wabs*(powerlaw+gaussian)"), "fixed")),
            0.01);
}

TEST(Accuracy, AContinuumGetsAReducedFoldAndAFreeLineOnlyASurrogate) {
  const Observation observation = spectrum_of(1e4, "0.3");
  const std::vector<Source> sources = {
      {"a", make_problem(observation, Model("wabs*powerlaw"))},
      {"b", make_problem(observation, Model("powerlaw+gaussian"))}};
  std::vector<std::exception_ptr> failures(2);
  const auto populations =
      temper(Engine(kernels::make_cpu_backend(), {.seed = 1}), sources, failures);
  ASSERT_NE(populations[0].reduced, nullptr);
  EXPECT_LT(populations[0].reduced->wide.bins.size(), 30);
  EXPECT_FALSE(populations[0].reduced->is_surrogate);
  ASSERT_NE(populations[1].reduced, nullptr);
  EXPECT_TRUE(populations[1].reduced->is_surrogate);
}

}  // namespace
}  // namespace augspec::test
