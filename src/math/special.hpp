// Special functions on the host. They come from Boost.Math, which only one file has to compile.
#pragma once

namespace augspec {

double log_gamma(double x);
double normal_cdf(double z);
double normal_quantile(double level);
/// With unit rate.
double gamma_cdf(double shape, double x);
double gamma_quantile(double shape, double level);
/// The value above which lies `tail`, exact also where 1 - tail rounds to one.
double gamma_upper_quantile(double shape, double tail);
double gamma_tail(double shape, double x);

}  // namespace augspec
