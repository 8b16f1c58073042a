// Choosing points that span a cloud, its tails included.
#pragma once

#include <vector>

#include "src/math/matrices.hpp"

namespace augspec {

/// Up to `count` rows of `points`, each the farthest from the first `given` rows and from those
/// picked before it. With none given, the first is row 0.
std::vector<int> farthest_points(const Eigen::ArrayXXf& points, int count, int given = 0);

}  // namespace augspec
