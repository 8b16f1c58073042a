#include "tests/support/geweke.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <numeric>

#include "src/augment/augmentation.hpp"
#include "src/sample/reduced_tables.hpp"
#include "tests/support/plain_likelihood.hpp"
#include "tests/support/statistics.hpp"

namespace augspec::test {
namespace {

constexpr int cycles = 3;

/// Few channels, and a background as strong as the source, so that the two are tied together.
Observation tiny_instrument() {
  Observation observation = synthetic_observation(9, 13);
  observation.exposure = 1000;
  observation.background->counts.assign(9, 2);
  observation.background->scale.assign(9, 2);
  return observation;
}

/// For the parameters that a warm-up would warp: the first, if it is a column, and later continua.
void set_warps(const Workbench& bench) {
  const auto& coordinates = bench.setup().tables->coordinates;
  int continua = 0;
  for (std::size_t k = 0; k < coordinates.size(); ++k) {
    const bool column =
        k == 0 && coordinates[k].logarithmic && coordinates[k].role == kernels::Role::other;
    if (coordinates[k].by_counts ? ++continua > 1 : column) {
      bench.state().warps[k] = {0.7, 0.3};
    }
  }
}

MixtureFit span_the_prior(const Problem& problem) {
  std::mt19937_64 random(1);
  Workbench bench({&problem.data().tables, 256});
  set_warps(bench);
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    set_values(bench, lane, prior_draw(problem, random));
  }
  kernels::Program program;
  evaluate_terms(program, kernels::current, kernels::Given::values);
  bench.run(program);
  Cloud cloud = {static_cast<int>(problem.parameters().size()), {}};
  for (int k = 0; k < bench.lanes() * cloud.dimension; ++k) {
    cloud.coordinates.push_back(bench.state().position(k % cloud.dimension, k / cloud.dimension));
  }
  return fit_mixture(cloud, {}, 2, 5, [&] { return std::uniform_real_distribution()(random); });
}

std::vector<double> test_functions(const Problem& problem, const JointState& state) {
  std::vector<double> basis;
  for (std::size_t k = 0; k < state.values.size(); ++k) {
    const FreeParameter& p = problem.parameters()[k];
    basis.push_back(p.prior.family == Prior::uniform
                        ? (state.values[k] - p.lo) / (p.hi - p.lo) - 0.5
                        : std::log(std::abs(state.values[k])));
  }
  const auto channels = plain_channels(problem, state.values);
  std::vector<double> functions = {plain_log_likelihood(channels, state.rates)};
  double residual = 0;
  for (const PlainChannel& channel : channels) {
    residual += channel.counts - channel.expected(state.rates);
  }
  basis.push_back(residual);
  basis.push_back(std::reduce(state.rates.begin(), state.rates.end()));
  for (std::size_t a = 0; a < basis.size(); ++a) {
    functions.push_back(basis[a]);
    for (std::size_t b = 0; b <= a; ++b) {
      functions.push_back(basis[a] * basis[b]);
    }
  }
  return functions;
}

/// A few bins for each term, each far wider than the detector's resolution.
kernels::Tables crude_surrogate(const Problem& problem) {
  std::vector<TermBasis> bases;
  for (const kernels::Term& term : problem.data().tables.terms) {
    bases.push_back(merged_basis(problem, term, 60, term.bins));
  }
  kernels::Tables surrogate = reduced_tables(problem, bases);
  surrogate.is_surrogate = true;
  return surrogate;
}

/// Starts every lane at `state`, and returns where each is after the iterations.
std::vector<JointState> iterate(const GewekeCase& test, const Problem& problem,
                                const MixtureFit& mixture, const JointState& state,
                                std::uint64_t key,
                                const std::function<void(Workbench&)>& inspect = {}) {
  const kernels::Tables surrogate = test.surrogate ? crude_surrogate(problem) : kernels::Tables();
  Workbench bench(
      {.tables = &problem.data().tables,
       .precision = test.augmented ? kernels::Precision::wide : kernels::Precision::single,
       .key = key,
       .records = true,
       .reduced = test.surrogate ? &surrogate : nullptr,
       .augmented = test.augmented});
  std::vector<double> rates;
  for (const double rate : state.rates) {
    rates.insert(rates.end(), bench.lanes(), rate);
  }
  bench.write(&kernels::Arrays::rate, rates);
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    set_values(bench, lane, state.values);
  }
  set_warps(bench);
  write_proposals(bench, mixture, test.blocks(problem.data().tables));
  bench.run(start_program(bench.setup(), kernels::Rates::given, kernels::Rates::given));
  bench.run(test.iteration(problem, bench), test.iterations);
  if (inspect) {
    inspect(bench);
  }

  rates = bench.read(&kernels::Arrays::rate);
  std::vector<JointState> states(bench.lanes());
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    states[lane].values = get_values(bench, lane);
    for (std::size_t g = 0; g < state.rates.size(); ++g) {
      states[lane].rates.push_back(rates[g * bench.lanes() + lane]);
    }
  }
  return states;
}

/// The change that the iterations make in each test function, summed over one chain's cycles.
std::vector<double> run_chain(const GewekeCase& test, const Problem& blank,
                              const MixtureFit& mixture, int chain) {
  std::mt19937_64 random(chain);
  JointState state = draw_state(blank, random);
  std::vector<double> changes;
  for (int cycle = 0; cycle < cycles; ++cycle) {
    const Problem problem =
        make_problem(draw_counts(blank, state, random), test.model, test.background);
    const std::vector<double> before = test_functions(problem, state);
    const std::vector<JointState> moved = iterate(test, problem, mixture, state, random());
    changes.resize(before.size());
    for (const JointState& lane : moved) {
      const std::vector<double> after = test_functions(problem, lane);
      for (std::size_t f = 0; f < after.size(); ++f) {
        changes[f] += after[f] - before[f];
      }
    }
    state = moved.front();
  }
  return changes;
}

}  // namespace

JointState draw_state(const Problem& problem, std::mt19937_64& random) {
  JointState state = {prior_draw(problem, random), {}};
  for (const auto& group : problem.data().tables.wide.groups) {
    state.rates.push_back(std::gamma_distribution(group.counts + 1)(random));
  }
  return state;
}

Observation draw_counts(const Problem& problem, const JointState& state, std::mt19937_64& random) {
  Observation observation = problem.observations().front();
  std::ranges::transform(plain_channels(problem, state.values), observation.counts.begin(),
                         [&](const PlainChannel& c) {
                           return std::poisson_distribution(c.expected(state.rates))(random);
                         });
  return observation;
}

void run_once(const GewekeCase& test, const std::function<void(Workbench&)>& inspect) {
  Observation observation = tiny_instrument();
  std::ranges::fill(observation.counts, 5);
  const Problem problem = make_problem(observation, test.model, test.background);
  std::mt19937_64 random(1);
  iterate(test, problem, span_the_prior(problem), draw_state(problem, random), random(), inspect);
}

double geweke_statistic(const GewekeCase& test) {
  const Problem blank = make_problem(tiny_instrument(), test.model, test.background);
  const MixtureFit mixture = span_the_prior(blank);
  std::vector<std::vector<double>> changes(test.chains);
  tbb::parallel_for(0, test.chains,
                    [&](int chain) { changes[chain] = run_chain(test, blank, mixture, chain); });
  double worst = 0;
  for (std::size_t f = 0; f < changes.front().size(); ++f) {
    std::vector<double> values(changes.size());
    std::ranges::transform(changes, values.begin(), [&](const auto& chain) { return chain[f]; });
    worst = std::isnan(z_score(values)) ? HUGE_VAL : std::max(worst, std::abs(z_score(values)));
  }
  return worst;
}

}  // namespace augspec::test
