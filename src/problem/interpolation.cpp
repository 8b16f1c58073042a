#include "src/problem/interpolation.hpp"

#include <Eigen/Core>

#include "kernels/cpu/host_loops.hpp"
#include "kernels/steps/data.hpp"

namespace augspec {

std::optional<Interpolation> interpolate(std::span<const double> examples, int count,
                                         double tolerance, int most_bins) {
  constexpr int checked = kernels::checks_per_term;
  using Eigen::MatrixXd;
  using Eigen::VectorXd;
  const std::size_t bins = examples.size() / count;
  const Eigen::Map<const Eigen::ArrayXXd> given(examples.data(), count,
                                                std::ssize(examples) / count);
  // In units in which Poisson noise is the same in every bin.
  Eigen::ArrayXd scales = Eigen::ArrayXd::Zero(count);
  for (const auto& bin : given.colwise()) {
    scales += bin;
  }
  scales = (scales > 0).select(scales.inverse(), 0);
  VectorXd unit(given.cols());
  MatrixXd rest(given.cols(), count);
  for (Eigen::Index bin = 0; bin < given.cols(); ++bin) {
    unit[bin] = std::sqrt((given.col(bin) * scales).mean() + 1e-30);
    rest.row(bin) = (given.col(bin) * scales * (1 / unit[bin])).transpose();
  }
  VectorXd errors = rest.colwise().squaredNorm();

  // Each round takes the worst example's error as a new shape, and its worst bin as a new node.
  Interpolation result;
  std::vector<VectorXd> shapes;
  for (int extra = 0; extra < checked && std::ssize(shapes) < most_bins;) {
    Eigen::Index example = 0;
    Eigen::Index bin = 0;
    const double worst = std::sqrt(errors.maxCoeff(&example));
    if (worst < 1e-13) {
      break;
    }

    extra += worst < tolerance || extra > 0 ? 1 : 0;
    rest.col(example).cwiseAbs().maxCoeff(&bin);
    const VectorXd shape = rest.col(example) / rest(bin, example);
    for (int k = 0; k < count; ++k) {
      errors[k] =
          kernels::subtract_multiple({&rest(0, k), bins}, rest(bin, k), {shape.data(), bins});
    }
    shapes.emplace_back(shape.cwiseProduct(unit) / unit[bin]);
    result.bins.push_back(static_cast<int>(bin));
  }

  // Row k of `sizes` gives shape k's coefficient from the values at the nodes.
  const auto rank = std::ssize(shapes);
  MatrixXd sizes = MatrixXd::Identity(rank, rank);
  for (int k = 0; k < rank; ++k) {
    for (int earlier = 0; earlier < k; ++earlier) {
      sizes.row(k) -= shapes[earlier][result.bins[k]] * sizes.row(earlier);
    }
  }
  for (int node = 0; node < rank; ++node) {
    VectorXd cardinal = VectorXd::Zero(rest.rows());
    for (int k = node; k < rank; ++k) {
      cardinal += sizes(k, node) * shapes[k];
    }
    result.shapes.emplace_back(cardinal.begin(), cardinal.end());
  }
  for (auto k = std::max<Eigen::Index>(rank - checked, 1); k < rank; ++k) {
    result.last_corrections.push_back(
        {{sizes.row(k).begin(), sizes.row(k).end()}, {shapes[k].begin(), shapes[k].end()}});
  }
  return rank > 0 ? std::optional(result) : std::nullopt;
}

}  // namespace augspec
