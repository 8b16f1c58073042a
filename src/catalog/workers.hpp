// The threads of one machine that read and sample sources. Each reads its next ones while it
// samples.
#pragma once

#include <condition_variable>
#include <deque>
#include <thread>

#include "src/catalog/source_loader.hpp"
#include "src/device/device.hpp"

namespace augspec {

class Workers {
 public:
  /// Two for each GPU or, on the CPU, one for each thread.
  Workers(const SourceLoader& loader, const BatchOptions& options, const RunOptions& run,
          const Devices& devices);
  /// Abandons any work in hand.
  ~Workers();
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  /// How many more sources would keep them all busy.
  [[nodiscard]] std::size_t wanted();
  void give(std::span<const std::uint64_t> sources);
  /// No more will be given.
  void close();

  /// The packed rows that are ready, after a short wait for some. Throws what ended a worker.
  std::vector<std::string> take_results();
  /// Whether they are closed, and all their results have been taken.
  [[nodiscard]] bool finished();

 private:
  void work(const Engine& engine);
  std::vector<std::uint64_t> take_sources(std::size_t most, bool wait);
  std::vector<LoadedSource> read_next();
  void hand_in(const ResultRow& row);

  const SourceLoader& loader_;
  const BatchOptions& options_;
  bool on_gpu_;
  std::size_t window_;  ///< The sources that a worker takes at once.
  std::atomic<bool> stop_ = false;

  std::mutex mutex_;
  std::condition_variable given_, ready_;
  std::deque<std::uint64_t> queue_;
  std::vector<std::string> results_;
  std::exception_ptr failure_;
  bool closed_ = false;
  std::size_t running_ = 0;
  std::vector<std::thread> threads_;
};

}  // namespace augspec
