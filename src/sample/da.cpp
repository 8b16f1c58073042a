#include "src/sample/da.hpp"

#include <algorithm>

namespace augspec {

Blocks da_blocks(const kernels::Tables& tables) {
  Blocks blocks(2);
  for (int k = 0; k < std::ssize(tables.coordinates); ++k) {
    const bool of_line = std::ranges::any_of(tables.terms, [&](const kernels::Term& term) {
      return term.position >= 0 && (term.position == k || term.width == k || term.norm == k);
    });
    if (tables.coordinates[k].role != kernels::Role::smoothing) {
      blocks.at(of_line ? 1 : 0).push_back(k);
    }
  }
  return blocks;
}

kernels::Program da_iteration(const kernels::Setup& setup, const Strategy& strategy) {
  using kernels::Impute;
  kernels::Program program;
  Augmenter augmenter(program, setup, strategy.augmentation, Impute::draw);
  const auto blocks = da_blocks(*setup.tables);
  const auto metropolis = [&](int block, int moves) {
    for (int move = 0; move < moves && !blocks.at(block).empty(); ++move) {
      program.add<kernels::Propose>(block);
      augmenter.evaluate_trial(kernels::Given::position);
      program.add<kernels::Accept>(block);
    }
  };

  augmenter.impute_detected(Impute::draw);
  augmenter.update_background();
  for (int inner = 0; inner < strategy.inner; ++inner) {
    augmenter.impute_terms(Impute::draw);
    augmenter.score(kernels::current);
    metropolis(0, strategy.augmentation == Augmentation::conditional ? 2 : 3);
    metropolis(1, 1);
    augmenter.refresh_terms();
    augmenter.draw_norms();
    augmenter.update_continuum();
    augmenter.update_lines();
    augmenter.refresh_terms();
  }
  augmenter.refresh_fold(kernels::Rates::given);
  return program.add<kernels::Record>();
}

}  // namespace augspec
