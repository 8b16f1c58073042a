#include "src/sample/reduction.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <numeric>

#include "src/inference/spread.hpp"
#include "src/problem/coarsen.hpp"
#include "src/run/evaluation.hpp"
#include "src/run/workbench.hpp"
#include "src/sample/reduced_tables.hpp"

namespace augspec {
namespace {

constexpr int most_nodes = 44;
constexpr int trial_points = 16;
/// A surrogate's nodes each hold a spectrum while it is built, of this many numbers in all.
constexpr int most_node_numbers = 1 << 22;
/// Standard deviations of a surrogate's log-likelihood about the true one: what is good enough, and
/// what is still of use.
constexpr double good_scatter = 0.15;
constexpr double useful_scatter = 0.6;

/// `count` points that span the cloud: each is the farthest from those before it.
std::vector<int> spread_out(const Cloud& cloud, int count) {
  // Ranks put all parameters on one scale, whatever their priors.
  Eigen::ArrayXXf ranks(cloud.size(), cloud.dimension);
  std::vector<int> order(cloud.size());
  for (int axis = 0; axis < cloud.dimension; ++axis) {
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](int point) { return cloud.at(point, axis); });
    for (int k = 0; k < cloud.size(); ++k) {
      ranks(order[k], axis) =
          std::log((static_cast<float>(k) + 1) / static_cast<float>(cloud.size() - k));
    }
  }
  std::vector<int> picked = farthest_points(ranks, count);
  picked.resize(count);
  return picked;
}

void load_values(const Workbench& bench, const Cloud& cloud) {
  const std::vector<int> points = spread_out(cloud, bench.lanes());
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    for (int k = 0; k < cloud.dimension; ++k) {
      bench.state().value(k, lane) = cloud.at(points[lane], k);
    }
  }
}

/// The terms' spectra at points that span the cloud, from which their interpolations are learnt.
class Examples {
 public:
  Examples(const Problem& problem, const Cloud& training)
      : problem_(problem), count_(training.dimension > 5 ? 128 : 64) {
    Workbench bench({&problem.data().tables, count_, precision_for(problem)});
    load_values(bench, training);
    kernels::Program program;
    evaluate_terms(program, kernels::current, kernels::Given::values);
    bench.run(program);
    photons_ = bench.read(&kernels::Arrays::photons);
  }

  /// Within `error` in the log-likelihood. It has no nodes if the term gives no counts.
  [[nodiscard]] TermBasis basis(const kernels::Term& term, double error) const {
    const double noise = precision_for(problem_) == kernels::Precision::single ? 1e-6 : 1e-11;
    auto interpolation = interpolate(
        std::span(photons_).subspan(std::size_t{1} * term.first_cell * count_,
                                    std::size_t{1} * term.bins * count_),
        count_, std::max(error / std::sqrt(problem_.total_counts() + 1), noise), most_nodes);
    return interpolation
               ? interpolated_basis(problem_.data().tables, term, std::move(*interpolation))
               : TermBasis();
  }

 private:
  const Problem& problem_;
  int count_;
  std::vector<double> photons_;
};

/// Null unless each term has nodes, and they are far fewer than the bins.
std::shared_ptr<kernels::Tables> assemble(const Problem& problem,
                                          std::span<const TermBasis> bases) {
  std::size_t nodes = 0;
  for (const TermBasis& basis : bases) {
    if (basis.nodes.empty()) {
      return nullptr;
    }
    nodes += basis.nodes.size();
  }
  return 2 * nodes > problem.data().tables.wide.bins.size()
             ? nullptr
             : std::make_shared<kernels::Tables>(reduced_tables(problem, bases));
}

/// The log-likelihoods of points of the bulk by the full fold, and by a reduced one.
struct Trial {
  std::vector<double> exact, errors;
  int redone = 0;  ///< By the full fold, at the guard's request.

  Trial(const Problem& problem, const kernels::Tables& reduced, const Cloud& bulk) {
    const int lanes = reduced.is_surrogate ? 4 * trial_points : trial_points;
    kernels::Setup setup = {&problem.data().tables, lanes, precision_for(problem)};
    Workbench bench({.tables = setup.tables,
                     .lanes = lanes,
                     .precision = setup.precision,
                     .reduced = &reduced});
    load_values(bench, bulk);
    const auto log_likelihoods = [&](bool on_surrogate) {
      kernels::Program program;
      evaluate(program.within(on_surrogate ? kernels::Scope::reduced : kernels::Scope::always),
               setup, kernels::current, kernels::Given::values, kernels::Rates::integrated);
      bench.run(program);
      const double* scores = &bench.state().score(kernels::log_likelihood, 0);
      return std::vector<double>(scores, scores + lanes);
    };
    exact = log_likelihoods(false);
    setup.reduced = &reduced;
    bench.state().control->best_log_likelihood = std::ranges::max(exact);
    errors = log_likelihoods(reduced.is_surrogate);
    const std::vector<double> moves = bench.read(&kernels::Arrays::move);
    for (int lane = 0; lane < lanes; ++lane) {
      errors[lane] -= exact[lane];
      redone += moves[kernels::needs_full_fold * lanes + lane] > 0 ? 1 : 0;
    }
  }

  /// Whether the reduced fold agrees with the full one, and seldom gives way to it.
  [[nodiscard]] bool is_accurate() const {
    const double best = std::ranges::max(exact);
    return redone <= trial_points / 4 &&
           std::ranges::equal(errors, exact, [&](double error, double log_likelihood) {
             return std::abs(error) <=
                    2 * kernels::reduced_fold_tolerance * std::max(best - log_likelihood - 10, 1.0);
           });
  }

  /// Of the errors. The points lie at the edges of the bulk, so a few of them may be far out.
  [[nodiscard]] double scatter() const {
    std::vector<double> sorted = errors;
    if (!std::ranges::all_of(sorted, [](double error) { return std::isfinite(error); })) {
      return HUGE_VAL;
    }
    std::ranges::sort(sorted);
    return (quantile(sorted, 0.95) - quantile(sorted, 0.05)) / 3.3;
  }
};

/// Terms with a feature that moves are evaluated on merged bins, as wide as will do, and the others
/// are interpolated.
std::shared_ptr<kernels::Tables> make_surrogate(const Problem& problem, const Examples& examples,
                                                const Cloud& bulk) {
  const kernels::Tables& full = problem.data().tables;
  const std::vector<int> features = feature_parameters(problem);
  const auto moves = [&](const kernels::Term& term) {
    return std::ranges::any_of(
        std::span(full.factors).subspan(term.first_factor, term.factors), [&](const auto& factor) {
          const int* end = factor.slots + factor.arguments;
          return std::find_first_of(factor.slots, end, features.begin(), features.end()) != end;
        });
  };
  std::vector<TermBasis> bases(full.terms.size());
  tbb::parallel_for(std::size_t{0}, bases.size(), [&](std::size_t t) {
    if (!moves(full.terms[t])) {
      bases[t] = examples.basis(full.terms[t], 0.05);
      bases[t].checks.clear();
    }
  });
  std::shared_ptr<kernels::Tables> best;
  double least_scatter = useful_scatter;
  for (const double share : {1.0, 0.5, 0.2}) {
    for (std::size_t t = 0; t < bases.size(); ++t) {
      if (moves(full.terms[t])) {
        bases[t] = merged_basis(problem, full.terms[t], share, most_node_numbers / full.cells());
      }
    }
    const auto surrogate = assemble(problem, bases);
    if (!surrogate) {
      break;
    }
    surrogate->is_surrogate = true;
    const double scatter = Trial(problem, *surrogate, bulk).scatter();
    if (scatter < least_scatter) {
      least_scatter = scatter;
      best = surrogate;
    }
    if (scatter < good_scatter || features.empty()) {
      break;
    }
  }
  return best;
}

}  // namespace

std::shared_ptr<const kernels::Tables> with_background_of(const kernels::Tables& full,
                                                          kernels::Tables reduced) {
  reduced.wide.rows = full.wide.rows;
  reduced.wide.groups = full.wide.groups;
  reduced.single.rows = full.single.rows;
  reduced.single.groups = full.single.groups;
  reduced.fields = full.fields;
  return std::make_shared<kernels::Tables>(std::move(reduced));
}

std::shared_ptr<const kernels::Tables> reduce(const Problem& problem, const Cloud& training,
                                              const Cloud& bulk) {
  const kernels::Tables& full = problem.data().tables;
  // A narrow line's scan takes the full fold, and most of the time.
  if (std::ranges::any_of(full.scans, &kernels::Scan::narrow) ||
      std::ssize(full.wide.bins) < 4 * most_nodes || full.wide.rows.empty()) {
    return nullptr;
  }
  const Examples examples(problem, training);
  if (!has_moving_features(problem)) {
    std::vector<TermBasis> bases;
    for (const kernels::Term& term : full.terms) {
      bases.push_back(examples.basis(term, 2e-4));
    }
    auto reduced = assemble(problem, bases);
    if (reduced && Trial(problem, *reduced, bulk).is_accurate()) {
      return reduced;
    }
  }
  return make_surrogate(problem, examples, bulk);
}

}  // namespace augspec
