// The general sampler on plain targets whose answers are known. A z-score of 4.5 is passed by
// chance once in 150,000 comparisons.
#include <gtest/gtest.h>

#include <numbers>

#include "src/inference/bridge.hpp"
#include "src/inference/cut_target.hpp"
#include "src/inference/lockstep.hpp"
#include "src/inference/tempered_target.hpp"
#include "src/math/special.hpp"
#include "src/summary/diagnostics.hpp"

namespace augspec::test {
namespace {

constexpr double rare_z = 4.5;

double log_normal_density(double x, double mean, double sd) {
  return -0.5 * std::pow((x - mean) / sd, 2) - std::log(sd * std::sqrt(2 * std::numbers::pi));
}

/// A likelihood given as a function, with derivatives by differences.
class PlainTarget : public Target {
 public:
  using Function = std::function<double(const Vector&)>;

  PlainTarget(int dimension, Function function)
      : dimension_(dimension), function_(std::move(function)) {
    for (int k = 0; k + 1 < dimension; k += 2) {
      own_layout.blocks.push_back({{k, k + 1}});
    }
  }

  [[nodiscard]] std::unique_ptr<Target> clone() const override {
    return std::make_unique<PlainTarget>(*this);
  }
  [[nodiscard]] int dimension() const override { return dimension_; }
  [[nodiscard]] const Layout& layout() const override { return own_layout; }
  [[nodiscard]] bool is_slow() const override { return static_cast<bool>(likeness); }
  void learn(std::span<const Vector>) override {}
  void use_likeness(bool use) override { uses_likeness_ = use; }

  double log_likelihood(const Vector& x, Vector* gradient, Matrix* information) override {
    constexpr double step = 1e-4;
    const Function& f = uses_likeness_ && likeness ? likeness : function_;
    const auto slopes = [&](const Vector& at) {
      Vector result(dimension_);
      for (int k = 0; k < dimension_; ++k) {
        result[k] = (f(at + step * Vector::Unit(dimension_, k)) -
                     f(at - step * Vector::Unit(dimension_, k))) /
                    (2 * step);
      }
      return result;
    };
    if (gradient != nullptr) {
      *gradient = slopes(x);
    }
    if (information != nullptr) {
      Matrix hessian(dimension_, dimension_);
      for (int k = 0; k < dimension_; ++k) {
        hessian.col(k) = (slopes(x + step * Vector::Unit(dimension_, k)) - *gradient) / step;
      }
      *information = matrix_power(multiply(hessian.transpose(), hessian), 0.5);
    }
    return f(x);
  }

  /// A partner's last axis takes up what the block's own loses, and is stretched by its first.
  double make_up(const Exchange& exchange, const Vector& from, Vector& x) const override {
    if (exchange.partner == nullptr) {
      return 0;
    }
    const Axes& moved = *exchange.moved;
    double& own = x[exchange.partner->back()];
    const double before = exchange.gives_old ? 0.3 * from[moved.front()] : 0;
    const double after = exchange.takes_new ? 0.3 * x[moved.front()] : 0;
    own = (own * std::exp(before) + from[moved.back()] - x[moved.back()]) * std::exp(-after);
    return before - after;
  }

  Layout own_layout;
  Function likeness;

 private:
  int dimension_;
  Function function_;
  bool uses_likeness_ = false;
};

/// A target whose posterior is this normalised density, so that its evidence is one.
PlainTarget with_posterior(int dimension, const PlainTarget::Function& log_density) {
  return {dimension, [=](const Vector& x) { return log_density(x) - log_standard_normal(x); }};
}

GeneralSampler run_sampler(const Target& target, int draws, int seed = 2010) {
  GeneralSampler sampler(target, Random(seed), [] {});
  sampler.warm_up();
  sampler.start_chains(4, 0);
  sampler.extend(draws);
  return sampler;
}

/// How many standard errors the mean of `function` lies from `expected`. It is infinite for chains
/// that hardly move.
double z_score(const Tracks& tracks, const PlainTarget::Function& function, double expected) {
  std::vector<double> values;
  for (const std::vector<Footprint>& track : tracks) {
    std::ranges::transform(track, std::back_inserter(values),
                           [&](const Footprint& step) { return function(step.x); });
  }
  const Eigen::Map<const Eigen::ArrayXd> x(values.data(), std::ssize(values));
  const double size = effective_sample_size(values, static_cast<int>(tracks.size()));
  return size > 100
             ? std::abs(x.mean() - expected) / std::sqrt((x - x.mean()).square().mean() / size)
             : HUGE_VAL;
}

void expect_evidence(const GeneralSampler& sampler, double expected) {
  const BridgeEstimate estimate = estimate_by_bridge(sampler, Random(1), [] {});
  EXPECT_LT(estimate.error, 0.1);
  EXPECT_NEAR(estimate.log_evidence, expected, rare_z * estimate.error);
}

double banana(const Vector& x) {
  return log_normal_density(x[0], 0, 0.5) + log_normal_density(x[1], 2 * x[0] * x[0], 0.05);
}

/// Chains that stick say so, and a real run would tune on them. Chains that never reach the tails
/// would seem to have converged.
TEST(GeneralSampler, BananaWithItsTailsOnAnySeed) {
  constexpr double ample_size = 1000;
  for (int seed = 1; seed <= 10; ++seed) {
    SCOPED_TRACE(seed);
    GeneralSampler sampler = run_sampler(with_posterior(2, banana), 2000, seed);
    for (int k = 0; k < 4 && effective_sizes(sampler.tracks()).minCoeff() < ample_size; ++k) {
      sampler.retune_on_chains();
      sampler.start_chains(4, 0);
      sampler.extend(2000);
    }
    EXPECT_LT(z_score(
                  sampler.tracks(), [](const Vector& x) { return x[1]; }, 0.5),
              rare_z);
    expect_evidence(sampler, 0);
  }
}

TEST(GeneralSampler, Funnel) {
  const GeneralSampler sampler = run_sampler(
      with_posterior(4,
                     [](const Vector& x) {
                       double sum = log_normal_density(x[0], 0, 1);
                       for (int k = 1; k < 4; ++k) {
                         sum += log_normal_density(x[k], 0, 0.3 * std::exp(0.75 * x[0]));
                       }
                       return sum;
                     }),
      4000);
  EXPECT_LT(z_score(
                sampler.tracks(), [](const Vector& x) { return x[0] < -1 ? 1 : 0; }, 0.158655),
            rare_z);
  expect_evidence(sampler, 0);
}

TEST(GeneralSampler, TwoFarModesGetTheirWeights) {
  const GeneralSampler sampler = run_sampler(
      with_posterior(2,
                     [](const Vector& x) {
                       return log_sum(std::log(0.2) + log_normal_density(x[0], -1, 0.03),
                                      std::log(0.8) + log_normal_density(x[0], 0.8, 0.02)) +
                              log_normal_density(x[1], x[0], 0.5);
                     }),
      2000);
  EXPECT_LT(z_score(
                sampler.tracks(), [](const Vector& x) { return x[0] < 0 ? 1 : 0; }, 0.2),
            rare_z);
  expect_evidence(sampler, 0);
}

TEST(GeneralSampler, AModeThatOnlyOneStartFindsIsInDoubt) {
  /// Only the starts with these numbers lie in the basin of its higher mode.
  struct RareMode : PlainTarget {
    explicit RareMode(std::vector<int> numbers)
        : PlainTarget(2,
                      [](const Vector& x) {
                        return log_sum(log_normal_density(x[0], -1, 0.05),
                                       20 + log_normal_density(x[0], 1, 0.05));
                      }),
          lucky(std::move(numbers)) {}
    [[nodiscard]] std::unique_ptr<Target> clone() const override {
      return std::make_unique<RareMode>(*this);
    }
    Vector draw_start(int number, Random& /*random*/) override {
      return Eigen::Vector2d(std::ranges::count(lucky, number) > 0 ? 1 : -1, 0);
    }

    std::vector<int> lucky;
  };
  const auto agree = [](std::vector<int> lucky) {
    return GeneralSampler(RareMode(std::move(lucky)), Random(1), [] {}).populations_agree();
  };
  EXPECT_FALSE(agree({0}));
  EXPECT_TRUE(agree({0, 1}));
  // This start belongs to the other population, and comes after a search would usually end.
  EXPECT_TRUE(agree({0, 65}));
}

TEST(GeneralSampler, SwappedMembersCountInTheEvidence) {
  PlainTarget target = with_posterior(6, [](const Vector& x) {
    double sum = 0;
    for (int k = 0; k < 6; k += 2) {
      sum += log_normal_density(x[k], 0, 0.5) + log_normal_density(x[k + 1], x[k], 0.2);
    }
    return sum;
  });
  target.own_layout.swaps = {{{0, 1}, {2, 3}, {4, 5}}};
  const GeneralSampler sampler = run_sampler(target, 2000);
  // The largest of three standard normal numbers has the mean 1.5 / sqrt(pi).
  EXPECT_LT(
      z_score(
          sampler.tracks(), [](const Vector& x) { return x[5]; }, 0.75 * std::numbers::inv_sqrtpi),
      rare_z);
  expect_evidence(sampler, 0);
}

TEST(GeneralSampler, APoorLikenessStillGivesTheRightPosterior) {
  const auto normal = [](double mean, double sd) {
    return [=](const Vector& x) {
      return log_normal_density(x[0], mean, sd) + log_normal_density(x[1], x[0], 0.1);
    };
  };
  PlainTarget target = with_posterior(2, normal(0.5, 0.1));
  target.likeness = [&](const Vector& x) { return normal(0.6, 0.15)(x) - log_standard_normal(x); };
  const GeneralSampler sampler = run_sampler(target, 2000);
  ASSERT_GT(sampler.moves().excursion, 0);
  EXPECT_LT(z_score(
                sampler.tracks(), [](const Vector& x) { return x[0]; }, 0.5),
            rare_z);
  EXPECT_GT(z_score(
                sampler.tracks(), [](const Vector& x) { return x[0]; }, 0.6),
            rare_z);
  expect_evidence(sampler, 0);
}

TEST(GeneralSampler, ACutAxisKeepsItsPrior) {
  // Given z, x is normal about a curve in z, and far narrower than that curve's range.
  const PlainTarget whole(3, [](const Vector& x) {
    return log_normal_density(x[0], 0.3 * (x[2] + 0.2 * x[2] * x[2]), 0.01) + 0.5 * x[0] * x[0];
  });
  const GeneralSampler sampler = run_sampler(CutTarget(whole, 1), 2000);
  EXPECT_LT(z_score(
                sampler.tracks(), [](const Vector& x) { return x[2] * x[2]; }, 1),
            rare_z);
  EXPECT_LT(
      z_score(
          sampler.tracks(),
          [](const Vector& x) { return std::pow(x[0] - 0.3 * (x[2] + 0.2 * x[2] * x[2]), 2); },
          1e-4),
      rare_z);
}

/// Geweke's (2004) test: drawing data given the point, and moving given the data, must leave the
/// prior. Returns the worst z-score of the prior's moments. `bias` is added to the data that the
/// moves see.
double geweke(const std::function<void(Moves&)>& keep_only, double bias = 0,
              bool in_lockstep = false) {
  const auto mean_of = [](const Vector& x) {
    return Eigen::Vector2d(x[0] * x[0] + x[2] * x[2], x[1] + x[3]);
  };
  const auto target_for = [&](const Eigen::Vector2d& data) {
    PlainTarget target(4,
                       [=](const Vector& x) { return -0.5 * (data - mean_of(x)).squaredNorm(); });
    target.own_layout.swaps = {{{0, 1}, {2, 3}}};
    target.likeness = [=](const Vector& x) {
      return -0.3 * (data - mean_of(x)).squaredNorm() + 0.5 * x[1] + 0.5 * x[3];
    };
    return target;
  };
  Moves moves = run_sampler(target_for({2, 0}), 1).moves();
  keep_only(moves);
  Walker walker = {Eigen::Vector4d(-0.5, 0, 0.5, 0), Random(7)};
  Random common(8);
  Tracks tracks(1);
  for (int k = 0; k < 50'000; ++k) {
    PlainTarget target =
        target_for(mean_of(walker.x) + walker.random.normals(2) + Eigen::Vector2d(0, bias));
    settle(target, walker);
    if (in_lockstep) {
      TemperedTarget batched(target, 1, true);
      const std::array<std::unique_ptr<Target>, 1> targets = {target.clone()};
      move_in_lockstep(batched, targets, moves, common, {&walker, 1});
    } else {
      iterate(target, moves, walker);
    }
    tracks.front().push_back({walker.x});
  }
  return std::max({z_score(
                       tracks, [](const Vector& x) { return x[0] * x[0] + x[2] * x[2]; }, 2),
                   z_score(
                       tracks, [](const Vector& x) { return x[1] + x[3]; }, 0),
                   z_score(
                       tracks, [](const Vector& x) { return x[1] * x[1]; }, 1),
                   z_score(
                       tracks, [](const Vector& x) { return x[2]; }, std::numbers::inv_sqrtpi)});
}

/// As shares of the prior, axis 1 follows the square of axis 0, and axis 3 a product, each to
/// within 0.002.
Matrix parabola_points(Eigen::Index count) {
  Matrix points = Random(5).normals(4 * count).reshaped(4, count);
  for (auto x : points.colwise()) {
    x[1] = normal_quantile(0.3 + 0.002 * x[1] + 0.4 * std::pow(normal_cdf(x[0]), 2));
    x[3] = normal_quantile(0.3 + 0.002 * x[3] + 0.4 * normal_cdf(x[0]) * normal_cdf(x[2]));
  }
  return points;
}

/// That of `parabola_points`, which Geweke's target does not have.
std::shared_ptr<const Ridge> wrong_ridge() {
  const Matrix information = Eigen::Vector4d(1, 1e4, 1, 1e4).asDiagonal();
  return Ridge::fit(parabola_points(400), {&information, 1});
}

TEST(Ridge, StraightensWhatThePolynomialsCanFollow) {
  const auto ridge = wrong_ridge();
  ASSERT_EQ(ridge->loose(), Axes({0, 2}));
  const Matrix unseen = parabola_points(500).rightCols(100);
  for (const Vector x : unseen.colwise()) {
    const Vector y = ridge->straighten(x);
    EXPECT_LT(y(ridge->stiff()).cwiseAbs().maxCoeff(), 0.01);
    EXPECT_LT((ridge->bend(y) - x).norm(), 1e-12);
  }
  const Matrix slack = Matrix::Identity(4, 4);
  EXPECT_EQ(Ridge::fit(unseen, {&slack, 1}), nullptr);
}

struct MoveRates {
  double jumps = 0, glides = 0, langevin_runs = 0, blocks = 0, members = 0;
  int excursion = 0;
  double slides = 0, relocations = 0;

  void operator()(Moves& moves) const {
    moves.rates.assign(moves.count(), blocks);
    moves.rates[jump_move] = jumps;
    moves.rates[glide_move] = glides;
    moves.rates[langevin_move] = langevin_runs;
    moves.rates[slide_move] = slides;
    moves.slide = {wrong_ridge(), Matrix::Identity(2, 2)};
    if (slides > 0) {
      Random random(4);
      moves.slide.fitted.emplace(TrainingDraws(parabola_points(400), 400),
                                 std::vector<Axes>{{0, 2}}, Axes(), random);
    }
    moves.rates[trade_move] = 0;
    moves.rates[relocation_move] = relocations;
    moves.relocations = {{{{0, 1}, true, 0, {{2, 3}}}, moves.swaps.front().fitted},
                         {{{2, 3}, true, 0, {{0, 1}}}, moves.swaps.front().fitted}};
    moves.rates[moves.first_swap_move()] = members;
    moves.excursion = excursion;
    moves.true_jumps = jumps > 0 ? 0.5 : 0;
  }
};

TEST(GeneralSampler, EachMovePassesGewekesTest) {
  EXPECT_LT(geweke(MoveRates{.jumps = 10}), rare_z);
  EXPECT_LT(geweke(MoveRates{.glides = 2}), rare_z);
  EXPECT_LT(geweke(MoveRates{.langevin_runs = 0.5}), rare_z);
  EXPECT_LT(geweke(MoveRates{.blocks = 2}), rare_z);
  EXPECT_LT(geweke(MoveRates{.members = 4}), rare_z);
  EXPECT_LT(geweke(MoveRates{.slides = 1}), rare_z);
  EXPECT_LT(geweke(MoveRates{.relocations = 3}), rare_z);
  EXPECT_LT(geweke(MoveRates{1, 0.3, 0.1, 1, 0.5, 2, 0.2, 0.5}), rare_z);
}

TEST(GeneralSampler, MovesInLockstepPassGewekesTest) {
  EXPECT_LT(geweke(MoveRates{.jumps = 2, .glides = 1}, 0, true), rare_z);
}

TEST(GeneralSampler, GewekesTestCatchesAWrongTargetAndAChainThatStands) {
  EXPECT_GT(geweke(MoveRates{.blocks = 2}, 0.1), rare_z);
  EXPECT_GT(geweke(MoveRates{}), rare_z);
}

}  // namespace
}  // namespace augspec::test
