#include "src/sample/sample.hpp"

#include <algorithm>

#include "src/augment/augmentation.hpp"
#include "src/derived/channels.hpp"
#include "src/derived/predictive.hpp"
#include "src/device/device.hpp"
#include "src/general/general.hpp"
#include "src/run/evaluation.hpp"
#include "src/sample/chain_run.hpp"
#include "src/sample/line_modes.hpp"
#include "src/sample/ordering.hpp"
#include "src/sample/stall.hpp"
#include "src/sample/verdict.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr int most_chains = 65'536;
constexpr double most_stored_numbers = 5e8;

Posterior empty_posterior(const Engine& engine, const Problem& problem,
                          const SampleOptions& options) {
  Posterior posterior;
  for (const FreeParameter& parameter : problem.parameters()) {
    posterior.parameters.push_back(
        {parameter.name, parameter.unit, describe_prior(parameter), {}, {}});
  }
  posterior.chains = options.chains;
  for (int k = 0; k < problem.data().parameters.levels.count; ++k) {
    posterior.continuum.push_back({fmt::format("free.level[{}]", k), "photons/cm2/s/keV"});
  }
  posterior.sampler = to_string(options.sampler);
  posterior.device = engine.backend().device();
  posterior.seed = engine.seed();
  posterior.warnings = engine.warnings_for(problem);
  return posterior;
}

const std::vector<std::string>& sampler_names() {
  static const std::vector<std::string> names = {"pcg", "da", "general"};
  return names;
}

/// The absorbed photons can outnumber the counts by 1e20, and a row whose fold underflows cannot be
/// deblurred. Either calls for double.
bool augmentation_needs_double(const Problem& problem, const Population& population,
                               const SampleOptions& options) {
  if (options.strategy.augmentation != Augmentation::conditional ||
      problem.data().tables.continuum_nodes > 0) {
    return options.strategy.augmentation != Augmentation::conditional;
  }
  const Channels channels(problem);
  const auto source = channels.source(
      std::span(population.stage.values.coordinates).first(problem.parameters().size()));
  for (std::size_t i = 0; i < source.size(); ++i) {
    if (channels.observed().source[i] > 0 && source[i] < 1e-10) {
      return true;
    }
  }
  return false;
}

void set_up_chains(kernels::Setup& setup, const Problem& problem, const Population& population,
                   const SampleOptions& options) {
  setup.lanes = round_up_to_tiles(options.chains);
  setup.records = true;
  setup.augmented = options.sampler == Sampler::da || setup.tables->continuum_nodes > 0;
  if (!setup.augmented) {
    setup.reduced = population.reduced.get();
  } else if (augmentation_needs_double(problem, population, options)) {
    setup.precision = kernels::Precision::wide;
  }
}

bool takes_general_path(const Engine& engine, const Problem& problem,
                        const SampleOptions& options) {
  if (options.sampler == Sampler::da) {
    require_kernels(problem, "--sampler da");
    return false;
  }
  if (options.sampler == Sampler::general && has_smooth_background(problem.data().tables)) {
    refuse("--sampler general does not take a smooth background.\nLeave out --sampler.");
  }
  return options.sampler == Sampler::general || suits_general_path(problem, engine);
}

void sample_with_kernels(const Engine& engine, std::span<const Source> sources,
                         const SampleOptions& options, std::span<std::exception_ptr> failures,
                         std::span<Posterior> posteriors) {
  const Stopwatch clock;
  const std::vector<Population> populations = temper(engine, sources, failures, options.ess);
  const double tempering_seconds = clock.seconds() / static_cast<double>(sources.size());
  engine.run_phase(
      Phase::chains, sources, failures,
      [&](kernels::Setup& setup, std::size_t k) {
        set_up_chains(setup, sources[k].problem, populations[k], options);
      },
      [&](Session& session, std::size_t k) {
        return run_chains(session, sources[k].problem, populations[k], options,
                          sources.size() == 1 ? &engine : nullptr, posteriors[k]);
      });
  for (std::size_t k = 0; k < sources.size(); ++k) {
    posteriors[k].seconds.warmup += tempering_seconds;
    add_doubts(sources[k].problem, populations[k], posteriors[k]);
  }
}

}  // namespace

Sampler parse_sampler(std::string_view text) {
  return static_cast<Sampler>(choose("--sampler", text, sampler_names()));
}

std::string to_string(Sampler sampler) {
  return sampler_names()[static_cast<int>(sampler)];
}

void check_options(const SampleOptions& options, std::size_t parameters) {
  check_strategy(options.strategy);
  if (options.sampler != Sampler::da &&
      (options.strategy.inner != 1 || options.strategy.augmentation != Augmentation::conditional)) {
    refuse(
        "--inner and --augmentation concern the data that the default sampler collapses.\nAdd "
        "--sampler da.");
  }
  if (options.chains < 1 || options.chains > most_chains) {
    refuse("--chains cannot be {}.\nGive from 1 to {}.", options.chains, most_chains);
  }
  if (options.draws.value_or(1) < 1) {
    refuse("--draws cannot be {}.\nGive at least 1.", *options.draws);
  }
  if (options.warmup.value_or(0) < 0 || options.warmup.value_or(0) > 100'000'000) {
    refuse("--warmup cannot be {}.\nGive from 0 to 100000000.", *options.warmup);
  }
  if (!(options.ess >= 1 && options.ess <= 1e7)) {
    refuse("--ess cannot be {:g}.\nGive from 1 to 1e7.", options.ess);
  }
  const double numbers = static_cast<double>(parameters + kernels::statistic_entries) *
                         options.chains * options.draws.value_or(1);
  if (numbers > most_stored_numbers) {
    refuse(
        "{} chains of {} draws would hold {:.3g} numbers, past the limit of {:g}.\n"
        "Lower --draws or --chains.",
        options.chains, *options.draws, numbers, most_stored_numbers);
  }
}

std::vector<Posterior> sample_on(const Engine& engine, std::span<const Source> sources,
                                 const SampleOptions& options,
                                 std::span<std::exception_ptr> failures) {
  std::vector<Posterior> posteriors;
  for (const Source& source : sources) {
    check_options(options, source.problem.data().parameters.point_size());
    posteriors.push_back(empty_posterior(engine, source.problem, options));
  }
  with_threads(engine.options().threads, [&] {
    const auto finish = [&](std::size_t k, bool general) {
      const Problem& problem = sources[k].problem;
      Posterior& posterior = posteriors[k];
      if (general || has_stalled(problem, options, posterior)) {
        const double spent = general ? 0 : posterior.seconds.warmup + posterior.seconds.sampling;
        posterior = empty_posterior(engine, problem, options);
        posterior.seconds.warmup = spent;
        sample_generally(engine, sources[k], options, sources.size() == 1, posterior);
      }
      check_predictions(problem, source_key(engine.seed(), sources[k].id, Phase::replicates),
                        posterior, cut_parameters(problem));
      find_line_modes(problem, posterior);
      add_ordered(problem, posterior);
      add_verdict(problem, options, posterior);
      posterior.seconds.total = posterior.seconds.warmup + posterior.seconds.sampling;
    };
    solve_by_path(
        failures,
        [&](std::size_t k) { return takes_general_path(engine, sources[k].problem, options); },
        [&](std::span<std::exception_ptr> own) {
          sample_with_kernels(engine, sources, options, own, posteriors);
        },
        finish);
  });
  return posteriors;
}

Posterior sample_on(const Engine& engine, const Problem& problem, const SampleOptions& options) {
  return only_result(problem, [&](auto sources, auto failures) {
    return sample_on(engine, sources, options, failures);
  });
}

Posterior sample(const Problem& problem, const SampleOptions& options, const RunOptions& run) {
  const Source source = {"", problem};
  return sample_on(make_engine(run, {&source, 1}, options.chains), problem, options);
}

std::vector<Outcome<Posterior>> sample(std::span<const Source> sources,
                                       const SampleOptions& options, const RunOptions& run) {
  std::vector<std::exception_ptr> failures(sources.size());
  auto posteriors =
      sample_on(make_engine(run, sources, options.chains), sources, options, failures);
  return collect(std::move(posteriors), failures);
}

}  // namespace augspec
