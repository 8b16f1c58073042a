// The survey kernel on each back end, against the long path on the CPU.
#include "src/survey/survey.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/packets.hpp"

namespace augspec::test {
namespace {

AUGSPEC_ON_EACH_BACKEND(Surveys);

/// Each comparison is at six standard errors.
void expect_as_on_long_path(const Posterior& found, const Problem& problem) {
  const Posterior expected = sample(problem, {.ess = 8000}, {.device = Device::cpu, .seed = 2});
  for (const auto quantities : {&Posterior::parameters, &Posterior::derived}) {
    ASSERT_EQ((found.*quantities).size(), (expected.*quantities).size());
    for (const Quantity& quantity : found.*quantities) {
      const Summary& own = quantity.summary;
      const Summary& other = expected[quantity.name].summary;
      const double error = 6 * other.sd * std::sqrt(1 / own.ess_bulk + 1 / other.ess_bulk);
      EXPECT_NEAR(own.mean, other.mean, error) << quantity.name;
      EXPECT_NEAR(own.sd, other.sd, error) << quantity.name;
      // A normal's 5% quantile is 2.1 times as uncertain as its mean.
      EXPECT_NEAR(own.q05, other.q05, 2.1 * error) << quantity.name;
      EXPECT_EQ(quantity.draws.size(), 50);
    }
  }
  EXPECT_NEAR(found.log_evidence, expected.log_evidence,
              6 * std::hypot(found.log_evidence_error, expected.log_evidence_error));
  EXPECT_NEAR(found.predictive_p_value, expected.predictive_p_value, 6 * std::sqrt(0.5 / 256));
  EXPECT_GE(found.least_ess(), 400);
  EXPECT_LE(found.worst_r_hat(), r_hat_limit);
}

TEST_P(Surveys, AgreeWithTheLongPathUnderEachBackground) {
  if (precision() == kernels::Precision::wide && GetParam().name != "scalar") {
    GTEST_SKIP() << "the survey kernel is in float";
  }
  const std::vector<Packed> sources = {
      small_source(1, "binned", {.fluxes = {{1.7, 2}}, .luminosities = {{3, 3.2}}, .redshift = 1}),
      small_source(2, "fixed"), small_source(3, "smooth")};
  const auto results = solve_all(backend(), sources);
  for (std::size_t k = 0; k < sources.size(); ++k) {
    SCOPED_TRACE(k);
    const auto posterior = survey_posterior(sources[k].problem, sources[k].packet, results[k]);
    ASSERT_TRUE(posterior);
    expect_as_on_long_path(*posterior, sources[k].problem);
  }
}

}  // namespace
}  // namespace augspec::test
