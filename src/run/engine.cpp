#include "src/run/engine.hpp"

#include <tbb/info.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <random>

#include "src/problem/problem_data.hpp"
#include "src/run/precision.hpp"
#include "src/text/text.hpp"

namespace augspec {

std::uint64_t fresh_seed() {
  std::random_device entropy;
  return (std::uint64_t{entropy()} << 32 | entropy()) >> 16;
}

std::uint64_t source_key(std::uint64_t seed, std::string_view id, Phase phase) {
  std::uint64_t key = kernels::derive_key(seed, id.size());
  for (const unsigned char c : id) {
    key = kernels::derive_key(key, c);
  }
  return kernels::derive_key(key, static_cast<std::uint64_t>(phase) << 8);
}

kernels::Precision precision_for(const Problem& problem) {
  double counts = problem.total_counts();
  for (const auto& group : problem.data().tables.wide.groups) {
    counts = std::max(counts, group.counts);
  }
  return counts > most_counts_in_float ? kernels::Precision::wide : kernels::Precision::single;
}

int round_up_to_tiles(int lanes) {
  return (lanes + kernels::tile_lanes - 1) / kernels::tile_lanes * kernels::tile_lanes;
}

Engine::Engine(std::shared_ptr<const kernels::Backend> backend, RunOptions options,
               std::vector<std::string> warnings)
    : backend_(std::move(backend)), options_(std::move(options)), warnings_(std::move(warnings)) {
  if (!options_.seed) {
    options_.seed = fresh_seed();
  }
}

void Engine::report(std::string_view stage, double fraction) const {
  if (options_.progress) {
    const std::scoped_lock lock(progress_mutex_);
    options_.progress({stage, fraction});
  }
}

void Engine::check_interrupt() const {
  if (options_.interrupt != nullptr && options_.interrupt->load()) {
    throw Interrupted();
  }
}

void Engine::run_phase(Phase phase, std::span<const Source> sources,
                       std::span<std::exception_ptr> failures,
                       const std::function<void(kernels::Setup&, std::size_t)>& adjust,
                       const Driver& driver) const {
  std::vector<std::size_t> alive;
  std::vector<kernels::Setup> setups;
  for (std::size_t k = 0; k < sources.size(); ++k) {
    if (!failures[k]) {
      alive.push_back(k);
      setups.push_back({.tables = &sources[k].problem.data().tables,
                        .precision = precision_for(sources[k].problem),
                        .key = source_key(seed(), sources[k].id, phase)});
      adjust(setups.back(), k);
      if (setups.back().lanes == 0) {
        alive.pop_back();
        setups.pop_back();
      }
    }
  }
  const auto thrown = orchestrate(
      *backend_, setups, [&](Session& session, std::size_t k) { return driver(session, alive[k]); },
      options_.interrupt);
  for (std::size_t k = 0; k < alive.size(); ++k) {
    failures[alive[k]] = thrown[k];
  }
}

std::vector<std::string> Engine::warnings_for(const Problem& problem) const {
  std::vector<std::string> warnings = problem.warnings();
  warnings.insert(warnings.end(), warnings_.begin(), warnings_.end());
  return warnings;
}

void for_each_source(std::span<std::exception_ptr> failures,
                     const std::function<void(std::size_t)>& work) {
  tbb::parallel_for(std::size_t{0}, failures.size(), [&](std::size_t k) {
    try {
      if (!failures[k]) {
        work(k);
      }
    } catch (const std::exception&) {
      failures[k] = std::current_exception();
    }
  });
}

void for_some_sources(std::span<std::exception_ptr> failures,
                      const std::function<bool(std::size_t)>& chosen,
                      const std::function<void(std::span<std::exception_ptr>)>& work) {
  const std::exception_ptr left_out = std::make_exception_ptr(Interrupted());
  std::vector<std::exception_ptr> own(failures.size(), left_out);
  for_each_source(failures, [&](std::size_t k) { own[k] = chosen(k) ? nullptr : left_out; });
  if (std::ranges::count(own, std::exception_ptr()) > 0) {
    work(own);
  }
  for (std::size_t k = 0; k < own.size(); ++k) {
    failures[k] = own[k] == left_out ? failures[k] : own[k];
  }
}

int thread_count() {
  return tbb::this_task_arena::max_concurrency();
}

void with_threads(int threads, const std::function<void()>& work) {
  if (threads < 0) {
    refuse("--threads cannot be {}.\nGive a positive number, or 0 for all cores.", threads);
  }
  if (threads == 0 || threads >= tbb::info::default_concurrency()) {
    work();
  } else {
    tbb::task_arena(threads).execute(work);
  }
}

}  // namespace augspec
