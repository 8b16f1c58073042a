// One problem's lanes on a back end, driven directly: for small jobs on the host, and for tests.
#pragma once

#include "kernels/cpu/cpu_backend.hpp"

namespace augspec {

class Workbench {
 public:
  explicit Workbench(const kernels::Setup& setup)
      : Workbench(setup, *kernels::make_cpu_backend()) {}
  Workbench(const kernels::Setup& setup, const kernels::Backend& backend)
      : setup_(setup), batch_(backend.make_batch({&setup_, 1})), state_(batch_->state_of(0)) {}

  [[nodiscard]] const kernels::Setup& setup() const { return setup_; }
  [[nodiscard]] int lanes() const { return setup_.lanes; }
  [[nodiscard]] const kernels::ChainState& state() const { return state_; }

  void run(const kernels::Program& program, int iterations = 1,
           std::vector<double>* draws = nullptr) {
    const kernels::Order order = {iterations, draws};
    batch_->run(program, {&order, 1}, nullptr);
  }
  /// As [entry][lane].
  std::vector<double> read(kernels::ArrayName array) { return batch_->read(0, array); }
  void write(kernels::ArrayName array, std::span<const double> values) {
    batch_->write(0, array, values);
  }

 private:
  kernels::Setup setup_;
  std::unique_ptr<kernels::Batch> batch_;
  kernels::ChainState state_;
};

/// Gives each lane the parameter values `point(lane)`, and any free continuum's levels after them.
template <class Point>
void set_points(Workbench& bench, const Point& point) {
  const auto n = static_cast<int>(bench.setup().tables->coordinates.size());
  std::vector<double> levels(static_cast<std::size_t>(bench.setup().tables->continuum_nodes) *
                             bench.lanes());
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    const std::vector<double> values = point(lane);
    for (int k = 0; k < std::ssize(values); ++k) {
      (k < n ? bench.state().value(k, lane) : levels[(k - n) * bench.lanes() + lane]) = values[k];
    }
  }
  bench.write(&kernels::Arrays::node_value, levels);
}

}  // namespace augspec
