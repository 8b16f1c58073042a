#include "src/sample/chains.hpp"

#include <tbb/parallel_for.h>
#include <tbb/parallel_for_each.h>

#include <algorithm>
#include <climits>
#include <numeric>

#include "src/augment/augmentation.hpp"
#include "src/derived/fluxes.hpp"
#include "src/sample/sampler.hpp"
#include "src/sample/trace.hpp"

namespace augspec {
namespace {

/// From this many chains on, they start in groups, for the nested R-hat of short chains.
constexpr int many_chains = 128;
constexpr int superchains = 16;
constexpr int short_chain = 200;
constexpr int most_restarts = 4;

int superchains_of(const SampleOptions& options) {
  return options.chains >= many_chains ? superchains : 0;
}

class ChainRun {
 public:
  ChainRun(Session& session, const Problem& problem, const Population& population,
           const SampleOptions& options, const Engine* reporter, Posterior& posterior)
      : session_(session),
        problem_(problem),
        population_(population),
        options_(options),
        reporter_(reporter),
        posterior_(posterior),
        sampler_(session, population, options),
        trace_(session, options.chains) {}

  /// Puts the chains on points of the population, spread evenly over it.
  Task start() {
    const int starts = superchains_of(options_) > 0 ? superchains : session_.lanes();
    for (int lane = 0; lane < session_.lanes(); ++lane) {
      // Counting in a stride spreads the first few chains too.
      const int place = (lane % starts) * (starts % 7 == 0 ? 1 : 7) % starts;
      for (int k = 0; k < session_.dimension(); ++k) {
        const bool smoothing = session_.tables().coordinates[k].role == kernels::Role::smoothing;
        const Cloud& values = population_.stage.values;
        session_.state().value(k, lane) =
            smoothing
                ? 0
                : values.at(static_cast<int>(std::int64_t{place} * values.size() / starts), k);
      }
    }
    session_.state().control->best_log_likelihood =
        std::ranges::max(population_.stage.log_likelihood);
    const kernels::Program program =
        start_program(session_.setup(), kernels::Rates::integrated, kernels::Rates::given);
    co_await session_.run(program);
    // From here on the likelihood is that given the rates. Drawn ones lower it by about half a
    // unit each from these fitted ones, and the bulk must count as such.
    const double* scores = &session_.state().score(kernels::log_likelihood, 0);
    session_.state().control->best_log_likelihood =
        *std::max_element(scores, scores + session_.lanes()) -
        2 * std::sqrt(static_cast<double>(session_.tables().wide.groups.size())) -
        0.5 * static_cast<double>(session_.tables().wide.groups.size());
  }

  /// Iterations that are discarded, in rounds of growing length that each end with a tuning.
  Task burn_in() {
    const double times = superchains_of(options_) > 0 ? 10 : 4;
    int done = 0;
    for (int round = 4; done < options_.warmup.value_or(static_cast<int>(times * autocorrelation_));
         round += round / 2) {
      const int count = std::min(round, options_.warmup.value_or(INT_MAX) - done);
      co_await session_.run(sampler_.iteration(), count);
      autocorrelation_ = sampler_.adapt();
      done += count;
    }
    posterior_.warmup += done;
  }

  Task draw_fixed_number() {
    co_await draw_until(*options_.draws, *options_.draws);
    judge();
  }

  Task draw_until_converged() {
    const int cap = draw_cap(options_, session_.dimension() + session_.tables().continuum_nodes);
    int wanted = std::max(first_length(), options_.least_draws);
    for (int restarts = options_.warmup ? most_restarts : 0;;) {
      co_await draw_until(std::min(wanted + wanted % 2, cap), wanted);
      const double shortfall = judge();
      const bool hopeless = restarts == most_restarts && 10 * trace_.draws() > cap &&
                            trace_.draws() * shortfall > 4.0 * cap;
      if (posterior_.converged || trace_.draws() >= cap || hopeless) {
        break;
      }
      wanted = static_cast<int>(trace_.draws() * std::clamp(1.1 * shortfall, 1.2, 3.0)) + 1;
      if (wanted > options_.patience.value_or(INT_MAX)) {
        break;
      }
      // Chains that stick have found a place that the proposal neglects. Their draws can teach it,
      // but then count as warm-up.
      if (shortfall > 2 && restarts < most_restarts) {
        ++restarts;
        learn_from_draws();
        posterior_.warmup += trace_.draws();
        wanted = std::min(trace_.draws() * 3 / 2,
                          std::max(first_length() << restarts, options_.least_draws));
        trace_ = Trace(session_, options_.chains);
        co_await burn_in();
      }
    }
  }

  /// Summarises the draws. Returns how many times as many a converged run would seem to need.
  double judge() {
    posterior_.draws = trace_.draws();
    posterior_.nested_r_hat = superchains_of(options_) > 0 && trace_.draws() < short_chain;
    const int n = session_.dimension();
    tbb::parallel_for(0, n + session_.tables().continuum_nodes, [&](int k) {
      Quantity& parameter = k < n ? posterior_.parameters[k] : posterior_.continuum[k - n];
      parameter.draws = trace_.parameter(k);
      summarise_draws(parameter);
    });
    posterior_.derived.clear();
    const double shortfall = take_verdict();
    return posterior_.converged ? add_derived() : shortfall;
  }

  /// They cost more than the draws, so they wait until the parameters have converged or the run
  /// ends.
  double add_derived() {
    posterior_.derived =
        derive(problem_, static_cast<std::size_t>(options_.chains) * posterior_.draws,
               [&](std::size_t k) { return posterior_.values_at(k); });
    tbb::parallel_for_each(posterior_.derived,
                           [&](Quantity& quantity) { summarise_draws(quantity); });
    return take_verdict();
  }

  double take_verdict() {
    const double ess = posterior_.least_ess();
    // One chain has no R-hat in ArviZ's sense, and is judged by its ESS alone.
    const double r_hat = options_.chains == 1 ? 1 : posterior_.worst_r_hat();
    posterior_.converged = ess >= options_.ess && r_hat <= r_hat_limit;
    return std::isnan(ess + r_hat) ? 4
                                   : std::max(options_.ess / ess, (r_hat - 1) / (r_hat_limit - 1));
  }

  void keep_statistics() {
    if (posterior_.derived.empty()) {
      add_derived();
    }
    posterior_.log_density = trace_.by_chain(kernels::draw_log_density);
    posterior_.accepted = trace_.by_chain(kernels::draw_accepted);
    posterior_.cstat = trace_.by_chain(kernels::draw_log_likelihood);
    std::ranges::for_each(posterior_.cstat, [](double& value) { value *= -2; });
  }

  [[nodiscard]] int draws() const { return trace_.draws(); }

 private:
  void learn_from_draws() {
    if (session_.dimension() == 0) {
      return;
    }
    if (training_.coordinates.empty()) {
      training_ = population_.paths;
      training_.dimension = session_.dimension();
    }
    const Cloud& drawn = trace_.positions();
    std::ranges::copy(drawn.coordinates, std::back_inserter(training_.coordinates));
    if (session_.tables().fields.empty()) {
      // The chains' densities are given the background's rates, which adds about a constant.
      const auto mean = [](const std::vector<double>& x) {
        return std::reduce(x.begin(), x.end()) / static_cast<double>(x.size());
      };
      const double shift = mean(training_.log_densities) - mean(drawn.log_densities);
      std::ranges::transform(drawn.log_densities, std::back_inserter(training_.log_densities),
                             [&](double density) { return density + shift; });
    }
    sampler_.proposals().fit_finely(training_, population_.frame.broad);
  }

  void summarise_draws(Quantity& quantity) const {
    quantity.summary =
        summarise(quantity.draws, options_.chains, posterior_.nested_r_hat ? superchains : 0);
  }

  /// Split R-hat settles at about 1 + (autocorrelation - 1) / draws, so short chains fail it
  /// however many they are.
  [[nodiscard]] int first_length() const {
    const double for_ess = 1.5 * autocorrelation_ * options_.ess / options_.chains;
    const double for_r_hat = superchains_of(options_) > 0 ? 16 : 48 + 100 * (autocorrelation_ - 1);
    return static_cast<int>(std::min(std::max(for_ess, for_r_hat), 1e9));
  }

  Task draw_until(int length, int expected) {
    // In parts that grow, so that progress is reported from the start and costs little later.
    while (trace_.draws() < length) {
      const int part = std::clamp(trace_.draws(), 4 * kernels::draws_per_chunk, 2048);
      co_await trace_.extend(session_, sampler_.iteration(),
                             std::min(part, length - trace_.draws()));
      if (reporter_ != nullptr) {
        reporter_->report("sampling", static_cast<double>(trace_.draws()) / expected);
      }
    }
  }

  Session& session_;
  const Problem& problem_;
  const Population& population_;
  const SampleOptions& options_;
  const Engine* reporter_;
  Posterior& posterior_;
  TunedSampler sampler_;
  Trace trace_;
  Cloud training_;  ///< The warm-up's paths and the discarded draws.
  double autocorrelation_ = 1;
};

}  // namespace

int draw_cap(const SampleOptions& options, int quantities) {
  const double total = std::max(100 * options.ess, std::min(20'000.0 * options.chains, 2e6));
  return std::max(static_cast<int>(std::min({total, 2e7, 2e8 / quantities}) / options.chains), 64);
}

Task run_chains(Session& session, const Problem& problem, const Population& population,
                const SampleOptions& options, const Engine* reporter, Posterior& posterior) {
  const Stopwatch clock;
  ChainRun run(session, problem, population, options, reporter, posterior);
  co_await run.start();
  co_await run.burn_in();
  const double burn_in_seconds = clock.seconds();
  try {
    Task drawing = options.draws ? run.draw_fixed_number() : run.draw_until_converged();
    co_await drawing;
  } catch (const Interrupted&) {
    if (run.draws() == 0) {
      throw;
    }
    posterior.interrupted = true;
    run.judge();
  }
  run.keep_statistics();
  posterior.seconds.warmup = burn_in_seconds;
  posterior.seconds.sampling = clock.seconds() - burn_in_seconds;

  Evidence evidence = population.evidence;
  if (has_smooth_background(session.tables())) {
    evidence = {};
    try {
      if (session.tables().continuum_nodes == 0) {
        write_block(population.proposals, population.proposals.front().axes, session.proposal(0));
        co_await weigh_evidence_with_smooth_background(session, evidence);
      }
    } catch (const Interrupted&) {
      evidence = {};
    }
  }
  posterior.log_evidence = evidence.value;
  posterior.log_evidence_error = evidence.error;
}

}  // namespace augspec
