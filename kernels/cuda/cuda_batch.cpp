#include "kernels/cuda/cuda_batch.hpp"

#include <algorithm>
#include <map>

#include "kernels/cuda/run_plan.hpp"

namespace augspec::kernels::cuda {
namespace {

/// Building a graph costs about as much as launching its kernels a few times.
constexpr int fewest_iterations_for_graph = 4;
/// Graphs are kept for each program and number of running problems, but no more than this many.
constexpr std::size_t most_graphs = 64;

class CudaBatch : public Batch {
 public:
  CudaBatch(int device, std::span<const Setup> setups)
      : device_(device), residence_(setups, work_.get()), plan_(residence_.residents()) {}

  /// After a failure, work may still be queued on memory that is about to go.
  ~CudaBatch() override {
    static_cast<void>(cudaSetDevice(device_));
    static_cast<void>(cudaStreamSynchronize(work_.get()));
    static_cast<void>(cudaStreamSynchronize(copy_.get()));
  }

  ChainState state_of(int problem) override { return residence_.residents()[problem].state; }

  bool run(const Program& program, std::span<const Order> orders,
           const std::atomic<bool>* interrupt) override {
    select_device();
    plan_.make(program, orders, outward_);
    std::vector<DevicePiece> results;
    for (const int number : plan_.active()) {
      const Resident& resident = residence_.residents()[number];
      Control& control = *resident.state.control;
      control.started_at = control.iteration;
      control.stop_at = control.iteration + orders[number].iterations;
      residence_.pack_changes(resident, outward_);
      Residence::list_results(resident, program, results);
      control.iteration = control.stop_at;
    }
    outward_.send(work_.get());

    // The host stays one chunk ahead. It has taken a half of the draws before it queues the chunk
    // that writes there again.
    const int longest = plan_.active().empty() ? 0 : orders[plan_.active().front()].iterations;
    const auto interrupted = [&] { return interrupt != nullptr && interrupt->load(); };
    int chunk = 0;
    for (; chunk * draws_per_chunk < longest && !interrupted(); ++chunk) {
      launch_chunk(program, chunk, iterations_in_chunk(longest, chunk));
      start_return(program, orders, chunk);
      if (chunk > 0) {
        finish_return(program, orders, chunk - 1);
      }
    }
    homeward_.fetch(results, work_.get());
    if (chunk > 0) {
      finish_return(program, orders, chunk - 1);
    }
    wait_for(work_.get());
    residence_.take_results(results, homeward_.fetched());
    return chunk * draws_per_chunk >= longest;
  }

  std::vector<double> read(int problem, ArrayName array) override {
    std::vector<double> values;
    with_field(problem, array, [&]<class T>(T* data, std::size_t size) {
      std::vector<T> copy(size);
      download(copy.data(), data, size * sizeof(T), work_.get());
      wait_for(work_.get());
      values.assign(copy.begin(), copy.end());
    });
    return values;
  }

  void write(int problem, ArrayName array, std::span<const double> values) override {
    with_field(problem, array, [&]<class T>(T* data, std::size_t size) {
      const std::vector<T> copy(values.data(), values.data() + std::min(size, values.size()));
      upload(data, copy.data(), copy.size() * sizeof(T), work_.get());
    });
  }

 private:
  /// The program, the problems in float and in double, and the most lanes that one has.
  using GraphKey = std::tuple<std::string, int, int, int>;

  /// The calling thread may change from call to call.
  void select_device() const { check(cudaSetDevice(device_), "be selected"); }

  template <class Visit>
  void with_field(int problem, ArrayName array, const Visit& visit) {
    select_device();
    Resident& resident = residence_.residents()[problem];
    const auto visit_field = [&](auto field, int entries) {
      if (entries > 0) {
        visit(field.data, static_cast<std::size_t>(entries) * field.stride);
      }
    };
    std::visit([&](auto& unit) { with_array(unit, resident.setup, array, visit_field); },
               resident.unit);
  }

  void launch_chunk(const Program& program, int chunk, int iterations) {
    const int first = chunk * draws_per_chunk;
    launch_fused(plan_.fused_steps(), plan_.fused_tiles(first), chunk, work_.get());
    for (int iteration = first; iteration < first + iterations; ++iteration) {
      const UnitLists units = plan_.stepwise_units(iteration);
      if (units.cores.count == 0) {
        return;
      }
      const GraphKey key = {program.signature(), units.singles.count, units.wides.count,
                            units.cores.most_lanes};
      if (graphs_.contains(key) ||
          plan_.stepwise_units(iteration + fewest_iterations_for_graph - 1).cores.count ==
              units.cores.count) {
        check(cudaGraphLaunch(graph_of(key, program, units), work_.get()), "launch an iteration");
      } else {
        launch_iteration(program, units);
      }
    }
  }

  void launch_iteration(const Program& program, const UnitLists& units) {
    Place place;
    for (const Instruction& instruction : program.instructions()) {
      place.scope = instruction.scope;
      if (residence_.sparse() == nullptr || !residence_.sparse()->launch(instruction.step, place)) {
        launch_step(instruction.step, units, place, work_.get());
      }
      ++place.index;
    }
    launch_advance(units.cores, work_.get());
  }

  cudaGraphExec_t graph_of(const GraphKey& key, const Program& program, const UnitLists& units) {
    if (const auto known = graphs_.find(key); known != graphs_.end()) {
      return known->second.get();
    }
    if (graphs_.size() == most_graphs) {
      graphs_.clear();  // CUDA frees a graph only once its launches have finished
    }
    // Thread-local, so that other threads may go on allocating for other GPUs.
    check(cudaStreamBeginCapture(work_.get(), cudaStreamCaptureModeThreadLocal), "begin a graph");
    std::exception_ptr failure;
    try {
      launch_iteration(program, units);
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
    cudaGraph_t captured = nullptr;
    const cudaError_t status = cudaStreamEndCapture(work_.get(), &captured);
    const Handle<cudaGraph_t, cudaGraphDestroy> graph(captured);
    if (failure) {
      std::rethrow_exception(failure);
    }
    check(status, "capture a graph");
    cudaGraphExec_t executable = nullptr;
    check(cudaGraphInstantiate(&executable, captured, 0), "build a graph");
    graphs_[key].reset(executable);
    return executable;
  }

  /// Calls `visit(piece, draws)` for each problem's recorded doubles in a chunk.
  template <class Visit>
  void for_each_record(const Program& program, std::span<const Order> orders, int chunk,
                       const Visit& visit) {
    for (const int number : plan_.active()) {
      const Resident& resident = residence_.residents()[number];
      const std::size_t size = draw_size(resident.setup);
      if (program.records() && orders[number].draws != nullptr) {
        visit(DevicePiece{resident.core().draws.data + chunk % 2 * draws_per_chunk * size,
                          iterations_in_chunk(orders[number].iterations, chunk) * size *
                              sizeof(double)},
              *orders[number].draws);
      }
    }
  }

  void start_return(const Program& program, std::span<const Order> orders, int chunk) {
    check(cudaEventRecord(computed_.get(), work_.get()), "mark a chunk");
    check(cudaStreamWaitEvent(copy_.get(), computed_.get(), 0), "order its streams");
    std::vector<DevicePiece> pieces;
    for_each_record(program, orders, chunk,
                    [&](DevicePiece piece, std::vector<double>&) { pieces.push_back(piece); });
    draws_.at(chunk % 2).fetch(pieces, copy_.get());
    check(cudaEventRecord(returned_.at(chunk % 2).get(), copy_.get()), "mark a chunk");
  }

  void finish_return(const Program& program, std::span<const Order> orders, int chunk) {
    check(cudaEventSynchronize(returned_.at(chunk % 2).get()), "run its kernels");
    const auto* next = reinterpret_cast<const double*>(draws_.at(chunk % 2).fetched());
    for_each_record(program, orders, chunk, [&](DevicePiece piece, std::vector<double>& draws) {
      draws.insert(draws.end(), next, next + piece.bytes / sizeof(double));
      next += piece.bytes / sizeof(double);
    });
  }

  int device_;
  StreamHandle work_ = make_stream(), copy_ = make_stream();
  EventHandle computed_ = make_event();
  std::array<EventHandle, 2> returned_ = {make_event(), make_event()};
  Residence residence_;
  RunPlan plan_;
  Transfer outward_, homeward_;
  std::array<Transfer, 2> draws_;
  std::map<GraphKey, GraphHandle> graphs_;
};

}  // namespace

std::unique_ptr<Batch> make_cuda_batch(int device, std::span<const Setup> setups) {
  check(cudaSetDevice(device), "be selected");
  return std::make_unique<CudaBatch>(device, setups);
}

}  // namespace augspec::kernels::cuda
