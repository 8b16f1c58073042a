// What only the stand-in can show of the module: its traffic, and its ways with a small, faulty or
// missing GPU. This also gives the step suite the stand-in as its back end.
#include <gmock/gmock.h>
#include <tbb/global_control.h>

#include "src/augment/augmentation.hpp"
#include "src/device/device.hpp"
#include "src/problem/problem_data.hpp"
#include "src/run/cuda_module.hpp"
#include "tests/standin/machine.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/problems.hpp"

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

  [[nodiscard]] Devices choose(Device device, int lanes = 4096) const {
    return choose_devices(device, &problem, lanes, 1, load_gpus);
  }

  const Problem problem = make_problem(typical_spectrum(5, 7), Model("powerlaw"));
};

TEST_F(Module, WithoutAUsableGpuCudaIsAnErrorAndAutoWarns) {
  machine().devices = 0;
  EXPECT_THAT([&] { return choose(Device::cuda); },
              ThrowsMessage<DeviceError>(HasSubstr("no driver")));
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
    bench.read("flux");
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

TEST_F(Module, TheHostWaitsOnceABlockAndLaunchesOneGraphAnIteration) {
  Workbench bench({.tables = &problem.data().tables, .records = true}, *load_gpus().backends.at(0));
  std::vector<double> draws;
  const std::size_t waits = machine().waits;
  bench.run(kernels::Program().add<kernels::Record>(), 10 * kernels::draws_per_block, &draws);
  EXPECT_EQ(machine().graph_launches, 10 * kernels::draws_per_block);
  EXPECT_EQ(machine().waits - waits, 11);
}

TEST_F(Module, ABatchTooLargeForTheDeviceIsSplit) {
  const auto gpu = load_gpus().backends.at(0);
  const std::vector<kernels::Member> members(9, {&problem.data().tables});
  EXPECT_EQ(gpu->batch_size(members), 9);
  gpu->make_batch(members).reset();
  machine().memory = machine().most_allocated / 2;
  EXPECT_THAT([&] { return gpu->make_batch(members); },
              ThrowsMessage<DeviceError>(HasSubstr("out of memory")));
  int served = 0;
  const auto serve = [&](Session& session, std::size_t) -> Task {
    const kernels::Program program =
        start_program(session.member(), kernels::Rates::integrated, kernels::Rates::given);
    co_await session.run(program);
    served += session.mail().score(kernels::log_likelihood, 0) < 0 ? 1 : 0;
  };
  orchestrate(*gpu, members, serve, nullptr);
  EXPECT_EQ(served, 9);
}

}  // namespace
}  // namespace augspec::test
