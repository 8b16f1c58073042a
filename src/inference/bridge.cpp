#include "src/inference/bridge.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <numeric>

#include "src/summary/convergence.hpp"
#include "src/summary/diagnostics.hpp"

namespace augspec {
namespace {

constexpr int proposals_in_lot = 250;
/// Lots are added, doubling their number, until the error is this small or there are this many. A
/// slow target gets only the first.
constexpr double wanted_bridge_error = 0.04;
constexpr int fewest_lots = 4, most_lots = 64;
constexpr std::size_t most_bridged_draws = 8000;
/// The modes' normal approximations get this share of the proposal, for their wide tails.
constexpr double share_of_modes = 0.05;

/// A fitted density. One that ignores the swaps' order is compared with draws in a random order.
struct Candidate {
  JumpProposal proposal;
  bool ordered = true;
};

Matrix shuffled(Matrix points, const Layout& layout, Random& random) {
  for (Eigen::Index k = 0; k < points.cols(); ++k) {
    Vector x = points.col(k);
    shuffle_members(layout, random, x);
    points.col(k) = x;
  }
  return points;
}

/// One mixture over all axes; one for the rest and one for each narrow block; and the same with the
/// members of swaps independent.
std::vector<Candidate> fit_candidates(const GeneralSampler& sampler, Random& random) {
  const Layout& layout = sampler.target().layout();
  const Matrix early = points_of(sampler.tracks(), 0, 0.5);
  const Matrix warm = points_of(sampler.last_round());
  Matrix points(early.rows(), early.cols() + warm.cols());
  points << early, warm;
  const Vector sizes = effective_sizes(sampler.tracks());
  const double effective =
      std::max(static_cast<double>(points.cols()) /
                   (2.0 * static_cast<double>(std::max<Eigen::Index>(early.cols(), 1))) /
                   sizes.cwiseInverse().mean(),
               20.0);
  std::vector<double> densities = densities_of(sampler.tracks(), 0, 0.5);
  std::ranges::copy(densities_of(sampler.last_round()), std::back_inserter(densities));
  const TrainingDraws training(points, std::min(effective, static_cast<double>(points.cols())),
                               densities);
  std::vector<Axes> groups = {all_axes(points.rows())};
  std::vector<Candidate> candidates;
  const auto add = [&](const TrainingDraws& from, bool ordered) {
    std::vector<Axes> used = groups;
    std::erase_if(used, [](const Axes& axes) { return axes.empty(); });
    candidates.push_back({{sampler.moves().proposal.modes,
                           FittedDensity(from, used, {}, random, !ordered), 1 - share_of_modes},
                          ordered});
  };
  candidates.push_back({{sampler.moves().proposal.modes,
                         fit_all_axes(training, densities, sampler.moves().slide.ridge,
                                      sampler.moves().information, random),
                         1 - share_of_modes}});
  for (const Block& block : layout.blocks) {
    if (block.is_narrow) {
      groups.front() = without(groups.front(), block.axes);
      groups.push_back(block.axes);
    }
  }
  if (groups.size() > 1) {
    add(training, true);
  }
  if (groups.size() > 1 && !layout.swaps.empty()) {
    add(TrainingDraws(shuffled(points, layout, random), training.effective_size), false);
  }
  return candidates;
}

/// For the second half of each chain: the log of the posterior's density, which integrates to the
/// evidence, over the candidate's.
std::vector<double> weigh_draws(const GeneralSampler& sampler, const Candidate& candidate,
                                Random random) {
  const Layout& layout = sampler.target().layout();
  const std::size_t length = sampler.tracks().front().size();
  const std::size_t stride = length * sampler.tracks().size() / (2 * most_bridged_draws) + 1;
  std::vector<double> log_weights;
  for (const std::vector<Footprint>& track : sampler.tracks()) {
    for (std::size_t k = length / 2; k < length; k += stride) {
      Vector x = track[k].x;
      if (!candidate.ordered) {
        shuffle_members(layout, random, x);
      }
      log_weights.push_back(track[k].log_density + (candidate.ordered ? log_orders(layout) : 0) -
                            candidate.proposal.log_density(x));
    }
  }
  return log_weights;
}

void add_lots(const Target& target, const Candidate& candidate, int lots, const Random& random,
              const Heartbeat& heartbeat, std::vector<double>& log_weights) {
  const auto done = static_cast<int>(log_weights.size()) / proposals_in_lot;
  log_weights.resize(static_cast<std::size_t>(lots) * proposals_in_lot);
  tbb::parallel_for(done, lots, [&](int lot) {
    const std::unique_ptr<Target> own = target.clone();
    own->use_likeness(false);
    Random numbers = random.branch(lot);
    Vector x(target.dimension());
    for (double& log_weight :
         std::span(log_weights)
             .subspan(static_cast<std::size_t>(lot) * proposals_in_lot, proposals_in_lot)) {
      heartbeat();
      candidate.proposal.draw(numbers, x);
      log_weight = !x.allFinite() || (candidate.ordered && !is_in_order(target.layout(), x))
                       ? -HUGE_VAL
                       : own->log_density(x) +
                             (candidate.ordered ? log_orders(target.layout()) : 0) -
                             candidate.proposal.log_density(x);
    }
  });
}

double mean_of(std::span<const double> values) {
  return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

double relative_variance(std::span<const double> values) {
  const Eigen::Map<const Eigen::ArrayXd> x(values.data(), std::ssize(values));
  return (x / x.mean() - 1).square().mean();
}

/// The optimal bridge, by iteration, with the error of Fruehwirth-Schnatter (2004).
BridgeEstimate bridge(std::span<const double> of_draws, int chains,
                      std::span<const double> of_proposals) {
  constexpr int iterations = 100;
  const auto independent = [&](std::span<const double> series) {
    const double size = effective_sample_size(series, chains);
    return std::isnan(size) ? chains : std::min(size, static_cast<double>(series.size()));
  };
  const auto proposals = static_cast<double>(of_proposals.size());
  const double odds = independent(of_draws) / proposals;
  std::vector<double> forward(of_proposals.size());
  std::vector<double> backward(of_draws.size());
  double estimate = mean_of(of_draws);
  for (int k = 0; k < iterations; ++k) {
    std::ranges::transform(of_proposals, forward.begin(),
                           [&](double w) { return 1 / (odds + std::exp(estimate - w)); });
    std::ranges::transform(of_draws, backward.begin(),
                           [&](double w) { return 1 / (odds * std::exp(w - estimate) + 1); });
    const double change = std::log(mean_of(forward) / mean_of(backward));
    estimate += change;
    if (!(std::abs(change) > 1e-6)) {
      break;
    }
  }
  return {estimate, std::sqrt(relative_variance(forward) / proposals +
                              relative_variance(backward) / independent(backward))};
}

}  // namespace

BridgeEstimate estimate_by_bridge(const GeneralSampler& sampler, Random random,
                                  const Heartbeat& heartbeat) {
  const std::vector<Candidate> candidates = fit_candidates(sampler, random);
  std::vector<std::vector<double>> weights;
  std::ranges::transform(candidates, std::back_inserter(weights), [&](const Candidate& c) {
    return weigh_draws(sampler, c, random.branch(0));
  });
  // The least mean weight belongs to the candidate that is nearest to the posterior.
  const std::size_t best =
      std::ranges::min_element(weights, {},
                               [](const std::vector<double>& own) { return mean_of(own); }) -
      weights.begin();
  std::vector<double> of_proposals;
  BridgeEstimate estimate;
  for (int lots = fewest_lots; lots <= (sampler.target().is_slow() ? fewest_lots : most_lots) &&
                               !(estimate.error < wanted_bridge_error);
       lots *= 2) {
    add_lots(sampler.target(), candidates[best], lots, random.branch(1), heartbeat, of_proposals);
    estimate = bridge(weights[best], static_cast<int>(sampler.tracks().size()), of_proposals);
  }
  estimate.pareto_k = pareto_k_of(of_proposals);
  return estimate;
}

}  // namespace augspec
