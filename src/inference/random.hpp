// One chain's random numbers, in sequence.
#pragma once

#include "kernels/random/gamma.hpp"
#include "kernels/random/normal.hpp"
#include "src/math/matrices.hpp"

namespace augspec {

class Random {
 public:
  explicit Random(std::uint64_t key) : key_(key) {}

  /// An independent sequence, which depends only on this one's key and the number.
  [[nodiscard]] Random branch(std::uint64_t number) const {
    return Random(kernels::derive_key(key_, number));
  }

  double uniform() { return next()[0].first; }
  double normal() { return kernels::normal(next()[0]); }
  double gamma(double shape) { return kernels::gamma_variate(next(), shape); }
  /// From 0 to `count` - 1.
  std::size_t below(std::size_t count) {
    return static_cast<std::size_t>(uniform() * static_cast<double>(count));
  }

  Vector normals(Eigen::Index count) {
    Vector values(count);
    for (double& value : values) {
      value = normal();
    }
    return values;
  }

 private:
  kernels::Stream<double> next() {
    ++used_;
    return {{.key = key_,
             .iteration = static_cast<std::uint32_t>(used_ >> 32),
             .index = static_cast<std::uint32_t>(used_)}};
  }

  std::uint64_t key_, used_ = 0;
};

}  // namespace augspec
