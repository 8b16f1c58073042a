#include "src/fit/errors.hpp"

#include <algorithm>

#include "src/fit/climb.hpp"
#include "src/fit/iteration.hpp"
#include "src/fit/supplement.hpp"

namespace augspec {
namespace {

/// Everything here is on the search axes, where a scale is a logarithm.
class Supplement {
 public:
  Supplement(Session& session, const Problem& problem, const Fit& fit)
      : session_(session),
        block_(interior_parameters(problem, fit)),
        mode_(fit.trace.back().values),
        start_(start_program(session.setup(), kernels::Rates::profiled, kernels::Rates::joint)) {}

  [[nodiscard]] kernels::ParameterSet block() const { return block_; }

  /// The rate matrix holds only at the very mode, which a slow or a Monte Carlo algorithm stops
  /// short of.
  Task polish() {
    kernels::Program program = start_;
    try_newton(program, session_.setup(), block_, nullptr);
    program.add<kernels::TakeBest>(kernels::Best::along_line);
    return_to_mode();
    co_await session_.run(program, 2);
    mode_ = get_group(session_, 0);
  }

  /// Minus the Hessian of the observed data's objective, or of the augmented data's.
  Task find_information(bool augmented, SquareMatrix& information) {
    kernels::Program program = start_;
    Augmenter augmenter(program, session_.setup(), Augmentation::conditional,
                        kernels::Impute::expectation);
    if (augmented) {
      expect(augmenter);
    }
    try_newton(program, session_.setup(), block_, augmented ? &augmenter : nullptr);
    return_to_mode();
    co_await session_.run(program, augmented ? 2 : 1);  // a first pass sizes the stencil
    std::vector<double> copy = session_.read(&kernels::Arrays::newton);
    const kernels::NewtonSpace space = {{copy.data(), session_.lanes()}, 0, session_.dimension()};
    information.assign(block_.size(), std::vector<double>(block_.size()));
    for (int i = 0; i < block_.size(); ++i) {
      for (int j = 0; j < block_.size(); ++j) {
        information[i][j] = space.hessian(i, j) / (space.used_spacing(i) * space.used_spacing(j));
      }
    }
  }

  /// One E-step down to the terms' counts, then a CM-step for each block.
  [[nodiscard]] kernels::Program plain_ecm(std::span<const kernels::ParameterSet> blocks) const {
    kernels::Program program;
    Augmenter augmenter(program, session_.setup(), Augmentation::conditional,
                        kernels::Impute::expectation);
    expect(augmenter);
    for (const kernels::ParameterSet block : blocks) {
      try_newton(program, session_.setup(), block, &augmenter);
      program.add<kernels::TakeBest>(kernels::Best::along_line);
    }
    return program;
  }

  /// Starts each group a little way from the mode along one axis, and sees where `iteration` takes
  /// it.
  Task find_rate(const kernels::Program& iteration, const SquareMatrix& observed,
                 SquareMatrix& rate) {
    std::vector<double> offsets;
    for (int i = 0; i < block_.size(); ++i) {
      const kernels::Coordinate& c = coordinate(i);
      const kernels::SearchAxis axis(c);
      const double at = axis.to_axis(mode_[block_.axis(i)]);
      offsets.push_back(std::min({0.02 / std::sqrt(std::abs(observed[i][i])), 0.5 * (at - axis.lo),
                                  0.5 * (axis.hi - at)}));
      for (const int side : {0, 1}) {
        std::vector<double> values = mode_;
        values[block_.axis(i)] = axis.to_value(at + (side == 0 ? offsets[i] : -offsets[i]), c);
        set_group(session_, 2 * i + side, values);
      }
    }
    co_await session_.run(start_);
    co_await session_.run(iteration);
    std::vector<std::vector<double>> moved(2 * offsets.size());
    for (int group = 0; group < std::ssize(moved); ++group) {
      for (int i = 0; i < block_.size(); ++i) {
        moved[group].push_back(
            kernels::SearchAxis(coordinate(i)).to_axis(get_group(session_, group)[block_.axis(i)]));
      }
    }
    rate = rate_matrix(moved, offsets);
  }

  /// From an error on the search axis to one in the parameter.
  [[nodiscard]] double slope(int i) const {
    return kernels::SearchAxis(coordinate(i)).logarithmic ? mode_[block_.axis(i)] : 1;
  }

 private:
  void return_to_mode() const {
    for (int group = 0; group < 2 * block_.size(); ++group) {
      set_group(session_, group, mode_);
    }
  }

  static void expect(Augmenter& augmenter) {
    augmenter.impute_detected(kernels::Impute::expectation);
    augmenter.impute_terms(kernels::Impute::expectation);
  }

  [[nodiscard]] const kernels::Coordinate& coordinate(int i) const {
    return session_.tables().coordinates[block_.axis(i)];
  }

  Session& session_;
  kernels::ParameterSet block_;
  std::vector<double> mode_;
  kernels::Program start_;
};

}  // namespace

kernels::ParameterSet interior_parameters(const Problem& problem, const Fit& fit) {
  const kernels::ParameterSet smooth = smooth_parameters(problem);
  kernels::ParameterSet block;
  for (int k = 0; k < std::ssize(fit.parameters); ++k) {
    if (smooth.has(k) && !fit.parameters[k].on_bound && fit.continuum.empty() && !fit.interrupted) {
      block.add(k);
    }
  }
  return block;
}

Task supplement(Session& session, const Problem& problem, Fit& fit) {
  Supplement work(session, problem, fit);
  const kernels::ParameterSet block = work.block();
  if (block.size() == 0) {
    co_return;
  }
  const Algorithm algorithm = fit.options.algorithm;
  const bool whole = algorithm == Algorithm::em || algorithm == Algorithm::mcem;
  const std::vector<kernels::ParameterSet> blocks =
      whole ? std::vector(1, block) : split_by_component(problem, block);
  SquareMatrix observed;
  SquareMatrix augmented;
  SquareMatrix rate;
  co_await work.polish();
  co_await work.find_information(false, observed);
  co_await work.find_information(true, augmented);
  const kernels::Program plain = work.plain_ecm(blocks);
  co_await work.find_rate(plain, observed, rate);

  std::vector<int> order(block.size());
  for (int i = 0; i < block.size(); ++i) {
    order[i] = static_cast<int>(
        std::ranges::find_if(blocks, [&](auto b) { return b.has(block.axis(i)); }) -
        blocks.begin());
  }
  const std::vector<double> by_hessian = standard_errors(observed);
  const std::vector<double> by_rate =
      standard_errors(supplemented_information(augmented, rate, order));
  // Where nearly all the information on some direction is missing, rounding swamps the rest.
  const bool supplemented = std::isfinite(by_rate.front());
  fit.se_method = supplemented ? (whole ? "SEM" : "SECM") : "Hessian";
  for (int i = 0; i < block.size(); ++i) {
    fit.parameters[block.axis(i)].se = work.slope(i) * (supplemented ? by_rate : by_hessian)[i];
    fit.parameters[block.axis(i)].se_hessian = work.slope(i) * by_hessian[i];
  }

  // MCEM's rate is that of the EM that it approximates.
  const kernels::Program own = fit_iteration(
      problem, session.setup(), whole ? Algorithm::em : algorithm, fit.options.strategy);
  co_await work.find_rate(own, observed, rate);
  fit.rate = global_rate(rate);
}

}  // namespace augspec
