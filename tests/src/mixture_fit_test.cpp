#include "src/inference/mixture_fit.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

namespace augspec::test {
namespace {

/// The tolerances are six standard errors or more.
TEST(MixtureFit, RecoversTwoOverlappingGaussians) {
  std::mt19937_64 random(1);
  std::normal_distribution normal;
  Cloud cloud = {2, {}};
  for (int k = 0; k < 40'001; ++k) {
    const double x = normal(random);
    const double y = normal(random);
    cloud.coordinates.push_back(k % 4 == 0 ? 103 + 0.5 * x : 100 + x);
    cloud.coordinates.push_back(1e-3 * (k % 4 == 0 ? y : 0.8 * x + 0.6 * y));
  }
  MixtureFit fit =
      fit_mixture(cloud, {}, 2, 200, [&] { return std::uniform_real_distribution()(random); });
  ASSERT_EQ(fit.size(), 2);
  std::ranges::sort(fit, {}, &MixturePart::weight);
  EXPECT_NEAR(fit[0].weight, 0.25, 0.015);
  EXPECT_NEAR(fit[0].centre[0], 103, 0.04);
  EXPECT_NEAR(fit[0].covariance[0], 0.25, 0.03);
  EXPECT_NEAR(fit[1].centre[0], 100, 0.04);
  EXPECT_NEAR(fit[1].covariance[1], 0.8e-3, 0.06e-3);
  EXPECT_NEAR(fit[1].covariance[3], 1e-6, 0.06e-6);
}

}  // namespace
}  // namespace augspec::test
