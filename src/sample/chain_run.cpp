#include "src/sample/chain_run.hpp"

#include <algorithm>
#include <climits>

#include "src/run/evaluation.hpp"
#include "src/sample/chain_results.hpp"
#include "src/sample/stall.hpp"
#include "src/summary/convergence.hpp"

namespace augspec {
namespace {

/// Chains that need more than twice their draws are tuned on and started again, this many times.
constexpr double shortfall_for_restart = 2;
constexpr int most_restarts = 4;

/// The most draws that a chain makes when the user gives no number: 100 for each effective one, or
/// 20,000, within what memory holds.
int draw_cap(const SampleOptions& options, int quantities) {
  const double total = std::max(100 * options.ess, std::min(20'000.0 * options.chains, 2e6));
  return std::max(static_cast<int>(std::min({total, 2e7, 2e8 / quantities}) / options.chains), 64);
}

/// Split R-hat settles at about 1 + (autocorrelation - 1) / draws, so short chains fail it however
/// many they are. Even independent draws need about 48 a chain to pass it, and 16 in groups.
int first_length(const Chains& chains, const SampleOptions& options) {
  const double for_ess = 1.5 * chains.autocorrelation() * options.ess / options.chains;
  const double for_r_hat =
      chains.groups() > 0 ? 16 : 48 + (chains.autocorrelation() - 1) / (r_hat_limit - 1);
  return static_cast<int>(std::min(std::max(for_ess, for_r_hat), 1e9));
}

/// In parts that grow, so that progress is reported from the start and costs little later.
Task draw_until(Chains& chains, int length, int expected, const Engine* reporter) {
  constexpr int longest_part = 2048;
  while (chains.trace().draws() < length) {
    const int done = chains.trace().draws();
    co_await chains.extend(
        std::min(std::clamp(done, 4 * kernels::draws_per_chunk, longest_part), length - done));
    if (reporter != nullptr) {
      reporter->report("sampling", static_cast<double>(chains.trace().draws()) / expected);
    }
  }
}

Task draw_until_converged(Chains& chains, const Problem& problem, const SampleOptions& options,
                          const Engine* reporter, Posterior& posterior) {
  const int cap =
      draw_cap(options, static_cast<int>(posterior.parameters.size() + posterior.continuum.size()));
  int wanted = std::max(first_length(chains, options), options.least_draws);
  for (int restarts = options.warmup ? most_restarts : 0;;) {
    co_await draw_until(chains, std::min(wanted + wanted % 2, cap), wanted, reporter);
    const double shortfall = summarise_chains(chains, problem, options, posterior);
    const int done = chains.trace().draws();
    // A tenth of the cap is enough to tell that four times the cap would not do.
    const bool hopeless =
        restarts == most_restarts && 10 * done > cap && done * shortfall > 4.0 * cap;
    wanted = next_length(done, shortfall);
    if (posterior.converged || done >= cap || hopeless ||
        wanted > options.patience.value_or(INT_MAX) ||
        is_stalling(problem, options, posterior, wanted)) {
      break;
    }
    if (shortfall > shortfall_for_restart && restarts < most_restarts) {
      ++restarts;
      wanted = std::min(done * 3 / 2,
                        std::max(first_length(chains, options) << restarts, options.least_draws));
      co_await chains.restart();
    }
  }
}

/// The warm-up's evidence is that of a binned background, so a smooth one needs its own. Beside a
/// free continuum, whose prior is improper, there is none.
Task find_evidence(Session& session, const Population& population, double ess, Evidence& evidence) {
  // This gives the evidence about as many updates of the field as the chains have had.
  const int most_updates = static_cast<int>(std::clamp(ess / 16, 20.0, 1000.0));
  evidence = has_smooth_background(session.tables()) ? Evidence() : population.evidence;
  if (has_smooth_background(session.tables()) && session.tables().continuum_nodes == 0) {
    write_block(population.proposals, population.proposals.front().axes, session.proposal(0));
    try {
      co_await weigh_evidence_with_smooth_background(session, most_updates, evidence);
    } catch (const Interrupted&) {
      evidence = {};
    }
  }
}

}  // namespace

Task run_chains(Session& session, const Problem& problem, const Population& population,
                const SampleOptions& options, const Engine* reporter, Posterior& posterior) {
  const Stopwatch clock;
  Chains chains(session, population, options);
  co_await chains.start();
  co_await chains.burn_in();
  posterior.seconds.warmup = clock.seconds();
  try {
    if (options.draws) {
      co_await draw_until(chains, *options.draws, *options.draws, reporter);
    } else {
      co_await draw_until_converged(chains, problem, options, reporter, posterior);
    }
  } catch (const Interrupted&) {
    if (chains.trace().draws() == 0) {
      throw;
    }
    posterior.interrupted = true;
  }
  if (options.draws || posterior.interrupted) {
    summarise_chains(chains, problem, options, posterior);
  }
  finish_results(chains, problem, posterior);
  posterior.seconds.sampling = clock.seconds() - posterior.seconds.warmup;

  Evidence evidence;
  co_await find_evidence(session, population, options.ess, evidence);
  posterior.log_evidence = evidence.value;
  posterior.log_evidence_error = evidence.error;
  posterior.pareto_k = evidence.pareto_k;
}

}  // namespace augspec
