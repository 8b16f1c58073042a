// The CUDA module, unchanged, compiled against the stand-in and linked in place of the
// loader.
#include "kernels/cuda/module.cpp"
#include "kernels/cuda/cuda_batch.cpp"
#include "kernels/cuda/cuda_surveyor.cpp"
#include "kernels/cuda/fused.cu"
#include "kernels/cuda/precise_fold.cu"
#include "kernels/cuda/residence.cpp"
#include "kernels/cuda/run_plan.cpp"
#include "kernels/cuda/sparse_fold.cu"
#include "kernels/cuda/steps.cu"
#include "kernels/cuda/transfer.cu"
#include "src/run/cuda_module.hpp"

augspec::kernels::Gpus augspec::load_gpus() {
  kernels::Gpus gpus;
  augspec_find_gpus(kernels::module_signature().c_str(), &gpus);
  return gpus;
}
