#include "src/sample/evidence.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "src/augment/augmentation.hpp"
#include "src/math/special.hpp"
#include "src/problem/evaluate.hpp"

namespace augspec {
namespace {

constexpr double wanted_error = 0.03;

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

}  // namespace

Task weigh_evidence(Session& session, const kernels::Program& move, int most_moves,
                    Evidence& evidence) {
  const double local_share = std::exchange(session.proposal(0).local_share(), 0);
  WeightSums sums(session.lanes());
  for (int round = 0;
       round < most_moves && (round * session.lanes() < 512 || evidence.error > wanted_error);
       ++round) {
    co_await session.run(move);
    sums.add(&session.state().log_weight(0, 0));
    evidence = sums.evidence();
  }
  session.proposal(0).local_share() = local_share;

  // The steps leave out the constants of the t density and of the likelihood.
  const double nu = kernels::mixture_freedom;
  const double n = session.dimension();
  evidence.value += saturated_log_likelihood(session.tables(), false) + log_gamma(nu / 2) -
                    log_gamma((nu + n) / 2) + 0.5 * n * std::log(nu * std::numbers::pi);
  // The reduced fold is good to 0.004. The integral over a group's rate errs by up to a tenth of
  // Stirling's correction, in proportion to what the source region says about it.
  double systematic = 0.004;
  for (const auto& group : session.tables().wide.groups) {
    systematic += session.tables().fields.empty()
                      ? group.leak / (1 + group.leak) / (120 * (group.counts + 1))
                      : 0;
  }
  evidence.error = std::hypot(evidence.error, systematic);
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
  evidence = {evidence.value + sums.evidence().value,
              std::hypot(evidence.error, sums.evidence().error)};
}

Task weigh_evidence_with_smooth_background(Session& session, Evidence& evidence) {
  kernels::Program update;
  Augmenter(update, session.setup(), Augmentation::conditional, kernels::Impute::draw)
      .update_background(kernels::Regions::background);
  co_await session.run(update, 30);
  update.add<kernels::Propose>(0);
  evaluate(update, session.setup(), kernels::trial, kernels::Given::position,
           kernels::Rates::given);
  update.add<kernels::Accept>(0);
  co_await weigh_evidence(session, update, 16'384 / session.lanes(), evidence);
}

}  // namespace augspec
