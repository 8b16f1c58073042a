// Layer 3: the steps that evaluate a point, against the plain likelihood, on awkward sizes.
#include <algorithm>

#include "kernels/random/gamma.hpp"
#include "src/run/evaluation.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/plain_likelihood.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {
namespace {

AUGSPEC_ON_EACH_BACKEND(LikelihoodSteps);

Model varied_model() {
  return make_model(
      "wabs*(powerlaw+gaussian)+zwabs*bbodyrad+constant*expabs*logpar",
      {"wabs.nH ~ loguniform(0.1, 1)", "powerlaw.PhoIndex ~ normal(1.8, 0.3)",
       "powerlaw.norm ~ lognormal(-9.5, 0.3)", "gaussian.Sigma ~ loguniform(0.001, 1)",
       "gaussian.norm ~ gamma(2, 1e6)", "zwabs.Redshift ~ uniform(0, 2)", "zwabs.nH = wabs.nH",
       "bbodyrad.kT ~ loguniform(0.1, 2)", "bbodyrad.norm ~ loguniform(1e-4, 1e-2)",
       "logpar.alpha ~ uniform(1, 2)", "logpar.beta ~ uniform(0, 1)", "logpar.norm = 1e-6"});
}

/// Evaluates a point from the prior in each lane.
void evaluate_prior_draws(const Problem& problem, Workbench& bench, kernels::Rates rates) {
  std::mt19937_64 random(7);
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    set_values(bench, lane, prior_draw(problem, random));
  }
  kernels::Program program;
  evaluate(program, bench.setup(), kernels::current, kernels::Given::values,
           kernels::Rates::integrated);
  if (rates == kernels::Rates::given) {
    program.add<kernels::LogLikelihood>(kernels::current, rates);
  }
  bench.run(program);
}

std::vector<double> lane_of(std::span<const double> field, int lanes, int lane) {
  std::vector<double> values;
  for (std::size_t k = lane; k < field.size(); k += lanes) {
    values.push_back(field[k]);
  }
  return values;
}

/// The largest relative error of the fold, and the largest error of the log-likelihood.
std::array<double, 2> errors_against_plain(const Problem& problem, Workbench& bench) {
  const auto source = bench.read(&kernels::Arrays::current_source);
  const auto rates = bench.read(&kernels::Arrays::rate);
  std::array<double, 2> worst = {};
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    const auto channels = plain_channels(problem, get_values(bench, lane));
    std::size_t row = 0;
    for (const PlainChannel& channel : channels) {
      if (channel.counts > 0) {
        const double folded = source[row++ * bench.lanes() + lane];
        worst[0] = std::max(worst[0], std::abs(folded - channel.source) / (channel.source + 1e-9));
      }
    }
    const double plain = plain_log_likelihood(channels, lane_of(rates, bench.lanes(), lane));
    const double error = std::abs(bench.state().score(kernels::log_likelihood, lane) - plain);
    worst[1] = std::isnan(error)
                   ? HUGE_VAL
                   : std::max(worst[1], error / std::max(1.0, std::abs(plain) / 1000));
  }
  return worst;
}

TEST_P(LikelihoodSteps, MatchThePlainLikelihood) {
  for (const auto& size : std::vector<std::array<int, 2>>{{1, 1}, {43, 597}, {131, 37}}) {
    for (const std::string background : {"none", "fixed", "binned:7"}) {
      const Problem problem =
          make_problem(typical_spectrum(size[0], size[1]), varied_model(), background);
      Workbench bench({&problem.data().tables, size[0] == 131 ? 48 : 16, precision()}, backend());
      evaluate_prior_draws(problem, bench, kernels::Rates::given);
      const auto errors = errors_against_plain(problem, bench);
      EXPECT_LT(errors[0], rounding()) << size[0] << background;
      EXPECT_LT(errors[1], 0.003) << size[0] << background;
    }
  }
}

TEST_P(LikelihoodSteps, JoinSpectraOfDifferentSizesAndBackgrounds) {
  Observation bare = typical_spectrum(29, 61, 2);
  bare.background.reset();
  const Problem problem({typical_spectrum(53, 101), bare},
                        varied_model().set("constant.factor[2] = 3"),
                        {{parse_band("0.5:2,3:7"), parse_band("1:9")}});
  Workbench bench({&problem.data().tables, 16, precision()}, backend());
  evaluate_prior_draws(problem, bench, kernels::Rates::given);
  const auto errors = errors_against_plain(problem, bench);
  EXPECT_LT(errors[0], rounding());
  EXPECT_LT(errors[1], 0.003);
}

TEST_P(LikelihoodSteps, TheComparisonCatchesAWrongEntry) {
  const Problem problem = make_problem(typical_spectrum(43, 97), varied_model(), "none");
  kernels::Tables broken = problem.data().tables;
  *std::ranges::max_element(broken.matrix) *= 1.01F;
  Workbench bench({&broken, 16, precision()}, backend());
  evaluate_prior_draws(problem, bench, kernels::Rates::given);
  EXPECT_GT(errors_against_plain(problem, bench)[0], rounding());
}

TEST_P(LikelihoodSteps, SurviveAbsorptionThatUnderflowsAFloat) {
  const Problem problem = make_problem(
      typical_spectrum(97, 211),
      make_model("wabs*powerlaw",
                 {"wabs.nH ~ uniform(20, 40)", "powerlaw.norm ~ loguniform(1e-4, 1e-3)"}),
      "none", "0.5:7");
  // Without the shelf from higher energies, the soft channels have nothing to fall back on.
  Observation sharp = problem.observations().front();
  auto response = std::make_shared<Response>(*sharp.response);
  std::ranges::replace_if(
      response->values, [](float value) { return value < 0.01; }, 0);
  sharp.response = response;
  const Problem absorbed = make_problem(sharp, problem.model(), "none", "0.5:7");
  Workbench bench({&absorbed.data().tables, 16, precision()}, backend());
  evaluate_prior_draws(absorbed, bench, kernels::Rates::given);
  EXPECT_LT(
      std::ranges::min(plain_channels(absorbed, get_values(bench, 0)), {}, &PlainChannel::source)
          .source,
      1e-38);
  EXPECT_LT(errors_against_plain(absorbed, bench)[1], 0.003);
}

TEST_P(LikelihoodSteps, IntegrateOverTheBackgroundRates) {
  const Problem problem = make_problem(typical_spectrum(43, 97), varied_model());
  Workbench bench({&problem.data().tables, 16, precision()}, backend());
  evaluate_prior_draws(problem, bench, kernels::Rates::integrated);
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    EXPECT_NEAR(bench.state().score(kernels::log_likelihood, lane),
                plain_marginal_log_likelihood(plain_channels(problem, get_values(bench, lane))),
                0.03);
  }
}

TEST_P(LikelihoodSteps, PositionsAndValuesDescribeTheSamePoint) {
  const Problem problem = make_problem(typical_spectrum(43, 97), varied_model());
  Workbench bench({&problem.data().tables, 16, precision()}, backend());
  for (std::size_t k = 0; k < problem.parameters().size(); ++k) {
    if (problem.parameters()[k].name == "wabs.nH" ||
        problem.parameters()[k].name == "bbodyrad.norm") {
      bench.state().warps[k] = {2, -1};
    }
  }
  evaluate_prior_draws(problem, bench, kernels::Rates::integrated);
  const std::vector<double> before = get_values(bench, 5);
  const double prior = bench.state().score(kernels::log_prior, 5);
  set_values(bench, 5, std::vector<double>(before.size()));
  kernels::Program program;
  evaluate_terms(program, kernels::current, kernels::Given::position);
  bench.run(program);
  for (std::size_t k = 0; k < before.size(); ++k) {
    EXPECT_NEAR(get_values(bench, 5)[k] / before[k], 1, rounding());
  }
  EXPECT_NEAR(bench.state().score(kernels::log_prior, 5), prior, 1e-3);
}

TEST_P(LikelihoodSteps, BackgroundDrawsAreThoseOfTheScalarDistributions) {
  Observation observation = typical_spectrum(43, 97);
  observation.background->scale.assign(43, 2.0);  // so that both binomial methods are in play
  const Problem problem = make_problem(observation, varied_model());
  const kernels::Tables& tables = problem.data().tables;
  Workbench bench({&tables, 32, precision(), 99}, backend());
  evaluate_prior_draws(problem, bench, kernels::Rates::given);
  const auto source = bench.read(&kernels::Arrays::current_source);
  const auto old_rates = bench.read(&kernels::Arrays::rate);
  bench.run(kernels::Program()
                .add<kernels::SplitBackground>(kernels::Impute::draw)
                .add<kernels::UpdateRates>(kernels::Impute::draw));
  const auto kept = bench.read(&kernels::Arrays::source_counts);
  const auto rates = bench.read(&kernels::Arrays::rate);
  for (std::uint32_t lane = 0; lane < 32; ++lane) {
    for (std::uint32_t g = 0; g < tables.wide.groups.size(); ++g) {
      const auto& group = tables.wide.groups[g];
      double counts = group.counts;
      for (std::uint32_t i = group.first_row; i < static_cast<std::uint32_t>(group.end_row); ++i) {
        const double b = tables.wide.rows[i].background * old_rates[g * 32 + lane];
        const double removed =
            kernels::binomial(kernels::Stream<double>{{99, 1, 0, lane, i}},
                              tables.wide.rows[i].counts, b / (b + source[i * 32 + lane]));
        ASSERT_EQ(kept[i * 32 + lane], tables.wide.rows[i].counts - removed);
        counts += removed;
      }
      const double rate =
          kernels::gamma_variate(kernels::Stream<double>{{99, 1, 1, lane, g}}, counts + 1) /
          (1 + group.leak);
      ASSERT_NEAR(rates[g * 32 + lane] / rate, 1, rounding());
    }
  }
}

}  // namespace
}  // namespace augspec::test
