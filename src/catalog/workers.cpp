#include "src/catalog/workers.hpp"

#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <future>

#include "src/fit/fit.hpp"
#include "src/problem/problem_data.hpp"
#include "src/sample/sample.hpp"

namespace augspec {
namespace {

/// The sources that a GPU's worker takes at once: with 16 chains each, they fill a large GPU.
constexpr std::size_t gpu_window = 1024;
/// While one worker's sources are with the host, or nearly finished, the other's use the GPU.
constexpr std::size_t workers_on_gpu = 2;
/// A GPU's batch lasts as long as its hardest source. One that needs more draws than this is put
/// off, and is sampled again with others like it.
constexpr int gpu_patience = 400;
/// A window is cut where the cost has grown by this factor.
constexpr double like_cost = 4;

double cost_of(const LoadedSource& source) {
  const kernels::Tables& tables = source.problem->data().tables;
  if (tables.terms.empty()) {
    return 0;  // the general path takes its sources one by one
  }
  return static_cast<double>(tables.matrix.size()) + 30.0 * tables.cells();
}

/// Only a source's own faults go into its row. An interrupt is none.
template <class Result, class Take>
void settle(ResultRow& row, const std::exception_ptr& failure, const Result& result,
            const Take& take) {
  try {
    if (failure) {
      std::rethrow_exception(failure);
    }
    if (result.interrupted) {
      throw Interrupted();
    }
    take();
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

Workers::Workers(const SourceLoader& loader, const BatchOptions& options, const RunOptions& run,
                 const Devices& devices)
    : loader_(loader),
      options_(options),
      on_gpu_(!devices.backends.front()->concurrent()),
      window_(on_gpu_ ? gpu_window : 1) {
  int threads = 0;
  with_threads(run.threads, [&] { threads = thread_count(); });
  running_ = on_gpu_ ? workers_on_gpu * devices.backends.size() : threads;
  const std::scoped_lock lock(mutex_);
  for (std::size_t k = 0; k < running_; ++k) {
    threads_.emplace_back([this, backend = devices.backends[on_gpu_ ? k / workers_on_gpu : 0],
                           seed = run.seed, threads] {
      std::exception_ptr failure;
      try {
        const Engine engine(backend, {.seed = seed, .interrupt = &stop_});
        tbb::task_arena(on_gpu_ ? threads : 1).execute([&] { work(engine); });
      } catch (const std::exception&) {
        failure = std::current_exception();
      }
      const std::scoped_lock ending(mutex_);
      failure_ = failure_ ? failure_ : failure;
      --running_;
      ready_.notify_one();
    });
  }
}

Workers::~Workers() {
  stop_ = true;
  close();
  std::ranges::for_each(threads_, &std::thread::join);
}

std::size_t Workers::wanted() {
  const std::scoped_lock lock(mutex_);
  const std::size_t enough = (on_gpu_ ? window_ : 2) * threads_.size();
  return closed_ ? 0 : enough - std::min(enough, queue_.size());
}

void Workers::give(std::span<const std::uint64_t> sources) {
  const std::scoped_lock lock(mutex_);
  queue_.insert(queue_.end(), sources.begin(), sources.end());
  given_.notify_all();
}

void Workers::close() {
  const std::scoped_lock lock(mutex_);
  closed_ = true;
  given_.notify_all();
}

std::vector<std::string> Workers::take_results() {
  std::unique_lock lock(mutex_);
  ready_.wait_for(lock, std::chrono::milliseconds(5),
                  [&] { return !results_.empty() || failure_; });
  if (failure_ && results_.empty()) {
    std::rethrow_exception(failure_);
  }
  return std::exchange(results_, {});
}

bool Workers::finished() {
  const std::scoped_lock lock(mutex_);
  return running_ == 0 && results_.empty() && !failure_;
}

void Workers::hand_in(const ResultRow& row) {
  const std::scoped_lock lock(mutex_);
  results_.push_back(pack(row));
  ready_.notify_one();
}

/// Empty when there are no more.
std::vector<LoadedSource> Workers::read_next() {
  std::vector<std::uint64_t> sources;
  {
    std::unique_lock lock(mutex_);
    given_.wait(lock, [&] { return closed_ || !queue_.empty(); });
    for (; !stop_ && !queue_.empty() && sources.size() < window_; queue_.pop_front()) {
      sources.push_back(queue_.front());
    }
  }
  std::vector<LoadedSource> loaded(sources.size());
  if (sources.size() == 1) {
    loaded.front() = loader_.load(sources.front());
  } else {
    tbb::parallel_for(std::size_t{0}, sources.size(),
                      [&](std::size_t k) { loaded[k] = loader_.load(sources[k]); });
  }
  return loaded;
}

void Workers::work(const Engine& engine) {
  std::vector<LoadedSource> postponed;
  for (std::vector<LoadedSource> window = read_next(); !window.empty();) {
    auto next = std::async([&] { return read_next(); });
    try {
      std::ranges::stable_sort(window, {},
                               [](const LoadedSource& s) { return s.problem ? cost_of(s) : 0; });
      auto first = window.begin();
      for (; first != window.end() && !first->problem; ++first) {
        hand_in(first->row);
      }
      while (first != window.end()) {
        const auto end =
            std::ranges::upper_bound(first, window.end(), like_cost * cost_of(*first), {}, cost_of);
        solve(engine, {std::exchange(first, end), end},
              on_gpu_ && !options_.fitting ? &postponed : nullptr);
      }
      if (postponed.size() >= window_ / 4) {
        solve(engine, postponed, nullptr);
        postponed.clear();
      }
    } catch (const std::exception&) {
      close();  // or the reader might wait for ever
      throw;
    }
    window = next.get();
  }
  solve(engine, postponed, nullptr);
}

void Workers::solve(const Engine& engine, std::span<LoadedSource> batch,
                    std::vector<LoadedSource>* postponed) {
  if (batch.empty()) {
    return;
  }
  SampleOptions sampling = options_.sampling;
  sampling.least_draws = (options_.kept_draws + sampling.chains - 1) / sampling.chains;
  sampling.patience =
      postponed != nullptr && !sampling.draws ? std::optional(gpu_patience) : std::nullopt;
  std::vector<std::vector<ResultRow>> rows(batch.size());  // by model
  for (std::size_t model = 0; model <= options_.rivals.size(); ++model) {
    std::vector<Source> sources;
    for (std::size_t k = 0; k < batch.size(); ++k) {
      sources.push_back(
          {batch[k].row.id, model == 0 ? batch[k].problem.value() : batch[k].rivals[model - 1]});
      rows[k].push_back(batch[k].row);
    }
    std::vector<std::exception_ptr> failures(batch.size());
    const auto take_all = [&](const auto& run, const auto&... extra) {
      const auto results = within_memory(failures, run);
      for (std::size_t k = 0; k < batch.size(); ++k) {
        settle(rows[k].back(), failures[k], results[k],
               [&] { rows[k].back().take(sources[k].problem, results[k], extra...); });
      }
    };
    if (options_.fitting) {
      take_all([&] { return fit_on(engine, sources, *options_.fitting, failures); });
    } else {
      take_all([&] { return sample_on(engine, sources, sampling, failures); }, options_.kept_draws);
    }
  }
  for (std::size_t k = 0; k < batch.size(); ++k) {
    const ResultRow row = join_models(std::move(rows[k]));
    if (postponed != nullptr && sampling.patience && row.status == Status::not_converged) {
      postponed->push_back(std::move(batch[k]));
    } else {
      hand_in(row);
    }
  }
}

}  // namespace augspec
