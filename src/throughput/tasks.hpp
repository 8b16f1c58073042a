// The steps and iterations that the benchmark times, and the timing of one of them.
#pragma once

#include "augspec/throughput.hpp"
#include "src/sample/tempering.hpp"

namespace augspec {

struct TimedTask {
  std::string name;
  kernels::Setup setup;  ///< Without its number of lanes.
  kernels::Program program;
  Blocks blocks;  ///< The parameters of its proposals.
};

/// The three algorithms, after the single steps if those are wanted.
std::vector<TimedTask> timed_tasks(const Problem& problem, const Population& population,
                                   bool with_steps);

/// Chains x spectra x iterations a second, with the chains started in the posterior.
double time_task(const kernels::Backend& backend, const TimedTask& task,
                 const Population& population, const Workload& workload, double seconds,
                 const std::atomic<bool>* interrupt);

}  // namespace augspec
