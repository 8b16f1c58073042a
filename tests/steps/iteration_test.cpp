// Layer 3 for whole iterations, and whole runs, on each back end.
#include "src/fit/iteration.hpp"
#include "src/fit/fit.hpp"
#include "src/problem/problem_data.hpp"
#include "src/sample/da.hpp"
#include "src/sample/pcg.hpp"
#include "src/sample/sample.hpp"
#include "src/sample/tempering.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {
namespace {

AUGSPEC_ON_EACH_BACKEND(Iterations);
AUGSPEC_ON_EACH_BACKEND(WholeRuns);

/// It allows one of 16 lanes a close call that goes the other way.
constexpr double least_agreement = 0.93;

using MakeProgram = std::function<kernels::Program(const kernels::Setup&)>;

/// The lanes' values and log-likelihoods after one iteration from the warm-up's points.
std::vector<double> after_one(const kernels::Backend& backend, const kernels::Setup& setup,
                              const Population& population, const MakeProgram& make) {
  Workbench bench(setup, backend);
  const int n = population.stage.values.dimension;
  std::ranges::copy(population.frame.warps, bench.state().warps);
  write_proposals(bench, population.proposals.at(0).mixture, pcg_blocks(*setup.tables));
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    const std::span values(population.stage.values.coordinates);
    set_values(bench, lane, values.subspan(setup.maximises ? 0 : lane * n % values.size(), n));
  }
  bench.run(start_program(setup, kernels::Rates::profiled, kernels::Rates::given));
  bench.run(make(setup));
  std::vector<double> results;
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    std::ranges::copy(get_values(bench, lane), std::back_inserter(results));
    results.push_back(bench.state().score(kernels::log_likelihood, lane));
  }
  return results;
}

Population warm(const Problem& problem) {
  return only_result(problem, [](auto sources, auto failures) {
    return temper(Engine(kernels::make_cpu_backend(), {.seed = 1}), sources, failures);
  });
}

/// The share of the numbers that match the scalar back end's. The random bits are the same, so only
/// rounding can part them, at a rare close call.
double agreement(const kernels::Backend& backend, const kernels::Setup& setup,
                 const Population& population, const MakeProgram& make, double tolerance = 1e-3) {
  const auto found = after_one(backend, setup, population, make);
  const auto expected = after_one(*kernels::make_cpu_backend(kernels::CpuArithmetic::scalar), setup,
                                  population, make);
  double same = 0;
  for (std::size_t k = 0; k < found.size(); ++k) {
    same += std::abs(found[k] / expected[k] - 1) < tolerance ? 1 : 0;
  }
  return same / static_cast<double>(found.size());
}

Model with_line(const std::string& continuum) {
  return make_model(continuum + "+gaussian",
                    {"gaussian.LineE ~ uniform(2, 6)", "gaussian.Sigma ~ uniform(0.02, 0.15)",
                     "gaussian.norm ~ uniform(0, 2e-5)"});
}

TEST_P(Iterations, PcgMatchesTheScalarBackEndOnEachKindOfFold) {
  const std::array<Model, 3> models = {
      with_line("wabs*powerlaw").set("gaussian.Sigma = 0.02"), Model("wabs*powerlaw"),
      with_line("wabs*powerlaw").set("gaussian.Sigma ~ uniform(0.3, 0.6)")};
  for (std::size_t k = 0; k < models.size(); ++k) {
    const Problem problem = make_problem(typical_spectrum(29, 331), models.at(k));
    const Population population = warm(problem);
    ASSERT_EQ(population.reduced != nullptr, k > 0);
    ASSERT_EQ(population.reduced && population.reduced->is_surrogate, k == 2);
    const kernels::Setup setup = {&problem.data().tables,  16, precision(), 3, true,
                                  population.reduced.get()};
    EXPECT_GT(
        agreement(backend(), setup, population, [](const auto& m) { return pcg_iteration(m, 2); }),
        least_agreement);
  }
}

/// A GPU then runs it step by step, and folds with cuSPARSE.
TEST_P(Iterations, PcgMatchesTheScalarBackEndWhereManyChainsShareAReducedFold) {
  const Problem problem = make_problem(typical_spectrum(13, 331), Model("powerlaw"), "none");
  const Population population = warm(problem);
  ASSERT_TRUE(population.reduced && !population.reduced->is_surrogate);
  const kernels::Setup setup = {&problem.data().tables,  512, precision(), 3, true,
                                population.reduced.get()};
  EXPECT_GT(
      agreement(backend(), setup, population, [](const auto& m) { return pcg_iteration(m, 1); }),
      least_agreement);
}

/// The draws of `Deblur` differ by back end, so these start from its expectation.
TEST_P(Iterations, TheUpdatesGivenAugmentedDataMatchTheScalarBackEnd) {
  const Problem problem = make_problem(
      typical_spectrum(19, 41), with_line("free").set("free.bins = 7").set("free.step = 1e-5"));
  const Problem plain = make_problem(problem.observations()[0], with_line("powerlaw"));
  for (const Problem* which : {&problem, &plain}) {
    const kernels::Setup setup = {
        .tables = &which->data().tables, .precision = precision(), .augmented = true};
    const auto make = [](const kernels::Setup& m) {
      kernels::Program program;
      const bool wide = precision() == kernels::Precision::wide;  // absorbed continua need that
      Augmenter augmenter(program, m, wide ? Augmentation::expanded : Augmentation::conditional,
                          kernels::Impute::draw);
      augmenter.impute_detected(kernels::Impute::expectation);
      augmenter.impute_terms(kernels::Impute::expectation);
      augmenter.draw_norms();
      augmenter.update_continuum();
      augmenter.update_lines();
      augmenter.refresh_terms();
      augmenter.score(kernels::current);
      return program;
    };
    EXPECT_GT(agreement(backend(), setup, warm(*which), make), least_agreement);
  }
}

TEST_P(Iterations, TheModeFindersMatchTheScalarBackEnd) {
  // The line is resolved: along a flat ridge, rounding alone would decide Newton's step.
  const Problem problem = make_problem(
      typical_spectrum(59, 67), with_line("powerlaw").set("gaussian.Sigma ~ uniform(0.1, 0.3)"));
  const Population population = warm(problem);
  const kernels::Setup setup = {.tables = &problem.data().tables,
                                .precision = kernels::Precision::wide,
                                .augmented = true,
                                .maximises = true};
  for (const Algorithm algorithm : {Algorithm::aecm, Algorithm::mcem}) {
    const auto make = [&](const auto& m) { return fit_iteration(problem, m, algorithm, {}); };
    EXPECT_EQ(
        agreement(backend(), setup, population, make, algorithm == Algorithm::mcem ? 0.2 : 1e-4),
        1);
  }
}

TEST_P(Iterations, AProblemsDrawsDoNotDependOnItsBatchOrOnHowTheRunIsCut) {
  const Problem small = make_problem(typical_spectrum(5, 7), Model("powerlaw"));
  const Problem large = make_problem(typical_spectrum(13, 41), Model("wabs*powerlaw"));
  const kernels::Setup setup = {
      .tables = &small.data().tables, .precision = precision(), .key = 1, .records = true};
  const std::vector<kernels::Setup> both = {
      {&large.data().tables, 32, kernels::Precision::wide, 2, true}, setup};
  kernels::Program program;
  program.add<kernels::UpdateRates>(kernels::Impute::draw)
      .add<kernels::LogLikelihood>(kernels::current, kernels::Rates::given)
      .add<kernels::Record>();
  std::array<std::vector<double>, 3> draws;
  Workbench alone(setup, backend());
  alone.run(program, 3, draws.data());
  alone.run(program, 66, draws.data());
  backend().make_batch(both)->run(
      program, std::array<kernels::Order, 2>{{{2, &draws[1]}, {69, &draws[2]}}}, nullptr);
  EXPECT_EQ(draws[0], draws[2]);
  EXPECT_EQ(draws[0].size(), 69 * 16 * 7);
  EXPECT_EQ(draws[1].size(), 2 * 32 * 9);
  EXPECT_NE(draws[0][0], draws[0][64 * 16 * 7]);
}

TEST_P(WholeRuns, SamplersAndMcemAgreeWithTheCpuOnSpectraOfDifferentSizes) {
  if (precision() == kernels::Precision::wide && GetParam().name != "scalar") {
    GTEST_SKIP() << "a whole run chooses its own precision";
  }
  const std::vector<Source> sources = {
      {"a", make_problem(
                simulated(make_model("powerlaw", {"powerlaw.PhoIndex = 2", "powerlaw.norm = 3e-5"}),
                          19, 21),
                Model("powerlaw"))},
      {"b", make_problem(typical_spectrum(17, 23),
                         make_model("powerlaw", {"powerlaw.PhoIndex = 1.3"}), "none")}};
  const Engine engine(shared_backend(), {.seed = 1});
  std::vector<std::exception_ptr> failures(2);
  const auto exact = sample(sources, {.ess = 20'000}, {.device = Device::cpu, .seed = 2});
  for (const Sampler sampler : {Sampler::pcg, Sampler::da}) {
    const auto posteriors = sample_on(
        engine, sources, {.chains = 16, .warmup = 4, .draws = 64, .sampler = sampler}, failures);
    for (std::size_t k = 0; k < 2; ++k) {
      ASSERT_FALSE(failures[k]);
      const Summary& found = posteriors[k].parameters[0].summary;
      const Summary& expected = exact[k].result->parameters[0].summary;
      EXPECT_NEAR(found.mean, expected.mean, 6 * expected.sd / std::sqrt(found.ess_bulk));
      EXPECT_GT(found.ess_bulk, 40) << to_string(sampler) << k;
    }
  }
  const Fit mode = fit_on(
      engine, sources[0].problem,
      {.algorithm = Algorithm::mcem, .start = {{"powerlaw.PhoIndex", 1}, {"powerlaw.norm", 1e-5}}});
  EXPECT_TRUE(mode.converged);
  EXPECT_NEAR(mode.cstat, fit(sources[0].problem, {}, {.device = Device::cpu, .seed = 1}).cstat,
              0.1);
}

}  // namespace
}  // namespace augspec::test
