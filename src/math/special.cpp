#include "src/math/special.hpp"

#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <numbers>

namespace augspec {
namespace {

namespace policies = boost::math::policies;
using InDouble = policies::policy<policies::promote_double<false>,
                                  policies::overflow_error<policies::ignore_error>>;

}  // namespace

double log_gamma(double x) {
  return boost::math::lgamma(x, InDouble());
}

double normal_cdf(double z) {
  return 0.5 * std::erfc(-z / std::numbers::sqrt2);
}

double normal_quantile(double level) {
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * level, InDouble());
}

double gamma_cdf(double shape, double x) {
  return x > 1000 + 100 * shape ? 1 : boost::math::gamma_p(shape, x, InDouble());
}

double gamma_quantile(double shape, double level) {
  return boost::math::gamma_p_inv(shape, level, InDouble());
}

double gamma_upper_quantile(double shape, double tail) {
  return boost::math::gamma_q_inv(shape, tail, InDouble());
}

double gamma_tail(double shape, double x) {
  return x > 1000 + 100 * shape ? 0 : boost::math::gamma_q(shape, x, InDouble());
}

}  // namespace augspec
