#include "src/model/bins.hpp"

#include <algorithm>

namespace augspec {

kernels::Bin<double> make_bin(double lo, double hi) {
  constexpr double widest_piece = 0.05;  // in log E
  lo = lo > 0 ? lo : hi / 1000;
  const double log_width = std::log1p((hi - lo) / lo);
  const int pieces = std::clamp(static_cast<int>(std::ceil(log_width / widest_piece)), 1, 64);
  const double step = log_width / pieces;
  return {lo,
          hi,
          std::log(lo),
          log_width,
          lo * std::exp(step * kernels::gauss_node_a),
          lo * std::exp(step * kernels::gauss_node_b),
          std::exp(step),
          pieces};
}

}  // namespace augspec
