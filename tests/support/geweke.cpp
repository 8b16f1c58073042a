#include "tests/support/geweke.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <numeric>

#include "src/augment/augmentation.hpp"
#include "src/sample/reduced_tables.hpp"
#include "src/sample/reduction.hpp"
#include "tests/support/plain_likelihood.hpp"
#include "tests/support/statistics.hpp"

namespace augspec::test {
namespace {

constexpr int cycles = 3;
/// Each parameter must move in this share of the lanes, by more than rounding would.
constexpr double least_moving_share = 0.05, least_move = 1e-4;

/// Few channels, and a background as strong as the source, so that the two are tied together.
Observation tiny_instrument(const GewekeCase& test) {
  // A fold is reduced only if it has many bins.
  Observation observation = synthetic_observation(9, test.fold == SecondFold::reduced ? 180 : 13);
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
  if (state.step > 0) {
    basis.push_back(std::log(state.step));
    basis.push_back(std::abs(state.rates[0] - state.rates[1]));
  }
  for (std::size_t a = 0; a < basis.size(); ++a) {
    functions.push_back(basis[a]);
    for (std::size_t b = 0; b <= a; ++b) {
      functions.push_back(basis[a] * basis[b]);
    }
  }
  return functions;
}

std::shared_ptr<const kernels::Tables> second_fold(const Problem& problem, SecondFold fold) {
  if (fold == SecondFold::none) {
    return nullptr;
  }
  if (fold == SecondFold::reduced) {
    std::mt19937_64 random(1);
    Cloud cloud = {static_cast<int>(problem.parameters().size()), {}};
    for (int k = 0; k < 64; ++k) {
      std::ranges::copy(prior_draw(problem, random), std::back_inserter(cloud.coordinates));
    }
    return reduce(problem, cloud, cloud);
  }
  // A few bins for each term, each far wider than the detector's resolution.
  std::vector<TermBasis> bases;
  for (const kernels::Term& term : problem.data().tables.terms) {
    bases.push_back(merged_basis(problem, term, 60, term.bins));
  }
  const auto surrogate = std::make_shared<kernels::Tables>(reduced_tables(problem, bases));
  surrogate->is_surrogate = true;
  return surrogate;
}

void set_background(Workbench& bench, const JointState& state) {
  std::vector<double> rates;
  std::vector<double> nodes;
  for (std::size_t g = 0; g < state.rates.size(); ++g) {
    rates.insert(rates.end(), bench.lanes(), state.rates[g]);
    nodes.insert(nodes.end(), bench.lanes(),
                 state.rates[g] / bench.setup().tables->wide.groups[g].width);
  }
  bench.write(&kernels::Arrays::rate, rates);
  if (state.step > 0) {
    bench.write(&kernels::Arrays::node_value, nodes);
    bench.write(&kernels::Arrays::field_step, std::vector(bench.lanes(), state.step));
  }
}

/// By rejection: a random walk from a flat level, kept by the background region's likelihood.
void draw_smooth_background(const kernels::Tables& tables, std::mt19937_64& random,
                            JointState& state) {
  const auto uniform = [&] { return std::uniform_real_distribution()(random); };
  const kernels::Coordinate& prior = tables.fields.front().step_prior;
  const auto& first = tables.wide.groups.front();
  for (double log_chance = -HUGE_VAL; !(std::log(uniform()) < log_chance);) {
    state.step = prior.lo * std::pow(prior.hi / prior.lo, uniform());
    state.rates.clear();
    double node = uniform() * 6 * (first.counts + 1) / first.width;
    log_chance = 0;
    for (const auto& group : tables.wide.groups) {
      const double rate = state.rates.emplace_back(node * group.width);
      log_chance +=
          rate > 0 ? group.counts * (1 + std::log(rate / group.counts)) - rate : -HUGE_VAL;
      node += state.step * std::normal_distribution()(random);
    }
  }
}

/// Starts every lane at `state`, and returns where each is after the iterations.
std::vector<JointState> iterate(const GewekeCase& test, const Problem& problem,
                                const MixtureFit& mixture, const JointState& state,
                                std::uint64_t key,
                                const std::function<void(Workbench&)>& inspect = {}) {
  const auto reduced = second_fold(problem, test.fold);
  Workbench bench(
      {.tables = &problem.data().tables,
       .precision = test.augmented ? kernels::Precision::wide : kernels::Precision::single,
       .key = key,
       .records = true,
       .reduced = reduced.get(),
       .augmented = test.augmented});
  set_background(bench, state);
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    set_values(bench, lane, state.values);
  }
  set_warps(bench);
  write_proposals(bench, mixture, test.blocks(problem.data().tables));
  bench.run(start_program(bench.setup(), kernels::Rates::given, kernels::Rates::given));
  if (state.step > 0) {  // the start has drawn a background of its own
    set_background(bench, state);
    kernels::Program program;
    bench.run(program.add<kernels::LogLikelihood>(kernels::current, kernels::Rates::given));
  }
  bench.run(test.iteration(problem, bench), test.iterations);
  if (inspect) {
    inspect(bench);
  }

  const std::vector<double> rates = bench.read(&kernels::Arrays::rate);
  const std::vector<double> steps = bench.read(&kernels::Arrays::field_step);
  std::vector<JointState> states(bench.lanes());
  for (int lane = 0; lane < bench.lanes(); ++lane) {
    states[lane].values = get_values(bench, lane);
    states[lane].step = state.step > 0 ? steps[lane] : 0;
    for (std::size_t g = 0; g < state.rates.size(); ++g) {
      states[lane].rates.push_back(rates[g * bench.lanes() + lane]);
    }
  }
  return states;
}

struct ChainRecord {
  std::vector<double>
      changes;                 ///< That the iterations make in each test function, over the cycles.
  std::vector<double> moving;  ///< By parameter: the share of the lanes in which it moved.
};

ChainRecord run_chain(const GewekeCase& test, const Problem& blank, const MixtureFit& mixture,
                      int chain) {
  std::mt19937_64 random(chain);
  JointState state = draw_state(blank, random);
  ChainRecord record = {{}, std::vector<double>(state.values.size())};
  for (int cycle = 0; cycle < cycles; ++cycle) {
    const Problem problem =
        make_problem(draw_counts(blank, state, random), test.model, test.background);
    const std::vector<double> before = test_functions(problem, state);
    const std::vector<JointState> moved = iterate(test, problem, mixture, state, random());
    record.changes.resize(before.size());
    for (const JointState& lane : moved) {
      const std::vector<double> after = test_functions(problem, lane);
      for (std::size_t f = 0; f < after.size(); ++f) {
        record.changes[f] += after[f] - before[f];
      }
      for (std::size_t k = 0; k < lane.values.size(); ++k) {
        if (std::abs(lane.values[k] / state.values[k] - 1) > least_move) {
          record.moving[k] += 1.0 / cycles / static_cast<double>(moved.size());
        }
      }
    }
    state = moved.front();
  }
  return record;
}

}  // namespace

JointState draw_state(const Problem& problem, std::mt19937_64& random) {
  JointState state = {prior_draw(problem, random), {}};
  if (has_smooth_background(problem.data().tables)) {
    draw_smooth_background(problem.data().tables, random, state);
    return state;
  }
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
  Observation observation = tiny_instrument(test);
  std::ranges::fill(observation.counts, 5);
  const Problem problem = make_problem(observation, test.model, test.background);
  std::mt19937_64 random(1);
  iterate(test, problem, span_the_prior(problem), draw_state(problem, random), random(), inspect);
}

double geweke_statistic(const GewekeCase& test) {
  const Problem blank = make_problem(tiny_instrument(test), test.model, test.background);
  const MixtureFit mixture = span_the_prior(blank);
  std::vector<ChainRecord> records(test.chains);
  tbb::parallel_for(0, test.chains,
                    [&](int chain) { records[chain] = run_chain(test, blank, mixture, chain); });
  std::vector<double> values(records.size());
  double worst = 0;
  for (std::size_t f = 0; f < records.front().changes.size(); ++f) {
    std::ranges::transform(records, values.begin(),
                           [&](const auto& own) { return own.changes[f]; });
    worst = std::isnan(z_score(values)) ? HUGE_VAL : std::max(worst, std::abs(z_score(values)));
  }
  for (std::size_t k = 0; k < blank.parameters().size() && worst < geweke_limit; ++k) {
    std::ranges::transform(records, values.begin(), [&](const auto& own) { return own.moving[k]; });
    if (std::reduce(values.begin(), values.end()) < least_moving_share * test.chains) {
      throw std::runtime_error(blank.parameters()[k].name + " hardly moves");
    }
  }
  return worst;
}

}  // namespace augspec::test
