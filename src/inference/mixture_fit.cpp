#include "src/inference/mixture_fit.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <numeric>

#include "kernels/cpu/mixture_sweep.hpp"

namespace augspec {
namespace {

using Eigen::ArrayXf;
using Eigen::ArrayXXf;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// A point's neglect is the log of its importance weight, less the mean. Its favour is the log of
// the factor on its weight in the fit.
/// Favour follows neglect slowly, since the fit would otherwise swing between two regions.
constexpr float favour_kept = 0.8F, favour_gained = 0.25F;
/// No region is forgotten, and no one point draws a whole part to itself.
constexpr float least_favour = -1.5F, most_favour = 4;
/// A new part starts at a point with more than the first neglect. Past the second all count alike,
/// so that one stray point does not take every new part.
constexpr float neglect_for_a_part = 2, most_counted_neglect = 6;
/// It starts too light and narrow to disturb the others, and EM then grows it.
constexpr double new_part_weight = 0.002, new_part_breadth = 0.5;
/// Neglect means little until EM has had this many iterations. New parts come in over the next few,
/// and have the rest to settle.
constexpr int plain_iterations = 2, iterations_with_new_parts = 6;
/// What a part borrows: these shares of its own variances, and of the parts' typical ones.
constexpr double borrowed_of_own = 0.5, borrowed_of_typical = 0.2;
/// A part needs this many effective points for each of its numbers, and some to spare. With fewer
/// it follows the noise, and proposes worse than a plainer mixture.
constexpr int points_per_number = 3, spare_points = 15;

/// The Cholesky factor, with as little added to the diagonal as it takes.
MatrixXd root_of(MatrixXd covariance) {
  const VectorXd diagonal = covariance.diagonal().cwiseMax(1e-20);
  for (int attempt = 0; attempt < 8; ++attempt) {
    covariance.diagonal() = diagonal * (1 + std::pow(100.0, attempt - 6));
    const Eigen::LLT<MatrixXd> cholesky(covariance);
    if (cholesky.info() == Eigen::Success) {
      return cholesky.matrixL();
    }
  }
  return diagonal.cwiseSqrt().asDiagonal();
}

MatrixXd inverse_of(const MatrixXd& root) {
  return root.triangularView<Eigen::Lower>().solve(MatrixXd::Identity(root.rows(), root.rows()));
}

struct Gaussian {
  double weight = 0;
  VectorXd centre;
  MatrixXd covariance;
};

MixturePart to_part(const Gaussian& g) {
  return {g.weight,
          {g.centre.begin(), g.centre.end()},
          {g.covariance.data(), g.covariance.data() + g.covariance.size()}};
}

Gaussian from_part(const MixturePart& part) {
  const auto n = std::ssize(part.centre);
  return {part.weight, Eigen::Map<const VectorXd>(part.centre.data(), n),
          Eigen::Map<const MatrixXd>(part.covariance.data(), n, n)};
}

/// Gives each point to the nearest of `count` seeds, each picked with a chance that grows with its
/// distance from those before. Distances are in ranks, so that a narrow mode beside a long plateau
/// gets its share of seeds. One point is one column.
std::vector<int> cluster(const MatrixXd& points, const VectorXd& weights, int count,
                         const std::function<double()>& uniform) {
  std::vector<int> owners(points.cols());
  if (count == 1) {
    return owners;
  }
  ArrayXXf ranks(points.cols(), points.rows());
  constexpr int levels = 64;
  std::array<float, levels> knots = {};
  for (Eigen::Index axis = 0; axis < points.rows(); ++axis) {
    for (int k = 0; k < levels; ++k) {
      knots.at(k) = static_cast<float>(points(axis, k * (points.cols() - 1) / (levels - 1)));
    }
    std::ranges::sort(knots);
    for (int k = 0; k < points.cols(); ++k) {
      ranks(k, axis) =
          static_cast<float>(kernels::last_at_or_below(knots.data(), levels, points(axis, k))) /
          levels;
    }
  }
  ArrayXf nearest = ArrayXf::Constant(points.cols(), 1e6F);
  ArrayXf distance(points.cols());
  for (int seed = 0; seed < count; ++seed) {
    const Eigen::ArrayXd chance = weights.array() * nearest.cast<double>();
    double left = uniform() * chance.sum();
    Eigen::Index pick = 0;
    while (pick + 1 < chance.size() && (left -= chance[pick]) > 0) {
      ++pick;
    }
    distance.setZero();
    for (const auto& rank : ranks.colwise()) {
      distance += (rank - rank[pick]).square();
    }
    for (int k = 0; k < points.cols(); ++k) {
      owners[k] = distance[k] < nearest[k] ? seed : owners[k];
    }
    nearest = nearest.min(distance);
  }
  return owners;
}

/// EM on points that have been whitened, so that float is precise enough.
class MixtureEm {
 public:
  /// It starts from a part for each owner. `log_densities` are those of the first points.
  MixtureEm(const MatrixXd& points, const VectorXd& weights, std::span<const double> log_densities,
            std::span<const int> owners)
      : effective_points_(1 / weights.squaredNorm()) {
    // Neighbours share a vector, which can then skip the parts that are far from all of them.
    std::vector<int> order(points.cols());
    std::iota(order.begin(), order.end(), 0);
    std::erase_if(order, [&](int k) { return weights[k] == 0; });
    std::ranges::stable_sort(order, {}, [&](int k) { return owners[k]; });
    constexpr int multiple = kernels::MixtureSweep::point_multiple;
    const int n = sweep_.dimension = static_cast<int>(points.rows());
    sweep_.points = (static_cast<int>(order.size()) + multiple - 1) / multiple * multiple;
    sweep_.coordinates.resize(static_cast<std::size_t>(n) * sweep_.points);
    sweep_.weights.resize(sweep_.points);
    parts_.assign(owners[order.back()] + 1, {0, VectorXd::Zero(n), {}});
    sweep_.moments.resize(parts_.size() * sweep_.part_size());
    for (int place = 0; place < std::ssize(order); ++place) {
      const int k = order[place];
      sweep_.weights[place] = static_cast<float>(weights[k]);
      if (k < std::ssize(log_densities)) {
        known_.push_back({place, log_densities[k], sweep_.weights[place]});
      }
      double* sums = &sweep_.moments[owners[k] * sweep_.part_size()];
      double* products = sums + 1 + n;
      sums[0] += weights[k];
      for (int i = 0; i < n; ++i) {
        sweep_.coordinates[i * sweep_.points + place] = static_cast<float>(points(i, k));
        sums[1 + i] += weights[k] * points(i, k);
        for (int j = 0; j <= i; ++j) {
          *products++ += weights[k] * points(i, k) * points(j, k);
        }
      }
    }
    maximise();
  }

  void iterate() {
    sweep_.parts.clear();
    for (const Gaussian& g : parts_) {
      const MatrixXd inverse = inverse_of(root_of(g.covariance));
      sweep_.parts.push_back(
          static_cast<float>(std::log(g.weight) + inverse.diagonal().array().log().sum()));
      sweep_.parts.insert(sweep_.parts.end(), g.centre.begin(), g.centre.end());
      for (int i = 0; i < sweep_.dimension; ++i) {
        for (int j = 0; j <= i; ++j) {
          sweep_.parts.push_back(static_cast<float>(inverse(i, j)));
        }
      }
    }
    sweep_.run();
    maximise();
  }

  /// Moves each point's weight toward a power of its density over the mixture's. That takes the fit
  /// from the likelihood of the points toward the variance of their importance weights.
  void favour_the_neglected() {
    double mean = 0;
    for (const Known& point : known_) {
      mean += (point.log_density - sweep_.log_densities[point.place]) /
              static_cast<double>(known_.size());
    }
    for (Known& point : known_) {
      point.neglect =
          static_cast<float>(point.log_density - sweep_.log_densities[point.place] - mean);
      point.favour = std::clamp(favour_kept * point.favour + favour_gained * point.neglect,
                                least_favour, most_favour);
      sweep_.weights[point.place] = point.weight * std::exp(point.favour);
    }
  }

  /// Starts a part at a point that is picked by its importance weight, if some are large. EM alone
  /// would not carry one over to a small mode.
  void add_part(double uniform) {
    std::vector<double> sums;
    double sum = 0;
    for (const Known& point : known_) {
      sums.push_back(sum += point.neglect > neglect_for_a_part
                                ? std::exp(std::min(point.neglect, most_counted_neglect))
                                : 0);
    }
    if (sum == 0) {
      return;
    }
    const int place = known_[std::ranges::lower_bound(sums, uniform * sum) - sums.begin()].place;
    VectorXd centre(sweep_.dimension);
    for (int i = 0; i < sweep_.dimension; ++i) {
      centre[i] = sweep_.coordinates[i * sweep_.points + place];
    }
    const auto nearest = std::ranges::min_element(
        parts_, {}, [&](const Gaussian& g) { return (g.centre - centre).squaredNorm(); });
    parts_.push_back({new_part_weight, centre, new_part_breadth * nearest->covariance});
  }

  [[nodiscard]] const std::vector<Gaussian>& parts() const { return parts_; }

 private:
  struct Known {
    int place;
    double log_density;
    float weight, neglect = 0, favour = 0;
  };

  void maximise() {
    const int n = sweep_.dimension;
    const double total = std::accumulate(sweep_.weights.begin(), sweep_.weights.end(), 0.0);
    const double* sums = sweep_.moments.data();
    for (Gaussian& g : parts_) {
      const double weight = sums[0] + 1e-100;
      const VectorXd shift = Eigen::Map<const VectorXd>(sums + 1, n) / weight;
      sums += 1 + n;
      g = {weight / total, g.centre + shift, MatrixXd(n, n)};
      for (int i = 0; i < n; ++i) {
        for (int j = 0; j <= i; ++j) {
          g.covariance(i, j) = g.covariance(j, i) = *sums++ / weight - shift[i] * shift[j];
        }
      }
    }
    std::erase_if(parts_, [&](const Gaussian& g) {
      return g.weight * effective_points_ < 0.5 &&
             g.weight * static_cast<double>(parts_.size()) < 0.5;
    });
    // A part with few points, or with copies of one, drops some of its correlations and borrows a
    // typical size. The mean covariance would not do: a plateau's would swamp a thin ridge's.
    Eigen::ArrayXd typical = Eigen::ArrayXd::Zero(n);
    for (const Gaussian& g : parts_) {
      typical += g.weight * g.covariance.diagonal().array().max(1e-4).log();
    }
    const double borrowed = static_cast<double>(n + 1) / effective_points_;
    for (Gaussian& g : parts_) {
      const VectorXd variances = borrowed_of_own * g.covariance.diagonal().array().max(0) +
                                 borrowed_of_typical * typical.exp();
      g.covariance *= g.weight / (g.weight + borrowed);
      g.covariance.diagonal() += variances * borrowed / (g.weight + borrowed);
    }
  }

  double effective_points_;
  kernels::MixtureSweep sweep_;
  std::vector<Known> known_;
  std::vector<Gaussian> parts_;
};

}  // namespace

MixtureFit fit_mixture(const Cloud& cloud, std::span<const double> weights, int most_parts,
                       int iterations, const std::function<double()>& uniform) {
  const int n = cloud.dimension;
  VectorXd weight = VectorXd::Ones(cloud.size());
  std::ranges::copy(weights, weight.begin());
  weight /= weight.sum();
  weight = (weight.array() < 1e-12).select(0, weight);
  const Eigen::Map<const MatrixXd> raw(cloud.coordinates.data(), n, cloud.size());
  const VectorXd mean = raw.lazyProduct(weight);
  MatrixXd offsets = raw.colwise() - mean;
  for (int k = 0; k < cloud.size(); ++k) {
    offsets.col(k) *= weight[k] > 0 ? 1 : 0;
  }
  const MatrixXd weighted = offsets * weight.asDiagonal();
  const MatrixXd root = root_of(weighted.lazyProduct(offsets.transpose()));

  const double effective = 1 / weight.squaredNorm();
  const int numbers_in_part = n * (n + 3) / 2;
  const int parts =
      std::clamp(static_cast<int>(effective / (points_per_number * numbers_in_part + spare_points)),
                 1, most_parts);
  const int later = cloud.log_densities.empty() ? 0 : parts / 3;
  MixtureEm em(inverse_of(root).lazyProduct(offsets), weight, cloud.log_densities,
               cluster(offsets, weight, parts - later, uniform));
  for (int k = 0, added = 0; k < iterations && parts > 1; ++k) {
    em.iterate();
    if (k >= plain_iterations) {
      em.favour_the_neglected();
    }
    const int passed = std::clamp(k + 1 - plain_iterations, 0, iterations_with_new_parts);
    while (added < later * passed / iterations_with_new_parts) {
      em.add_part(uniform());
      ++added;
    }
  }

  MixtureFit mixture;
  for (const Gaussian& g : em.parts()) {
    const MatrixXd half = root.lazyProduct(g.covariance);
    mixture.push_back(
        to_part({g.weight, mean + root.lazyProduct(g.centre), half.lazyProduct(root.transpose())}));
  }
  return mixture;
}

MixturePart merge_parts(const MixtureFit& mixture, double inflation) {
  const auto n = std::ssize(mixture.front().centre);
  Gaussian merged = {1, VectorXd::Zero(n), MatrixXd::Zero(n, n)};
  for (const MixturePart& part : mixture) {
    merged.centre += part.weight * from_part(part).centre;
  }
  for (const MixturePart& part : mixture) {
    const Gaussian g = from_part(part);
    const VectorXd offset = g.centre - merged.centre;
    merged.covariance +=
        inflation * g.weight * (g.covariance + offset.lazyProduct(offset.transpose()));
  }
  return to_part(merged);
}

MixtureFit blend(MixtureFit mixture, const MixtureFit& other, double share) {
  for (MixturePart& part : mixture) {
    part.weight *= 1 - share;
  }
  for (const MixturePart& part : other) {
    mixture.push_back(part);
    mixture.back().weight *= share;
  }
  return mixture;
}

Cloud margin_of(const Cloud& cloud, std::span<const int> axes) {
  if (std::ssize(axes) == cloud.dimension) {
    return cloud;
  }
  Cloud margin = {static_cast<int>(axes.size()), {}};
  for (int point = 0; point < cloud.size(); ++point) {
    for (const int axis : axes) {
      margin.coordinates.push_back(cloud.at(point, axis));
    }
  }
  return margin;
}

MixtureFit margin_of(const MixtureFit& mixture, std::span<const int> axes) {
  MixtureFit margin;
  for (const MixturePart& part : mixture) {
    margin.push_back({part.weight, {}, {}});
    for (const int i : axes) {
      margin.back().centre.push_back(part.centre[i]);
      for (const int j : axes) {
        margin.back().covariance.push_back(part.covariance[i * part.centre.size() + j]);
      }
    }
  }
  return margin;
}

void write_proposal(const MixtureFit& mixture, std::span<const int> axes,
                    kernels::Mixture<double> proposal) {
  // A t with the Gaussian's covariance as its scale would be too wide for the best acceptance.
  // In many dimensions its tails matter more.
  const auto n = static_cast<int>(axes.size());
  const double narrowing = n <= 3 ? 0.92 : 1.02;
  const int parts =
      std::min(static_cast<int>(mixture.size()), kernels::most_mixture_parts(proposal.capacity));
  proposal.resize(n, parts);
  std::ranges::copy(axes, proposal.axes());
  double total = 0;
  for (int part = 0; part < parts; ++part) {
    total += mixture[part].weight;
  }
  for (int part = 0; part < parts; ++part) {
    const Gaussian g = from_part(mixture[part]);
    const MatrixXd root = root_of(narrowing * g.covariance);
    const MatrixXd inverse = inverse_of(root);
    const double log_peak = inverse.diagonal().array().log().sum();
    if (part == 0) {
      proposal.log_peak() = log_peak;
    }
    proposal.weight(part) = g.weight / total;
    proposal.peak(part) =
        proposal.weight(part) * std::exp(std::min(log_peak - proposal.log_peak(), 600.0));
    for (int i = 0, k = 0; i < n; ++i) {
      proposal.centre(part)[i] = g.centre[i];
      proposal.white_centre(part)[i] = inverse.row(i).dot(g.centre);
      for (int j = 0; j <= i; ++j, ++k) {
        proposal.root(part)[k] = root(i, j);
        proposal.inverse_root(part)[k] = inverse(i, j);
      }
    }
  }
}

}  // namespace augspec
