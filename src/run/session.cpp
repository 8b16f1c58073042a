#include "src/run/session.hpp"

#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>

namespace augspec {
namespace {

/// Of the first `count` problems, or of fewer if the device's memory has gone to someone else.
std::unique_ptr<kernels::Batch> make_batch_that_fits(const kernels::Backend& backend,
                                                     std::span<const kernels::Setup> setups,
                                                     std::size_t& count) {
  for (;; count /= 2) {
    try {
      return backend.make_batch(setups.first(count));
    } catch (const kernels::OutOfDeviceMemory&) {
      if (count == 1) {
        throw;
      }
    }
  }
}

}  // namespace

/// Takes one batch through its problems' tasks.
class Orchestrator {
 public:
  Orchestrator(std::unique_ptr<kernels::Batch> batch, std::span<const kernels::Setup> setups,
               const Driver& driver, std::size_t first_index)
      : batch_(std::move(batch)) {
    sessions_.reserve(setups.size());
    for (const kernels::Setup& setup : setups) {
      Session& session = sessions_.emplace_back(setup, *batch_, static_cast<int>(sessions_.size()));
      tasks_.push_back(driver(session, first_index + tasks_.size()));
      session.waiting_ = tasks_.back().handle();
    }
  }

  void run(const std::atomic<bool>* interrupt, std::span<std::exception_ptr> failures) {
    while (std::ranges::any_of(sessions_, [](const Session& s) { return bool(s.waiting_); })) {
      tbb::parallel_for(std::size_t{0}, sessions_.size(), [&](std::size_t k) {
        if (sessions_[k].waiting_) {
          std::exchange(sessions_[k].waiting_, {}).resume();
        }
      });
      for (Session& session : sessions_) {
        if (session.program_ != nullptr) {
          serve(*session.program_, interrupt);
        }
      }
    }
    std::ranges::transform(tasks_, failures.begin(),
                           [](const Task& task) { return task.handle().promise().failure; });
  }

 private:
  /// Runs `program` for all the sessions that wait for an equal one.
  void serve(const kernels::Program& program, const std::atomic<bool>* interrupt) {
    std::vector<kernels::Order> orders(sessions_.size());
    std::vector<Session*> served;
    for (Session& session : sessions_) {
      if (session.program_ != nullptr && session.program_->signature() == program.signature()) {
        orders[session.index_] = session.order_;
        session.program_ = nullptr;
        served.push_back(&session);
      }
    }
    const bool finished = batch_->run(program, orders, interrupt);
    for (Session* session : served) {
      session->interrupted_ = !finished;
    }
  }

  std::unique_ptr<kernels::Batch> batch_;
  std::vector<Session> sessions_;
  std::vector<Task> tasks_;
};

std::vector<std::exception_ptr> orchestrate(const kernels::Backend& backend,
                                            std::span<const kernels::Setup> setups,
                                            const Driver& driver,
                                            const std::atomic<bool>* interrupt) {
  std::vector<std::exception_ptr> failures(setups.size());
  const auto run_batch = [&](std::size_t first, std::size_t count) {
    // Isolation keeps a thread that waits within this batch from starting another on top of it.
    return tbb::this_task_arena::isolate([&] {
      auto batch = make_batch_that_fits(backend, setups.subspan(first), count);
      Orchestrator(std::move(batch), setups.subspan(first, count), driver, first)
          .run(interrupt, std::span(failures).subspan(first, count));
      return count;
    });
  };
  if (backend.concurrent()) {
    tbb::parallel_for(std::size_t{0}, setups.size(), [&](std::size_t k) { run_batch(k, 1); });
  } else {
    for (std::size_t first = 0; first < setups.size();) {
      first += run_batch(first, backend.batch_size(setups.subspan(first)));
    }
  }
  return failures;
}

}  // namespace augspec
