#include "src/run/evaluation.hpp"

#include <algorithm>

namespace augspec {
namespace {

void fit_rates(kernels::Program& program, const kernels::Setup& setup, kernels::Point point,
               kernels::Rates rates) {
  if (are_fitted(rates) && infers_background(setup)) {
    program.add<kernels::FitRates>(point, rates);
  }
}

}  // namespace

void evaluate_terms(kernels::Program& program, kernels::Point point, kernels::Given given,
                    kernels::Parts parts) {
  program.add<kernels::Decode>(point, given)
      .add<kernels::LoadArguments>(point)
      .add<kernels::EvaluateTerms>(parts)
      .add<kernels::Normalise>(point, given);
}

void evaluate_fold(kernels::Program& program, const kernels::Setup& setup, kernels::Point point,
                   kernels::Rates rates) {
  program.add<kernels::SumTerms>(point, -1).add<kernels::Fold>(point);
  if (program.scope() != kernels::Scope::reduced &&
      std::ranges::any_of(setup.tables->wide.rows,
                          [](const auto& row) { return row.background == 0; })) {
    program.add<kernels::RescueUnderflow>(point);
  }
  fit_rates(program, setup, point, rates);
  program.add<kernels::LogLikelihood>(point, rates);
}

void evaluate(kernels::Program& program, const kernels::Setup& setup, kernels::Point point,
              kernels::Given given, kernels::Rates rates) {
  if (setup.reduced == nullptr || has_surrogate(setup)) {
    evaluate_terms(program, point, given);
    evaluate_fold(program, setup, point, rates);
    return;
  }
  evaluate_terms(program.within(kernels::Scope::reduced), point, given);
  evaluate_fold(program, setup, point, rates);
  program.add<kernels::CheckReducedFold>(point, rates);
  program.within(kernels::Scope::fallback).add<kernels::CopyPoint>(point, kernels::spare);
  evaluate_terms(program, kernels::spare, kernels::Given::values);
  evaluate_fold(program, setup, kernels::spare, rates);
  program.add<kernels::AdoptSpare>(point).within(kernels::Scope::always);
}

void scan_positions(kernels::Program& program, const kernels::Setup& setup, int scan,
                    kernels::Impute impute, kernels::Rates rates) {
  program.add<kernels::CopyPoint>(kernels::current, kernels::spare);
  evaluate_terms(program, kernels::spare, kernels::Given::values, kernels::Parts::apart);
  program.add<kernels::SumTerms>(kernels::spare, setup.tables->scans[scan].position)
      .add<kernels::Fold>(kernels::spare);
  fit_rates(program, setup, kernels::spare, rates);
  program.add<kernels::BeginScan>(scan, impute)
      .add<kernels::WeighPositions>(scan, rates)
      .add<kernels::ChoosePosition>(scan, impute);
}

}  // namespace augspec
