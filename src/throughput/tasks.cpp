#include "src/throughput/tasks.hpp"

#include <climits>

#include "src/fit/iteration.hpp"
#include "src/problem/problem_data.hpp"
#include "src/sample/da.hpp"
#include "src/sample/pcg.hpp"

namespace augspec {
namespace {

void add_steps(std::vector<TimedTask>& tasks, const kernels::Setup& plain,
               const kernels::Setup& reduced, const kernels::Setup& augmented) {
  using kernels::current;
  using kernels::Impute;
  using kernels::Program;
  const auto add = [&](const char* name, const kernels::Setup& setup, const Program& program) {
    tasks.push_back({name, setup, program});
  };
  const auto evaluation = [](const kernels::Setup& setup) {
    Program program;
    evaluate(program, setup, current, kernels::Given::position, kernels::Rates::given);
    return program;
  };
  add("model", plain, Program().add<kernels::EvaluateTerms>(kernels::Parts::merged));
  add("fold", plain, Program().add<kernels::Fold>(current));
  add("log-likelihood", plain,
      Program().add<kernels::LogLikelihood>(current, kernels::Rates::given));
  add("full evaluation", plain, evaluation(plain));
  if (reduced.reduced != nullptr && !has_surrogate(reduced)) {
    add("reduced evaluation", reduced, evaluation(reduced));
  }
  if (infers_background(plain)) {
    add("split background", augmented, Program().add<kernels::SplitBackground>(Impute::draw));
    add("draw rates", augmented, Program().add<kernels::UpdateRates>(Impute::draw));
  }
  add("deblur", augmented, Program().add<kernels::Deblur>());
  add("back-project", augmented, Program().add<kernels::BackProject>());
  add("split terms", augmented, Program().add<kernels::SplitTerms>(Impute::draw));
  add("restore absorbed", augmented,
      Program().add<kernels::RestoreAbsorbed>(Impute::draw, kernels::Augmentation::standard,
                                              kernels::Restore::all_terms, Impute::draw));
  if (std::ranges::any_of(plain.tables->terms, &kernels::Term::has_energies)) {
    add("line energies", augmented, Program().add<kernels::LineEnergies>(Impute::draw));
  }
}

void place_chains(const kernels::ChainState& state, const TimedTask& task,
                  const Population& population) {
  const Cloud& values = population.stage.values;
  std::ranges::copy(population.frame.warps, state.warps);
  state.control->best_log_likelihood = std::ranges::max(population.stage.log_likelihood);
  for (int lane = 0; lane < task.setup.lanes; ++lane) {
    // A mode finder's lanes work together, in groups.
    const int point = (task.setup.maximises ? lane / kernels::tile_lanes : lane) % values.size();
    for (int k = 0; k < values.dimension; ++k) {
      state.value(k, lane) = values.at(point, k);
    }
  }
  for (int block = 0; block < std::ssize(task.blocks); ++block) {
    if (!task.blocks[block].empty()) {
      write_block(population.proposals, task.blocks[block],
                  kernels::Mixture<double>::at(state.proposals, block, values.dimension));
    }
  }
}

}  // namespace

std::vector<TimedTask> timed_tasks(const Problem& problem, const Population& population,
                                   bool with_steps) {
  const kernels::Setup plain = {
      .tables = &problem.data().tables, .precision = precision_for(problem), .records = true};
  kernels::Setup reduced = plain;
  reduced.reduced = population.reduced.get();
  kernels::Setup augmented = plain;
  augmented.augmented = true;
  const kernels::Setup fitting = {.tables = plain.tables,
                                  .precision = kernels::Precision::wide,
                                  .augmented = true,
                                  .maximises = true};
  std::vector<TimedTask> tasks;
  if (with_steps) {
    add_steps(tasks, plain, reduced, augmented);
  }
  tasks.push_back({"pcg", reduced, pcg_iteration(reduced, infers_background(plain) ? 2 : 1),
                   pcg_blocks(*plain.tables)});
  tasks.push_back({"da", augmented, da_iteration(augmented, {}), da_blocks(*plain.tables)});
  tasks.push_back({"mcem", fitting, fit_iteration(problem, fitting, Algorithm::mcem, {})});
  return tasks;
}

double time_task(const kernels::Backend& backend, const TimedTask& task,
                 const Population& population, const Workload& workload, double seconds,
                 const std::atomic<bool>* interrupt) {
  // The CPU works tile by tile, so a few tiles a thread show its rate on any larger batch.
  const int most_lanes =
      backend.concurrent()
          ? 4 * kernels::tile_lanes * (backend.description() == "scalar" ? 1 : 4 * thread_count())
          : INT_MAX;
  TimedTask sized = task;
  sized.setup.lanes = round_up_to_tiles(
      std::min(workload.chains, backend.description() == "scalar" ? 1 : most_lanes));
  std::vector<kernels::Setup> setups(
      std::clamp(most_lanes / sized.setup.lanes, 1, workload.spectra), sized.setup);
  if (!backend.concurrent()) {
    setups.resize(backend.batch_size(setups));
  }
  for (std::size_t k = 0; k < setups.size(); ++k) {
    setups[k].key = k;
  }
  const auto batch = backend.make_batch(setups);
  const auto run = [&](const kernels::Program& program, int iterations) {
    const Stopwatch clock;
    if (!batch->run(program, std::vector(setups.size(), kernels::Order{iterations}), interrupt)) {
      throw Interrupted();
    }
    return clock.seconds();
  };
  for (int k = 0; k < std::ssize(setups); ++k) {
    place_chains(batch->state_of(k), sized, population);
  }
  kernels::Program start =
      start_program(sized.setup, kernels::Rates::integrated, kernels::Rates::given);
  if (sized.setup.augmented) {
    Augmenter augmenter(start, sized.setup, Augmentation::conditional, kernels::Impute::draw);
    augmenter.impute_detected(kernels::Impute::draw);
    augmenter.impute_terms(kernels::Impute::draw);
  }
  run(start, 1);
  int iterations = 1;
  double elapsed = run(task.program, 1);  // which also builds a GPU's graph
  for (bool first = true; first || elapsed < seconds; first = false) {
    iterations = static_cast<int>(iterations * std::clamp(1.2 * seconds / elapsed, 1.0, 30.0)) +
                 (first ? 0 : 1);
    elapsed = run(task.program, iterations);
  }
  const double used_share =
      static_cast<double>(workload.chains) / round_up_to_tiles(workload.chains);
  return used_share * sized.setup.lanes * static_cast<double>(setups.size()) * iterations / elapsed;
}

}  // namespace augspec
