#include "src/fit/fit.hpp"

#include <algorithm>

#include "src/augment/augmentation.hpp"
#include "src/derived/fluxes.hpp"
#include "src/device/device.hpp"
#include "src/fit/errors.hpp"
#include "src/fit/starts.hpp"
#include "src/general/general.hpp"
#include "src/problem/evaluate.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

const std::vector<std::string>& algorithm_names() {
  static const std::vector<std::string> names = {"aecm", "ecme", "ecm", "em", "mcem"};
  return names;
}

/// Differences of the objective as small as 1e-10 steer a mode finder, so it works in double.
void set_up_fit(kernels::Setup& setup, int groups) {
  setup.lanes = std::max(groups, 1) * kernels::tile_lanes;
  setup.precision = kernels::Precision::wide;
  setup.augmented = setup.maximises = true;
}

void take_last_step(const Problem& problem, Fit& fit) {
  const FitStep& last = fit.trace.back();
  if (last.log_posterior < -1e18) {
    refuse(
        "the model cannot have made these counts from where the fit started.\nChange --start, or "
        "leave it out.");
  }
  fit.cstat = last.cstat;
  fit.log_likelihood = saturated_log_likelihood(problem.data().tables, true) - 0.5 * fit.cstat;
  for (std::size_t k = 0; k < last.values.size(); ++k) {
    const FreeParameter& p = problem.parameters()[k];
    const auto is_at = [&](double bound) {
      return std::abs(last.values[k] - bound) <= 1e-6 * std::abs(bound) + 1e-55;
    };
    fit.parameters.push_back(
        {p.name, p.unit, describe_prior(p), last.values[k], NAN, NAN, is_at(p.lo) || is_at(p.hi)});
  }
}

void add_derived(const Problem& problem, Fit& fit) {
  std::vector<double> point;
  std::ranges::transform(fit.parameters, std::back_inserter(point), &Estimate::mode);
  point.insert(point.end(), fit.continuum.begin(), fit.continuum.end());
  for (const Quantity& quantity : derive(problem, 1, [&](std::size_t) { return point; })) {
    fit.derived.push_back(
        {quantity.name, quantity.unit, quantity.prior, quantity.draws.front(), NAN, NAN});
  }
}

void add_warnings(Fit& fit) {
  if (!fit.converged) {
    fit.warnings.push_back(fmt::format(
        "not converged: {} after {} iterations.{}", fit.interrupted ? "interrupted" : "stopped",
        fit.iterations,
        fit.options.algorithm == Algorithm::aecm ? "" : " --algorithm aecm is faster."));
  }
  for (Estimate& p : fit.parameters) {
    if (p.on_bound) {
      fit.warnings.push_back(fmt::format(
          "{} lies on a bound of its prior, {}, and has no standard error.", p.name, p.prior));
    } else if (std::isfinite(p.se_hessian) && !(std::abs(p.se / p.se_hessian - 1) < 0.1)) {
      fit.warnings.push_back(
          fmt::format("the standard errors of {} by {} and by the Hessian differ ({:.3g}, {:.3g}); "
                      "'augspec sample' gives its uncertainty.",
                      p.name, fit.se_method, p.se, p.se_hessian));
    }
  }
  if (!fit.se_method.empty() && std::ranges::none_of(fit.parameters, [](const Estimate& p) {
        return std::isfinite(p.se_hessian);
      })) {
    fit.warnings.emplace_back(
        "the data do not fix every parameter, so there are no standard errors; 'augspec sample' "
        "gives the uncertainty.");
  }
}

bool takes_scoring(const Engine& engine, const Problem& problem, const FitOptions& options) {
  const bool is_default = options.algorithm == Algorithm::aecm && options.strategy.inner == 1 &&
                          options.strategy.augmentation == Augmentation::conditional;
  if (!is_default) {
    require_kernels(problem, options.algorithm == Algorithm::aecm
                                 ? "--inner or --augmentation"
                                 : "--algorithm " + to_string(options.algorithm));
  }
  return is_default && suits_general_path(problem, engine);
}

void fit_with_kernels(const Engine& engine, std::span<const Source> sources,
                      const FitOptions& options, std::span<std::exception_ptr> failures,
                      std::span<Fit> fits) {
  const Stopwatch clock;
  const std::vector<Starts> starts = find_starts(engine, sources, options, failures);
  const double warmup_seconds = clock.seconds();
  engine.run_phase(
      Phase::climb, sources, failures,
      [&](kernels::Setup& setup, std::size_t k) {
        set_up_fit(setup, climbing_groups(sources[k].problem, starts[k]));
      },
      [&](Session& session, std::size_t k) {
        return climb(session, sources[k].problem, starts[k],
                     sources.size() == 1 ? &engine : nullptr, fits[k]);
      });
  for_each_source(failures, [&](std::size_t k) { take_last_step(sources[k].problem, fits[k]); });
  engine.run_phase(
      Phase::supplement, sources, failures,
      [&](kernels::Setup& setup, std::size_t k) {
        set_up_fit(setup, 2 * interior_parameters(sources[k].problem, fits[k]).size());
      },
      [&](Session& session, std::size_t k) {
        return supplement(session, sources[k].problem, fits[k]);
      });
  for (Fit& fit : fits) {
    fit.seconds.warmup = warmup_seconds / static_cast<double>(fits.size());
    fit.seconds.total = clock.seconds() / static_cast<double>(fits.size());
  }
}

}  // namespace

Algorithm parse_algorithm(std::string_view text) {
  return static_cast<Algorithm>(choose("--algorithm", text, algorithm_names()));
}

std::string to_string(Algorithm algorithm) {
  return algorithm_names()[static_cast<int>(algorithm)];
}

void check_options(const FitOptions& options) {
  check_strategy(options.strategy);
  if (options.max_iterations < 1 || options.max_iterations > 10'000'000) {
    refuse("--max-iterations cannot be {}.\nGive from 1 to 10000000.", options.max_iterations);
  }
}

std::vector<Fit> fit_on(const Engine& engine, std::span<const Source> originals,
                        const FitOptions& options, std::span<std::exception_ptr> failures) {
  check_options(options);
  std::vector<Fit> fits;
  std::vector<Source> sources;
  for (const Source& source : originals) {
    sources.push_back({source.id, with_binned_background(source.problem)});
    fits.push_back({.rate = NAN,
                    .options = options,
                    .device = engine.backend().device(),
                    .seed = engine.seed(),
                    .warnings = engine.warnings_for(source.problem)});
    if (source.problem.data().binned_twin) {
      fits.back().warnings.emplace_back(
          "a smooth background has no joint mode with its smoothing, so the fit uses the binned "
          "one.");
    }
  }
  with_threads(engine.options().threads, [&] {
    solve_by_path(
        failures, [&](std::size_t k) { return takes_scoring(engine, sources[k].problem, options); },
        [&](std::span<std::exception_ptr> own) {
          fit_with_kernels(engine, sources, options, own, fits);
        },
        [&](std::size_t k, bool general) {
          if (general) {
            fit_generally(engine, sources[k], given_values(sources[k].problem, options), fits[k]);
          }
          add_derived(sources[k].problem, fits[k]);
          add_warnings(fits[k]);
        });
  });
  return fits;
}

Fit fit_on(const Engine& engine, const Problem& problem, const FitOptions& options) {
  return only_result(problem, [&](auto sources, auto failures) {
    return fit_on(engine, sources, options, failures);
  });
}

Fit fit(const Problem& problem, const FitOptions& options, const RunOptions& run) {
  const Source source = {"", problem};
  return fit_on(make_engine(run, {&source, 1}, kernels::tile_lanes), problem, options);
}

std::vector<Outcome<Fit>> fit(std::span<const Source> sources, const FitOptions& options,
                              const RunOptions& run) {
  std::vector<std::exception_ptr> failures(sources.size());
  auto fits = fit_on(make_engine(run, sources, kernels::tile_lanes), sources, options, failures);
  return collect(std::move(fits), failures);
}

}  // namespace augspec
