// A batch of points on a back end, against the general path's graph, one point at a time.
#include "src/general/lane_target.hpp"

#include <unistd.h>

#include "src/inference/lockstep.hpp"
#include "src/inference/tuning.hpp"
#include "src/ogip/fits_writer.hpp"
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

/// A table that is flat at a = 1, and falls with the energy at a = 3.
void write_table(const std::filesystem::path& file) {
  const std::vector<double> edges = {0.01, 1, 2, 4, 100};
  FitsWriter writer(file, true);
  const std::vector<std::pair<std::string, double>> cells = {
      {"METHOD", 0}, {"INITIAL", 2}, {"DELTA", 0.1}, {"MINIMUM", 1},
      {"BOTTOM", 1}, {"TOP", 3},     {"MAXIMUM", 3}, {"NUMBVALS", 2}};
  std::vector<FitsWriter::Column> columns = {{"NAME", "12A"}, {"VALUE", "2E"}};
  for (const auto& cell : cells) {
    columns.push_back({cell.first, "E"});
  }
  writer.add_table("PARAMETERS", columns, 1);
  writer.key("NINTPARM", 1);
  writer.write(0, 0, "a");
  writer.write(1, 0, std::vector<double>{1, 3});
  for (int k = 0; k < std::ssize(cells); ++k) {
    writer.write(2 + k, 0, {&cells[k].second, 1});
  }
  writer.add_table("ENERGIES", {{"ENERG_LO", "E"}, {"ENERG_HI", "E"}}, 4);
  writer.write(0, 0, std::span(edges).first(4));
  writer.write(1, 0, std::span(edges).last(4));
  writer.add_table("SPECTRA", {{"PARAMVAL", "1E"}, {"INTPSPEC", "4E"}}, 2);
  writer.write(0, 0, std::vector<double>{1, 3});
  writer.write(1, 0, std::vector<double>{1, 1, 1, 1, 2, 1, 0.5, 0.1});
  writer.commit();
}

TEST_P(LaneTargets, TablesHaveTheGraphsGradient) {
  // Test programs run side by side.
  const std::string file = testing::TempDir() + "lane_table_" + std::to_string(getpid()) + ".fits";
  write_table(file);
  for (const std::string use : {"powerlaw+atable", "powerlaw*mtable", "powerlaw*etable"}) {
    SCOPED_TRACE(use);
    std::string expression = use;
    expression.append("{").append(file).append("}");
    LaneTarget target(make_problem(typical_spectrum(24, 40), Model(expression), "fixed", "0.5:8"),
                      backend(), precision());
    expect_same_as_graph(target, 2, 2e-3);
  }
  std::filesystem::remove(file);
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
