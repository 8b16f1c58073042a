#include "src/sample/evidence.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "src/augment/augmentation.hpp"
#include "src/math/special.hpp"
#include "src/problem/evaluate.hpp"
#include "src/summary/convergence.hpp"

namespace augspec {
namespace {

/// Weighing goes on until the error of the log evidence is this small, with at least so many draws.
constexpr double wanted_error = 0.03;
constexpr int fewest_weights = 512;

/// Each lane's mean weight is an estimate of its own, so their spread gives an error that holds
/// also where a lane's weights are correlated.
class WeightSums {
 public:
  explicit WeightSums(int lanes) : sums_(lanes) {}

  /// A log weight for each lane.
  void add(const double* weights) {
    const double top = std::max(top_, *std::max_element(weights, weights + sums_.size()));
    for (std::size_t lane = 0; lane < sums_.size(); ++lane) {
      sums_[lane] = sums_[lane] * std::exp(top_ - top) + std::exp(weights[lane] - top);
    }
    top_ = top;
    ++rounds_;
  }

  [[nodiscard]] Evidence evidence() const {
    const auto n = static_cast<double>(sums_.size());
    const double mean = std::reduce(sums_.begin(), sums_.end()) / n;
    const double squares = std::inner_product(sums_.begin(), sums_.end(), sums_.begin(), 0.0) / n;
    return {top_ + std::log(mean / rounds_),
            std::sqrt(std::max(squares / (mean * mean) - 1, 0.0) / (n - 1))};
  }

 private:
  std::vector<double> sums_;
  double top_ = kernels::log_zero;
  int rounds_ = 0;
};

/// While it lasts, proposal 0 makes only independent draws.
class Weighing {
 public:
  explicit Weighing(Session& session)
      : session_(session),
        local_share_(std::exchange(session.proposal(0).local_share(), 0)),
        sums_(session.lanes()) {}

  /// Takes the weights of the last move.
  void add_lanes() {
    const double* weights = &session_.state().log_weight(0, 0);
    sums_.add(weights);
    log_weights_.insert(log_weights_.end(), weights, weights + session_.lanes());
  }

  /// From the fewest weights, Pareto's k is good to only 0.2, so a high one calls for more.
  [[nodiscard]] bool suffices() const {
    return std::ssize(log_weights_) >= fewest_weights && sums_.evidence().error <= wanted_error &&
           !(pareto_k_of(log_weights_) > untrusted_pareto_k);
  }

  Evidence finish() {
    session_.proposal(0).local_share() = local_share_;
    Evidence evidence = sums_.evidence();
    evidence.pareto_k = pareto_k_of(log_weights_);
    // The steps leave out the constants of the t density and of the likelihood.
    const double nu = kernels::mixture_freedom;
    const double n = session_.dimension();
    evidence.value += saturated_log_likelihood(session_.tables(), false) + log_gamma(nu / 2) -
                      log_gamma((nu + n) / 2) + 0.5 * n * std::log(nu * std::numbers::pi);
    // The reduced fold is good to 0.004. The integral over a group's rate errs by up to a tenth of
    // Stirling's correction, in proportion to what the source region says about it.
    double systematic = 0.004;
    for (const auto& group : session_.tables().wide.groups) {
      systematic += session_.tables().fields.empty()
                        ? group.leak / (1 + group.leak) / (120 * (group.counts + 1))
                        : 0;
    }
    evidence.error = std::hypot(evidence.error, systematic);
    return evidence;
  }

 private:
  Session& session_;
  double local_share_;
  WeightSums sums_;
  std::vector<double> log_weights_;
};

}  // namespace

Task weigh_evidence(Session& session, const kernels::Program& move, int most_moves,
                    Evidence& evidence) {
  Weighing weighing(session);
  for (int round = 0; round < most_moves && !weighing.suffices(); ++round) {
    co_await session.run(move);
    weighing.add_lanes();
  }
  evidence = weighing.finish();
}

Task correct_surrogate_evidence(Session& session, Evidence& evidence) {
  const double* scores = &session.state().score(kernels::log_likelihood, 0);
  std::vector<double> ratios(scores, scores + session.lanes());
  kernels::Program program;
  evaluate(program, session.setup(), kernels::current, kernels::Given::values,
           kernels::Rates::integrated);
  co_await session.run(program);
  std::transform(scores, scores + session.lanes(), ratios.begin(), ratios.begin(), std::minus());
  WeightSums sums(session.lanes());
  sums.add(ratios.data());
  evidence.value += sums.evidence().value;
  evidence.error = std::hypot(evidence.error, sums.evidence().error);
}

Task weigh_evidence_with_smooth_background(Session& session, int most_updates, Evidence& evidence) {
  // The field starts from its posterior given both regions, and needs few updates to forget one.
  constexpr int burn_in = 10;
  // An update of the field costs as much as 60 proposals, so each serves several.
  constexpr int proposals_for_update = 8;
  kernels::Program update;
  Augmenter(update, session.setup(), Augmentation::conditional, kernels::Impute::draw)
      .update_background(kernels::Regions::background);
  kernels::Program move;
  evaluate(move.add<kernels::Propose>(0), session.setup(), kernels::trial, kernels::Given::position,
           kernels::Rates::given);
  move.add<kernels::Accept>(0);
  co_await session.run(update, burn_in);
  Weighing weighing(session);
  for (int k = 0; k < most_updates && (k < burn_in || !weighing.suffices()); ++k) {
    co_await session.run(update);
    for (int proposal = 0; proposal < proposals_for_update; ++proposal) {
      co_await session.run(move);
      weighing.add_lanes();
    }
  }
  evidence = weighing.finish();
}

}  // namespace augspec
