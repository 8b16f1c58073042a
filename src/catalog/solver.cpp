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
  std::vector<Pending> pending;
  for (LoadedSource& source : sources) {
    if (source.problems.empty()) {
      hand_in_(source.row);
    } else {
      std::vector<ResultRow> rows(source.problems.size(), source.row);
      pending.push_back({std::move(source), std::move(rows)});
    }
  }
  take_short_path(pending);
  std::erase_if(pending, [&](Pending& own) {
    const auto& problems = own.source.problems;
    const bool failed = own.source.problems.empty();
    const bool done = std::ranges::all_of(problems, [](const auto& p) { return bool(p.packet); });
    if (done) {
      hand_in_(failed ? own.source.row : join_models(std::move(own.rows)));
    }
    return done;
  });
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

void Solver::take_short_path(std::span<Pending> sources) {
  std::vector<const kernels::survey::Packet*> packets;
  std::vector<std::pair<Pending*, std::size_t>> owners;
  for (Pending& own : sources) {
    for (std::size_t model = 0; model < own.rows.size(); ++model) {
      if (auto& packet = own.source.problems[model].packet) {
        packet->key = source_key(engine_.seed(), own.source.row.id, Phase::survey);
        packets.push_back(&*packet);
        owners.emplace_back(&own, model);
      }
    }
  }
  if (packets.empty()) {
    return;
  }
  if (!surveyor_) {
    surveyor_ = engine_.backend().make_surveyor();
  }
  engine_.check_interrupt();
  std::vector<std::exception_ptr> failures(packets.size());
  const auto results =
      within_memory(failures, [&] { return solve_packets(*surveyor_, packets, goal_.value()); });
  for (std::size_t k = 0; k < packets.size(); ++k) {
    Pending* own = owners[k].first;
    const std::size_t model = owners[k].second;
    if (own->source.problems.empty()) {
      continue;  // it has failed under an earlier model
    }
    settle(own->source.row, [&] {
      auto& [problem, packet] = own->source.problems[model];
      if (failures[k]) {
        std::rethrow_exception(failures[k]);
      }
      if (const auto posterior = survey_posterior(problem, *packets[k], results[k])) {
        own->rows[model].take(problem, *posterior, options_.kept_draws);
      } else {
        packet.reset();
        problem = complete_problem(problem.data());
      }
    });
    if (!own->source.row.message.empty()) {
      own->source.problems.clear();
    }
  }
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
