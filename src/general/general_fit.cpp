// The posterior mode on the general path: a search as for sampling, then scoring within the priors'
// bounds.
#include <tbb/parallel_for.h>

#include <algorithm>

#include "src/general/general.hpp"
#include "src/inference/cut_target.hpp"
#include "src/inference/mode_search.hpp"
#include "src/target/spectral_target.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// The search weighs modes by their mass, and a fit by their height, so several are climbed.
constexpr std::size_t most_climbed_modes = 6;
constexpr int most_scoring_steps = 1000;
/// On the log posterior. It leaves an error of a thousandth of a standard deviation.
constexpr double fit_tolerance = 1e-7;
/// The Hessian is a difference of gradients over this share of a standard deviation.
constexpr double hessian_step = 0.02;

/// The log posterior in the parameters or, under a log-uniform prior, in their logarithms.
class FitSurface {
 public:
  FitSurface(Likelihood& likelihood, int cut)
      : likelihood_(likelihood), map_(likelihood.problem().parameters) {
    Vector lo(map_.dimension());
    Vector hi(map_.dimension());
    for (int k = 0; k < lo.size(); ++k) {
      const bool held = k >= lo.size() - cut;
      lo[k] = held ? map_.probits[k].value(0) : map_.free[k].lo;
      hi[k] = held ? lo[k] : map_.free[k].hi;
    }
    bounds_ = {.lo = place_of(lo), .hi = place_of(hi)};
  }

  [[nodiscard]] const ScoringOptions& bounds() const { return bounds_; }
  [[nodiscard]] const Score& last() const { return last_; }
  /// Of the value by the place.
  [[nodiscard]] double slope(int k, double value) const {
    return map_.coordinates[k].logarithmic ? value : 1;
  }

  [[nodiscard]] Vector place_of(Vector values) const {
    for (int k = 0; k < values.size(); ++k) {
      values[k] = map_.coordinates[k].logarithmic ? std::log(values[k]) : values[k];
    }
    return values;
  }

  [[nodiscard]] Vector values_at(Vector place) const {
    for (int k = 0; k < place.size(); ++k) {
      place[k] = std::clamp(map_.coordinates[k].logarithmic ? std::exp(place[k]) : place[k],
                            map_.free[k].lo, map_.free[k].hi);
    }
    return place;
  }

  double operator()(const Vector& place, Vector* gradient, Matrix* information) {
    const Vector values = values_at(place);
    last_ = likelihood_.evaluate(values, gradient, information);
    double height = last_.log_likelihood;
    for (int k = 0; k < values.size(); ++k) {
      const Probit& prior = map_.probits[k];
      const double here = prior.is_flat() ? 0 : prior.log_density(values[k]);
      height += here;
      if (gradient == nullptr) {
        continue;
      }
      const double width = prior.is_flat() ? HUGE_VAL : 0.5 * (prior.value(1) - prior.value(-1));
      const double step = 1e-6 * width * (values[k] > prior.value(0) ? -1 : 1);
      (*gradient)[k] = (*gradient)[k] * slope(k, values[k]) +
                       (prior.is_flat() ? 0 : (prior.log_density(values[k] + step) - here) / step);
      if (information != nullptr) {
        information->row(k) *= slope(k, values[k]);
        information->col(k) *= slope(k, values[k]);
        (*information)(k, k) += 1 / (width * width);
      }
    }
    return height;
  }

 private:
  Likelihood& likelihood_;
  const ParameterMap& map_;
  ScoringOptions bounds_;
  Score last_;
};

std::vector<Vector> find_fit_starts(const Engine& engine, const Source& source,
                                    const SpectralTarget& target, std::span<const double> given) {
  const Eigen::Map<const Vector> fixed(given.data(), std::ssize(given));
  if (!fixed.hasNaN()) {
    return {fixed};
  }
  const int cut = cut_parameters(source.problem);
  std::vector<Vector> starts;
  const ModeSearch search = search_for_modes(
      CutTarget(target, cut), Random(source_key(engine.seed(), source.id, Phase::general)),
      [&] { engine.check_interrupt(); });
  for (const FoundMode& mode : search.modes) {
    Vector x = Vector::Zero(target.dimension());
    x.head(x.size() - cut) = mode.summit.x;
    starts.emplace_back(fixed.array().isNaN().select(target.values_at(x), fixed));
  }
  starts.resize(std::min(starts.size(), most_climbed_modes));
  return starts;
}

/// From the Hessian or, where that is not positive, as on a kink, from Fisher's information.
void add_standard_errors(FitSurface& surface, const Summit& summit, bool is_smooth, Fit& fit) {
  const ScoringOptions& bounds = surface.bounds();
  std::vector<int> axes;
  for (int k = 0; k < summit.x.size(); ++k) {
    if (summit.x[k] > bounds.lo[k] && summit.x[k] < bounds.hi[k] && summit.information(k, k) > 0) {
      axes.push_back(k);
    }
  }
  Matrix hessian = Matrix::Zero(std::ssize(axes), std::ssize(axes));
  for (int j = 0; j < std::ssize(axes) && is_smooth; ++j) {
    const int k = axes[j];
    const double step =
        std::min({hessian_step / std::sqrt(summit.information(k, k)), summit.x[k] - bounds.lo[k],
                  bounds.hi[k] - summit.x[k], hessian_step * std::max(std::abs(summit.x[k]), 1.0)});
    for (const double side : {-1.0, 1.0}) {
      Vector gradient;
      surface(summit.x + side * step * Vector::Unit(summit.x.size(), k), &gradient, nullptr);
      hessian.col(j) -= side * gradient(axes) / (2 * step);
    }
  }
  hessian = (0.5 * (hessian + hessian.transpose())).eval();
  const bool usable = is_smooth && is_positive_definite(hessian);
  fit.se_method = usable ? "the Hessian" : "Fisher's information";
  const Matrix precision = usable ? hessian : Matrix(summit.information(axes, axes));
  const Matrix covariance = is_positive_definite(precision)
                                ? inverse_of_positive(precision)
                                : Matrix::Constant(precision.rows(), precision.cols(), NAN);
  for (int j = 0; j < std::ssize(axes); ++j) {
    Estimate& estimate = fit.parameters[axes[j]];
    estimate.se = estimate.se_hessian =
        std::sqrt(covariance(j, j)) * surface.slope(axes[j], estimate.mode);
  }
}

}  // namespace

std::vector<double> highest_summit(const Problem& problem,
                                   std::span<const std::vector<double>> starts) {
  // Starts that end this near to the highest have found the same mode, or one as good.
  constexpr double tolerance = 1e-3;
  Likelihood likelihood(problem, Rates::profiled, Likeness::none);
  std::vector<Summit> summits(starts.size());
  const auto climb = [](FitSurface surface, const Vector& place, double within) {
    ScoringOptions options = surface.bounds();
    options.tolerance = within;
    return score_upward(std::ref(surface), place, options);
  };
  const FitSurface surface(likelihood, 0);
  tbb::parallel_for(std::size_t{0}, starts.size(), [&](std::size_t k) {
    Likelihood own = likelihood;
    summits[k] =
        climb({own, 0},
              surface.place_of(Eigen::Map<const Vector>(starts[k].data(), std::ssize(starts[k]))),
              tolerance);
  });
  const Vector values = surface.values_at(
      climb(surface, std::ranges::max(summits, {}, &Summit::height).x, 0.1 * fit_tolerance).x);
  return {values.begin(), values.end()};
}

void fit_generally(const Engine& engine, const Source& source, std::span<const double> start,
                   Fit& fit) {
  const Stopwatch clock;
  const Problem& problem = source.problem;
  if (problem.data().parameters.levels.count > 0) {
    refuse("'fit' cannot take the free continuum with {}.\nUse 'augspec sample'.",
           problem.data().beyond_kernels);
  }
  SpectralTarget target(problem, Rates::profiled);
  const int cut = cut_parameters(problem);
  FitSurface surface(target.likelihood(), cut);
  const std::vector<Vector> starts = find_fit_starts(engine, source, target, start);
  fit.seconds.warmup = clock.seconds();

  Summit best;
  for (const Vector& values : starts) {
    std::vector<FitStep> trace;
    ScoringOptions options = surface.bounds();
    options.most_steps = std::min(fit.options.max_iterations, most_scoring_steps);
    options.tolerance = target.is_slow() ? 1e3 * fit_tolerance : fit_tolerance;
    options.on_step = [&](const Vector& place, double height) {
      engine.check_interrupt();
      const Vector now = surface.values_at(place);
      trace.push_back({clock.seconds() - fit.seconds.warmup,
                       height,
                       surface.last().cstat + surface.last().chi2,
                       0,
                       {now.begin(), now.end()}});
    };
    const Summit summit = score_upward(std::ref(surface), surface.place_of(values), options);
    if (summit.height > best.height) {
      best = summit;
      fit.trace = std::move(trace);
    }
  }
  if (!std::isfinite(best.height)) {
    refuse(
        "the model cannot have made these data from where the fit started.\nChange --start, or "
        "check the priors and the links.");
  }
  surface(best.x, nullptr, nullptr);
  fit.log_likelihood = surface.last().log_likelihood;
  fit.cstat = surface.last().cstat;
  fit.chi2 = surface.last().chi2;
  const Vector values = surface.values_at(best.x);
  for (int k = 0; k < values.size(); ++k) {
    const FreeParameter& p = problem.parameters()[k];
    const bool on_bound = k < values.size() - cut && (best.x[k] <= surface.bounds().lo[k] ||
                                                      best.x[k] >= surface.bounds().hi[k]);
    fit.parameters.push_back({p.name, p.unit, describe_prior(p), values[k], NAN, NAN, on_bound});
  }
  for (const Selection& selection : problem.data().selections) {
    fit.bins += static_cast<int>(selection.bin_ends.size());
  }
  if (values.size() > 0) {
    add_standard_errors(surface, best, !target.is_slow(), fit);
  }
  if (cut > 0) {
    fit.warnings.emplace_back(
        "the pragmatic method has no mode, so the fit holds the area at its mean; use 'augspec "
        "sample' or --calibration full.");
  }
  fit.by_scoring = true;
  fit.device = "cpu";
  fit.iterations = best.steps;
  fit.converged = best.converged;
  fit.seconds.total = clock.seconds();
  fit.seconds.sampling = fit.seconds.total - fit.seconds.warmup;
}

}  // namespace augspec
