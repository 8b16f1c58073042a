// One problem's access to its batch, and the orchestrator that runs many of them together.
#pragma once

#include <functional>
#include <span>

#include "augspec/error.hpp"
#include "kernels/backend.hpp"
#include "src/run/task.hpp"

namespace augspec {

class Session {
 public:
  Session(const kernels::Setup& setup, kernels::Batch& batch, int index)
      : setup_(setup), batch_(&batch), index_(index), state_(batch.state_of(index)) {}

  [[nodiscard]] const kernels::ChainState& state() const { return state_; }
  [[nodiscard]] const kernels::Tables& tables() const { return *setup_.tables; }
  [[nodiscard]] const kernels::Setup& setup() const { return setup_; }
  [[nodiscard]] int lanes() const { return setup_.lanes; }
  [[nodiscard]] int dimension() const { return static_cast<int>(tables().coordinates.size()); }
  [[nodiscard]] kernels::Mixture<double> proposal(int number) const {
    return kernels::Mixture<double>::at(state_.proposals, number, dimension());
  }
  /// A copy of one of the back end's arrays, as [entry][lane].
  [[nodiscard]] std::vector<double> read(kernels::ArrayName array) const {
    return batch_->read(index_, array);
  }

  /// A uniform for the host's own choices, from a step that no program has.
  double uniform() {
    const kernels::Stream<double> stream = {{setup_.key, 0, kernels::max_steps, 0, 0}};
    return stream[host_draws_++].first;
  }

  struct Request {
    Session* session;

    static bool await_ready() { return false; }
    void await_suspend(std::coroutine_handle<> waiting) const { session->waiting_ = waiting; }
    void await_resume() const {
      if (session->interrupted_) {
        throw Interrupted();
      }
    }
  };

  /// Await this to run `program`. What it records is appended to `draws`, also when it is
  /// interrupted and throws.
  [[nodiscard]] Request run(const kernels::Program& program, int iterations = 1,
                            std::vector<double>* draws = nullptr) {
    program_ = &program;
    order_ = {iterations, draws};
    return {this};
  }

 private:
  friend class Orchestrator;

  kernels::Setup setup_;
  kernels::Batch* batch_;
  int index_;
  kernels::ChainState state_;
  std::uint32_t host_draws_ = 0;

  const kernels::Program* program_ = nullptr;
  kernels::Order order_;
  std::coroutine_handle<> waiting_;
  bool interrupted_ = false;
};

/// Makes the task for the problem at an index.
using Driver = std::function<Task(Session&, std::size_t)>;

/// Runs each problem's task to its end, in batches as large as the back end takes. Returns what
/// each threw, or null. A failure of the back end itself is thrown.
std::vector<std::exception_ptr> orchestrate(const kernels::Backend& backend,
                                            std::span<const kernels::Setup> setups,
                                            const Driver& driver,
                                            const std::atomic<bool>* interrupt);

}  // namespace augspec
