// Layer 4 for data augmentation, narrow lines and the free continuum.
#include "src/sample/da.hpp"

#include <gtest/gtest.h>

#include "src/problem/problem_data.hpp"
#include "src/sample/pcg.hpp"
#include "tests/support/geweke.hpp"
#include "tests/support/statistics.hpp"

namespace augspec::test {
namespace {

/// Every kind of prior that has a conjugate draw, and one that has none.
Model continuum_and_line(const std::string& line = "gaussian") {
  return make_model("expabs*(powerlaw+" + line + ")",
                    {"expabs.LowECut ~ uniform(0, 2)", "powerlaw.PhoIndex = 1",
                     "powerlaw.norm ~ lognormal(-10.5, 0.5)", line + ".LineE ~ uniform(2, 7)",
                     line + ".norm ~ gamma(3, 7e4)"});
}

TEST(Da, EveryCombinationPassesGewekesTest) {
  const Model model = continuum_and_line().set("gaussian.Sigma ~ loguniform(0.3, 2)");
  for (const Augmentation augmentation :
       {Augmentation::standard, Augmentation::conditional, Augmentation::expanded}) {
    for (const int inner : {1, 3}) {
      const auto iteration = [&](const Problem&, Workbench& bench) {
        return da_iteration(bench.setup(), {augmentation, inner});
      };
      EXPECT_LT(geweke_statistic({.model = model,
                                  .iteration = iteration,
                                  .augmented = true,
                                  .chains = 1000,
                                  .blocks = da_blocks}),
                geweke_limit)
          << to_string(augmentation) << inner;
    }
  }
}

TEST(Da, PassesGewekesTestWithFlatPriorsOnNormAndWidth) {
  const Model model = continuum_and_line()
                          .set("gaussian.Sigma ~ uniform(0.1, 1)")
                          .set("gaussian.LineE ~ loguniform(1, 9)")
                          .set("gaussian.norm ~ uniform(0, 3e-5)")
                          .set("powerlaw.norm ~ loguniform(1e-6, 1e-4)");
  const auto iteration = [](const Problem&, Workbench& bench) {
    return da_iteration(bench.setup(), {});
  };
  EXPECT_LT(geweke_statistic(
                {.model = model, .iteration = iteration, .augmented = true, .blocks = da_blocks}),
            geweke_limit);
}

TEST(Da, GewekesTestCatchesALineWithoutItsAbsorbedPhotons) {
  const auto forgetful = [](const Problem&, Workbench& bench) {
    kernels::Program program;
    Augmenter augmenter(program, bench.setup(), Augmentation::conditional, kernels::Impute::draw);
    augmenter.impute_detected(kernels::Impute::draw);
    augmenter.impute_terms(kernels::Impute::draw);
    return program.add<kernels::LineEnergies>(kernels::Impute::draw)
        .add<kernels::UpdateLines>(kernels::Impute::draw);
  };
  EXPECT_GT(geweke_statistic({.model = continuum_and_line().set("gaussian.Sigma = 1.5"),
                              .iteration = forgetful,
                              .augmented = true,
                              .chains = 500}),
            geweke_limit);
}

TEST(Pcg, PassesGewekesTestWithTwoNarrowLinesOfEachShape) {
  for (const std::string line : {"delta", "gaussian", "student"}) {
    Model model =
        make_model("powerlaw+delta+" + line, {"powerlaw.PhoIndex = 1", "powerlaw.norm = 2e-5",
                                              "delta.LineE ~ normal(3, 1)", "delta.norm = 1e-5"});
    const std::string name = line == "delta" ? "delta_2" : line;
    model.set(name + ".LineE ~ loguniform(1, 12)").set(name + ".norm ~ uniform(0, 3e-5)");
    if (line != "delta") {
      model.set(line + ".Sigma = 0.04");
    }
    const auto iteration = [](const Problem& problem, Workbench& bench) {
      EXPECT_TRUE(problem.data().tables.scans.at(1).narrow);
      return pcg_iteration(bench.setup(), 2);
    };
    EXPECT_LT(geweke_statistic({.model = model, .iteration = iteration, .chains = 1000}),
              geweke_limit)
        << line;
  }
}

/// With the counts held fixed, the sampler of a Markov field must match plain importance sampling.
TEST(FreeContinuum, ItsUpdateSamplesTheMarkovPriorTimesTheLikelihood) {
  const std::vector<double> counts = {0, 3, 1, 0, 6, 2};
  const std::vector<double> exposure = {2, 1, 0.5, 0, 1.5, 1};
  constexpr int lanes = 4096;
  const Problem problem =
      make_problem(typical_spectrum(9, 13),
                   make_model("free", {"free.bins = 6", "free.step ~ loguniform(0.2, 3)"}), "none");
  Workbench bench({.tables = &problem.data().tables, .lanes = lanes});
  for (const auto& [field, values] : {std::pair(&kernels::Arrays::node_counts, counts),
                                      {&kernels::Arrays::node_exposure, exposure},
                                      {&kernels::Arrays::node_value, std::vector<double>(6, 1)}}) {
    std::vector<double> all;
    std::ranges::for_each(values, [&](double x) { all.insert(all.end(), lanes, x); });
    bench.write(field, all);
  }
  std::fill_n(&bench.state().value(0, 0), lanes, 1);
  bench.run(kernels::Program().add<kernels::UpdateField>(0, kernels::FieldUpdate::draw), 100);
  std::vector<double> drawn = bench.read(&kernels::Arrays::node_value);
  drawn.insert(drawn.end(), &bench.state().value(0, 0), &bench.state().value(0, 0) + lanes);

  std::mt19937_64 random(1);
  std::vector<double> means(7);
  double total = 0;
  for (int k = 0; k < 4'000'000; ++k) {
    std::array<double, 7> x = {std::uniform_real_distribution(0.0, 6.0)(random)};
    x[6] = 0.2 * std::pow(15, std::uniform_real_distribution()(random));
    double weight = 1;
    for (int j = 0; j < 6 && weight > 0; ++j) {
      x.at(j) = j == 0 ? x[0] : x.at(j - 1) + x[6] * std::normal_distribution()(random);
      weight *= x.at(j) < 0 ? 0 : std::pow(x.at(j), counts[j]) * std::exp(-x.at(j) * exposure[j]);
    }
    total += weight;
    std::ranges::transform(means, x, means.begin(),
                           [&](double sum, double value) { return sum + weight * value; });
  }
  for (int j = 0; j < 7; ++j) {
    std::vector<double> errors(drawn.begin() + j * lanes, drawn.begin() + (j + 1) * lanes);
    std::ranges::for_each(errors, [&](double& x) { x -= means[j] / total; });
    EXPECT_LT(std::abs(z_score(errors)), 5.3) << j;
  }
}

}  // namespace
}  // namespace augspec::test
