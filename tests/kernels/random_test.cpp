// Layers 1 and 2: Philox's known answers, and each distribution against its exact probabilities.
#include <gtest/gtest.h>

#include <boost/math/special_functions/beta.hpp>

#include "kernels/random/gamma.hpp"
#include "kernels/random/multinomial.hpp"
#include "kernels/random/poisson.hpp"
#include "src/math/special.hpp"
#include "tests/support/statistics.hpp"

namespace augspec::test {
namespace {

using Stream = kernels::Stream<double>;

std::vector<double> draw_many(const std::function<double(const Stream&)>& draw,
                              int count = 400'000) {
  std::vector<double> draws(count);
  for (int k = 0; k < count; ++k) {
    draws[k] = draw({{2010, 0, 0, 0, static_cast<std::uint32_t>(k)}});
  }
  return draws;
}

double poisson_fit(std::span<const double> draws, double mean) {
  return goodness_of_fit(
      draws, [&](double k) { return 1 - gamma_cdf(k + 1, mean); }, mean, std::sqrt(mean), true);
}

double binomial_fit(std::span<const double> draws, double n, double p) {
  return goodness_of_fit(
      draws, [&](double k) { return k >= n ? 1 : boost::math::ibetac(k + 1, n - k, p); }, n * p,
      std::sqrt(n * p * (1 - p)), true);
}

TEST(Philox, GivesRandom123sKnownAnswers) {
  using Words = std::array<std::uint32_t, 4>;
  const auto block = [](Words x, std::uint64_t key) {
    const auto bits = kernels::philox({x[0], x[1], x[2], x[3]}, key);
    return Words{bits.a, bits.b, bits.c, bits.d};
  };
  EXPECT_EQ(block({0, 0, 0, 0}, 0), (Words{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}));
  EXPECT_EQ(block({~0U, ~0U, ~0U, ~0U}, ~0ULL),
            (Words{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}));
  EXPECT_EQ(block({0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, 0x299f31d0a4093822),
            (Words{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}));
}

TEST(Philox, EveryPartOfAPurposeChangesTheStream) {
  const double base = Stream{{1, 1, 1, 1, 1}}[0].first;
  for (const kernels::Purpose other : std::vector<kernels::Purpose>{
           {2, 1, 1, 1, 1}, {1, 2, 1, 1, 1}, {1, 1, 2, 1, 1}, {1, 1, 1, 2, 1}, {1, 1, 1, 1, 2}}) {
    EXPECT_NE(Stream{other}[0].first, base);
  }
}

TEST(Philox, UniformsAvoidZeroAndOne) {
  EXPECT_GT(kernels::UniformSource<double>::to_uniform(0, 0), 0);
  EXPECT_LT(kernels::UniformSource<double>::to_uniform(~0U, ~0U), 1);
}

TEST(Distributions, StirlingsErrorMatchesLogGamma) {
  for (const double x : {1.0, 2.0, 8.0, 9.0, 10.0, 57.0}) {
    EXPECT_NEAR(kernels::stirling_error(x),
                log_gamma(x) - (x - 0.5) * std::log(x) + x - 0.9189385332046727, 2e-13);
  }
}

TEST(Distributions, PoissonIsExactOnBothSidesOfItsSwitch) {
  for (const double mean : {0.003, 0.7, 9.99, 10.0, 14.3, 1000.0, 3999.0, 1e6, 3e8}) {
    const auto draws = draw_many([&](const Stream& s) { return kernels::poisson(s, mean); });
    EXPECT_GT(poisson_fit(draws, mean), false_alarm) << mean;
  }
  EXPECT_EQ(kernels::poisson(Stream{}, 0.0), 0);
  EXPECT_NEAR(kernels::poisson(Stream{}, 1e25), 1e25, 1e14);
}

TEST(Distributions, BinomialIsExactOnBothSidesOfItsSwitches) {
  for (const auto& c : std::vector<std::array<double, 2>>{{1, 0.3},
                                                          {7, 0.5},
                                                          {7, 0.51},
                                                          {19, 0.5},
                                                          {20, 0.5},
                                                          {999, 0.01},
                                                          {1000, 0.01},
                                                          {999, 0.99},
                                                          {1001, 0.99},
                                                          {5000, 0.37},
                                                          {1e9, 2e-9},
                                                          {1e8, 0.2}}) {
    const auto draws = draw_many([&](const Stream& s) { return kernels::binomial(s, c[0], c[1]); });
    EXPECT_GT(binomial_fit(draws, c[0], c[1]), false_alarm) << c[0] << " " << c[1];
  }
  EXPECT_EQ(kernels::binomial(Stream{}, 50.0, 0.0), 0);
  EXPECT_EQ(kernels::binomial(Stream{}, 50.0, 1.0), 50);
  EXPECT_EQ(kernels::binomial(Stream{}, 0.0, 0.4), 0);
}

TEST(Distributions, GammaIsExactOnBothSidesOfItsSwitch) {
  for (const double shape : {0.05, 0.999, 1.0, 2.5, 21.0, 1e4, 1e8}) {
    const auto draws = draw_many([&](const Stream& s) { return kernels::gamma_variate(s, shape); });
    EXPECT_GT(
        goodness_of_fit(
            draws, [&](double x) { return gamma_cdf(shape, x); }, shape, std::sqrt(shape), false),
        false_alarm)
        << shape;
  }
}

template <class Multinomial>
void expect_exact_multinomial() {
  // All the outcomes of 4 trials in the three cells that have weight.
  const std::vector<double> weights = {0, 0.5, 0, 1.2, 0.3, 0};
  std::vector<double> observed(25);
  const auto codes = draw_many([&](const Stream& s) {
    Multinomial multinomial(s, 4, 2.0);
    std::vector<double> n;
    std::ranges::transform(weights, std::back_inserter(n),
                           [&](double w) { return multinomial.next(w); });
    return n[1] + n[3] + n[4] == 4 && n[0] + n[2] + n[5] == 0 ? 5 * n[1] + n[3] : -1;
  });
  ASSERT_GE(std::ranges::min(codes), 0);
  std::ranges::for_each(codes, [&](double code) { ++observed[static_cast<int>(code)]; });
  std::vector<double> expected(25);
  for (int a = 0; a <= 4; ++a) {
    for (int b = 0; a + b <= 4; ++b) {
      expected[5 * a + b] = static_cast<double>(codes.size()) * 24 * std::pow(0.25, a) *
                            std::pow(0.6, b) * std::pow(0.15, 4 - a - b) /
                            (std::tgamma(a + 1) * std::tgamma(b + 1) * std::tgamma(5 - a - b));
    }
  }
  EXPECT_GT(chi_square_p(observed, expected), false_alarm);
}

TEST(Distributions, MultinomialIsExactByEitherMethod) {
  expect_exact_multinomial<kernels::MultinomialByCell<double>>();
  expect_exact_multinomial<kernels::MultinomialByTrial>();
}

TEST(Distributions, TheFitCatchesARoundedNormal) {
  const auto draws =
      draw_many([](const Stream& s) { return std::round(100 + 10 * kernels::normal(s[0])); });
  EXPECT_LT(poisson_fit(draws, 100), false_alarm);
}

}  // namespace
}  // namespace augspec::test
