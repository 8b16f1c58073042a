// Counts, on the stand-in, what a survey asks of a GPU: whole runs of wabs*powerlaw, on sources
// that are simulated through one spectrum's response. Usage: augspec_gpu_budget SPECTRUM [SOURCES]
#include <fmt/format.h>

#include <ctime>

#include "augspec/simulate.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "src/run/cuda_module.hpp"
#include "src/sample/sample.hpp"
#include "tests/standin/machine.hpp"

namespace augspec {
namespace {

/// These take the stand-in about a minute, and 3 GB.
constexpr int usual_sources = 512;

/// Of tens to thousands of counts, as in the survey benchmark.
std::vector<Source> simulate_sources(const char* file, int count) {
  const Observation instrument = read_observation(file);
  const Model truth = Model("wabs*powerlaw")
                          .set("wabs.nH ~ loguniform(0.01, 3)")
                          .set("powerlaw.PhoIndex ~ uniform(1, 3)")
                          .set("powerlaw.norm ~ loguniform(5e-7, 1e-4)");
  std::vector<Source> sources;
  for (int k = 0; k < count; ++k) {
    const std::string id = std::to_string(k);
    sources.push_back({id,
                       {{simulate(instrument, truth, {.seed = 1, .id = id}).observation},
                        Model("wabs*powerlaw"),
                        {{parse_band("0.5:7")}}}});
  }
  return sources;
}

/// The CPU's back end, which counts the ticks that go to what a GPU would take over.
class TimedBackend : public kernels::Backend {
 public:
  explicit TimedBackend(std::clock_t& ticks) : ticks_(ticks) {}

  [[nodiscard]] std::string device() const override { return cpu_->device(); }
  [[nodiscard]] std::string description() const override { return cpu_->description(); }
  [[nodiscard]] bool concurrent() const override { return cpu_->concurrent(); }
  [[nodiscard]] std::size_t batch_size(std::span<const kernels::Setup> setups) const override {
    return cpu_->batch_size(setups);
  }
  [[nodiscard]] std::unique_ptr<kernels::Batch> make_batch(
      std::span<const kernels::Setup> setups) const override {
    return std::make_unique<TimedBatch>(cpu_->make_batch(setups), ticks_);
  }

 private:
  class TimedBatch : public kernels::Batch {
   public:
    TimedBatch(std::unique_ptr<kernels::Batch> batch, std::clock_t& ticks)
        : batch_(std::move(batch)), ticks_(ticks) {}

    kernels::ChainState state_of(int problem) override { return batch_->state_of(problem); }
    bool run(const kernels::Program& program, std::span<const kernels::Order> orders,
             const std::atomic<bool>* interrupt) override {
      ticks_ -= std::clock();
      const bool finished = batch_->run(program, orders, interrupt);
      ticks_ += std::clock();
      return finished;
    }
    std::vector<double> read(int problem, kernels::ArrayName array) override {
      return batch_->read(problem, array);
    }
    void write(int problem, kernels::ArrayName array, std::span<const double> values) override {
      batch_->write(problem, array, values);
    }

   private:
    std::unique_ptr<kernels::Batch> batch_;
    std::clock_t& ticks_;
  };

  std::shared_ptr<const kernels::Backend> cpu_ = kernels::make_cpu_backend();
  std::clock_t& ticks_;
};

/// On one thread, with the settings of `batch`.
void sample_all(const std::shared_ptr<const kernels::Backend>& backend,
                std::span<const Source> sources) {
  std::vector<std::exception_ptr> failures(sources.size());
  sample_on(Engine(backend, {.threads = 1, .seed = 1}), sources, {.chains = 16, .ess = 400},
            failures);
  for (const std::exception_ptr& failure : failures) {
    if (failure) {
      std::rethrow_exception(failure);
    }
  }
}

/// Of a run on the CPU.
double host_share(std::span<const Source> sources) {
  std::clock_t in_kernels = 0;
  const std::clock_t before = std::clock();
  sample_all(std::make_shared<TimedBackend>(in_kernels), sources);
  return 1 - static_cast<double>(in_kernels) / static_cast<double>(std::clock() - before);
}

void count_survey(const char* file, int count) {
  const std::vector<Source> sources = simulate_sources(file, count);
  const standin::Machine& machine = standin::machine() = {.memory = std::size_t{1} << 40};
  sample_all(load_gpus().backends.at(0), sources);
  const auto each = [&](std::size_t total) { return static_cast<double>(total) / count; };
  fmt::print("{} sources, in one batch\n", count);
  fmt::print("time left on the host              {:.0f}%\n", 100 * host_share(sources));
  fmt::print("active blocks                      {:.0f}%\n",
             100 - 100 * each(machine.idle_blocks) / each(machine.blocks));
  fmt::print("kernels                            {} ({:.1f} a source)\n", machine.kernels,
             each(machine.kernels));
  fmt::print("waits of the host                  {}\n", machine.waits);
  fmt::print("uploads of pageable memory         {}\n", machine.pageable_uploads);
  fmt::print("copied, for each source            {:.2f} MB\n",
             each(machine.bytes_up + machine.bytes_down) / 1e6);
  fmt::print("held at most, for each source      {:.2f} MB\n", each(machine.most_allocated) / 1e6);
}

}  // namespace
}  // namespace augspec

int main(int argc, char** argv) try {
  const int sources = argc == 3 ? std::stoi(argv[2]) : augspec::usual_sources;
  if (argc < 2 || argc > 3 || sources < 1) {
    throw std::invalid_argument("usage: augspec_gpu_budget SPECTRUM [SOURCES]");
  }
  augspec::count_survey(argv[1], sources);
} catch (const std::exception& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
