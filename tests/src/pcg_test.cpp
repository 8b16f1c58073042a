// Layer 4 for the default sampler: Geweke's test, and simulation-based calibration.
#include "src/sample/pcg.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <numeric>

#include "augspec/sample.hpp"
#include "tests/support/geweke.hpp"
#include "tests/support/statistics.hpp"

namespace augspec::test {
namespace {

Model faint_power_law() {
  return make_model("wabs*powerlaw",
                    {"wabs.nH ~ loguniform(0.05, 3)", "powerlaw.PhoIndex ~ normal(1.5, 0.4)",
                     "powerlaw.norm ~ loguniform(1e-5, 1e-4)"});
}

TEST(Pcg, PassesGewekesTestWithEachBackground) {
  for (const std::string background : {"none", "fixed", "binned:8", "smooth"}) {
    EXPECT_LT(geweke_statistic({faint_power_law(), background,
                                [](const Problem&, Workbench& bench) {
                                  return pcg_iteration(bench.setup(), 4);
                                }}),
              geweke_limit)
        << background;
  }
}

TEST(Pcg, PassesGewekesTestOnTheReducedFold) {
  std::atomic<int> reduced = 0;
  std::atomic<int> all = 0;
  const auto iteration = [&](const Problem&, Workbench& bench) {
    ++all;
    reduced += bench.setup().reduced != nullptr && !has_surrogate(bench.setup()) ? 1 : 0;
    return pcg_iteration(bench.setup(), 4);
  };
  EXPECT_LT(geweke_statistic({.model = faint_power_law(),
                              .iteration = iteration,
                              .chains = 800,
                              .fold = SecondFold::reduced}),
            geweke_limit);
  EXPECT_GT(reduced, 0.9 * all);
}

TEST(Pcg, GewekesTestCatchesParametersThatStandStill) {
  const auto rates_alone = [](const Problem&, Workbench&) {
    kernels::Program program;
    return program.add<kernels::SplitBackground>(kernels::Impute::draw)
        .add<kernels::UpdateRates>(kernels::Impute::draw);
  };
  EXPECT_THROW(
      geweke_statistic({.model = faint_power_law(), .iteration = rates_alone, .chains = 20}),
      std::runtime_error);
}

TEST(Pcg, GewekesTestCatchesASplitMadeBeforeTheCollapsedMoves) {
  const auto wrong_order = [](const Problem&, Workbench& bench) {
    kernels::Program program;
    program.add<kernels::SplitBackground>(kernels::Impute::draw);
    for (int move = 0; move < 16; ++move) {
      update_source_collapsed(program, bench.setup(), kernels::Rates::given);
    }
    return program.add<kernels::UpdateRates>(kernels::Impute::draw);
  };
  EXPECT_GT(
      geweke_statistic({.model = faint_power_law(), .iteration = wrong_order, .chains = 4000}),
      geweke_limit);
}

TEST(Pcg, PassesGewekesTestWhenTheRatesAreDrawnSeldom) {
  const auto iteration = [](const Problem&, Workbench& bench) {
    bench.state().control->period = 3;
    return pcg_iteration(bench.setup(), 1);
  };
  EXPECT_LT(geweke_statistic({.model = faint_power_law(), .iteration = iteration, .iterations = 5}),
            geweke_limit);
}

Model two_continua_and_a_line() {
  return make_model("wabs*(powerlaw+bbodyrad+gaussian)",
                    {"wabs.nH ~ loguniform(0.05, 3)", "powerlaw.PhoIndex ~ normal(1.5, 0.4)",
                     "powerlaw.norm ~ loguniform(1e-5, 1e-4)", "bbodyrad.kT ~ uniform(0.3, 1)",
                     "bbodyrad.norm ~ loguniform(1e-3, 1e-1)", "gaussian.LineE ~ uniform(2, 7)",
                     "gaussian.Sigma = 1", "gaussian.norm ~ uniform(0, 3e-5)"});
}

TEST(Pcg, PassesGewekesTestInBlocksWithAndWithoutASurrogate) {
  const auto iteration = [](const Problem& problem, Workbench& bench) {
    EXPECT_EQ(pcg_blocks(problem.data().tables).size(), 4);
    return pcg_iteration(bench.setup(), 2);
  };
  for (const SecondFold fold : {SecondFold::none, SecondFold::crude_surrogate}) {
    EXPECT_LT(geweke_statistic({.model = two_continua_and_a_line(),
                                .iteration = iteration,
                                .chains = 1000,
                                .fold = fold}),
              geweke_limit)
        << static_cast<int>(fold);
  }
}

TEST(Pcg, GewekesTestCatchesAnExcursionThatIsNotCorrected) {
  const auto uncorrected = [](const Problem&, Workbench& bench) {
    kernels::Program program;
    evaluate(program.within(kernels::Scope::reduced), bench.setup(), kernels::current,
             kernels::Given::values, kernels::Rates::given);
    for (int move = 0; move < 8; ++move) {
      update_source_collapsed(program, bench.setup(), kernels::Rates::given, move % 4);
    }
    return program;
  };
  EXPECT_GT(geweke_statistic({.model = two_continua_and_a_line(),
                              .iteration = uncorrected,
                              .chains = 1000,
                              .fold = SecondFold::crude_surrogate}),
            geweke_limit);
}

// The two folds differ in their coordinates too, by too little for Geweke's test to see.
TEST(Pcg, TakesEveryExcursionWhenTheLikelihoodHasNoSay) {
  const auto at_the_prior = [](const Problem&, Workbench& bench) {
    bench.state().control->power = 0;
    kernels::Program program;
    update_source_by_excursion(program, bench.setup(), 2);
    return program;
  };
  constexpr int excursions = 500;
  run_once({.model = two_continua_and_a_line(),
            .iteration = at_the_prior,
            .fold = SecondFold::crude_surrogate,
            .iterations = excursions},
           [&](Workbench& bench) {
             const double* taken = &bench.state().tally(
                 kernels::excursion_tally * kernels::tally_entries + kernels::independent_taken, 0);
             EXPECT_EQ(std::reduce(taken, taken + bench.lanes()), excursions * bench.lanes());
           });
}

TEST(Pcg, TheTruthHasAUniformRankAmongItsDraws) {
  constexpr int count = 600;
  constexpr int cells = 10;
  const Problem blank =
      make_problem(synthetic_observation(40, 200),
                   faint_power_law().set("powerlaw.norm ~ loguniform(1e-7, 1e-3)"));
  std::mt19937_64 random(3);
  std::vector<Source> sources;
  std::vector<std::vector<double>> truths;
  for (int k = 0; k < count; ++k) {
    const JointState truth = draw_state(blank, random);
    truths.push_back(truth.values);
    sources.push_back(
        {std::to_string(k), make_problem(draw_counts(blank, truth, random), blank.model())});
  }
  const auto outcomes =
      sample(sources, {.chains = 16, .ess = 400}, {.device = Device::cpu, .seed = 5});
  for (std::size_t p = 0; p < 3; ++p) {
    std::vector<double> ranks(cells);
    for (int k = 0; k < count; ++k) {
      ASSERT_TRUE(outcomes[k].result) << outcomes[k].failure;
      const std::vector<double>& draws = outcomes[k].result->parameters[p].draws;
      const auto below = std::ranges::count_if(draws, [&](double x) { return x < truths[k][p]; });
      ++ranks[below * cells / (std::ssize(draws) + 1)];
    }
    EXPECT_GT(chi_square_p(ranks, std::vector<double>(cells, 1.0 * count / cells)), false_alarm)
        << p;
  }
}

}  // namespace
}  // namespace augspec::test
