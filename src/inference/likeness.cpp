#include "src/inference/likeness.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "src/inference/spread.hpp"

namespace augspec {
namespace {

/// Solving for an emulator takes the cube of its points.
constexpr int most_emulated_points = 500;

/// Up to `count` of the points past the first `given`, by their distances along the axes on which
/// the slow components depend.
std::vector<Vector> spread_over(const Target& target, const std::vector<Vector>& points, int count,
                                int given) {
  const Axes axes = target.slow_axes();
  Eigen::ArrayXXd all(points.size(), axes.size());
  for (Eigen::Index k = 0; k < all.rows(); ++k) {
    all.row(k) = points[k](axes);
  }
  for (auto axis : all.colwise()) {
    axis -= axis.mean();
    axis /= std::sqrt(axis.square().mean()) + 1e-100;
  }
  std::vector<Vector> kept;
  for (const int k : farthest_points(all.cast<float>(), count, given)) {
    kept.push_back(points[k]);
  }
  return kept;
}

}  // namespace

double likeness_error(Target& target, const Summit& mode) {
  Vector exact;
  Vector like;
  target.use_likeness(false);
  target.log_density(mode.x, &exact);
  target.use_likeness(true);
  target.log_density(mode.x, &like);
  return std::sqrt((like - exact).dot(solve_positive(mode.information, like - exact)));
}

double TrueCalls::call_farthest(const Target& target, const Matrix& candidates, int count,
                                const Heartbeat& heartbeat) {
  std::vector<Vector> all = points_;
  all.insert(all.end(), candidates.colwise().begin(), candidates.colwise().end());
  const std::vector<Vector> picked =
      spread_over(target, all, count, static_cast<int>(points_.size()));
  std::vector<double> errors(picked.size());
  tbb::parallel_for(std::size_t{0}, picked.size(), [&](std::size_t k) {
    heartbeat();
    const std::unique_ptr<Target> own = target.clone();
    own->use_likeness(false);
    errors[k] = own->log_density(picked[k]);
    own->use_likeness(true);
    errors[k] -= own->log_density(picked[k]);
  });
  for (std::size_t k = 0; k < picked.size(); ++k) {
    if (errors[k] > -HUGE_VAL) {
      add(picked[k]);
    }
  }
  std::erase_if(errors, [](double error) { return !std::isfinite(error); });
  std::ranges::sort(errors);
  // Half the range of the central 80%, since an error that all the points share does no harm.
  const std::size_t outer = errors.size() / 10;
  return errors.empty() ? 0 : 0.5 * (errors[errors.size() - 1 - outer] - errors[outer]);
}

void TrueCalls::teach(Target& target) {
  points_ = spread_over(target, points_, most_emulated_points, 0);
  target.learn(points_);
}

}  // namespace augspec
