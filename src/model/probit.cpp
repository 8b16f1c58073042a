#include "src/model/probit.hpp"

#include <algorithm>
#include <cmath>

#include "src/math/special.hpp"

namespace augspec {
namespace {

constexpr double least_share = 1e-300;
constexpr double log_sqrt_two_pi = 0.9189385332046728;

}  // namespace

Probit::Probit(const kernels::Coordinate& coordinate, std::shared_ptr<const PriorTable> table)
    : coordinate_(coordinate),
      table_(std::move(table)),
      below_(share(coordinate.lo, false)),
      above_(share(coordinate.hi, true)),
      mass_(1 - below_ - above_) {}

double Probit::share(double value, bool above) const {
  const kernels::Coordinate& c = coordinate_;
  if (table_ || c.prior.flat()) {
    const double below = table_ ? table_->cdf(value)
                                : ((c.logarithmic ? std::log(value) : value) - c.origin) / c.span;
    return std::clamp(above ? 1 - below : below, 0.0, 1.0);
  }
  if (c.prior.family == Prior::gamma) {
    return (above ? gamma_tail : gamma_cdf)(c.prior.a, value * c.prior.b);
  }
  const double z =
      ((c.prior.family == Prior::lognormal ? std::log(value) : value) - c.prior.a) / c.prior.b;
  return normal_cdf(above ? -z : z);
}

double Probit::value_with_share(double share, bool above) const {
  const kernels::Coordinate& c = coordinate_;
  if (table_) {
    return table_->quantile(above ? 1 - share : share);
  }
  if (c.prior.family == Prior::gamma) {
    return (above ? gamma_upper_quantile : gamma_quantile)(c.prior.a, share) / c.prior.b;
  }
  const double x = c.prior.flat()
                       ? (above ? c.origin + c.span - share * c.span : c.origin + share * c.span)
                       : c.prior.a + c.prior.b * normal_quantile(share) * (above ? -1 : 1);
  return c.logarithmic || c.prior.family == Prior::lognormal ? std::exp(x) : x;
}

double Probit::value(double position) const {
  const bool above = position > 0;
  const double share = (above ? above_ : below_) + mass_ * normal_cdf(-std::abs(position));
  return std::clamp(value_with_share(std::max(share, least_share), above), coordinate_.lo,
                    coordinate_.hi);
}

double Probit::position(double value) const {
  // A value on a limit is put this close to it.
  constexpr double nearest = 1e-15;
  value = std::clamp(value, coordinate_.lo, coordinate_.hi);
  const double below = (share(value, false) - below_) / mass_;
  return below < 0.5
             ? normal_quantile(std::max(below, nearest))
             : -normal_quantile(std::clamp((share(value, true) - above_) / mass_, nearest, 0.5));
}

double Probit::log_density(double value) const {
  const kernels::Coordinate& c = coordinate_;
  if (table_) {
    return std::log(std::max(table_->density(value) / mass_, least_share));
  }
  const double log_value = std::log(std::max(value, least_share));
  switch (c.prior.family) {
    case Prior::uniform:
      return c.log_normaliser;
    case Prior::loguniform:
      return c.log_normaliser - log_value;
    case Prior::normal:
      return c.log_normaliser - 0.5 * std::pow((value - c.prior.a) / c.prior.b, 2);
    case Prior::lognormal:
      return c.log_normaliser - log_value - 0.5 * std::pow((log_value - c.prior.a) / c.prior.b, 2);
    default:
      return c.log_normaliser + (c.prior.a - 1) * log_value - c.prior.b * value;
  }
}

double Probit::slope(double position, double value) const {
  return std::exp(-0.5 * position * position - log_sqrt_two_pi - log_density(value));
}

}  // namespace augspec
