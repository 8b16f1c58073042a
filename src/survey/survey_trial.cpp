#include "src/survey/survey_trial.hpp"

#include <algorithm>

#include "kernels/cpu/cpu_backend.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

using kernels::survey::Goal;
using kernels::survey::Packet;
using kernels::survey::Result;

/// Copies of a packet, each with random numbers of its own.
std::vector<Result> solve_copies(kernels::survey::Surveyor& surveyor, const Packet& packet,
                                 const Goal& goal, std::size_t count) {
  std::vector<Packet> copies(count, packet);
  std::vector<const Packet*> packets;
  for (Packet& copy : copies) {
    copy.key = kernels::derive_key(0, packets.size());
    packets.push_back(&copy);
  }
  return solve_packets(surveyor, packets, goal);
}

}  // namespace

std::optional<std::string> check_survey_against_cpu(const kernels::Backend& backend,
                                                    const Packet& packet, const Goal& goal) {
  // Rounding soon parts the two runs, and either may decline a hard source by chance.
  constexpr std::size_t tries = 3;
  // In standard errors. A fault is far above this, and chance far below.
  constexpr double most_errors = 8;
  const auto is_solved = [](const Result& result) {
    return result.outcome.verdict == kernels::survey::Verdict::solved;
  };
  const auto on_cpu =
      solve_copies(*kernels::make_cpu_backend()->make_surveyor(), packet, goal, tries);
  const auto on_other = solve_copies(*backend.make_surveyor(), packet, goal, tries);
  if (!std::ranges::all_of(on_cpu, is_solved)) {
    return std::nullopt;
  }
  const auto found = std::ranges::find_if(on_other, is_solved);
  if (found == on_other.end()) {
    return fmt::format("{} cannot solve a source that the CPU solves", backend.description());
  }
  const Result& expected = on_cpu.front();
  const auto differs = [&](const char* what, double own, double other, double error) {
    return std::abs(own - other) <= most_errors * error
               ? std::nullopt
               : std::optional(fmt::format("{} gives {:.5g} for a {} that is {:.5g} on the CPU",
                                           backend.description(), own, what, other));
  };
  auto fault =
      differs("log evidence", found->outcome.log_evidence, expected.outcome.log_evidence,
              std::hypot(found->outcome.log_evidence_error, expected.outcome.log_evidence_error));
  for (std::size_t k = 0; k < expected.statistics.size() && !fault; ++k) {
    const auto &a = found->statistics[k], &b = expected.statistics[k];
    constexpr double rounding = 1e-4;  // for a flux that is the same in every draw
    fault = differs("posterior mean", a.mean, b.mean,
                    std::hypot(a.sd, b.sd) / std::sqrt(goal.ess) + rounding * std::abs(b.mean));
  }
  return fault;
}

double measure_survey_speed(const kernels::Backend& backend, const Packet& packet, const Goal& goal,
                            double sources, int threads) {
  // The first fills a large GPU, and the second takes a CPU some 20 ms.
  constexpr double on_gpu = 2048, on_cpu = 4;
  const double count = std::min(backend.concurrent() ? on_cpu : on_gpu, sources);
  const auto surveyor = backend.make_surveyor();
  solve_copies(*surveyor, packet, goal, 1);  // the first launch loads the kernel
  const Stopwatch clock;
  solve_copies(*surveyor, packet, goal, static_cast<std::size_t>(count));
  return count / clock.seconds() * (backend.concurrent() ? threads : 1);
}

Devices choose_survey_devices(const RunOptions& run, const Problem& problem, const Packet& packet,
                              const Goal& goal, double sources,
                              const std::function<kernels::Gpus()>& find_gpus) {
  int threads = 0;
  with_threads(run.threads, [&] { threads = thread_count(); });
  return choose_devices(
      run.device, &problem, kernels::survey::chains, sources, find_gpus,
      [&](const kernels::Backend& backend, const Problem&, int, double) {
        return measure_survey_speed(backend, packet, goal, sources, threads);
      },
      [&](const kernels::Backend& backend, const Problem&, int lanes) {
        const auto fault = check_against_cpu(backend, problem, lanes);
        return fault ? fault : check_survey_against_cpu(backend, packet, goal);
      });
}

}  // namespace augspec
