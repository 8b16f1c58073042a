#include "src/sample/free_continuum.hpp"

#include <algorithm>
#include <numeric>

#include "src/augment/augmentation.hpp"
#include "src/sample/pcg.hpp"

namespace augspec {
namespace {

/// Of each block in an iteration. The levels set the pace, so more would be wasted.
constexpr int cycles_beside_levels = 2;
/// Until the chains have tuned it, most moves are short walks.
constexpr Walk first_walk = {0.8, 0.3};

}  // namespace

Task stay_at_prior(Session& session, Population& population) {
  PopulationMoves moves(session, population.frame);
  co_await moves.start();
  population.stage = moves.stage();
  if (session.dimension() > 0) {
    BlockFit whole = {
        std::vector<int>(session.dimension()),
        fit_mixture(population.stage.positions, {}, 1, 0, [&] { return session.uniform(); }),
        first_walk};
    std::iota(whole.axes.begin(), whole.axes.end(), 0);
    population.proposals = {whole};
  }
}

ContinuumSampler::ContinuumSampler(Session& session, const Population& population)
    : ChainSampler(session, population, blocks_about_scans(session.tables())) {
  using kernels::Impute;
  using kernels::Rates;
  const kernels::Setup& setup = session.setup();
  for (int move = 0; move < cycles_beside_levels * proposals().size(); ++move) {
    update_source_collapsed(iteration_, setup, Rates::given, move % proposals().size());
  }
  update_line_positions_collapsed(iteration_, setup, Rates::given);
  Augmenter augmenter(iteration_, setup, Augmentation::conditional, Impute::draw);
  augmenter.refresh_terms();
  augmenter.refresh_fold(Rates::given);
  augmenter.impute_detected(Impute::draw);
  augmenter.impute_terms(Impute::draw);
  augmenter.update_background();
  augmenter.draw_norms();
  augmenter.update_continuum();
  evaluate(iteration_, setup, kernels::current, kernels::Given::values, Rates::given);
  iteration_.add<kernels::Record>();
}

double ContinuumSampler::adapt() {
  proposals().retune();
  return std::max(time_of_moves(proposals().progress(), cycles_beside_levels), field_time);
}

}  // namespace augspec
