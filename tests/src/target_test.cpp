// The general path's likelihood and derivatives, against the plain one and its differences.
#include <gtest/gtest.h>

#include "src/inference/mode_search.hpp"
#include "src/problem/evaluate.hpp"
#include "src/target/spectral_target.hpp"
#include "tests/support/plain_likelihood.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {
namespace {

/// Each slope against a central difference of `function`, to a share of what the information
/// allows.
template <class Function>
void expect_gradient(Target& target, const Vector& x, const Function& function, double tolerance) {
  constexpr double step = 1e-6;
  Vector gradient;
  Matrix information;
  target.log_likelihood(x, &gradient, &information);
  for (int k = 0; k < x.size(); ++k) {
    const Vector offset = step * Vector::Unit(x.size(), k);
    EXPECT_NEAR(gradient[k], (function(x + offset) - function(x - offset)) / (2 * step),
                tolerance * (std::abs(gradient[k]) + std::sqrt(information(k, k)) + 1))
        << "axis " << k;
  }
}

TEST(Target, EveryKernelsGradientIsThatOfThePlainLikelihood) {
  const Observation observation = typical_spectrum(48, 96);
  for (const Model& model : models_of_every_kernel()) {
    SCOPED_TRACE(model.expression());
    const Problem problem = make_problem(observation, model, "fixed", "0.5:8");
    SpectralTarget target(problem, Rates::integrated);
    Random random(1);
    const auto plain = [&](const Vector& x) {
      const Vector values = target.values_at(x);
      return plain_log_likelihood(plain_channels(problem, std::span(values.data(), values.size())),
                                  {});
    };
    const Vector x = target.draw_start(0, random);
    expect_gradient(target, x, plain, 1e-4);
    EXPECT_NEAR(target.misfit(), -2 * plain(x), 1e-6 * target.misfit());
  }
}

TEST(Target, IntegratesTheBackgroundOutAsQuadratureDoes) {
  for (const auto& [background, tolerance] : {std::pair("binned:20", 1e-3), {"binned:2", 0.02}}) {
    const Problem problem =
        make_problem(typical_spectrum(48, 96), make_model("wabs*powerlaw"), background, "0.5:8");
    SpectralTarget target(problem, Rates::integrated);
    Random random(2);
    const auto plain = [&](const Vector& x) {
      const Vector values = target.values_at(x);
      return plain_marginal_log_likelihood(
          plain_channels(problem, std::span(values.data(), values.size())));
    };
    const Vector x = target.draw_start(0, random);
    EXPECT_NEAR(target.log_likelihood(x, nullptr, nullptr),
                plain(x) + saturated_log_likelihood(problem.data().tables, false), tolerance);
    expect_gradient(target, x, plain, tolerance);
  }
}

TEST(Target, GradientsPassThroughConvolutionsLinksAndTheDetector) {
  const Observation observation = typical_spectrum(48, 96);
  const std::vector<std::pair<std::string, Settings>> cases = {
      {"wabs*cflux(powerlaw+gaussian)", {}},
      {"gsmooth(edge*powerlaw)+voigt", {}},
      {"(partcov*wabs)*simpl*diskpbb", {}},
      {"zashift*cutoffpl", {"zashift.Redshift ~ uniform(0.1, 0.5)"}},
      {"powerlaw+bbody",
       {"bbody.kT = sqrt(abs(powerlaw.PhoIndex)) + 0.2",
        "bbody.norm = 0.01 * powerlaw.norm * bbody.kT^2"}},
      {"pileup*wabs*powerlaw",
       {"pileup.fr_time = 30", "pileup.psffrac ~ uniform(0.8, 1)",
        "powerlaw.PhoIndex ~ normal(2, 0.3)"}},
      {"wabs*powerlaw",
       {"gain.slope ~ lognormal(0, 0.01)", "gain.offset ~ uniform(0, 0.02)",
        "wabs.nH ~ gamma(2, 4)"}}};
  for (const auto& [expression, settings] : cases) {
    for (const Statistic statistic : {Statistic::poisson, Statistic::gaussian}) {
      SCOPED_TRACE(expression);
      SpectralTarget target(Problem({observation}, make_model(expression, settings),
                                    {.bands = {parse_band("0.5:8")}, .statistics = {statistic}}),
                            Rates::integrated);
      Random random(3);
      expect_gradient(
          target, target.draw_start(0, random),
          [&](const Vector& x) { return target.clone()->log_likelihood(x, nullptr, nullptr); },
          2e-3);
    }
  }
}

TEST(Target, FoldingOnlyTheChangesLosesNothing) {
  const Problem problem = make_problem(
      typical_spectrum(200, 400), make_model("wabs*(powerlaw+gaussian+delta)"), "binned", "0.5:8");
  const SpectralTarget fresh(problem, Rates::integrated);
  SpectralTarget target = fresh;
  Random random(4);
  Vector x = target.draw_start(0, random);
  for (int move = 0; move < 300; ++move) {
    x[3 + static_cast<Eigen::Index>(random.below(x.size() - 3))] = 2 * random.normal();
    const double expected = fresh.clone()->log_likelihood(x, nullptr, nullptr);
    ASSERT_NEAR(target.log_likelihood(x, nullptr, nullptr), expected,
                1e-5 + 1e-9 * std::abs(expected));
  }
}

/// A move with the proposal's own variables, as one map from (the point, the line's new place) to
/// (the new point, the line's old place). It must be its own inverse, with the Jacobian that it
/// states.
TEST(Target, AnExchangeIsUndoneByItsReverseAndStatesItsJacobian) {
  const Settings broad = {
      "gaussian.Sigma ~ uniform(0.1, 0.6)", "gaussian_2.Sigma ~ uniform(0.05, 1)",
      "gaussian.norm ~ loguniform(1e-7, 3e-5)", "gaussian_2.norm ~ loguniform(1e-5, 1e-4)"};
  SpectralTarget target(
      make_problem(typical_spectrum(48, 96), make_model("wabs*(powerlaw+gaussian+gaussian)", broad),
                   "fixed", "0.5:8"),
      Rates::integrated);
  const Summit mode = search_for_modes(target, Random(1), [] {}).modes.front().summit;
  target.study_exchanges(mode.x, mode.information);
  const Block& line = *std::ranges::find_if(target.layout().blocks, &Block::is_narrow);
  const auto apply = [&](const Exchange& exchange, Vector both, double& log_jacobian) {
    const Vector from = both.head(9);
    Vector x = from;
    x(line.axes) = both.tail(3);
    log_jacobian = target.make_up(exchange, from, x);
    both << x, from(line.axes);
    return both;
  };
  Random random(6);
  int partners_moved = 0;
  int continua_moved = 0;
  for (int trial = 0; trial < 200; ++trial) {
    const Exchange exchange = {&line.axes, trial % 4 == 3 ? nullptr : &line.neighbours.at(0),
                               trial % 4 != 0, trial % 4 != 1, trial % 8 < 4};
    Exchange reverse = exchange;
    std::swap(reverse.gives_old, reverse.takes_new);
    Vector start = random.normals(12);
    start.head(3) = mode.x.head(3);
    double stated = 0;
    double other = 0;
    const Vector end = apply(exchange, start, stated);
    if (!std::isfinite(stated)) {
      continue;
    }
    continua_moved += end[0] != start[0] ? 1 : 0;
    partners_moved += end[8] != start[8] ? 1 : 0;
    EXPECT_LT((apply(reverse, end, other) - start).norm(), 1e-8);
    constexpr double step = 1e-6;
    Matrix slopes(12, 12);
    for (int k = 0; k < 12; ++k) {
      slopes.col(k) = (apply(exchange, start + step * Vector::Unit(12, k), other) -
                       apply(exchange, start - step * Vector::Unit(12, k), other)) /
                      (2 * step);
    }
    EXPECT_NEAR(cholesky(multiply(slopes.transpose(), slopes)).diagonal().array().log().sum(),
                stated, 1e-3);
  }
  EXPECT_GT(std::min(partners_moved, continua_moved), 20);
}

TEST(Target, LinesWhoseRangesMeetTradeMirrorImages) {
  const SpectralTarget target(
      make_problem(typical_spectrum(48, 96),
                   make_model("powerlaw+gaussian+gaussian", {"gaussian.LineE ~ uniform(3, 4)",
                                                             "gaussian_2.LineE ~ uniform(4, 6)"})),
      Rates::integrated);
  Vector x = Vector::Zero(target.dimension());
  x[5] = -1;
  const Vector before = target.values_at(x);
  ASSERT_TRUE(std::isfinite(target.trade(target.layout().rivals.at(0), x)));
  EXPECT_NEAR(target.values_at(x)[2], 8 - before[5], 1e-9);
  EXPECT_NEAR(target.values_at(x)[5], 8 - before[2], 1e-9);
}

TEST(Target, TakesOver512Parameters) {
  std::string expression = "powerlaw";
  for (int k = 0; k < 180; ++k) {
    expression += "+gaussian";
  }
  SpectralTarget target(make_problem(typical_spectrum(48, 96), Model(expression)),
                        Rates::integrated);
  Random random(5);
  Vector gradient;
  EXPECT_TRUE(std::isfinite(target.log_density(target.draw_start(0, random), &gradient)));
  EXPECT_EQ(gradient.size(), 542);
  EXPECT_EQ(target.layout().swaps.at(0).size(), 180U);
}

}  // namespace
}  // namespace augspec::test
