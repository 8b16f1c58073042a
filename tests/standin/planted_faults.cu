// The stand-in catches a planted fault of each kind. The kernels here get the program's sanitizer.
#include <cusparse.h>
#include <gtest/gtest.h>

#include "kernels/cuda/step_kernel.cuh"
#include "tests/standin/machine.hpp"

namespace augspec::kernels::cuda {
namespace {

__global__ void number_threads(int* out) {
  out[threadIdx.x] = static_cast<int>(threadIdx.x) + 1;
}

__global__ void pass_along(int* out, bool barrier, unsigned reach) {
  __shared__ int shared[64];
  shared[threadIdx.x] = 1;
  if (barrier) {
    __syncthreads();
  }
  out[threadIdx.x] = shared[(threadIdx.x + 63) % reach];
}

__global__ void split_barrier() {
  if (threadIdx.x < 40) {
    __syncthreads();
  }
}

class PlantedFault : public testing::Test {
 protected:
  [[nodiscard]] int* on_device() const { return reinterpret_cast<int*>(device_.get()); }
  [[nodiscard]] int* pinned() const { return reinterpret_cast<int*>(pinned_.get()); }
  [[nodiscard]] cudaStream_t stream() const { return stream_.get(); }

  template <class... Values>
  void run(void (*kernel)(Values...), unsigned threads, Values... values) {
    launch(kernel, dim3(1), dim3(threads), stream(), values...);
    wait_for(stream());
  }

 private:
  StreamHandle stream_ = make_stream();
  DeviceMemory device_ = allocate_on_device(64 * sizeof(int));
  PinnedMemory pinned_ = allocate_pinned(64 * sizeof(int));
};

TEST_F(PlantedFault, TheHostReadsDeviceMemory) {
  run(number_threads, 64, on_device());
  EXPECT_DEATH(*pinned() = *static_cast<volatile int*>(on_device()), "");
}

TEST_F(PlantedFault, AResultIsReadWithoutWaitingForIt) {
  const StreamHandle other = make_stream();
  launch(number_threads, dim3(1), dim3(64), stream(), on_device());
  download(pinned(), on_device(), sizeof(int), other.get());
  wait_for(other.get());  // the wrong stream
  EXPECT_NE(*pinned(), 1);
  download(pinned(), on_device(), sizeof(int), stream());
  EXPECT_NE(*pinned(), 1);
  wait_for(stream());
  EXPECT_EQ(*pinned(), 1);
}

TEST_F(PlantedFault, ACaptureHoldsWhatCannotBeCaptured) {
  int pageable = 0;
  void* memory = nullptr;
  for (const auto& call : std::vector<std::function<cudaError_t()>>{
           [&] { return cudaStreamSynchronize(stream()); }, [&] { return cudaMalloc(&memory, 8); },
           [&] {
             return cudaMemcpyAsync(&pageable, on_device(), 4, cudaMemcpyDeviceToHost, stream());
           }}) {
    cudaGraph_t graph = nullptr;
    ASSERT_EQ(cudaStreamBeginCapture(stream(), cudaStreamCaptureModeThreadLocal), cudaSuccess);
    EXPECT_EQ(call(), cudaErrorStreamCaptureUnsupported);
    EXPECT_EQ(cudaStreamEndCapture(stream(), &graph), cudaErrorStreamCaptureInvalidated);
  }
}

TEST_F(PlantedFault, ALaunchIsPastTheLimits) {
  EXPECT_THROW(launch(split_barrier, dim3(1), dim3(1025), stream()), DeviceError);
  EXPECT_THROW(launch(split_barrier, dim3(1, 65'536), dim3(32), stream()), DeviceError);
  EXPECT_THROW(launch(split_barrier, dim3(0), dim3(32), stream()), DeviceError);
}

TEST_F(PlantedFault, ACopyOrAMatrixIsNotWhereItIsSaidToBe) {
  cusparseDnMatDescr_t matrix = nullptr;
  EXPECT_THROW(upload(on_device(), pinned(), 100 * sizeof(int), stream()), DeviceError);
  EXPECT_THROW(upload(pinned(), on_device(), 4, stream()), DeviceError);
  EXPECT_EQ(cusparseCreateDnMat(&matrix, 2, 2, 2, pinned(), CUDA_R_32F, CUSPARSE_ORDER_COL),
            CUSPARSE_STATUS_INVALID_VALUE);
}

TEST_F(PlantedFault, OnlySomeThreadsReachABarrier) {
  EXPECT_EXIT(
      {
        launch(split_barrier, dim3(1), dim3(64), stream());
        std::_Exit(cudaStreamSynchronize(stream()) == cudaErrorLaunchFailure ? 7 : 0);
      },
      testing::ExitedWithCode(7), "");
}

#if defined(__SANITIZE_ADDRESS__)
TEST_F(PlantedFault, AKernelRunsOffGlobalOrSharedMemory) {
  run(pass_along, 64, on_device(), true, 64U);
  EXPECT_DEATH(run(number_threads, 66, on_device()), "use-after-poison");
  EXPECT_DEATH(run(pass_along, 64, on_device(), true, 65U), "global-buffer-overflow");
}
#endif

#if defined(__SANITIZE_THREAD__)
TEST_F(PlantedFault, ABarrierIsMissing) {
  run(pass_along, 64, on_device(), true, 64U);
  EXPECT_DEATH(run(pass_along, 64, on_device(), false, 64U), "data race");
}
#endif

}  // namespace
}  // namespace augspec::kernels::cuda
