#include "src/catalog/workers.hpp"

#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <future>
#include <set>

#include "src/catalog/solver.hpp"

namespace augspec {
namespace {

/// The sources that a GPU's worker takes at once. A large GPU has rooms for some 2,000, and a
/// source that ends gives its room to the next.
constexpr std::size_t gpu_window = 4096;
/// A window ends sooner if it holds this many bytes of responses and tables, as it may where each
/// source has its own. It is read in slices of the second number.
constexpr std::size_t most_window_bytes = std::size_t{1} << 30;
constexpr std::size_t window_slice = 128;
/// While one worker's sources are with the host, or nearly finished, the other's use the GPU.
constexpr std::size_t workers_on_gpu = 2;

/// What a source adds to a window that holds the matrices in `seen`.
std::size_t bytes_of(const LoadedSource& source, std::set<const float*>& seen) {
  std::size_t bytes = 0;
  const auto add = [&](const std::vector<float>& matrix) {
    bytes += seen.insert(matrix.data()).second ? matrix.size() * sizeof(float) : 0;
  };
  for (const auto& [problem, packet] : source.problems) {
    add(packet ? packet->instrument->matrix : problem.data().tables.matrix);
    for (const Observation& observation : problem.observations()) {
      add(observation.response->values);
    }
  }
  return bytes;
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

std::vector<std::uint64_t> Workers::take_sources(std::size_t most, bool wait) {
  std::unique_lock lock(mutex_);
  given_.wait(lock, [&] { return !wait || closed_ || !queue_.empty(); });
  std::vector<std::uint64_t> sources;
  for (; !stop_ && !queue_.empty() && sources.size() < most; queue_.pop_front()) {
    sources.push_back(queue_.front());
  }
  return sources;
}

/// Empty when there are no more.
std::vector<LoadedSource> Workers::read_next() {
  std::vector<LoadedSource> window;
  std::set<const float*> seen;
  for (std::size_t bytes = 0; window.size() < window_ && bytes < most_window_bytes;) {
    const auto sources = take_sources(std::min(window_, window_slice), window.empty());
    if (sources.empty()) {
      break;
    }
    const std::size_t first = window.size();
    window.resize(first + sources.size());
    const auto load = [&](std::size_t k) { window[first + k] = loader_.load(sources[k]); };
    sources.size() == 1 ? load(0) : tbb::parallel_for(std::size_t{0}, sources.size(), load);
    for (const LoadedSource& source : std::span(window).subspan(first)) {
      bytes += bytes_of(source, seen);
    }
  }
  return window;
}

void Workers::work(const Engine& engine) {
  Solver solver(engine, options_, loader_.goal(), [&](const ResultRow& row) { hand_in(row); });
  for (std::vector<LoadedSource> window = read_next(); !window.empty();) {
    auto next = std::async(std::launch::async, [&] { return read_next(); });
    try {
      solver.solve(std::move(window));
    } catch (const std::exception&) {
      close();  // or the reader might wait for ever
      throw;
    }
    window = next.get();
  }
  solver.finish();
}

}  // namespace augspec
