#include "src/target/level_prior.hpp"

#include <array>

#include "src/model/prior.hpp"

namespace augspec {

const Probit& level_probit() {
  static const Probit probit(cut_prior({Prior::loguniform, 1e-25, 1e10}, 0, HUGE_VAL), nullptr);
  return probit;
}

double add_level_prior(const ParameterMap& map, const Vector& values, Vector* gradient,
                       Matrix* information) {
  const int count = map.levels.count;
  if (count == 0) {
    return 0;
  }
  const int first = map.dimension();
  const Eigen::ArrayXd levels = values.tail(count);
  const double step = map.value(map.levels.step, std::span(values.data(), values.size()));
  const Eigen::ArrayXd rises = (levels.tail(count - 1) - levels.head(count - 1)) / step;
  const bool step_is_free = map.levels.step < first;
  if (gradient != nullptr) {
    gradient->tail(count).array() += levels.inverse();
    gradient->tail(count - 1).array() -= rises / step;
    gradient->segment(first, count - 1).array() += rises / step;
    if (step_is_free) {
      (*gradient)[map.levels.step] += (rises.square() - 1).sum() / step;
    }
  }
  if (information != nullptr) {
    // The data say nothing of a level near zero, and its logarithm then spreads by about one.
    information->diagonal().tail(count).array() += levels.inverse().square();
    for (int k = first; k + 1 < first + count; ++k) {
      information->block<2, 2>(k, k) += Eigen::Matrix2d{{1, -1}, {-1, 1}} / (step * step);
    }
    if (step_is_free) {
      (*information)(map.levels.step, map.levels.step) += 2 * (count - 1) / (step * step);
    }
  }
  return levels.log().sum() - 0.5 * rises.square().sum() - (count - 1) * std::log(step);
}

}  // namespace augspec
