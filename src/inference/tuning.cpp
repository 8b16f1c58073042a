#include "src/inference/tuning.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <numbers>
#include <utility>

namespace augspec {
namespace {

/// Laplace's masses are rough, so a mode's weight in the proposal is this power of its mass.
constexpr double flattening_of_masses = 0.4;
/// An axis is left out of glides if the information along it passes the draws' precision this many
/// times, as that of a line's position does when the line can fade away.
constexpr double most_roughness = 3;
/// With this acceptance jumps do nearly all the work, and with less than the second they are kept
/// only to pass between modes. In between they get as much time as glides.
constexpr double good_jump_acceptance = 0.25;
constexpr double poor_jump_acceptance = 0.015;
/// An iteration has enough jumps for this many to be accepted, up to a limit.
constexpr double accepted_jumps = 1.5;
constexpr double most_jumps = 20;
/// Where jumps are good, other moves get this share of their time, to free a walker that sticks in
/// a tail.
constexpr double share_beside_jumps = 0.3;
/// Jumps that are accepted, and yet leave an axis this slow, miss a part of the posterior. Only
/// glides can explore that, so their share doubles, up to this factor.
constexpr double sticking_autocorrelation = 5;
constexpr double most_glide_boost = 16;
constexpr int trial_jumps = 64;
/// A block gets more moves while an axis of it needs more iterations than this for an independent
/// draw.
constexpr double slow_autocorrelation = 3;
constexpr double most_block_rate = 12;

/// The covariance of `axes` given the others.
Matrix conditional_covariance(const Matrix& precision, const Axes& axes) {
  return inverse_of_positive(precision(axes, axes));
}

/// The metric is the geometric mean of the draws' covariance and the inverse information. The one
/// knows how far the posterior reaches, and the other how small a step must be.
void set_metric(const Matrix& precision, const Matrix& information, Glide& glide) {
  if (glide.axes.empty()) {
    return;
  }
  const Matrix root = cholesky(conditional_covariance(information, glide.axes));
  const Matrix inverse = inverse_of_lower(root);
  const Matrix ratio = multiply(multiply(inverse, conditional_covariance(precision, glide.axes)),
                                inverse.transpose());
  glide.root = multiply(root, matrix_power(ratio, 0.25));
  // A quarter of a period along the widest direction.
  glide.length = 0.5 * std::numbers::pi * std::pow(largest_eigenvalue(ratio), 0.25);
}

Axes smooth_axes(const Target& target, const Vector& x, const Vector& roughness) {
  Axes axes = all_axes(target.dimension());
  for (const Block& block : target.layout().blocks) {
    if (block.is_narrow && roughness(block.axes).maxCoeff() > most_roughness) {
      axes = without(axes, block.axes);
    } else if (target.is_stepped(block, x)) {
      axes = without(axes, {block.axes.front()});
    }
  }
  return axes;
}

Matrix mean_information(const Target& target, std::span<const Walker> walkers,
                        const Matrix& fallback) {
  std::vector<Matrix> each(walkers.size());
  tbb::parallel_for(std::size_t{0}, walkers.size(), [&](std::size_t k) {
    Vector gradient;
    target.clone()->log_density(walkers[k].x, &gradient, &each[k]);
  });
  Matrix sum = Matrix::Zero(fallback.rows(), fallback.cols());
  std::ranges::for_each(each, [&](const Matrix& own) { sum += own.allFinite() ? own : fallback; });
  return sum / static_cast<double>(each.size());
}

/// Refits the proposal, and returns the acceptance that it is likely to have.
double refit_jumps(Target& target, const TrainingDraws& training, const Tracks& tracks,
                   Random& random, JumpProposal& proposal) {
  const FittedDensity& fitted =
      proposal.fitted.emplace(fit_all_axes(training, densities_of(tracks), random));
  // A fit flatters its own draws by about this much.
  const double flattery =
      std::min(fitted.complexity() / training.effective_size,
               4 * fitted.complexity() / static_cast<double>(training.x.cols()));
  std::vector<const Footprint*> stands;
  double advantage = -flattery;
  for (int k = 0; k < trial_jumps; ++k) {
    const std::vector<Footprint>& track = tracks[k % tracks.size()];
    stands.push_back(&track[random.below(track.size())]);
    advantage +=
        (fitted.log_density(stands.back()->x) - proposal.modes.log_density(stands.back()->x)) /
        trial_jumps;
  }
  proposal.fitted_share = advantage > 0 ? 0.9 : 0.3;
  Rate acceptance;
  Vector x = stands.front()->x;
  std::vector<double> standing_weights;
  for (const Footprint* stand : stands) {
    standing_weights.push_back(target.log_density(stand->x) - proposal.log_density(stand->x) +
                               (advantage > 0 ? flattery : 0));
  }
  for (int k = 0; k < trial_jumps; ++k) {
    proposal.draw(random, x);
    const double log_weight =
        (is_in_order(target.layout(), x) ? target.log_density(x) : -HUGE_VAL) -
        proposal.log_density(x);
    for (int j = k; j < k + 10; ++j) {
      acceptance.add(std::exp(std::min(log_weight - standing_weights[j % trial_jumps], 0.0)));
    }
  }
  return acceptance.mean(0);
}

Matrix pooled_members(const Matrix& points, const Swap& swap) {
  Matrix pooled(swap.front().size(), points.cols() * std::ssize(swap));
  for (Eigen::Index k = 0; k < std::ssize(swap); ++k) {
    pooled.middleCols(k * points.cols(), points.cols()) = points(swap[k], Eigen::all);
  }
  return pooled;
}

/// Blocks that glides leave out always move. The others move while they lag behind.
double block_rate(const BlockMove& block, const Block& kind, const Glide& glide,
                  const Vector& autocorrelation, bool jumps_suffice) {
  const bool glides = without(block.axes, glide.axes).empty();
  const double own = autocorrelation(block.axes).maxCoeff();
  if (jumps_suffice) {
    return share_beside_jumps * (glides ? 1 : 3);
  }
  if (own > slow_autocorrelation && (kind.is_narrow || !glides)) {
    return std::clamp(2 * block.rate, 2.0, most_block_rate);
  }
  return glides ? (own > slow_autocorrelation ? 2 : 0.5 * block.rate) : std::max(block.rate, 2.0);
}

}  // namespace

Moves moves_for_modes(const Target& target, std::span<const FoundMode> modes) {
  const Summit& best = modes.front().summit;
  Moves moves;
  for (const FoundMode& mode : modes) {
    moves.proposal.modes.add(
        std::exp(flattening_of_masses * (mode.log_mass - modes.front().log_mass)), mode.summit.x,
        inverse_of_positive(mode.summit.information));
  }
  moves.glide.axes = smooth_axes(target, best.x, Vector::Ones(best.x.size()));
  moves.glide.step = std::pow(static_cast<double>(best.x.size()), -0.25);
  set_metric(best.information, best.information, moves.glide);
  for (const Block& block : target.layout().blocks) {
    moves.blocks.push_back(
        {block.axes, cholesky(conditional_covariance(best.information, block.axes))});
  }
  for (const Swap& swap : target.layout().swaps) {
    moves.swaps.push_back({std::nullopt, 4.0 * static_cast<double>(swap.size())});
  }
  return moves;
}

void retune(Target& target, const Tracks& tracks, Tracks earlier, std::span<Walker> walkers,
            Random& random, Moves& moves) {
  const int n = target.dimension();
  const Vector autocorrelation =
      static_cast<double>(tracks.size() * tracks.front().size()) / effective_sizes(tracks).array();
  earlier.insert(earlier.end(), tracks.begin(), tracks.end());
  const Matrix points = points_of(earlier);
  const double typical = 1 / autocorrelation.cwiseInverse().mean();
  const TrainingDraws training(points,
                               std::max(static_cast<double>(points.cols()) / typical,
                                        2.0 * static_cast<double>(walkers.size())),
                               densities_of(earlier));

  target.use_likeness(moves.excursion > 0);
  const Matrix information = mean_information(target, walkers, Matrix::Identity(n, n));
  // Few draws in many dimensions say little, and the information makes up for them.
  const double trust = training.effective_size / (training.effective_size + n);
  const Matrix precision = inverse_of_positive(trust * covariance_of(points) +
                                               (1 - trust) * inverse_of_positive(information));
  moves.glide.axes = smooth_axes(target, points.rowwise().mean(),
                                 information.diagonal().cwiseQuotient(precision.diagonal()));
  set_metric(precision, information, moves.glide);
  Rate step_factor;
  for (Walker& walker : walkers) {
    step_factor.add(std::exchange(walker.log_step_factor, 0));
    walker.glides = {};
  }
  moves.glide.step = std::clamp(moves.glide.step * std::exp(step_factor.mean(0)), 0.01, 1.5);

  const double acceptance = refit_jumps(target, training, earlier, random, moves.proposal);
  const bool jumps_suffice = acceptance > good_jump_acceptance;
  const bool jumps_help = acceptance > poor_jump_acceptance;
  const double glide_cost = target.gradient_cost() *
                            (1 + std::min(moves.glide.length / moves.glide.step, 1.0 * most_leaps));
  moves.jump_rate = jumps_help
                        ? std::min({accepted_jumps / acceptance, most_jumps,
                                    std::max(glide_cost, accepted_jumps / good_jump_acceptance)})
                        : 0.5;
  if (jumps_help && autocorrelation.maxCoeff() > sticking_autocorrelation) {
    moves.glide_boost = std::min(2 * moves.glide_boost, most_glide_boost);
  }
  const double share = moves.glide_boost * (jumps_suffice ? share_beside_jumps : 1);
  moves.glide.chance = jumps_help ? std::min(share * moves.jump_rate / glide_cost, 1.0) : 1;
  tbb::parallel_for(std::size_t{0}, moves.blocks.size(),
                    [&, key = random.below(1U << 30)](std::size_t k) {
                      BlockMove& block = moves.blocks[k];
                      Random own = random.branch(key).branch(k);
                      block.rate = block_rate(block, target.layout().blocks[k], moves.glide,
                                              autocorrelation, jumps_suffice);
                      block.root = cholesky(conditional_covariance(precision, block.axes));
                      block.fitted.emplace(training, std::vector<Axes>{block.axes},
                                           without(all_axes(n), block.axes), own);
                    });
  for (std::size_t k = 0; k < moves.swaps.size(); ++k) {
    const Swap& swap = target.layout().swaps[k];
    const auto members = static_cast<double>(swap.size());
    moves.swaps[k].fitted.emplace(
        TrainingDraws(pooled_members(points, swap), members * training.effective_size),
        std::vector<Axes>{all_axes(std::ssize(swap.front()))}, Axes(), random);
    moves.swaps[k].rate = members * (jumps_suffice ? 0.5 : 6);
  }
}

}  // namespace augspec
