// The step suite and the module's tests again, with nvcc's PTX as the kernels.
#include <gmock/gmock.h>

#include "kernels/cuda/launch_kernel.cuh"
#include "tests/standin/ptx/interpreter.hpp"
#include "tests/standin/ptx/planted_kernels.cu"

namespace standin::ptx {
namespace {

namespace cuda = augspec::kernels::cuda;

/// Runs two blocks, and returns the cells that they leave.
std::array<int, 3> run_two_blocks(Mistake mistake, int* cells = nullptr, std::size_t bytes = 12) {
  const cuda::StreamHandle stream = cuda::make_stream();
  const cuda::DeviceMemory memory = cuda::allocate_on_device(bytes);
  std::array<int, 3> values = {};
  cuda::upload(memory.get(), values.data(), bytes, stream.get());
  cuda::launch(touch_cells, dim3(2), dim3(1), stream.get(),
               cells == nullptr ? reinterpret_cast<int*>(memory.get()) : cells, mistake);
  cuda::download(values.data(), memory.get(), bytes, stream.get());
  cuda::wait_for(stream.get());
  return values;
}

TEST(PlantedInPtx, ASoundKernelRuns) {
  EXPECT_THAT(run_two_blocks(Mistake::none), testing::ElementsAre(2, 1, 2));
}

TEST(PlantedInPtx, AKernelIsGivenAHostPointerOrRunsOffItsMemory) {
  std::vector<int> on_host(3);
  EXPECT_DEATH(run_two_blocks(Mistake::none, on_host.data()), "not the device's");
  EXPECT_DEATH(run_two_blocks(Mistake::none, nullptr, 8), "not the device's");
}

TEST(PlantedInPtx, BlocksRace) {
  for (const Mistake mistake :
       {Mistake::write_after_write, Mistake::read_after_write, Mistake::atomic_beside_write}) {
    EXPECT_DEATH(run_two_blocks(mistake), "a race between blocks");
  }
}

/// A run of all the tests must have launched every kernel.
class EveryKernel : public testing::Environment {
  void SetUp() override { interpret_kernels(AUGSPEC_PTX_FOLDER); }
  void TearDown() override {
    const std::vector<std::string> unused = list_kernels(true);
    std::printf("%zu of %zu kernels ran as PTX\n", list_kernels(false).size() - unused.size(),
                list_kernels(false).size());
    if (GTEST_FLAG_GET(filter) == "*") {
      EXPECT_THAT(unused, testing::IsEmpty());
    }
  }
};

[[maybe_unused]] const auto* const every_kernel =
    testing::AddGlobalTestEnvironment(new EveryKernel);

}  // namespace
}  // namespace standin::ptx
