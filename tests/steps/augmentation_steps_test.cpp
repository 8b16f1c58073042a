// Layer 3: each step of Table 1. Its expectation is checked against the definition, and its draws
// against that expectation.
#include <numeric>

#include "src/augment/augmentation.hpp"
#include "src/math/special.hpp"
#include "src/problem/evaluate.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/plain_likelihood.hpp"
#include "tests/support/problems.hpp"
#include "tests/support/statistics.hpp"

namespace augspec::test {
namespace {

AUGSPEC_ON_EACH_BACKEND(AugmentationSteps);

using kernels::Arrays;
using kernels::Impute;
using kernels::Program;

/// Every lane is at the same point, so the lanes' draws are a sample of one distribution.
class TableOne {
 public:
  TableOne(const kernels::Backend& backend, kernels::Precision precision, int lanes,
           double exposure, bool maximises = false)
      : problem(
            make_problem(simulated(model().set("gaussian.LineE = 4").set("gaussian.Sigma = 0.3"),
                                   11, 37, 1, exposure),
                         model(), "fixed", "1:9")),
        tables(problem.data().tables),
        bench({.tables = &tables,
               .lanes = lanes,
               .precision = precision,
               .key = 5,
               .records = true,
               .augmented = true,
               .maximises = maximises},
              backend) {
    for (int lane = 0; lane < lanes; ++lane) {
      set_values(bench, lane, values);
    }
    bench.run(start_program(bench.setup(), kernels::Rates::given, kernels::Rates::given));
  }

  static Model model() {
    return make_model("expabs*(powerlaw+gaussian)",
                      {"expabs.LowECut = 2", "powerlaw.PhoIndex = 1.5", "powerlaw.norm = 1e-4",
                       "gaussian.norm = 2e-5", "gaussian.LineE ~ uniform(3.9, 4.1)",
                       "gaussian.Sigma ~ uniform(0.1, 0.35)"});
  }

  void impute(Impute how, Augmentation augmentation) {
    Program program;
    Augmenter augmenter(program, bench.setup(), augmentation, Impute::draw);
    augmenter.impute_detected(how);
    augmenter.impute_terms(how);
    bench.run(program);
  }

  std::vector<double> first_lane(kernels::ArrayName field) {
    const std::vector<double> all = bench.read(field);
    std::vector<double> lane;
    for (std::size_t k = 0; k < all.size(); k += bench.lanes()) {
      lane.push_back(all[k]);
    }
    return lane;
  }

  /// The chi-square p-value of the lanes' sums. Their variances are at most Poisson's, so it is
  /// cautious.
  double fit_of(kernels::ArrayName field, std::span<const double> means) {
    const std::vector<double> all = bench.read(field);
    std::vector<double> sums(means.size());
    for (std::size_t k = 0; k < all.size(); ++k) {
      sums[k / bench.lanes()] += all[k];
    }
    std::vector<double> expected(means.begin(), means.end());
    std::ranges::for_each(expected, [&](double& mean) { mean *= bench.lanes(); });
    return chi_square_p(sums, expected);
  }

  const std::vector<double> values = {4.05, 0.25};
  const Problem problem;
  const kernels::Tables& tables;
  Workbench bench;
};

/// E[detected counts of a term from each bin], straight from the response.
std::vector<double> plain_term_counts(const TableOne& t, int term) {
  const ProblemData& data = t.problem.data();
  const Observation& o = data.observations[0];
  const auto channels = plain_channels(t.problem, t.values);
  std::vector<double> ratios(o.counts.size());
  for (std::size_t k = 0; k < channels.size(); ++k) {
    ratios[data.selections[0].channels[k]] = channels[k].counts / channels[k].expected({});
  }
  std::vector<double> counts = evaluate_term(
      data.model, data.parameters, 0, data.model.terms()[term], t.values, t.tables.wide.bins);
  for (std::size_t j = 0; j < counts.size(); ++j) {
    const auto bin = std::ranges::find(o.response->energy_lo, t.tables.wide.bins[j].lo) -
                     o.response->energy_lo.begin();
    const Response::Run& run = o.response->runs[bin];
    counts[j] *=
        o.exposure * o.area[bin] *
        std::inner_product(&ratios[run.first_channel], &ratios[run.first_channel] + run.channels,
                           &o.response->values[run.offset], 0.0);
  }
  return counts;
}

TEST_P(AugmentationSteps, ExpectationsMatchTheirDefinitions) {
  // With 512 lanes a GPU goes through cuSPARSE.
  for (const int lanes : {16, 512}) {
    TableOne t(backend(), precision(), lanes, 20'000);
    t.impute(Impute::expectation, Augmentation::standard);
    const auto counts = t.first_lane(&Arrays::term_counts);
    const auto absorbed = t.first_lane(&Arrays::absorbed);
    const ProblemData& data = t.problem.data();
    for (int term = 0; term < 2; ++term) {
      const auto plain = plain_term_counts(t, term);
      const auto seen = evaluate_term(data.model, data.parameters, 0, data.model.terms()[term],
                                      t.values, t.tables.wide.bins);
      const auto emitted =
          evaluate_term(data.model, data.parameters, 0, {data.model.terms()[term].additive},
                        t.values, t.tables.wide.bins);
      for (std::size_t j = 0; j < plain.size(); ++j) {
        const double lost = std::exp(t.tables.terms[0].log_peak) *
                            (emitted[j] - seen[j] * t.tables.wide.sensitivity[j].efficiency);
        ASSERT_NEAR(counts[term * plain.size() + j], plain[j], rounding() * plain[j] + 1e-9);
        ASSERT_NEAR(absorbed[term * plain.size() + j], lost, rounding() * lost + 1e-9);
      }
    }
  }
}

TEST_P(AugmentationSteps, DrawsConserveCountsAndHaveThoseExpectations) {
  // A faint spectrum is dealt count by count, and a bright one entry by entry.
  for (const double exposure : {2e3, 3e6}) {
    TableOne t(backend(), precision(), 64, exposure);
    t.impute(Impute::expectation, Augmentation::standard);
    std::vector<std::pair<kernels::ArrayName, std::vector<double>>> means;
    for (kernels::ArrayName field : std::vector<kernels::ArrayName>{
             &Arrays::source_counts, &Arrays::detected, &Arrays::term_counts, &Arrays::absorbed}) {
      means.emplace_back(field, t.first_lane(field));
    }
    t.impute(Impute::draw, Augmentation::standard);
    for (const auto& [field, mean] : means) {
      EXPECT_GT(t.fit_of(field, mean), false_alarm) << exposure;
    }
    const auto totals = [&](kernels::ArrayName field) {
      std::vector<double> sums(t.bench.lanes());
      const std::vector<double> all = t.bench.read(field);
      for (std::size_t k = 0; k < all.size(); ++k) {
        sums[k % sums.size()] += all[k];
      }
      return sums;
    };
    EXPECT_EQ(totals(&Arrays::detected), totals(&Arrays::source_counts));
    EXPECT_EQ(totals(&Arrays::term_counts), totals(&Arrays::source_counts));
    auto& rotated = means[1].second;
    std::rotate(rotated.begin(), rotated.begin() + 1, rotated.end());
    EXPECT_LT(t.fit_of(&Arrays::detected, means[1].second), false_alarm);
  }
}

TEST_P(AugmentationSteps, AbsorbedPhotonsAddTheirPoissonDeviance) {
  TableOne t(backend(), precision(), 16, 5000);
  t.impute(Impute::expectation, Augmentation::standard);
  const std::vector<double> means = t.first_lane(&Arrays::absorbed);
  std::vector<double> doubled = t.bench.read(&Arrays::absorbed);
  std::ranges::for_each(doubled, [](double& count) { count *= 2; });
  t.bench.write(&Arrays::absorbed, doubled);
  const double before = t.bench.state().score(kernels::log_likelihood, 0);
  t.bench.run(Program().add<kernels::AbsorbedLikelihood>(
      kernels::current, kernels::Augmentation::standard, Impute::expectation));
  const double expected = (1 - std::log(4)) * std::reduce(means.begin(), means.end());
  EXPECT_LT(expected, -10);
  EXPECT_NEAR(t.bench.state().score(kernels::log_likelihood, 0) - before, expected,
              -rounding() * expected);
}

TEST_P(AugmentationSteps, TheMonteCarloStepAveragesOverLanesAndAPeriod) {
  TableOne t(backend(), precision(), 16, 5000, true);
  t.impute(Impute::draw, Augmentation::standard);
  const std::vector<double> drawn = t.bench.read(&Arrays::term_counts);
  t.bench.state().control->period = 3;
  t.bench.run(Program()
                  .add<kernels::AddDraw>()
                  .within(kernels::Scope::period_end)
                  .add<kernels::AverageDraws>(),
              3);
  const std::vector<double> averaged = t.bench.read(&Arrays::term_counts);
  EXPECT_NE(averaged, drawn);
  for (std::size_t k = 0; k < drawn.size(); ++k) {
    const double mean = std::reduce(&drawn[k / 16 * 16], &drawn[k / 16 * 16] + 16) / 16;
    ASSERT_NEAR(averaged[k], mean, rounding() * mean);
  }
}

TEST_P(AugmentationSteps, ASmoothBackgroundsRatesAreItsNodesTimesTheirWidths) {
  const Problem problem = make_problem(typical_spectrum(11, 37), Model("powerlaw"), "smooth");
  Workbench bench({.tables = &problem.data().tables, .precision = precision(), .augmented = true},
                  backend());
  std::vector<double> nodes = bench.read(&Arrays::node_value);
  std::iota(nodes.begin(), nodes.end(), 1);
  bench.write(&Arrays::node_value, nodes);
  bench.run(Program().add<kernels::SpreadNodes>());
  const std::vector<double> rates = bench.read(&Arrays::rate);
  const Observation& observation = problem.observations()[0];
  const std::vector<int>& channels = problem.data().selections[0].channels;
  ASSERT_EQ(rates.size(), channels.size() * bench.lanes());
  for (std::size_t k = 0; k < rates.size(); ++k) {
    const int channel = channels[k / bench.lanes()];
    const double width = observation.energy_hi(channel) - observation.energy_lo(channel);
    ASSERT_NEAR(rates[k], nodes[k] * width, rounding() * rates[k]);
  }
}

TEST_P(AugmentationSteps, ALinesEnergiesHaveTheMomentsOfTheirBins) {
  TableOne t(backend(), precision(), 64, 5000);
  const int bins = t.tables.terms[1].bins;
  const auto energies = [&](Impute how) {
    t.bench.run(Program().add<kernels::LineEnergies>(how));
    const auto facts = t.bench.read(&Arrays::term_facts);
    const auto first = facts.begin() + (kernels::term_facts + kernels::line_first_moment) * 64;
    return std::array{std::vector<double>(first, first + 64),
                      std::vector<double>(first + 64, first + 128)};
  };
  // Three photons in each of the bins around the line, one of them far out in its tail.
  std::vector<double> counts(std::size_t{2} * bins * 64);
  std::array<double, 2> plain = {};
  for (int j = 0; j < bins; ++j) {
    const double a = (t.tables.wide.bins[j].lo - 4.05) / 0.25;
    const double b = (t.tables.wide.bins[j].hi - 4.05) / 0.25;
    if (a > -7 && b < 2) {
      std::fill_n(&counts[(bins + j) * 64], 64, 3);
      const auto density = [](double z) {
        return kernels::inverse_sqrt_two_pi * std::exp(-0.5 * z * z);
      };
      plain[0] += 3 * (density(a) - density(b)) / (normal_cdf(b) - normal_cdf(a));
      plain[1] += 3 + 3 * (a * density(a) - b * density(b)) / (normal_cdf(b) - normal_cdf(a));
    }
  }
  t.bench.write(&Arrays::term_counts, counts);
  const auto expected = energies(Impute::expectation);
  auto drawn = energies(Impute::draw);
  for (int moment = 0; moment < 2; ++moment) {
    EXPECT_NEAR(expected.at(moment)[0], plain.at(moment), 1e-5);
    std::ranges::for_each(drawn.at(moment), [&](double& x) { x -= plain.at(moment); });
    EXPECT_LT(std::abs(z_score(drawn.at(moment))), 5.5);  // Student's t on 63 degrees of freedom
  }
}

TEST_P(AugmentationSteps, TheConditionalLevelIsTheHighestTransmissionOverALine) {
  TableOne t(backend(), precision(), 16, 5000);
  t.bench.run(Program().add<kernels::RestoreAbsorbed>(
      Impute::expectation, kernels::Augmentation::conditional, kernels::Restore::lines,
      Impute::expectation));
  const auto transmission = t.first_lane(&Arrays::transmission);
  const auto absorbed = t.first_lane(&Arrays::absorbed);
  const int bins = t.tables.terms[0].bins;
  double highest = 0;
  for (int j = 0; j < bins; ++j) {
    EXPECT_EQ(absorbed[j], 0);
    highest = t.tables.wide.bins[j].hi >= 2.05 && t.tables.wide.bins[j].lo <= 6.05
                  ? std::max(highest, transmission[bins + j])
                  : highest;
  }
  EXPECT_EQ(t.first_lane(&Arrays::term_facts)[kernels::term_facts + kernels::level], highest);
  EXPECT_LT(highest, 0.6);
}

}  // namespace
}  // namespace augspec::test
