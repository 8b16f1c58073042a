// A batch of points on a back end, against the general path's graph, one point at a time.
#include "src/general/lane_target.hpp"

#include "src/inference/lockstep.hpp"
#include "src/inference/tuning.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {
namespace {

AUGSPEC_ON_EACH_BACKEND(LaneTargets);

/// The gradients agree to `tolerance`, as a share of what the information allows. The parameter
/// whose name ends in `unchecked` is left out.
void expect_same_as_graph(LaneTarget& target, int count, double tolerance,
                          const std::string& unchecked = "none") {
  Random random(1);
  Matrix points(target.dimension(), count);
  for (auto point : points.colwise()) {
    point = target.draw_start(0, random);
  }
  Matrix gradients;
  const Vector values = target.log_densities(points, &gradients);
  for (int k = 0; k < count; ++k) {
    Vector gradient;
    Matrix information;
    const double expected = target.log_density(points.col(k), &gradient, &information);
    EXPECT_NEAR(values[k], expected, 0.01 + tolerance * target.misfit());
    for (int axis = 0; axis < gradient.size(); ++axis) {
      if (target.likelihood().problem().parameters.free[axis].name.ends_with(unchecked)) {
        continue;
      }
      EXPECT_NEAR(gradients(axis, k), gradient[axis],
                  tolerance * (std::abs(gradient[axis]) + std::sqrt(information(axis, axis))))
          << "axis " << axis;
    }
  }
}

TEST_P(LaneTargets, EveryKernelHasTheGraphsGradient) {
  const Observation observation = typical_spectrum(24, 40);
  for (const Model& model : models_of_every_kernel()) {
    SCOPED_TRACE(model.expression());
    LaneTarget target(make_problem(observation, model, "fixed", "0.5:8"), backend(), precision());
    // A cross-section's slope by the redshift is a difference, whose step in float can span an
    // edge.
    const bool is_single = precision() == kernels::Precision::single;
    const bool spans_edges = is_single && model.expression().find("abs*") != std::string::npos;
    expect_same_as_graph(target, 2, is_single ? 2e-3 : 1e-4, spans_edges ? "Redshift" : "none");
  }
}

TEST_P(LaneTargets, LinksAndAnInferredBackgroundPassThrough) {
  const Model model = make_model("wabs*powerlaw+zwabs*(bbodyrad+gaussian)", {"zwabs.nH = wabs.nH"});
  LaneTarget target(make_problem(typical_spectrum(48, 96), model, "binned", "0.5:8"), backend(),
                    precision());
  // The rates' peaks are found to a few percent, and their widths are left out of the gradient.
  expect_same_as_graph(target, 19, 0.05);
}

TEST_P(LaneTargets, WalkersGlideInLockstep) {
  constexpr int count = 16;
  LaneTarget target(
      make_problem(typical_spectrum(24, 40), Model("wabs*powerlaw"), "fixed", "0.5:8"), backend(),
      precision());
  Random random(2);
  const std::vector<FoundMode> modes = search_for_modes(target, random, [] {}).modes;
  Moves moves = moves_for_modes(target, modes, random);
  moves.rates = {0, 1};
  moves.glide.step = 0.3;
  std::vector<Walker> walkers;
  std::vector<std::unique_ptr<Target>> targets;
  for (int k = 0; k < count; ++k) {
    settle(*targets.emplace_back(target.clone()),
           walkers.emplace_back(Walker{modes.front().summit.x, random.branch(k)}));
  }
  move_in_lockstep(target, targets, moves, random, walkers);
  EXPECT_GE(std::ranges::count(walkers, true, &Walker::moved), count * 3 / 4);
}

}  // namespace
}  // namespace augspec::test
