#include "src/sample/pcg.hpp"

#include <algorithm>

#include "src/augment/augmentation.hpp"

namespace augspec {
namespace {

constexpr int least_dimension_for_blocks = 7;

void accept_or_refuse(kernels::Program& program, const kernels::Setup& setup, kernels::Rates rates,
                      int tally, kernels::Given given = kernels::Given::position) {
  evaluate(program, setup, kernels::trial, given, rates);
  program.add<kernels::Accept>(tally);
  if (rates == kernels::Rates::given && infers_background(setup) &&
      program.scope() != kernels::Scope::reduced) {
    program.add<kernels::KeepFold>();
  }
}

bool is_own_parameter(const kernels::Tables& tables, const kernels::Term& term, int k) {
  const kernels::Factor& source = tables.factors[term.first_factor];
  return term.norm == k || std::count(source.slots, source.slots + source.arguments, k) > 0;
}

void add_term_blocks(const kernels::Tables& tables, Blocks& blocks) {
  std::vector<int> continua;
  std::vector<int> later_continua;
  std::vector<int> lines;
  for (const int k : blocks.front()) {
    const auto owner = std::ranges::find_if(
        tables.terms, [&](const kernels::Term& term) { return is_own_parameter(tables, term, k); });
    const bool owned = owner != tables.terms.end();
    (owned && owner->position >= 0 ? lines : continua).push_back(k);
    if (owned && owner->position < 0 && !owner->first_of_spectrum) {
      later_continua.push_back(k);
    }
  }
  for (const auto& block : {continua, later_continua, lines}) {
    if (!block.empty() && std::ranges::count(blocks, block) == 0) {
      blocks.push_back(block);
    }
  }
}

}  // namespace

Blocks blocks_about_scans(const kernels::Tables& tables) {
  Blocks blocks(1);
  for (int k = 0; k < std::ssize(tables.coordinates); ++k) {
    if (tables.coordinates[k].role != kernels::Role::smoothing) {
      blocks[0].push_back(k);
    }
  }
  std::vector<int> rest = blocks[0];
  for (const kernels::Scan& scan : tables.scans) {
    std::erase(rest, scan.narrow ? scan.position : -1);
  }
  if (rest.size() < blocks[0].size()) {
    blocks.push_back(rest);
  }
  std::erase(blocks, std::vector<int>());
  return blocks;
}

Blocks pcg_blocks(const kernels::Tables& tables) {
  Blocks blocks = blocks_about_scans(tables);
  if (std::ranges::none_of(tables.scans, &kernels::Scan::narrow) &&
      std::ssize(tables.coordinates) >= least_dimension_for_blocks) {
    add_term_blocks(tables, blocks);
  }
  return blocks;
}

void update_source_collapsed(kernels::Program& program, const kernels::Setup& setup,
                             kernels::Rates rates, int proposal) {
  program.add<kernels::Propose>(proposal);
  accept_or_refuse(program, setup, rates, proposal);
}

void update_source_by_excursion(kernels::Program& program, const kernels::Setup& setup,
                                int cycles) {
  using kernels::CopyPoint;
  using kernels::current;
  using kernels::trial;
  program.add<CopyPoint>(current, kernels::spare).add<CopyPoint>(current, trial);
  evaluate(program.within(kernels::Scope::reduced), setup, trial, kernels::Given::values,
           kernels::Rates::given);
  program.add<CopyPoint>(trial, current).add<kernels::MarkExcursion>(kernels::Leg::departure);
  // The order of the blocks reads the same backward, which makes the excursion reversible.
  const auto blocks = static_cast<int>(pcg_blocks(*setup.tables).size());
  for (int move = 0; move < cycles * blocks; ++move) {
    update_source_collapsed(program, setup, kernels::Rates::given,
                            std::min(move, cycles * blocks - 1 - move) % blocks);
  }
  program.add<kernels::MarkExcursion>(kernels::Leg::arrival).within(kernels::Scope::always);
  program.add<CopyPoint>(current, trial).add<CopyPoint>(kernels::spare, current);
  // The two folds give a term slightly different counts, so values cross over, not positions.
  accept_or_refuse(program, setup, kernels::Rates::given, kernels::excursion_tally,
                   kernels::Given::values);
}

void update_line_positions_collapsed(kernels::Program& program, const kernels::Setup& setup,
                                     kernels::Rates rates) {
  for (int scan = 0; scan < std::ssize(setup.tables->scans); ++scan) {
    if (setup.tables->scans[scan].narrow) {
      scan_positions(program, setup, scan, kernels::Impute::draw, rates);
      accept_or_refuse(program, setup, rates, kernels::scan_tally);
    }
  }
}

/// The collapsed steps come first: they would leave stale any augmented data drawn before them.
kernels::Program pcg_iteration(const kernels::Setup& setup, int cycles) {
  using kernels::Impute;
  using kernels::Rates;
  kernels::Program program;
  Augmenter augmenter(program, setup, Augmentation::conditional, Impute::draw);
  if (has_surrogate(setup)) {
    update_source_by_excursion(program, setup, cycles);
    update_source_collapsed(program, setup, Rates::given);  // reaches what the surrogate shuns
  } else {
    const auto blocks = static_cast<int>(pcg_blocks(*setup.tables).size());
    for (int move = 0; move < cycles * blocks; ++move) {
      update_source_collapsed(program, setup, Rates::given, move % blocks);
    }
  }
  update_line_positions_collapsed(program, setup, Rates::given);

  if (infers_background(setup)) {
    program.within(kernels::Scope::period_start).add<kernels::SplitBackground>(Impute::draw);
    augmenter.update_background();
    program.add<kernels::LogLikelihood>(kernels::current, Rates::given)
        .within(kernels::Scope::always);
  }
  return program.add<kernels::Record>();
}

}  // namespace augspec
