#include "src/inference/spread.hpp"

namespace augspec {

std::vector<int> farthest_points(const Eigen::ArrayXXf& points, int count, int given) {
  Eigen::ArrayXf nearest = Eigen::ArrayXf::Constant(points.rows(), HUGE_VALF);
  Eigen::ArrayXf distance(points.rows());
  const auto take = [&](int point) {
    distance.setZero();
    for (const auto& axis : points.colwise()) {
      distance += (axis - axis[point]).square();
    }
    nearest = nearest.min(distance);
  };
  for (int point = 0; point < given; ++point) {
    take(point);
  }
  std::vector<int> picked;
  for (int next = 0; std::ssize(picked) < count && nearest.maxCoeff(&next) > 0;) {
    take(picked.emplace_back(next));
  }
  return picked;
}

}  // namespace augspec
