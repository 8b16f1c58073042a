#include "src/fit/starts.hpp"

#include <algorithm>
#include <numeric>

#include "src/problem/problem_data.hpp"
#include "src/sample/sample.hpp"
#include "src/sample/tempering.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// The highest point, then for each further start the highest that is far from those taken.
Starts best_points(const Population& population, int count) {
  const MixturePart whole = merge_parts(population.proposals.front().mixture, 1);
  const Cloud& points = population.stage.positions;
  const auto are_near = [&](int a, int b) {
    double distance = 0;
    for (int k = 0; k < points.dimension; ++k) {
      distance += std::pow(points.at(a, k) - points.at(b, k), 2) /
                  whole.covariance[k * (points.dimension + 1)];
    }
    return distance < points.dimension;
  };
  std::vector<int> order(points.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(),
                           [&](int point) { return population.stage.log_likelihood[point]; });
  std::vector<int> taken;
  Starts starts;
  for (const int point : order) {
    if (std::ssize(taken) < count &&
        std::ranges::none_of(taken, [&](int other) { return are_near(point, other); })) {
      taken.push_back(point);
      const auto first = population.stage.values.coordinates.begin() + point * points.dimension;
      starts.emplace_back(first, first + points.dimension);
    }
  }
  return starts;
}

/// Runs `find` on the chosen sources, and hands each one's result to `take`.
template <class Find, class Take>
void for_those(std::span<const Source> sources, std::span<std::exception_ptr> failures,
               const std::vector<std::size_t>& chosen, const Find& find, const Take& take) {
  std::vector<Source> some;
  std::ranges::transform(chosen, std::back_inserter(some),
                         [&](std::size_t k) { return sources[k]; });
  std::vector<std::exception_ptr> failed(some.size());
  const auto results = find(some, failed);
  for (std::size_t k = 0; k < some.size(); ++k) {
    failures[chosen[k]] = failed[k];
    if (!failed[k]) {
      take(chosen[k], results[k]);
    }
  }
}

}  // namespace

std::vector<double> given_values(const Problem& problem, const FitOptions& options) {
  std::vector<std::string> names;
  std::ranges::transform(problem.parameters(), std::back_inserter(names), &FreeParameter::name);
  std::vector<double> values(names.size(), NAN);
  for (const FixedParameter& given : options.start) {
    const int k = choose("the parameter in --start", given.name, names);
    const FreeParameter& parameter = problem.parameters()[k];
    if (!(given.value >= parameter.lo && given.value <= parameter.hi)) {
      refuse("--start puts {} outside its prior, {:g} to {:g}.", parameter.name, parameter.lo,
             parameter.hi);
    }
    values[k] = given.value;
  }
  return values;
}

std::vector<Starts> find_starts(const Engine& engine, std::span<const Source> sources,
                                const FitOptions& options, std::span<std::exception_ptr> failures) {
  std::vector<Starts> starts(sources.size());
  std::vector<std::size_t> tempered;
  std::vector<std::size_t> sampled;
  for (std::size_t k = 0; k < sources.size(); ++k) {
    starts[k] = {given_values(sources[k].problem, options)};
    const bool free = sources[k].problem.data().tables.continuum_nodes > 0;
    const bool lacking = std::ranges::any_of(starts[k][0], [](double x) { return std::isnan(x); });
    if (lacking || (!free && starts[k][0].empty())) {
      (free ? sampled : tempered).push_back(k);
    }
  }
  const auto fill = [&](std::size_t k, Starts found) {
    for (std::vector<double>& start : found) {
      std::ranges::transform(starts[k][0], start, start.begin(),
                             [](double given, double x) { return std::isnan(given) ? x : given; });
    }
    starts[k] = std::move(found);
  };
  for_those(
      sources, failures, tempered,
      [&](auto& some, auto& failed) { return temper(engine, some, failed); },
      [&](std::size_t k, const Population& population) {
        const bool several =
            options.algorithm == Algorithm::aecm && population.stage.positions.dimension > 3;
        fill(k, best_points(population, several ? 4 : 1));
      });
  for_those(
      sources, failures, sampled,
      [&](auto& some, auto& failed) { return sample_on(engine, some, {.draws = 400}, failed); },
      [&](std::size_t k, const Posterior& posterior) {
        Starts medians(1);
        for (const Quantity& parameter : posterior.parameters) {
          medians[0].push_back(parameter.summary.median);
        }
        fill(k, medians);
      });
  return starts;
}

}  // namespace augspec
