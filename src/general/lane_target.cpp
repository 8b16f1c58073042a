#include "src/general/lane_target.hpp"

#include <tbb/parallel_for.h>

#include "src/augment/augmentation.hpp"
#include "src/problem/evaluate.hpp"
#include "src/run/engine.hpp"

namespace augspec {

LaneTarget::LaneTarget(const Problem& problem, const kernels::Backend& backend,
                       kernels::Precision precision)
    : SpectralTarget(problem, Rates::integrated),
      backend_(backend),
      setup_{.tables = &problem.data().tables, .precision = precision, .augmented = true} {
  require_kernels(problem, "a batch of points");
}

Vector LaneTarget::log_likelihoods(const Matrix& points, Matrix* gradients) {
  const auto count = static_cast<int>(points.cols());
  if (!bench_ || bench_->lanes() != round_up_to_tiles(count)) {
    setup_.lanes = round_up_to_tiles(count);
    bench_.emplace(setup_, backend_);
  }
  const kernels::ChainState& state = bench_->state();
  tbb::parallel_for(0, setup_.lanes, [&](int lane) {
    const Vector values = values_at(points.col(lane % count));
    for (int k = 0; k < dimension(); ++k) {
      state.value(k, lane) = values[k];
    }
  });

  kernels::Program program;
  evaluate(program, setup_, kernels::current, kernels::Given::values, kernels::Rates::integrated);
  if (gradients != nullptr) {
    Augmenter e_step(program, setup_, Augmentation::conditional, kernels::Impute::expectation);
    e_step.impute_detected(kernels::Impute::expectation);
    e_step.impute_terms(kernels::Impute::expectation);
    program.add<kernels::Differentiate>();
  }
  bench_->run(program);

  if (gradients != nullptr) {
    const std::vector<double> by_value = bench_->read(&kernels::Arrays::gradient);
    const std::vector<Probit>& probits = likelihood().problem().parameters.probits;
    *gradients = Matrix::NullaryExpr(dimension(), count, [&](Eigen::Index k, Eigen::Index lane) {
      return by_value[k * setup_.lanes + lane] *
             probits[k].slope(points(k, lane),
                              state.value(static_cast<int>(k), static_cast<int>(lane)));
    });
  }
  return Eigen::Map<const Eigen::ArrayXd>(&state.score(kernels::log_likelihood, 0), count) +
         saturated_log_likelihood(*setup_.tables, false);
}

}  // namespace augspec
