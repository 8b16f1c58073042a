// From a problem to the general sampler, and from its chains to a posterior.
#include <tbb/parallel_for.h>

#include <algorithm>
#include <utility>

#include "src/derived/fluxes.hpp"
#include "src/general/general.hpp"
#include "src/general/lane_target.hpp"
#include "src/inference/bridge.hpp"
#include "src/inference/cut_target.hpp"
#include "src/problem/problem_data.hpp"
#include "src/summary/convergence.hpp"
#include "src/target/spectral_target.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// The fewest that give R-hat a meaning. More would need more draws in all to bring it down.
constexpr int general_chains = 4;
/// Each is an axis, and tuning takes the cube of those.
constexpr int most_general_levels = 256;
/// A bridge bounds its weights, and with many lines has an error of 0.1 however well the chains
/// mix. Past this, its two sides hardly overlap.
constexpr double error_of_a_failed_bridge = 0.5;
/// A run ends, not converged, at this many draws for each one of the wanted effective sample size.
constexpr double most_draws_per_effective = 100;
/// Chains that fall short by more than this factor are tuned on and started again, a few times.
constexpr double shortfall_for_retuning = 2.5;
constexpr int most_retunings = 4;
/// The warm-up's autocorrelation time is the worst of many noisy ones, from before the last tuning.
/// So the chains' first length counts on this share of it, and on no more than the second.
constexpr double believed_share = 0.8, longest_believed_time = 4;
/// Split R-hat needs chains of at least this many autocorrelation times.
constexpr double shortest_chain = 60;

class GeneralRun {
 public:
  GeneralRun(const Engine& engine, const Source& source, const SampleOptions& options, bool reports,
             Posterior& posterior)
      : engine_(engine),
        problem_(source.problem),
        options_(options),
        reports_(reports),
        posterior_(posterior),
        random_(source_key(engine.seed(), source.id, Phase::general)),
        target_(problem_, Rates::integrated),
        cut_(cut_parameters(problem_)) {}

  void run() {
    const Stopwatch clock;
    const Heartbeat heartbeat = [&] { engine_.check_interrupt(); };
    report("modes", 0);
    const std::unique_ptr<Target> seen =
        cut_ > 0 ? std::make_unique<CutTarget>(target_, cut_) : target_.clone();
    GeneralSampler sampler(*seen, random_.branch(0), heartbeat);
    report("warm-up", 0.1);
    sampler.warm_up();
    posterior_.chains =
        options_.chooses_chains ? general_chains * (sampler.was_capped() ? 2 : 1) : options_.chains;
    if (suits_lockstep(sampler)) {
      sampler.keep_in_lockstep(
          std::make_unique<LaneTarget>(problem_, engine_.backend(), kernels::Precision::single));
      posterior_.device = engine_.backend().device();
    }
    start_chains(sampler);
    posterior_.seconds.warmup += clock.seconds();
    const Stopwatch sampling;
    try {
      run_chains(sampler);
      report("evidence", 0.95);
      add_evidence(sampler, heartbeat);
    } catch (const Interrupted&) {
      if (sampler.tracks().empty() || sampler.tracks().front().empty()) {
        throw;
      }
      posterior_.interrupted = true;
      judge(sampler.tracks());
    }
    keep_statistics(sampler);
    posterior_.seconds.sampling += sampling.seconds();
  }

 private:
  void report(std::string_view stage, double fraction) const {
    if (reports_) {
      engine_.report(stage, fraction);
    }
  }

  /// A CPU's lanes pay once the chains fill them, unless a likeness is quicker still, or there are
  /// lines, which the graph evaluates in their own bins alone.
  [[nodiscard]] bool suits_lockstep(const GeneralSampler& sampler) const {
    return problem_.data().beyond_kernels.empty() && posterior_.continuum.empty() &&
           (!engine_.backend().concurrent() ||
            (posterior_.chains >= kernels::tile_lanes && sampler.moves().excursion == 0 &&
             std::ranges::none_of(target_.layout().blocks, &Block::is_narrow)));
  }

  void start_chains(GeneralSampler& sampler) const {
    // Chains that share a start must forget it.
    const bool share_starts = std::cmp_greater(posterior_.chains, sampler.last_round().size());
    sampler.start_chains(
        posterior_.chains,
        options_.warmup.value_or(
            share_starts ? static_cast<int>(std::min(2 * sampler.autocorrelation(), 200.0)) : 0));
  }

  void run_chains(GeneralSampler& sampler) {
    const auto most = static_cast<int>(
        std::max(most_draws_per_effective * options_.ess / posterior_.chains, 10 * shortest_chain));
    const double first = std::min<double>(
        std::clamp(believed_share * sampler.autocorrelation(), 1.0, longest_believed_time) *
            std::max(options_.ess / posterior_.chains, shortest_chain),
        most);
    const int least =
        (options_.least_draws * options_.chains + posterior_.chains - 1) / posterior_.chains;
    const int first_draws = options_.draws.value_or(std::max(static_cast<int>(first), least));
    int wanted = first_draws;
    for (int retunings = 0, done = 0;;) {
      report("sampling", 0.4 + 0.5 * done / wanted);
      sampler.extend(wanted - done);
      done = wanted;
      const double shortfall = judge(sampler.tracks());
      if (options_.draws || posterior_.converged || done >= most) {
        return;
      }
      wanted = std::min(next_length(done, shortfall), most);
      if (shortfall > shortfall_for_retuning && retunings++ < most_retunings && cut_ == 0) {
        sampler.retune_on_chains();
        start_chains(sampler);
        wanted = std::max(std::min(first_draws << (retunings - 1), most), least);
        done = 0;
      }
    }
  }

  /// Summarises the draws, with the members of swaps in a random order, as the posterior has them.
  /// Returns how many times as many a converged run would seem to need.
  double judge(const Tracks& tracks) {
    const Layout& layout = target_.layout();
    Matrix ordered = points_of(tracks);
    Matrix values = ordered;
    Random shuffling = random_.branch(1);
    for (Eigen::Index k = 0; k < values.cols(); ++k) {
      Vector own = target_.values_at(ordered.col(k));
      ordered.col(k) = own;
      shuffle_members(layout, shuffling, own);
      values.col(k) = own;
    }
    posterior_.draws = static_cast<int>(tracks.front().size());
    posterior_.derived.clear();
    // A random order would hide chains that disagree, so the ordered draws are judged too.
    std::vector<Summary> of_ordered(layout.swaps.empty() ? 0 : values.rows());
    tbb::parallel_for(Eigen::Index{0}, values.rows(), [&](Eigen::Index k) {
      const auto n = std::ssize(posterior_.parameters);
      Quantity& parameter = k < n ? posterior_.parameters[k] : posterior_.continuum[k - n];
      parameter.draws.assign(values.row(k).begin(), values.row(k).end());
      parameter.summary = summarise(parameter.draws, posterior_.chains);
      if (!of_ordered.empty()) {
        of_ordered[k] =
            summarise(std::vector(ordered.row(k).begin(), ordered.row(k).end()), posterior_.chains);
      }
    });
    double shortfall = shortfall_of(posterior_, options_.ess, of_ordered);
    if (shortfall <= 1) {
      add_derived(problem_, posterior_);
      shortfall = shortfall_of(posterior_, options_.ess, of_ordered);
    }
    posterior_.converged = shortfall <= 1 && !posterior_.interrupted;
    return shortfall;
  }

  void add_evidence(const GeneralSampler& sampler, const Heartbeat& heartbeat) {
    if (cut_ > 0 || !posterior_.continuum.empty()) {
      return;  // the draws are of no one model's posterior, or its prior is improper
    }
    const BridgeEstimate estimate = estimate_by_bridge(sampler, random_.branch(2), heartbeat);
    posterior_.log_evidence = estimate.log_evidence;
    posterior_.log_evidence_error = estimate.error;
    posterior_.pareto_k = estimate.pareto_k;
  }

  void keep_statistics(const GeneralSampler& sampler) {
    if (posterior_.derived.empty()) {
      add_derived(problem_, posterior_);
    }
    for (const std::vector<Footprint>& track : sampler.tracks()) {
      for (const Footprint& step : track) {
        posterior_.log_density.push_back(step.log_density);
        posterior_.cstat.push_back(step.misfit);
        posterior_.accepted.push_back(step.moved ? 1 : 0);
      }
    }
    if (!sampler.populations_agree()) {
      doubt_the_modes(posterior_, "of two independent populations, only one found the best mode");
    }
    if (sampler.was_capped()) {
      posterior_.warnings.emplace_back(
          "the warm-up reached its cap before its walkers agreed, so a mode may be missed; compare "
          "several seeds.");
    }
    judge_evidence(posterior_, error_of_a_failed_bridge);
    posterior_.warmup = sampler.warmup_iterations();
    posterior_.external_calls += target_.likelihood().external_calls();
  }

  const Engine& engine_;
  const Problem& problem_;
  const SampleOptions& options_;
  bool reports_;
  Posterior& posterior_;
  Random random_;
  SpectralTarget target_;
  int cut_;
};

/// With nothing free, every draw is the same and the evidence is the likelihood.
void sample_fixed_model(const Problem& problem, const SampleOptions& options,
                        Posterior& posterior) {
  Likelihood likelihood(problem, Rates::integrated);
  const Score score = likelihood.evaluate(Vector());
  posterior.draws = options.draws.value_or(std::max(options.least_draws, 1));
  const auto count = static_cast<std::size_t>(posterior.chains) * posterior.draws;
  posterior.log_density.assign(count, score.log_likelihood);
  posterior.cstat.assign(count, score.cstat + score.chi2);
  posterior.accepted.assign(count, 0);
  posterior.log_evidence = score.log_likelihood;
  posterior.log_evidence_error = 0;
  posterior.converged = true;
  posterior.external_calls = likelihood.external_calls();
  add_derived(problem, posterior);
}

}  // namespace

void sample_generally(const Engine& engine, const Source& source, const SampleOptions& options,
                      bool reports, Posterior& posterior) {
  posterior.sampler = "general";
  posterior.device = "cpu";
  posterior.log_evidence = posterior.log_evidence_error = NAN;
  const ParameterMap& map = source.problem.data().parameters;
  if (map.levels.count > (cut_parameters(source.problem) > 0 ? 0 : most_general_levels)) {
    refuse(
        "the general sampler takes a free continuum of up to {} bins, and not with --calibration "
        "pragmatic.\nLower free.bins, or give --calibration full.",
        most_general_levels);
  }
  if (map.point_size() > cut_parameters(source.problem)) {
    GeneralRun(engine, source, options, reports, posterior).run();
  } else if (source.problem.parameters().empty()) {
    sample_fixed_model(source.problem, options, posterior);
  } else {
    refuse(
        "only the effective area is free, and the pragmatic method does not fit it.\nGive "
        "--calibration full.");
  }
}

}  // namespace augspec
