#include "src/catalog/solver.hpp"

#include <algorithm>

#include "src/fit/fit.hpp"
#include "src/sample/sample.hpp"
#include "src/survey/survey.hpp"

namespace augspec {
namespace {

/// On the long path a GPU's batch lasts as long as its hardest source. One that needs more draws
/// than this is put off, until there are the second number like it.
constexpr int gpu_patience = 400;
constexpr std::size_t most_postponed = 256;
/// A batch is cut where the cost has grown by this factor, and at the second number of sources,
/// whose chains fill a large GPU.
constexpr double like_cost = 4;
constexpr std::ptrdiff_t longest_batch = 1024;

double cost_of(const LoadedSource& source) {
  const kernels::Tables& tables = source.problems.back().problem.data().tables;
  if (tables.terms.empty()) {
    return 0;  // the general path takes its sources one by one
  }
  return static_cast<double>(tables.matrix.size()) + 30.0 * tables.cells();
}

/// Only a source's own faults go into its row. An interrupt is none.
template <class Work>
void settle(ResultRow& row, const Work& work) {
  try {
    work();
  } catch (const InputError& error) {
    row.fail(error.what());
  } catch (const std::bad_alloc&) {
    row.fail(out_of_memory_message);
  }
}

/// If memory runs out, each source of the batch gets that as its failure.
template <class Run>
auto within_memory(std::vector<std::exception_ptr>& failures, const Run& run) {
  try {
    return run();
  } catch (const std::bad_alloc&) {
    std::ranges::fill(failures, std::current_exception());
    return decltype(run())(failures.size());
  }
}

}  // namespace

Solver::Solver(const Engine& engine, const BatchOptions& options,
               std::optional<kernels::survey::Goal> goal, HandIn hand_in)
    : engine_(engine), options_(options), goal_(goal), hand_in_(std::move(hand_in)) {}

void Solver::solve(std::vector<LoadedSource> sources) {
  std::vector<Pending> pending = take_short_path(std::move(sources));
  take_long_path(pending,
                 !engine_.backend().concurrent() && !options_.fitting && !options_.sampling.draws);
  if (postponed_.size() >= most_postponed) {
    finish();
  }
}

void Solver::finish() {
  take_long_path(postponed_, false);
  postponed_.clear();
}

std::vector<Solver::Pending> Solver::take_short_path(std::vector<LoadedSource> sources) {
  std::vector<const kernels::survey::Packet*> packets;
  for (LoadedSource& source : sources) {
    for (LoadedProblem& loaded : source.problems) {
      if (loaded.packet) {
        loaded.packet->key = source_key(engine_.seed(), source.row.id, Phase::survey);
        packets.push_back(&*loaded.packet);
      }
    }
  }
  std::vector<std::exception_ptr> failures(packets.size());
  std::vector<kernels::survey::Result> results;
  if (!packets.empty()) {
    if (!surveyor_) {
      surveyor_ = engine_.backend().make_surveyor();
    }
    engine_.check_interrupt();
    results =
        within_memory(failures, [&] { return solve_packets(*surveyor_, packets, goal_.value()); });
  }
  std::vector<Pending> left;
  // A source that is done is freed at once, so that a window's rows all use the same memory.
  for (std::size_t next = 0; LoadedSource & source : sources) {
    std::vector<ResultRow> rows(source.problems.size(), source.row);
    Pending own = {std::move(source), std::move(rows)};
    for (std::size_t model = 0; model < own.rows.size(); ++model) {
      if (own.source.problems[model].packet) {
        take_result(own, model, results[next], failures[next]);
        ++next;
      }
    }
    if (own.rows.empty() || !own.source.row.message.empty()) {
      hand_in_(own.source.row);
    } else if (std::ranges::all_of(own.source.problems,
                                   [](const LoadedProblem& p) { return p.packet.has_value(); })) {
      hand_in_(join_models(std::move(own.rows)));
    } else {
      left.push_back(std::move(own));
    }
  }
  return left;
}

void Solver::take_result(Pending& own, std::size_t model, const kernels::survey::Result& result,
                         const std::exception_ptr& failure) const {
  if (!own.source.row.message.empty()) {
    return;  // it has failed under an earlier model
  }
  settle(own.source.row, [&] {
    auto& [problem, packet] = own.source.problems[model];
    if (failure) {
      std::rethrow_exception(failure);
    }
    if (const auto posterior = survey_posterior(problem, *packet, result)) {
      own.rows[model].take(problem, *posterior, options_.kept_draws);
    } else {
      packet.reset();
      problem = complete_problem(problem.data());
    }
  });
}

void Solver::take_long_path(std::span<Pending> sources, bool patient) {
  SampleOptions sampling = options_.sampling;
  sampling.least_draws = (options_.kept_draws + sampling.chains - 1) / sampling.chains;
  sampling.patience = patient ? std::optional(gpu_patience) : std::nullopt;
  const auto cost = [](const Pending& own) { return cost_of(own.source); };
  std::ranges::stable_sort(sources, {}, cost);
  for (auto first = sources.begin(); first != sources.end();) {
    const auto last = first + std::min(sources.end() - first, longest_batch);
    const std::span batch(
        first, std::ranges::upper_bound(first, last, like_cost * cost(*first), {}, cost));
    run_long_path(batch, sampling);
    for (Pending& own : batch) {
      const ResultRow row = join_models(own.rows);
      if (patient && row.status == Status::not_converged) {
        postponed_.push_back(std::move(own));
      } else {
        hand_in_(row);
      }
    }
    first += std::ssize(batch);
  }
}

void Solver::run_long_path(std::span<Pending> batch, const SampleOptions& sampling) const {
  for (std::size_t model = 0; model <= options_.rivals.size(); ++model) {
    std::vector<Source> sources;
    std::vector<ResultRow*> rows;
    for (Pending& own : batch) {
      if (const LoadedProblem& loaded = own.source.problems[model]; !loaded.packet) {
        sources.push_back({own.source.row.id, loaded.problem});
        rows.push_back(&(own.rows[model] = own.source.row));
      }
    }
    std::vector<std::exception_ptr> failures(sources.size());
    const auto take_all = [&](const auto& run, const auto&... extra) {
      const auto results = within_memory(failures, run);
      for (std::size_t k = 0; k < sources.size(); ++k) {
        settle(*rows[k], [&] {
          if (failures[k]) {
            std::rethrow_exception(failures[k]);
          }
          if (results[k].interrupted) {
            throw Interrupted();
          }
          rows[k]->take(sources[k].problem, results[k], extra...);
        });
      }
    };
    if (options_.fitting) {
      take_all([&] { return fit_on(engine_, sources, *options_.fitting, failures); });
    } else if (!sources.empty()) {
      take_all([&] { return sample_on(engine_, sources, sampling, failures); },
               options_.kept_draws);
    }
  }
}

}  // namespace augspec
