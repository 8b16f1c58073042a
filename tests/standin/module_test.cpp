// What only the stand-in can show of the module: its traffic, and its ways with a small, faulty or
// missing GPU. This also gives the step suite the stand-in as its back end.
#include <gmock/gmock.h>
#include <tbb/global_control.h>

#include <numeric>

#include "kernels/cuda/uploader.hpp"
#include "src/augment/augmentation.hpp"
#include "src/device/device.hpp"
#include "src/problem/problem_data.hpp"
#include "src/run/cuda_module.hpp"
#include "tests/standin/machine.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/packets.hpp"

namespace augspec::test {

std::vector<BackendCase> backend_cases() {
  const auto make = [] { return load_gpus().backends.at(0); };
  return {{"standin_float", kernels::Precision::single, make},
          {"standin_double", kernels::Precision::wide, make}};
}

namespace {

using standin::machine;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::ThrowsMessage;

// The stand-in is not thread-safe, and ThreadSanitizer cannot see into oneTBB.
const tbb::global_control one_thread(tbb::global_control::max_allowed_parallelism, 1);

class Module : public testing::Test {
 protected:
  void SetUp() override { machine() = {}; }
  void TearDown() override {
    EXPECT_EQ(machine().allocated, 0);
    machine() = {};
  }

  /// The stand-in has no speed to measure, so a GPU is said to be `gain` times as fast as the CPU.
  [[nodiscard]] Devices choose(Device device, int lanes = 4096, double gain = 10) const {
    return choose_devices(device, &problem, lanes, 1, load_gpus,
                          [&](const kernels::Backend& backend, const Problem&, int, double) {
                            return backend.device() == "cuda" ? gain : 1;
                          });
  }

  const Problem problem = make_problem(typical_spectrum(5, 7), Model("powerlaw"));
};

TEST_F(Module, WithoutAUsableGpuCudaIsAnErrorAndAutoWarnsIfThereIsOneToMend) {
  machine().devices = 0;
  EXPECT_THAT([&] { return choose(Device::cuda); },
              ThrowsMessage<DeviceError>(HasSubstr("version 580")));
  EXPECT_THAT(choose(Device::automatic).warnings, ElementsAre());
  machine() = {.driver = 12'000};
  EXPECT_THAT(choose(Device::automatic).warnings, ElementsAre(HasSubstr("version 580")));
  machine() = {.capability = 61};
  EXPECT_EQ(choose(Device::automatic).backends.at(0)->device(), "cpu");
  EXPECT_THAT(choose(Device::automatic).warnings, ElementsAre(HasSubstr("older than")));
}

TEST_F(Module, AutoTakesAllGpusForALargeJobAndNoneForASmallOne) {
  machine().devices = 2;
  EXPECT_EQ(choose(Device::automatic).backends.size(), 2);
  EXPECT_GT(machine().sparse_products, 0);
  EXPECT_EQ(choose(Device::automatic, 32).backends.at(0)->device(), "cpu");
}

TEST_F(Module, AutoKeepsToTheCpuWhereATrialFindsItAsFast) {
  EXPECT_EQ(choose(Device::automatic, 4096, 1).backends.at(0)->device(), "cpu");
  EXPECT_EQ(choose(Device::cuda, 4096, 0.1).backends.at(0)->device(), "cuda");
  EXPECT_GT(measure_speed(*load_gpus().backends.at(0), problem, 16, 2), 0);
}

TEST_F(Module, TheRanksOnANodeShareOutItsGpus) {
  machine().devices = 3;
  const kernels::Gpus all = load_gpus();
  const auto share = [&](const char* rank, const char* ranks) {
    setenv("OMPI_COMM_WORLD_LOCAL_RANK", rank, 1);
    setenv("OMPI_COMM_WORLD_LOCAL_SIZE", ranks, 1);
    const kernels::Gpus own = share_of_gpus(all);
    unsetenv("OMPI_COMM_WORLD_LOCAL_RANK");
    unsetenv("OMPI_COMM_WORLD_LOCAL_SIZE");
    return own.backends;
  };
  EXPECT_EQ(share("0", "1"), all.backends);
  EXPECT_THAT(share("0", "2"), ElementsAre(all.backends[0], all.backends[2]));
  EXPECT_THAT(share("1", "2"), ElementsAre(all.backends[1]));
  EXPECT_THAT(share("5", "8"), ElementsAre(all.backends[2]));
}

TEST_F(Module, AGpuThatFoldsWronglyIsNotUsed) {
  machine().sparse_error = 0.01;
  EXPECT_THAT([&] { return choose(Device::cuda); },
              ThrowsMessage<DeviceError>(HasSubstr("folded count")));
  const Devices devices = choose(Device::automatic);
  EXPECT_EQ(devices.backends.at(0)->device(), "cpu");
  EXPECT_THAT(devices.warnings, ElementsAre(HasSubstr("running on the CPU")));
}

TEST_F(Module, EveryFailingCallBecomesAnError) {
  const auto gpu = load_gpus().backends.at(0);
  const auto job = [&] {
    Workbench bench({.tables = &problem.data().tables, .lanes = 512, .records = true}, *gpu);
    std::vector<double> draws;
    bench.run(kernels::Program().add<kernels::Fold>(kernels::current).add<kernels::Record>(), 2,
              &draws);
    bench.read(&kernels::Arrays::flux);
  };
  machine() = {.executes = false, .calls_until_failure = 1000};
  job();
  const int calls =
      1000 - machine().calls_until_failure - 2;  // the last two waits are a destructor's
  EXPECT_GT(calls, 40);
  for (int call = 0; call < calls; ++call) {
    machine().calls_until_failure = call;
    EXPECT_THROW(job(), DeviceError) << call;
  }
}

TEST_F(Module, TheHostWaitsOnceAChunkAndLaunchesAGraphOrAFusedKernel) {
  constexpr int chunks = 3;
  for (const auto precision : {kernels::Precision::wide, kernels::Precision::single}) {
    Workbench bench({.tables = &problem.data().tables, .precision = precision, .records = true},
                    *load_gpus().backends.at(0));
    std::vector<double> draws;
    const standin::Machine before = machine();
    bench.run(kernels::Program().add<kernels::Record>(), chunks * kernels::draws_per_chunk, &draws);
    const bool fused = precision == kernels::Precision::single;
    EXPECT_EQ(machine().graph_launches - before.graph_launches,
              fused ? 0 : chunks * kernels::draws_per_chunk);
    // The others move the state there and back, and each chunk's draws.
    EXPECT_EQ(machine().kernels - before.kernels,
              chunks * (fused ? 1 : 2 * kernels::draws_per_chunk) + 2 + chunks);
    EXPECT_EQ(machine().waits - before.waits, chunks + 1);
    EXPECT_EQ(machine().pageable_uploads, 0);
  }
}

TEST_F(Module, OnlyTheProblemsWithWorkAreLaunchedAndCopied) {
  const auto traffic = [&](kernels::Precision precision, std::size_t resting) {
    const kernels::Setup setup = {&problem.data().tables, 32, precision};
    const auto batch = load_gpus().backends.at(0)->make_batch(std::vector(resting + 2, setup));
    std::vector<kernels::Order> orders(resting + 2);
    orders.front().iterations = 2;
    orders.back().iterations = 40;
    const standin::Machine before = machine();
    batch->run(kernels::Program().add<kernels::CopyPoint>(kernels::current, kernels::trial), orders,
               nullptr);
    EXPECT_EQ(machine().idle_blocks, before.idle_blocks);
    return std::array{machine().blocks - before.blocks, machine().bytes_up - before.bytes_up,
                      machine().bytes_down - before.bytes_down};
  };
  for (const auto precision : {kernels::Precision::single, kernels::Precision::wide}) {
    EXPECT_EQ(traffic(precision, 0), traffic(precision, 20));
  }
}

TEST_F(Module, ABatchTooLargeForTheDeviceIsSplit) {
  const auto gpu = load_gpus().backends.at(0);
  const std::vector<kernels::Setup> setups(9, {&problem.data().tables, 64});
  EXPECT_EQ(gpu->batch_size(setups), 9);
  gpu->make_batch(setups).reset();
  machine().memory = machine().most_allocated / 5 * 4;
  EXPECT_THAT([&] { return gpu->make_batch(setups); },
              ThrowsMessage<DeviceError>(HasSubstr("out of memory")));
  int served = 0;
  const auto serve = [&](Session& session, std::size_t) -> Task {
    const kernels::Program program =
        start_program(session.setup(), kernels::Rates::integrated, kernels::Rates::given);
    co_await session.run(program);
    served += session.state().score(kernels::log_likelihood, 0) < 0 ? 1 : 0;
  };
  orchestrate(*gpu, setups, serve, nullptr);
  EXPECT_EQ(served, 9);
  machine().overstated_memory = std::size_t{1} << 30;  // as if another process had just taken it
  orchestrate(*gpu, setups, serve, nullptr);
  EXPECT_EQ(served, 18);
}

TEST_F(Module, ArraysGoUpWholeThroughABufferOfAnySize) {
  namespace cuda = kernels::cuda;
  std::vector<int> sent(100);
  std::iota(sent.begin(), sent.end(), 1);
  const std::size_t bytes = sent.size() * sizeof(int);
  const std::vector<std::pair<int, int>> parts = {{0, 3}, {3, 0}, {4, 50}, {80, 20}};
  for (const std::size_t capacity : {1, 12, 16, 61, 400, 1000}) {
    const cuda::StreamHandle stream = cuda::make_stream();
    const cuda::DeviceMemory memory = cuda::allocate_on_device(bytes);
    cuda::Uploader uploader(capacity, stream.get());
    for (const auto& [first, count] : parts) {
      uploader.put<int>(reinterpret_cast<int*>(memory.get()) + first,
                        std::span(sent).subspan(first, count));
    }
    uploader.flush();
    std::vector<int> back(sent.size());
    cuda::download(back.data(), memory.get(), bytes, stream.get());
    cuda::wait_for(stream.get());
    for (const auto& [first, count] : parts) {
      EXPECT_TRUE(std::equal(&sent[first], &sent[first] + count, &back[first])) << capacity;
    }
  }
}

TEST_F(Module, ASurveyIsOneLaunchAndItsSourcesTakeTurnsInTheRoomsThatFit) {
  const std::vector<Packed> sources = {small_source(1, "none"), small_source(2, "binned")};
  const auto gpu = load_gpus().backends.at(0);
  const auto apart = solve_all(*gpu, sources);
  EXPECT_EQ(machine().kernels, 1);
  EXPECT_EQ(machine().blocks, 2);
  EXPECT_EQ(machine().waits, 2);  // the second is a destructor's
  EXPECT_EQ(machine().pageable_uploads, 0);
  machine() = {.memory = machine().most_allocated / 4 * 3};
  const auto in_turn = solve_all(*gpu, sources);
  EXPECT_EQ(machine().blocks, 1);
  for (std::size_t k = 0; k < sources.size(); ++k) {
    EXPECT_EQ(in_turn[k].kept, apart[k].kept);
    EXPECT_EQ(in_turn[k].outcome.predictive_p_value, apart[k].outcome.predictive_p_value);
  }
}

TEST_F(Module, ASurveyTooLargeForTheDeviceIsSplit) {
  const std::vector<Packed> sources(400, small_source(1, "none"));
  const auto gpu = load_gpus().backends.at(0);
  machine().executes = false;
  solve_all(*gpu, std::span(sources).first(1));
  machine() = {.memory = machine().most_allocated + 200'000, .executes = false};
  EXPECT_EQ(solve_all(*gpu, sources).size(), sources.size());
  EXPECT_GT(machine().kernels, 1);
  machine().memory = 1000;
  EXPECT_THROW(solve_all(*gpu, sources), kernels::OutOfDeviceMemory);
}

}  // namespace
}  // namespace augspec::test
