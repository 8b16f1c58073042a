#include "src/fit/iteration.hpp"

#include <algorithm>
#include <map>

#include "src/problem/problem_data.hpp"

namespace augspec {
namespace {

using kernels::Impute;
using kernels::ParameterSet;
using kernels::Rates;
using kernels::Role;

template <class Keep>
ParameterSet those_of(const Problem& problem, ParameterSet block, const Keep& keep) {
  ParameterSet kept;
  for (int k = 0; k < std::ssize(problem.parameters()); ++k) {
    if (block.has(k) && keep(problem.data().tables.coordinates[k].role)) {
      kept.add(k);
    }
  }
  return kept;
}

class IterationBuilder {
 public:
  IterationBuilder(const Problem& problem, const kernels::Setup& setup, const Strategy& strategy)
      : problem_(problem),
        setup_(setup),
        strategy_(strategy),
        smooth_(smooth_parameters(problem)),
        augmenter_(program_, setup, strategy.augmentation, Impute::expectation) {}

  /// The E-step down to the deblurred counts, which are the outer augmentation of a nested EM.
  void expect() { augmenter_.impute_detected(Impute::expectation); }

  /// The same by Monte Carlo, and on down to the terms' counts. What follows runs once a period.
  void expect_by_draws() {
    augmenter_.impute_detected(Impute::draw);
    augmenter_.impute_terms(Impute::draw);
    program_.add<kernels::AddDraw>()
        .within(kernels::Scope::period_end)
        .add<kernels::AverageDraws>();
  }

  /// The inner iterations: the rest of the E-step, then the M-step, whole or block by block.
  void maximise_augmented(bool by_component, bool terms_are_imputed) {
    const ParameterSet searched = those_of(problem_, smooth_, [](Role role) {
      return role != Role::line_position && role != Role::line_width;
    });
    augmenter_.update_background();
    for (int inner = 0; inner < strategy_.inner; ++inner) {
      if (inner > 0 || !terms_are_imputed) {
        augmenter_.impute_terms(Impute::expectation);
      }
      for (const ParameterSet block :
           by_component ? split_by_component(problem_, searched) : std::vector{searched}) {
        climb(block, &augmenter_);
      }
      if (augmenter_.has_continuum() || augmenter_.has_line_energies()) {
        augmenter_.refresh_terms();
        augmenter_.update_continuum();
        augmenter_.update_lines();
      }
      augmenter_.refresh_terms();
    }
    augmenter_.refresh_fold(Rates::joint);
  }

  /// Direct CM-steps, on the observed data: each line's position over all its bins, then `block`.
  void maximise_observed(ParameterSet block) {
    for (int scan = 0; scan < std::ssize(setup_.tables->scans); ++scan) {
      scan_positions(program_, setup_, scan, Impute::expectation, Rates::profiled);
      take_best_trial();
      const int width = setup_.tables->terms[setup_.tables->scans[scan].term].width;
      if (width >= 0 && width < std::ssize(problem_.parameters())) {
        program_.add<kernels::Ladder>(width);
        take_best_trial();
      }
    }
    climb(block, nullptr);
    refresh(Rates::profiled);
  }

  kernels::Program build(Algorithm algorithm) {
    // AECM gives each block the least augmentation that it needs. Lines and a free continuum have a
    // cycle on Table 1; without them, none is left.
    const bool augments = algorithm != Algorithm::aecm || augmenter_.has_continuum() ||
                          augmenter_.has_line_energies();
    if (algorithm == Algorithm::mcem) {
      expect_by_draws();
      maximise_augmented(false, true);
    } else if (augments) {
      expect();
      maximise_augmented(algorithm == Algorithm::ecm || algorithm == Algorithm::ecme, false);
    }
    // The direct steps come last, since they would leave the E-step stale.
    if (algorithm == Algorithm::ecme) {
      maximise_observed(those_of(problem_, smooth_, [](Role role) { return role == Role::norm; }));
    } else if (algorithm == Algorithm::aecm) {
      maximise_observed(smooth_);
    }
    return program_.add<kernels::NoteObjective>();
  }

  kernels::Program build_measure() {
    if (smooth_.size() > 0) {
      try_newton(program_, setup_, smooth_, nullptr);
      program_.add<kernels::TakeBest>(kernels::Best::only_measure);
    }
    refresh(Rates::joint);
    return program_.add<kernels::NoteObjective>();
  }

 private:
  void climb(ParameterSet block, Augmenter* augmenter) {
    if (block.size() > 0) {
      try_newton(program_, setup_, block, augmenter);
      program_.add<kernels::TakeBest>(kernels::Best::along_line);
    }
  }

  void take_best_trial() {
    evaluate(program_, setup_, kernels::trial, kernels::Given::values, Rates::profiled);
    program_.add<kernels::TakeBest>(kernels::Best::over_current);
    refresh(Rates::profiled);
  }

  void refresh(Rates rates) {
    augmenter_.refresh_terms();
    augmenter_.refresh_fold(rates);
  }

  const Problem& problem_;
  const kernels::Setup& setup_;
  Strategy strategy_;
  ParameterSet smooth_;
  kernels::Program program_;
  Augmenter augmenter_;
};

}  // namespace

ParameterSet smooth_parameters(const Problem& problem) {
  const ProblemData& data = problem.data();
  ParameterSet block;
  for (int k = 0; k < data.parameters.dimension(); ++k) {
    const bool jumps = std::ranges::any_of(data.tables.terms, [&](const kernels::Term& term) {
      return term.position == k && (term.width < 0 || data.parameters.value(term.width) == 0);
    });
    if (!jumps && data.tables.coordinates[k].role != Role::smoothing) {
      block.add(k);
    }
  }
  return block;
}

std::vector<ParameterSet> split_by_component(const Problem& problem, ParameterSet block) {
  std::map<int, ParameterSet> by_component;
  for (int place = 0; place < block.size(); ++place) {
    by_component[problem.data().parameters.owners[block.axis(place)]].add(block.axis(place));
  }
  std::vector<ParameterSet> blocks;
  std::ranges::transform(by_component, std::back_inserter(blocks),
                         [](const auto& item) { return item.second; });
  return blocks;
}

void try_newton(kernels::Program& program, const kernels::Setup& setup, ParameterSet block,
                Augmenter* augmenter) {
  const auto objective =
      augmenter != nullptr ? kernels::Objective::augmented : kernels::Objective::observed;
  const auto evaluate_trial = [&] {
    if (augmenter != nullptr) {
      augmenter->evaluate_trial(kernels::Given::values);
    } else {
      evaluate(program, setup, kernels::trial, kernels::Given::values, Rates::profiled);
    }
  };
  for (int round = 0; round * kernels::tile_lanes < kernels::stencil_points(block.size());
       ++round) {
    program.add<kernels::Stencil>(block, objective, round);
    evaluate_trial();
  }
  program.add<kernels::NewtonLine>(block, objective);
  evaluate_trial();
}

kernels::Program fit_iteration(const Problem& problem, const kernels::Setup& setup,
                               Algorithm algorithm, const Strategy& strategy) {
  return IterationBuilder(problem, setup, strategy).build(algorithm);
}

kernels::Program measure_remaining_gain(const Problem& problem, const kernels::Setup& setup) {
  return IterationBuilder(problem, setup, {}).build_measure();
}

}  // namespace augspec
