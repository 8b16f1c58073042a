#include "src/inference/tuning.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <numbers>
#include <numeric>
#include <utility>

namespace augspec {
namespace {

/// Laplace's masses are rough, so a mode's weight in the proposal is this power of its mass.
constexpr double flattening_of_masses = 0.4;
/// An axis is left out of glides if the information along it passes the draws' precision this many
/// times, as that of a line's position does when the line can fade away.
constexpr double most_roughness = 3;
/// A new proposal's acceptance is judged by this many of its draws. That is rough, so it is not
/// believed to be more than three times what the last fit reached.
constexpr int trial_jumps = 64;
constexpr double most_acceptance_gain = 3;
/// A faint line's information says nothing of the cliff at which it would become bright. This much
/// more keeps a Langevin step within a twentieth of the prior's width.
constexpr double narrow_stiffness = 400;
/// Blocks whose partial correlation passes this also move together, up to so many axes.
constexpr double strong_coupling = 0.5;
constexpr std::size_t most_coupled_axes = 12;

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

/// Where the walkers stand. One that is not finite is replaced by the prior's.
std::vector<Matrix> informations_at(const Target& target, std::span<const Walker> walkers) {
  std::vector<Matrix> each(walkers.size());
  tbb::parallel_for(std::size_t{0}, walkers.size(), [&](std::size_t k) {
    Vector gradient;
    target.clone()->log_density(walkers[k].x, &gradient, &each[k]);
    if (!each[k].allFinite()) {
      each[k].setIdentity();
    }
  });
  return each;
}

Vector holds_of(const Axes& axes, std::span<const Matrix> informations) {
  Vector holds = Vector::Zero(informations.front().rows());
  for (const Matrix& information : informations) {
    const Matrix whitened = multiply(inverse_of_lower(cholesky(information(axes, axes))),
                                     information(axes, Eigen::indexing::all));
    holds += whitened.colwise().squaredNorm().transpose().cwiseQuotient(information.diagonal());
  }
  holds /= static_cast<double>(informations.size());
  holds(axes).setOnes();
  return holds;
}

/// Refits the proposal, and returns the acceptance that it is likely to have.
double refit_jumps(Target& target, const TrainingDraws& training, const Tracks& tracks,
                   Random& random, Moves& moves) {
  JumpProposal& proposal = moves.proposal;
  const FittedDensity& fitted = proposal.fitted.emplace(
      fit_all_axes(training, densities_of(tracks), moves.slide.ridge, moves.information, random));
  const double flattery = training.flattery(fitted.complexity());
  std::vector<const Footprint*> stands;
  double advantage = -flattery;
  for (int k = 0; k < trial_jumps; ++k) {
    const std::vector<Footprint>& track = tracks[k % tracks.size()];
    stands.push_back(&track[random.below(track.size())]);
    advantage +=
        (fitted.log_density(stands.back()->x) - proposal.modes.log_density(stands.back()->x)) /
        trial_jumps;
  }
  moves.gain_over_normal = advantage;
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
    const double log_weight = x.allFinite() && is_in_order(target.layout(), x)
                                  ? target.log_density(x) - proposal.log_density(x)
                                  : -HUGE_VAL;
    for (int j = k; j < k + 10; ++j) {
      acceptance.add(std::exp(std::min(log_weight - standing_weights[j % trial_jumps], 0.0)));
    }
  }
  return acceptance.mean(0);
}

Matrix pooled_members(const Matrix& points, const Swap& swap) {
  Matrix pooled(swap.front().size(), points.cols() * std::ssize(swap));
  for (Eigen::Index k = 0; k < std::ssize(swap); ++k) {
    pooled.middleCols(k * points.cols(), points.cols()) = points(swap[k], Eigen::indexing::all);
  }
  return pooled;
}

/// Fits the proposals that heed no other axis: for each swap, and for each narrow block.
void refit_members(const Layout& layout, const TrainingDraws& training, Random& random,
                   Moves& moves) {
  const auto fit_to = [&](const Swap& swap, Random own) {
    return std::make_shared<const FittedDensity>(
        TrainingDraws(pooled_members(training.x, swap),
                      static_cast<double>(swap.size()) * training.effective_size),
        std::vector<Axes>{all_axes(std::ssize(swap.front()))}, Axes(), own);
  };
  const Random keys = random.branch(random.below(1U << 30));
  for (std::size_t k = 0; k < moves.swaps.size(); ++k) {
    moves.swaps[k].fitted = fit_to(layout.swaps[k], keys.branch(0).branch(k));
  }
  tbb::parallel_for(std::size_t{0}, moves.relocations.size(), [&](std::size_t k) {
    const Block& block = moves.relocations[k].block;
    const auto swap = std::ranges::find_if(
        layout.swaps, [&](const Swap& own) { return std::ranges::count(own, block.axes) > 0; });
    moves.relocations[k].fitted = swap == layout.swaps.end()
                                      ? fit_to({block.axes}, keys.branch(1).branch(k))
                                      : moves.swaps[swap - layout.swaps.begin()].fitted;
  });
}

/// The unions of blocks that hold one another in place, as a slope and an absorber do, or blended
/// lines.
std::vector<Axes> coupled_blocks(const Layout& layout, const Matrix& information) {
  std::vector<Axes> groups;
  std::vector<Matrix> whiteners;
  for (const Block& block : layout.blocks) {
    groups.push_back(block.axes);
    whiteners.push_back(inverse_of_lower(cholesky(information(block.axes, block.axes))));
  }
  std::vector<std::tuple<double, std::size_t, std::size_t>> pairs;
  for (std::size_t a = 0; a < groups.size(); ++a) {
    for (std::size_t b = 0; b < a; ++b) {
      const double coupling = multiply(multiply(whiteners[a], information(groups[a], groups[b])),
                                       whiteners[b].transpose())
                                  .norm();
      // At the mode one of two rivals may have faded, and then seems to hold nothing.
      if (coupling > strong_coupling ||
          std::ranges::any_of(layout.rivals, [&](const Rivals& rivals) {
            return rivals.overlap && rivals.a == groups[b] && rivals.b == groups[a];
          })) {
        pairs.emplace_back(-coupling, a, b);
      }
    }
  }
  std::ranges::sort(pairs);
  std::vector<std::size_t> homes(groups.size());
  std::iota(homes.begin(), homes.end(), 0);
  for (const auto& [coupling, a, b] : pairs) {
    const std::size_t to = homes[a];
    const std::size_t from = homes[b];
    if (to != from && groups[to].size() + groups[from].size() <= most_coupled_axes) {
      std::ranges::copy(std::exchange(groups[from], {}), std::back_inserter(groups[to]));
      std::ranges::replace(homes, from, to);
    }
  }
  std::vector<Axes> unions;
  for (std::size_t k = 0; k < groups.size(); ++k) {
    if (groups[k].size() > layout.blocks[k].axes.size() &&
        std::ssize(groups[k]) < information.rows()) {
      std::ranges::sort(unions.emplace_back(groups[k]));
    }
  }
  return unions;
}

void set_langevin_axes(const Target& target, const Vector& x, LangevinRun& run) {
  run.axes = smooth_axes(target, x, Vector::Ones(x.size()));
  Vector stiffness = Vector::Zero(x.size());
  for (const Block& block : target.layout().blocks) {
    stiffness(block.axes).setConstant(block.is_narrow ? narrow_stiffness : 0);
  }
  run.stiffness = stiffness(run.axes);
}

Slide slide_along(const Matrix& points, std::span<const Matrix> informations) {
  Slide slide = {Ridge::fit(points, informations)};
  if (slide.ridge) {
    slide.root = cholesky(covariance_of(points(slide.ridge->loose(), Eigen::indexing::all)));
  }
  return slide;
}

/// Of the normal approximation at a mode. They are enough for a straight ridge in any dimension
/// that can have one.
Matrix draws_about(const Summit& mode, Random& random) {
  constexpr int count = 200;
  const Matrix root = cholesky(inverse_of_positive(mode.information));
  return multiply(root, random.normals(count * root.rows()).reshaped(root.rows(), count).eval())
             .colwise() +
         mode.x;
}

/// The geometric mean of the factors that the walkers found for a step.
double step_factor(std::span<const Walker> walkers, StepTuner Findings::*tuner) {
  Rate mean;
  for (const Walker& walker : walkers) {
    if (const StepTuner& own = walker.findings.value().*tuner; own.count > 0) {
      mean.add(own.log_factor);
    }
  }
  return std::exp(mean.mean(0));
}

double observed_acceptance(std::span<const Walker> walkers) {
  double calls = 1;
  double successes = 1;
  for (const Walker& walker : walkers) {
    if (const std::vector<Travel>& travels = walker.findings.value().travels; !travels.empty()) {
      calls += travels[jump_move].calls;
      successes += travels[jump_move].successes;
    }
  }
  return successes / calls;
}

}  // namespace

Moves moves_for_modes(const Target& target, std::span<const FoundMode> modes, Random random) {
  const Summit& best = modes.front().summit;
  Moves moves = {best.information};
  for (const FoundMode& mode : modes) {
    moves.proposal.modes.add(
        std::exp(flattening_of_masses * (mode.log_mass - modes.front().log_mass)), mode.summit.x,
        inverse_of_positive(mode.summit.information));
  }
  moves.glide.axes = smooth_axes(target, best.x, Vector::Ones(best.x.size()));
  moves.glide.step = std::pow(static_cast<double>(best.x.size()), -0.25);
  set_metric(best.information, best.information, moves.glide);
  set_langevin_axes(target, best.x, moves.langevin);
  moves.langevin.step = moves.glide.step;
  if (best.x.size() <= Ridge::most_axes) {
    moves.slide = slide_along(draws_about(best, random), {&best.information, 1});
  }
  std::vector<Axes> groups = coupled_blocks(target.layout(), best.information);
  std::ranges::transform(target.layout().blocks, std::back_inserter(groups), &Block::axes);
  for (const Axes& axes : groups) {
    moves.blocks.push_back({axes, cholesky(conditional_covariance(best.information, axes))});
  }
  for (const Block& block : target.layout().blocks) {
    if (block.is_narrow) {
      moves.relocations.push_back({block});
    }
  }
  moves.swaps.resize(target.layout().swaps.size());
  return moves;
}

double retune(Target& target, const Tracks& tracks, double autocorrelation,
              std::span<const Walker> walkers, Random& random, Moves& moves) {
  const int n = target.dimension();
  const Matrix points = points_of(tracks);
  const TrainingDraws training(points,
                               std::max(static_cast<double>(points.cols()) / autocorrelation,
                                        2.0 * static_cast<double>(walkers.size())),
                               densities_of(tracks));

  target.use_likeness(moves.excursion > 0);
  const std::vector<Matrix> informations = informations_at(target, walkers);
  Matrix& information = moves.information = Matrix::Zero(n, n);
  for (const Matrix& own : informations) {
    information += own / static_cast<double>(informations.size());
  }
  const Matrix precision =
      inverse_of_positive(ShrunkenCovariance(training, information).covariance);
  moves.glide.axes = smooth_axes(target, points.rowwise().mean(),
                                 information.diagonal().cwiseQuotient(precision.diagonal()));
  set_metric(precision, information, moves.glide);
  moves.glide.step =
      std::clamp(moves.glide.step * step_factor(walkers, &Findings::glide), 0.01, 1.5);
  set_langevin_axes(target, points.rowwise().mean(), moves.langevin);
  moves.langevin.step =
      std::clamp(moves.langevin.step * step_factor(walkers, &Findings::langevin), 0.01, 1.5);

  const double most_acceptance =
      moves.proposal.fitted ? most_acceptance_gain * observed_acceptance(walkers) : 1;
  moves.slide = slide_along(points, informations);
  if (moves.slide.ridge) {
    moves.slide.fitted.emplace(training, std::vector<Axes>{moves.slide.ridge->loose()}, Axes(),
                               random);
  }
  const double acceptance = refit_jumps(target, training, tracks, random, moves);
  tbb::parallel_for(std::size_t{0}, moves.blocks.size(),
                    [&, key = random.below(1U << 30)](std::size_t k) {
                      BlockMove& block = moves.blocks[k];
                      Random own = random.branch(key).branch(k);
                      block.root = cholesky(conditional_covariance(precision, block.axes));
                      block.holds = holds_of(block.axes, informations);
                      block.fitted.emplace(training, std::vector<Axes>{block.axes},
                                           without(all_axes(n), block.axes), own);
                    });
  refit_members(target.layout(), training, random, moves);
  return std::min(acceptance, most_acceptance);
}

}  // namespace augspec
