// A chosen back end, a seed and the caller's hooks: what every algorithm runs on.
#pragma once

#include <chrono>
#include <mutex>

#include "augspec/run.hpp"
#include "augspec/sample.hpp"
#include "src/run/session.hpp"

namespace augspec {

/// The phases of work on a problem. Each has random numbers of its own.
enum class Phase : std::uint64_t {
  approach = 1,
  tempering,
  chains,
  simulation,
  climb,
  supplement,
  replicates,
  general,
  survey
};

std::uint64_t source_key(std::uint64_t seed, std::string_view id, Phase phase);

/// Float meets the accuracy rule up to a number of counts, and double from there.
kernels::Precision precision_for(const Problem& problem);

int round_up_to_tiles(int lanes);

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

class Engine {
 public:
  Engine(std::shared_ptr<const kernels::Backend> backend, RunOptions options,
         std::vector<std::string> warnings = {});

  [[nodiscard]] const kernels::Backend& backend() const { return *backend_; }
  [[nodiscard]] std::uint64_t seed() const { return *options_.seed; }
  [[nodiscard]] const RunOptions& options() const { return options_; }
  /// The problem's own, and those about the choice of device.
  [[nodiscard]] std::vector<std::string> warnings_for(const Problem& problem) const;

  void report(std::string_view stage, double fraction) const;
  /// Throws `Interrupted` if the caller has asked for that.
  void check_interrupt() const;

  /// Runs one phase for the sources that have not failed, and notes those that fail in it.
  /// `adjust` completes a source's setup, which has its tables, key and precision. A source that it
  /// gives no lanes is left out.
  void run_phase(Phase phase, std::span<const Source> sources,
                 std::span<std::exception_ptr> failures,
                 const std::function<void(kernels::Setup&, std::size_t)>& adjust,
                 const Driver& driver) const;

 private:
  std::shared_ptr<const kernels::Backend> backend_;
  RunOptions options_;
  std::vector<std::string> warnings_;
  mutable std::mutex progress_mutex_;
};

/// The threads that work may use here and now.
int thread_count();

/// Runs `work` on at most `threads` threads; 0 for all that are allowed.
void with_threads(int threads, const std::function<void()>& work);

/// Runs `work` on the host's threads for each source that has not failed, and notes those that fail
/// in it.
void for_each_source(std::span<std::exception_ptr> failures,
                     const std::function<void(std::size_t)>& work);

/// Calls `work` with failures in which the sources that are not `chosen` seem to have failed, so
/// that it leaves them out; and notes the others that fail in it.
void for_some_sources(std::span<std::exception_ptr> failures,
                      const std::function<bool(std::size_t)>& chosen,
                      const std::function<void(std::span<std::exception_ptr>)>& work);

/// The result of `run(sources, failures)` for one problem, whose failure is thrown.
template <class Run>
auto only_result(const Problem& problem, const Run& run) {
  const Source source = {"", problem};
  std::exception_ptr failure;
  auto results = run(std::span(&source, 1), std::span(&failure, 1));
  if (failure) {
    std::rethrow_exception(failure);
  }
  return std::move(results.front());
}

/// What a result or its failure was, for a caller who asked for many.
template <class Result>
std::vector<Outcome<Result>> collect(std::vector<Result> results,
                                     std::span<const std::exception_ptr> failures) {
  std::vector<Outcome<Result>> outcomes(results.size());
  for (std::size_t k = 0; k < results.size(); ++k) {
    try {
      if (failures[k]) {
        std::rethrow_exception(failures[k]);
      }
      outcomes[k].result = std::move(results[k]);
    } catch (const std::exception& error) {
      outcomes[k].failure = error.what();
    }
  }
  return outcomes;
}

}  // namespace augspec
