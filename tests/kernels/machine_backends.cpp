// The back ends that a user could get on this machine.
#include "kernels/cpu/cpu_backend.hpp"
#include "src/run/cuda_module.hpp"
#include "tests/support/backends.hpp"

namespace augspec::test {
namespace {

std::shared_ptr<const kernels::Backend> held_to_avx2() {
  if (kernels::best_instruction_set() != kernels::InstructionSet::avx512) {
    throw std::runtime_error("this CPU has no better instruction set");
  }
  return kernels::make_cpu_backend(kernels::CpuArithmetic::vector, kernels::InstructionSet::avx2);
}

std::shared_ptr<const kernels::Backend> first_gpu() {
  const kernels::Gpus gpus = load_gpus();
  if (gpus.backends.empty()) {
    throw std::runtime_error("needs a GPU: " + gpus.why_none);
  }
  return gpus.backends.front();
}

}  // namespace

std::vector<BackendCase> backend_cases() {
  using kernels::Precision;
  std::vector<BackendCase> cases = {
      {"scalar", Precision::wide,
       [] { return kernels::make_cpu_backend(kernels::CpuArithmetic::scalar); }}};
  for (const Precision precision : {Precision::single, Precision::wide}) {
    const std::string ending = precision == Precision::single ? "_float" : "_double";
    cases.push_back({"vector" + ending, precision, [] { return kernels::make_cpu_backend(); }});
    cases.push_back({"avx2" + ending, precision, held_to_avx2});
    cases.push_back({"gpu" + ending, precision, first_gpu});
  }
  return cases;
}

}  // namespace augspec::test
