// The paper's Table 1 as sequences of steps. The samplers run them with draws and the mode finders
// with expectations.
#pragma once

#include "augspec/strategy.hpp"
#include "src/run/evaluation.hpp"

namespace augspec {

/// Throws `InputError` for one that cannot be run.
void check_strategy(const Strategy& strategy);

/// How the augmented data of one problem are imputed, and what is done given them. It appends to a
/// program. The terms must be those of the current point, unless a sequence says that it sets them.
class Augmenter {
 public:
  /// `parameters` tells whether they are drawn or maximised.
  Augmenter(kernels::Program& program, const kernels::Setup& setup, Augmentation augmentation,
            kernels::Impute parameters);

  /// Sets the terms to those of the current point.
  void refresh_terms();
  /// Folds them, for the likelihood and the next imputation.
  void refresh_fold(kernels::Rates rates);

  /// Levels 6 to 4: splits off the background, and deblurs.
  void impute_detected(kernels::Impute impute);
  /// Levels 4 to 2: splits among the terms and, unless the augmentation is conditional, restores
  /// all the absorbed photons.
  void impute_terms(kernels::Impute impute);

  /// The likelihood of those data at a point whose terms are set.
  void score(kernels::Point point);
  /// Sets the terms to those of the trial point, and scores it.
  void evaluate_trial(kernels::Given given);

  /// The conjugate updates, or their modes. They leave the terms to be refreshed.
  void update_background(kernels::Regions regions = kernels::Regions::both);
  void update_background_fields(kernels::Regions regions, kernels::FieldUpdate update);
  void draw_norms();
  void update_continuum();
  void update_lines();

  [[nodiscard]] bool has_continuum() const { return setup_.tables->continuum_nodes > 0; }
  [[nodiscard]] bool has_line_energies() const;

 private:
  kernels::Program& program_;
  const kernels::Setup& setup_;
  kernels::Augmentation augmentation_;
  kernels::Impute parameters_;
};

/// Evaluates the current point from its values, with fitted background rates, after giving any free
/// continuum a first level. A smooth background starts from the background region.
kernels::Program start_program(const kernels::Setup& setup, kernels::Rates fitted,
                               kernels::Rates then);

}  // namespace augspec
