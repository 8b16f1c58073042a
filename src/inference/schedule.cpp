#include "src/inference/schedule.hpp"

#include <algorithm>

namespace augspec {
namespace {

/// The principal directions that are watched beside the axes. A ridge shows best along those.
constexpr int probe_count = 3;
/// The squared distance, in standard deviations, between two independent draws.
constexpr double independent_travel = 2;
/// An iteration's moves add up to this much along the slowest direction, which leaves an
/// autocorrelation time of about 2.
constexpr double wanted_travel = 2;
/// An iteration's cost, in full evaluations. It must outweigh keeping a draw, and grows only by
/// steps, since early rounds understate what the moves will do once they are tuned.
constexpr double least_iteration_cost = 6, most_iteration_cost = 600, most_cost_growth = 2.5;
/// On a likeness it must also outweigh the true evaluation at its end: this many times where that
/// can be counted, and by the second cost for a slow target.
constexpr double least_cost_over_exact = 4, least_emulated_cost = 40;
/// Each round counts this many times as much as the one before, besides being longer.
constexpr double forgetting = 2;
/// Distances miss a rare passage between modes, so every kind of move keeps this share of the time.
constexpr double least_kind_share = 0.03;
/// Whatever the distances say, an iteration moves each line once, relocates it twice, and tries
/// half of the trades; as far as each of the three kinds takes no more than this share of the time.
constexpr double relocations_per_line = 2, trades_per_pair = 0.5, most_standing_share = 0.2;
/// With more axes than this, the least misfit of a jump's proposal adds up, and walkers stick. So
/// each iteration then has a glide, if that takes fewer leaps than the second.
constexpr std::size_t most_axes_for_jumps_alone = 32;
constexpr double short_glide = 8;
/// Distances also flatter jumps, at which a walker sticks in a tail, and a block that only bounces
/// between the others. Axes that mix worse than promised win up to this share for the moves that
/// can free them.
constexpr double most_freeing_share = 0.6;
/// A walker may stick too seldom for each round to show it, so that share fades only by this
/// factor.
constexpr double freeing_share_kept = 0.75;
/// Of what lines win in that way, this part goes to relocations.
constexpr double freeing_by_relocation = 0.7;
/// An axis that mixes worse than its distances promise asks for up to this many times as much.
constexpr double most_demand = 6;

/// The work of an evaluation after `axes` have changed.
double work_of(Target& target, Vector x, const Axes& axes) {
  target.log_density(x);
  x(axes).array() += 1e-6;
  target.log_density(x);
  return target.last_work();
}

/// Moves that need no gradient and that `walkers` have made often cost what they were seen to.
Vector measure_costs(Target& target, std::span<const Vector> points, const Moves& moves,
                     std::span<const Walker> walkers = {}) {
  constexpr double fewest_calls_to_count = 30;
  const Layout& layout = target.layout();
  const auto work = [&](const Axes& axes) {
    double sum = 0;
    std::ranges::for_each(points, [&](const Vector& x) { sum += work_of(target, x, axes); });
    return sum;
  };
  const double full = work(all_axes(target.dimension()));
  // The information takes a fold for each axis and their products, as measured on CCD spectra.
  const double information = target.gradient_cost() + 2 + target.dimension() / 6.0;
  Vector costs(moves.count());
  costs[jump_move] = 1.5;  // with its proposal's densities
  costs[glide_move] =
      moves.glide.axes.empty() ? 0 : target.gradient_cost() * (moves.glide.leaps() + 1);
  costs[langevin_move] = moves.langevin.axes.empty() ? 0 : information * (LangevinRun::steps + 1);
  costs[slide_move] = moves.slide.ridge ? 4 * information : 0;  // two steps each way
  costs[trade_move] = layout.rivals.empty() ? 0 : 2 * work(layout.rivals.front().a) / full;
  costs[relocation_move] =
      moves.relocations.empty()
          ? 0
          : 2 * Relocation::steps * work(moves.relocations.front().block.axes) / full;
  auto cost = costs.begin() + first_block_move;
  for (const BlockMove& block : moves.blocks) {
    *cost++ = work(block.axes) / full;
  }
  for (const Swap& swap : layout.swaps) {
    *cost++ = (SwapMove::steps + 1) * work(swap[swap.size() / 2]) / full;
  }
  for (std::size_t m = trade_move; m < moves.count(); ++m) {
    Rate seen;
    for (const Walker& walker : walkers) {
      if (const std::vector<Travel>& travels = walker.findings.value().travels; !travels.empty()) {
        seen = {seen.sum + travels[m].work, seen.count + travels[m].calls};
      }
    }
    if (seen.count >= fewest_calls_to_count && seen.sum > 0) {
      costs[static_cast<Eigen::Index>(m)] =
          seen.mean(0) * static_cast<double>(points.size()) / full;
    }
  }
  return costs;
}

/// How many times as much the true density costs as the likeness.
double saving_by_likeness(Target& target, const Vector& x) {
  target.use_likeness(false);
  const double exact = work_of(target, x, all_axes(x.size()));
  target.use_likeness(true);
  return exact / work_of(target, x, all_axes(x.size()));
}

/// The shares of the time that make the least of `speeds` x shares nearly as large as it can be.
/// `speeds` is (direction, move).
Vector best_shares(const Matrix& speeds) {
  // It minimises the sum of the directions' times to this power, which spares the second slowest
  // from the noise in the slowest.
  constexpr double power = 3;
  constexpr int passes = 100;
  Vector shares = Vector::Constant(speeds.cols(), 1 / static_cast<double>(speeds.cols()));
  for (int pass = 0; pass < passes; ++pass) {
    const Eigen::ArrayXd reached = speeds.lazyProduct(shares).array() + 1e-30;
    const Vector urgency = (reached.minCoeff() / reached).pow(power + 1);
    shares.array() *=
        (speeds.transpose().lazyProduct(urgency).array() + 1e-30).pow(1 / (power + 1));
    shares /= shares.sum();
  }
  return shares;
}

}  // namespace

void Schedule::start(Target& target, const Vector& at, Moves& moves) {
  // The first round tries every move, at a cost that is small beside the later rounds'.
  constexpr double block_rate = 2;
  constexpr double glide_cost = 9, langevin_cost = 5, slide_cost = 15;
  probes_ = std::make_shared<const Matrix>(Matrix::Zero(probe_count, target.dimension()));
  costs_ = measure_costs(target, {&at, 1}, moves);
  Vector spending = block_rate * costs_;
  spending[glide_move] = std::min(costs_[glide_move], glide_cost);
  spending[langevin_move] = std::min(costs_[langevin_move], langevin_cost);
  spending[slide_move] = std::min(costs_[slide_move], slide_cost);
  for (std::size_t k = 0; k < moves.swaps.size(); ++k) {
    spending[static_cast<Eigen::Index>(moves.first_swap_move() + k)] *=
        static_cast<double>(target.layout().swaps[k].size()) / block_rate;
  }
  travelled_.setZero(target.dimension() + probe_count, costs_.size());
  spent_.setZero(costs_.size());
  iteration_cost_ = spending.sum();
  set_rates(target.layout(), spending / iteration_cost_, moves);
}

void Schedule::learn(std::span<const Walker> walkers, const Vector& variances) {
  travelled_ /= forgetting;
  spent_ /= forgetting;
  for (const Walker& walker : walkers) {
    const std::vector<Travel>& travels = walker.findings.value().travels;
    for (Eigen::Index m = 0; m < std::ssize(travels); ++m) {
      travelled_.col(m) += travels[m].squares.cwiseQuotient(variances);
      spent_[m] += travels[m].calls * costs_[m];
    }
  }
  travelled_.col(trade_move).setZero();  // a second trade only undoes the first
}

void Schedule::update(Target& target, std::span<const Walker> walkers, const Matrix& points,
                      const Vector& autocorrelation, double jump_acceptance, Moves& moves) {
  const Eigen::Index n = points.rows();
  const Matrix covariance = covariance_of(points);
  Vector variances(n + probe_count);
  variances << covariance.diagonal(),
      multiply(*probes_, covariance).cwiseProduct(*probes_).rowwise().sum();
  const Eigen::ArrayXd is_watched = (variances.array() > 0).cast<double>();
  learn(walkers, variances.cwiseMax(1e-200));
  Matrix speeds = travelled_ * (spent_.array() + 1e-9).inverse().matrix().asDiagonal();

  // What the last round's rates promised, beside what they gave.
  const Vector spending =
      Eigen::Map<const Vector>(moves.rates.data(), costs_.size()).cwiseProduct(costs_);
  const Eigen::ArrayXd stays =
      (-speeds.topRows(n).lazyProduct(spending).array() / independent_travel).exp().min(0.999);
  const Eigen::ArrayXd demands =
      (autocorrelation.array() * (1 - stays) / (1 + stays)).max(1).min(most_demand);
  freeing_share_ = std::max(freeing_share_kept * freeing_share_,
                            most_freeing_share * (demands.maxCoeff() - 1) / (most_demand - 1));

  std::vector<Vector> places;
  for (std::size_t k = 0; k < walkers.size(); k += 3) {
    places.push_back(walkers[k].x);
  }
  costs_ = measure_costs(target, places, moves, walkers);
  speeds.col(jump_move).setConstant(independent_travel * jump_acceptance / costs_[jump_move]);
  for (Eigen::Index m = 0; m < costs_.size(); ++m) {
    speeds.col(m) *= costs_[m] > 0 ? 1 : 0;
  }
  speeds.topRows(n).array().colwise() /= demands;
  for (Eigen::Index d = 0; d < speeds.rows(); ++d) {
    speeds.row(d).array() += is_watched[d] > 0 ? 0 : 1e6;
  }
  const Vector best = best_shares(speeds);
  const Vector set_aside = least_shares(moves) +
                           freeing_share_ * freeing_shares(best, speeds.topRows(n), demands, moves);
  const Vector shares = set_aside + (1 - set_aside.sum()) * best;
  // A longer iteration helps a sticking axis less than the right moves do.
  speeds.topRows(n).array().colwise() *= demands.sqrt();
  wanted_cost_ = std::clamp(std::min(wanted_travel / speeds.lazyProduct(shares).minCoeff(),
                                     most_cost_growth * iteration_cost_),
                            least_iteration_cost, most_iteration_cost);
  iteration_cost_ = wanted_cost_;
  if (moves.excursion > 0) {
    exact_cost_ = target.is_slow() ? HUGE_VAL : saving_by_likeness(target, walkers.front().x);
    iteration_cost_ =
        std::max(wanted_cost_, std::min(least_cost_over_exact * exact_cost_, least_emulated_cost));
  }
  set_rates(target.layout(), shares, moves);

  const Vector scales = (covariance.diagonal().array() + 1e-200).rsqrt();
  const Matrix directions =
      leading_directions(scales.asDiagonal() * covariance * scales.asDiagonal(), probe_count, 0);
  Matrix probes = Matrix::Zero(probe_count, n);
  probes.topRows(directions.cols()) = directions.transpose() * scales.asDiagonal();
  probes_ = std::make_shared<const Matrix>(std::move(probes));
}

/// Refusals come in runs, so they slow a chain by about the square of the acceptance.
bool Schedule::likeness_pays(double acceptance) const {
  return exact_cost_ == 0 ||
         iteration_cost_ + exact_cost_ < acceptance * acceptance * wanted_cost_ * exact_cost_;
}

Vector Schedule::least_shares(const Moves& moves) const {
  const auto blocks = static_cast<Eigen::Index>(moves.blocks.size());
  const auto swaps = static_cast<Eigen::Index>(moves.swaps.size());
  Vector shares = Vector::Constant(costs_.size(), least_kind_share);
  // The blocks are one kind, and so are the swaps.
  auto of_blocks = shares.segment(first_block_move, blocks);
  of_blocks.array() *= costs_.segment(first_block_move, blocks).array() /
                       costs_.segment(first_block_move, blocks).sum();
  shares.tail(swaps) /= static_cast<double>(std::max<Eigen::Index>(swaps, 1));
  return (costs_.array() > 0).select(shares, 0);
}

/// Glides, Langevin runs and slides free a walker that jumps have left in a tail. An axis is freed
/// by the moves of its own block, and of those that hold it.
Vector Schedule::freeing_shares(const Vector& best, const Matrix& speeds, const Vector& demands,
                                const Moves& moves) const {
  const Vector urgencies = (demands.array() - 1).square();
  Vector shares = Vector::Zero(costs_.size());
  for (std::size_t k = 0; k < moves.blocks.size(); ++k) {
    const auto number = static_cast<Eigen::Index>(first_block_move + k);
    shares[number] = std::sqrt(costs_[number]) * moves.blocks[k].holds.dot(urgencies);
  }
  shares *= best.tail(best.size() - first_block_move).sum() / (shares.sum() + 1e-30);
  const Eigen::Index walks = slide_move + 1 - glide_move;
  const Vector gains = speeds.middleCols(glide_move, walks).transpose().lazyProduct(urgencies);
  shares.segment(glide_move, walks) =
      gains * best.head(first_block_move).sum() / (gains.sum() + 1e-30);
  // Where the urgent axes are lines', the others hold them, and a relocation lets them go.
  double of_lines = 0;
  for (const Relocation& relocation : moves.relocations) {
    of_lines += urgencies(relocation.block.axes).sum() / (urgencies.sum() + 1e-30);
  }
  shares *= 1 - freeing_by_relocation * of_lines;
  shares[relocation_move] = freeing_by_relocation * of_lines;
  return (costs_.array() > 0).select(shares, 0);
}

void Schedule::set_rates(const Layout& layout, const Vector& shares, Moves& moves) const {
  moves.rates.clear();
  for (Eigen::Index m = 0; m < shares.size(); ++m) {
    moves.rates.push_back(costs_[m] > 0 ? iteration_cost_ * shares[m] / costs_[m] : 0);
  }
  // Raises some moves to a rate, as far as the time that is set aside for them allows.
  const auto raise = [&](std::size_t first, std::size_t count, double rate) {
    const double cost =
        costs_.segment(static_cast<Eigen::Index>(first), static_cast<Eigen::Index>(count)).sum();
    for (double& own : std::span(moves.rates).subspan(first, count)) {
      own = cost > 0 ? std::max(own, std::min(rate, most_standing_share * iteration_cost_ / cost))
                     : 0;
    }
  };
  raise(trade_move, 1, trades_per_pair * static_cast<double>(layout.rivals.size()));
  raise(relocation_move, 1, relocations_per_line * static_cast<double>(moves.relocations.size()));
  if (std::ranges::any_of(layout.blocks, &Block::is_narrow)) {
    raise(first_block_move, moves.blocks.size(), 1);
  } else if (moves.glide.axes.size() > most_axes_for_jumps_alone &&
             moves.glide.leaps() < short_glide) {
    moves.rates[glide_move] = std::max(moves.rates[glide_move], 1.0);
  }
}

}  // namespace augspec
