// Choosing the back end for a catalogue whose sources take the survey kernel.
#pragma once

#include "src/device/device.hpp"
#include "src/survey/survey.hpp"

namespace augspec {

/// Solves the packet on `backend` and on the CPU. Returns how the two differ, beyond what their
/// Monte Carlo errors allow, or nothing.
std::optional<std::string> check_survey_against_cpu(const kernels::Backend& backend,
                                                    const kernels::survey::Packet& packet,
                                                    const kernels::survey::Goal& goal);

/// The sources like this one that a back end solves in a second, in a job of so many. The CPU is
/// taken to have `threads`.
double measure_survey_speed(const kernels::Backend& backend, const kernels::survey::Packet& packet,
                            const kernels::survey::Goal& goal, double sources, int threads);

/// As `choose_devices` does, but a GPU must pass that check too, and is timed on that kernel.
/// `problem` is complete.
Devices choose_survey_devices(const RunOptions& run, const Problem& problem,
                              const kernels::survey::Packet& packet,
                              const kernels::survey::Goal& goal, double sources,
                              const std::function<kernels::Gpus()>& find_gpus);

}  // namespace augspec
