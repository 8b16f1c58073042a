// The sequences of steps that evaluate a point, which all the algorithms share.
#pragma once

#include "kernels/backend.hpp"

namespace augspec {

/// From a point's parameters to its prior and the shapes and scales of its terms.
void evaluate_terms(kernels::Program& program, kernels::Point point, kernels::Given given,
                    kernels::Parts parts = kernels::Parts::merged);

/// From those to the fold, and the likelihood of the observed counts.
void evaluate_fold(kernels::Program& program, const kernels::Setup& setup, kernels::Point point,
                   kernels::Rates rates);

/// Both of those. A problem with a reduced fold uses it; the arrays by bin then mean nothing
/// afterwards. A surrogate is used only where the program's scope is `reduced`.
void evaluate(kernels::Program& program, const kernels::Setup& setup, kernels::Point point,
              kernels::Given given, kernels::Rates rates);

/// Makes the trial point the current one with a line moved: to a position drawn from near its
/// conditional posterior over all bins, or to the best one.
void scan_positions(kernels::Program& program, const kernels::Setup& setup, int scan,
                    kernels::Impute impute, kernels::Rates rates);

inline bool has_smooth_background(const kernels::Tables& tables) {
  return !tables.fields.empty() && tables.fields.back().step_slot < 0;
}

inline bool has_surrogate(const kernels::Setup& setup) {
  return setup.reduced != nullptr && setup.reduced->is_surrogate;
}

inline bool infers_background(const kernels::Setup& setup) {
  return !setup.tables->wide.groups.empty();
}

}  // namespace augspec
