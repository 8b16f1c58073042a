#include "src/model/prior.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "src/math/special.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

const std::vector<std::string>& family_names() {
  static const std::vector<std::string> names = {"uniform", "loguniform", "normal", "lognormal",
                                                 "gamma"};
  return names;
}

/// For the families that are not flat.
double prior_cdf(const Prior& prior, double x) {
  if (prior.family == Prior::normal) {
    return normal_cdf((x - prior.a) / prior.b);
  }
  if (x <= 0) {
    return 0;
  }
  return prior.family == Prior::lognormal ? normal_cdf((std::log(x) - prior.a) / prior.b)
                                          : gamma_cdf(prior.a, x * prior.b);
}

}  // namespace

std::string to_string(const Prior& prior) {
  return fmt::format("{}({}, {})", family_names()[prior.family], prior.a, prior.b);
}

Prior parse_prior(std::string_view text) {
  const std::size_t open = text.find('(');
  if (open == std::string_view::npos || !text.ends_with(')')) {
    refuse("{} is not a prior.\nWrite one like 'uniform(0, 5)', or fix a value with '='.",
           quote(text));
  }
  const auto family =
      static_cast<Prior::Family>(choose("a prior", text.substr(0, open), family_names()));
  const auto numbers = split(text.substr(open + 1, text.size() - open - 2), ',');
  if (numbers.size() != 2 || !to_number(numbers[0]) || !to_number(numbers[1])) {
    refuse("{} takes two numbers, such as (0.5, 2).", family_names()[family]);
  }
  const Prior prior = {family, *to_number(numbers[0]), *to_number(numbers[1])};
  if (prior.flat() && prior.a >= prior.b) {
    refuse("the lower bound must lie below the upper one.");
  }
  if (family == Prior::loguniform && prior.a < 1e-200) {
    refuse("loguniform needs positive bounds, from 1e-200.");
  }
  if (!prior.flat() &&
      (prior.b <= 0 || (family == Prior::gamma && (prior.a <= 0 || prior.a > 1e9)))) {
    refuse("{}", family == Prior::gamma
                     ? "gamma(shape, rate) needs a positive rate, and a shape up to 1e9."
                     : "the standard deviation must be positive.");
  }
  return prior;
}

kernels::Coordinate cut_prior(const Prior& prior, double hard_lo, double hard_hi) {
  kernels::Coordinate c;
  c.prior = prior;
  c.lo = std::max(hard_lo, prior.flat() ? prior.a : (prior.family == Prior::normal ? hard_lo : 0));
  c.hi = prior.flat() ? std::min(hard_hi, prior.b) : hard_hi;
  const double mass = prior.flat() ? 1 : prior_cdf(prior, c.hi) - prior_cdf(prior, c.lo);
  if (!(c.lo < c.hi && mass > 1e-9)) {
    refuse("{} lies outside the parameter's hard limits, {:g} to {:g}.", to_string(prior), hard_lo,
           hard_hi);
  }
  c.logarithmic = prior.family == Prior::loguniform;
  c.origin = c.logarithmic ? std::log(c.lo) : c.lo;
  c.span = (c.logarithmic ? std::log(c.hi) : c.hi) - c.origin;
  if (prior.flat()) {
    c.log_normaliser = -std::log(c.span);
  } else if (prior.family == Prior::gamma) {
    c.log_normaliser = prior.a * std::log(prior.b) - log_gamma(prior.a) - std::log(mass);
  } else {
    c.log_normaliser = -std::log(prior.b * std::sqrt(2 * std::numbers::pi) * mass);
  }
  return c;
}

bool is_cut(const kernels::Coordinate& c) {
  constexpr double negligible = 1e-3;  // below the Monte Carlo error of any summary
  return c.prior.flat() ? c.lo > c.prior.a || c.hi < c.prior.b
                        : prior_cdf(c.prior, c.hi) - prior_cdf(c.prior, c.lo) < 1 - negligible;
}

double prior_quantile(const kernels::Coordinate& c, double level) {
  const Prior& prior = c.prior;
  double x = c.origin + level * c.span;
  if (!prior.flat()) {
    const double p = std::clamp(std::lerp(prior_cdf(prior, c.lo), prior_cdf(prior, c.hi), level),
                                1e-300, 1 - 1e-16);
    x = prior.family == Prior::gamma ? gamma_quantile(prior.a, p) / prior.b
                                     : prior.a + prior.b * normal_quantile(p);
  }
  return std::clamp(c.logarithmic || prior.family == Prior::lognormal ? std::exp(x) : x, c.lo,
                    c.hi);
}

}  // namespace augspec
