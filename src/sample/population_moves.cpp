#include "src/sample/population_moves.hpp"

#include <algorithm>
#include <numeric>

#include "src/model/prior.hpp"
#include "src/sample/pcg.hpp"
#include "src/sample/warps.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// A stage halves the effective points, so this many can narrow the prior by far more than any
/// spectrum does. A population that needs more is creeping along a ridge.
constexpr int most_stages = 300;
/// A stage of a coarser problem carries over if its weights leave this share of the points
/// effective, and needs no moves if they leave the second.
constexpr double usable_share = 0.3, ample_share = 0.8;
/// Up to this power the points are still wide enough to place the warps and the broad mixture.
constexpr double last_broad_power = 0.4;

/// A Latin hypercube: each parameter's prior is cut into as many slices as there are points.
void draw_from_prior(Session& session) {
  std::vector<int> slices(session.lanes());
  std::iota(slices.begin(), slices.end(), 0);
  for (int k = 0; k < session.dimension(); ++k) {
    for (int lane = 0; lane < session.lanes(); ++lane) {
      const double pick = session.uniform() * (session.lanes() - lane);
      std::swap(slices[lane], slices[lane + static_cast<int>(pick)]);
      const double level = (slices[lane] + pick - std::floor(pick)) / session.lanes();
      session.state().value(k, lane) = prior_quantile(session.tables().coordinates[k], level);
    }
  }
}

/// The points' log-likelihoods less the highest, and -infinity for points that cannot be.
std::vector<double> relative_log_likelihoods(const Session& session) {
  std::vector<double> values;
  for (int lane = 0; lane < session.lanes(); ++lane) {
    const double value = session.state().score(kernels::log_likelihood, lane);
    const bool possible = value > -1e19 && session.state().score(kernels::log_prior, lane) > -1e19;
    values.push_back(possible ? value : -HUGE_VAL);
  }
  const double highest = std::ranges::max(values);
  if (highest == -HUGE_VAL) {
    refuse(
        "the model cannot have made these counts at any of {} points from its priors.\n"
        "Check the priors and fixed values, or add a continuum or a background.",
        values.size());
  }
  std::ranges::for_each(values, [&](double& value) { value -= highest; });
  return values;
}

std::vector<double> weights_for(std::span<const double> log_likelihoods, double rise) {
  std::vector<double> weights(log_likelihoods.size());
  std::ranges::transform(log_likelihoods, weights.begin(), [&](double value) {
    return rise * value > -40 ? std::exp(rise * value) : 0;
  });
  return weights;
}

double effective_size(std::span<const double> weights) {
  const double sum = std::reduce(weights.begin(), weights.end());
  return sum * sum / std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0);
}

/// The rise in the likelihood's power, at most `room`, that leaves half the points effective.
double choose_rise(std::span<const double> log_likelihoods, double room) {
  const double wanted = 0.5 * effective_size(weights_for(log_likelihoods, 1e-300));
  const auto enough = [&](double rise) {
    return effective_size(weights_for(log_likelihoods, rise)) >= wanted;
  };
  if (enough(room)) {
    return room;
  }
  double low = 1e-20;
  double high = room;
  while (high > 1.05 * low) {
    const double middle = std::sqrt(low * high);
    (enough(middle) ? low : high) = middle;
  }
  return low;
}

/// Systematic resampling of the lanes.
void resample(Session& session, std::span<const double> weights) {
  std::vector<double> cumulative(weights.size());
  std::partial_sum(weights.begin(), weights.end(), cumulative.begin());
  const double offset = session.uniform();
  std::vector<std::ptrdiff_t> parents;
  for (int lane = 0; lane < session.lanes(); ++lane) {
    const double target = (lane + offset) / session.lanes() * cumulative.back();
    parents.push_back(std::lower_bound(cumulative.begin(), cumulative.end() - 1, target) -
                      cumulative.begin());
  }
  const auto inherit = [&](kernels::Field<double> field, int entries) {
    for (int k = 0; k < entries; ++k) {
      const std::vector<double> old(&field(k, 0), &field(k, 0) + session.lanes());
      std::ranges::transform(parents, &field(k, 0),
                             [&](std::ptrdiff_t parent) { return old[parent]; });
    }
  };
  inherit(session.state().position, session.dimension());
  inherit(session.state().value, session.dimension());
  inherit(session.state().score, kernels::score_entries);
}

}  // namespace

PopulationMoves::PopulationMoves(Session& session, Frame& frame)
    : session_(session), frame_(frame), proposals_(session, pcg_blocks(session.tables())) {
  std::ranges::copy(frame.warps, session.state().warps);
  const kernels::Setup& setup = session.setup();
  const kernels::Rates rates = kernels::Rates::integrated;
  const auto scope = has_surrogate(setup) ? kernels::Scope::reduced : kernels::Scope::always;
  evaluate(evaluation_.within(scope), setup, kernels::current, kernels::Given::values, rates);
  update_source_collapsed(move_.within(scope), setup, rates);
  for (int block = 0; block < proposals_.size(); ++block) {
    update_source_collapsed(cycle_.within(scope), setup, rates, block);
  }
  update_line_positions_collapsed(scan_, setup, rates);
}

Task PopulationMoves::evaluate_values() {
  session_.state().control->best_log_likelihood = kernels::log_zero;  // no point counts as far out
  co_await session_.run(evaluation_);
}

Task PopulationMoves::start() {
  draw_from_prior(session_);
  session_.state().control->power = 1;
  co_await evaluate_values();
  session_.state().control->power = 0;
}

Task PopulationMoves::adopt(const Stage& stage, bool& usable) {
  for (int lane = 0; lane < session_.lanes(); ++lane) {
    for (int k = 0; k < session_.dimension(); ++k) {
      session_.state().value(k, lane) = stage.values.at(lane, k);
    }
  }
  session_.state().control->power = stage.power;
  co_await evaluate_values();
  std::vector<double> gains = this->stage().log_likelihood;
  std::ranges::transform(gains, stage.log_likelihood, gains.begin(), std::minus());
  const double highest = std::ranges::max(gains);
  std::ranges::for_each(gains, [&](double& gain) { gain -= highest; });
  const std::vector<double> weights = weights_for(gains, stage.power);
  const double share = effective_size(weights) / session_.lanes();
  usable = share > usable_share;
  if (usable) {
    reweigh(weights);
    co_await mix(share > ample_share ? 0 : 1, nullptr);
  }
}

Task PopulationMoves::advance(double limit) {
  const std::vector<double> log_likelihoods = relative_log_likelihoods(session_);
  const double room = limit - power();
  const double rise = ++stages_ >= most_stages ? room : choose_rise(log_likelihoods, room);
  session_.state().control->power = rise == room ? limit : power() + rise;
  const std::vector<double> weights = weights_for(log_likelihoods, rise);
  const auto highest = static_cast<int>(std::ranges::max_element(weights) - weights.begin());
  log_evidence_ +=
      rise * session_.state().score(kernels::log_likelihood, highest) +
      std::log(std::reduce(weights.begin(), weights.end()) / weights[highest] / session_.lanes());
  variance_ += 1 / effective_size(weights) - 1.0 / session_.lanes();
  reweigh(weights);
  co_await mix(session_.dimension() <= 3 ? 1.0 : 1.6, nullptr);
}

void PopulationMoves::reweigh(std::span<const double> weights) {
  const bool broad = power() < last_broad_power || frame_.broad.empty();
  if (broad) {
    fit_warps(session_, weights);
    frame_.warps.assign(session_.state().warps, session_.state().warps + session_.dimension());
  }
  Cloud cloud;
  gather(session_, session_.state().position, cloud);
  const MixtureFit mixture = proposals_.fit_roughly(cloud, weights);
  if (broad) {
    frame_.broad = mixture;
  }
  resample(session_, weights);
  const double* log_likelihoods = &session_.state().score(kernels::log_likelihood, 0);
  session_.state().control->best_log_likelihood =
      *std::max_element(log_likelihoods, log_likelihoods + session_.lanes());
}

Task PopulationMoves::mix(double jumps, Cloud* paths) {
  const double most_moves = jumps * (4 + session_.dimension());
  double made = 0;
  double since_kept = 0;
  if (jumps > 0 && !scan_.instructions().empty()) {
    co_await session_.run(scan_);
  }
  for (int moves = 0; moves + 1 <= most_moves && made < jumps;
       moves += std::max(proposals_.size(), 1)) {
    co_await session_.run(cycle_);
    proposals_.retune();
    made += proposals_.progress();
    since_kept += std::max(proposals_.progress(), 0.1);
    if (paths != nullptr && since_kept > 0.35) {
      gather(session_, session_.state().position, *paths);
      for (int lane = 0; lane < session_.lanes(); ++lane) {
        paths->log_densities.push_back(session_.state().score(kernels::log_prior, lane) +
                                       power() *
                                           session_.state().score(kernels::log_likelihood, lane));
      }
      since_kept = 0;
    }
  }
}

bool PopulationMoves::was_capped() const {
  return stages_ >= most_stages;
}

Stage PopulationMoves::stage() const {
  const double* log_likelihoods = &session_.state().score(kernels::log_likelihood, 0);
  Stage stage = {power(),       {},       {}, {log_likelihoods, log_likelihoods + session_.lanes()},
                 log_evidence_, variance_};
  gather(session_, session_.state().value, stage.values);
  gather(session_, session_.state().position, stage.positions);
  return stage;
}

}  // namespace augspec
