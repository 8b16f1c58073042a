// The survey kernel's parts against the host's own, which sources it takes, and its self-check.
#include <gmock/gmock.h>

#include "kernels/survey/density.hpp"
#include "kernels/survey/summary.hpp"
#include "src/derived/fluxes.hpp"
#include "src/survey/survey_trial.hpp"
#include "tests/support/packets.hpp"
#include "tests/support/plain_likelihood.hpp"

namespace augspec::test {
namespace {

namespace survey = kernels::survey;

struct OneMember : kernels::Alone {
  using Value = float;
  using Wide = double;

  static float add_lanes(float x) { return x; }
  static void sort(std::uint64_t* keys, std::uint64_t*, int count) {
    std::sort(keys, keys + count);
  }
  static void apart(const auto& function) { function(); }
};

TEST(SurveyParts, SummariesAreTheHostsOnChainsThatStickAndDiffer) {
  constexpr int length = 90;
  constexpr int chains = survey::chains;
  std::mt19937_64 random(1);
  std::vector<float> by_draw(length * chains);
  std::vector<double> by_chain(by_draw.size());
  for (int chain = 0; chain < chains; ++chain) {
    for (int draw = 0; draw < length; ++draw) {
      const double fresh = 1e-25 * (std::lognormal_distribution(0.02 * chain)(random) - 1);
      float& own = by_draw[draw * chains + chain];
      own = draw > 0 && random() % 2 == 0 ? (&own)[-chains] : static_cast<float>(fresh);
      by_chain[chain * length + draw] = own;
    }
  }
  const survey::RoomSize size = {.draws = length * chains};
  kernels::Carver measure;
  carve_room(size, measure);
  std::vector<std::byte> memory(measure.used());
  kernels::Carver carver(memory.data());
  const survey::Room room = carve_room(size, carver);
  const survey::Job job = {};
  const survey::Statistics found =
      survey::summarise(survey::Crew<OneMember>(job, room), by_draw.data(), length);
  const Summary expected = summarise(by_chain, chains);
  for (const auto& [own, other] : {std::pair(found.mean, expected.mean),
                                   {found.sd, expected.sd},
                                   {found.q05, expected.q05},
                                   {found.median, expected.median},
                                   {found.q95, expected.q95},
                                   {found.ess_bulk, expected.ess_bulk},
                                   {found.ess_tail, expected.ess_tail},
                                   {found.r_hat, expected.r_hat}}) {
    EXPECT_NEAR(own / other, 1, 1e-4) << other;
  }
}

/// By the kernel's formula, less that by quadrature, for one group whose source is scaled.
double error_of_integral(std::vector<PlainChannel> channels, double scale, float reference) {
  survey::RateGroup group = {0, 1, 1, reference};
  float moments[3] = {};
  double found = 0;
  for (PlainChannel& channel : channels) {
    channel.source *= scale;
    group.shape += static_cast<float>(channel.background_counts);
    group.exposure += static_cast<float>(channel.background);
    const double mean = channel.source + channel.background * reference;
    found += channel.counts * std::log(mean) - mean;
    for (int k = 0; k < 3; ++k) {
      moments[k] += static_cast<float>(channel.counts * std::pow(1 - channel.source / mean, k + 1));
    }
  }
  return found + survey::integrate_rate(group, moments) - plain_marginal_log_likelihood(channels);
}

TEST(SurveyParts, TheIntegralOverARateFollowsTheSourceAsQuadratureDoes) {
  std::mt19937_64 random(1);
  for (const double leak : {0.01, 0.3, 1.0, 2.0}) {
    for (const double source : {0.5, 10.0, 1000.0}) {
      constexpr int background_counts = 15;
      std::vector<PlainChannel> channels(20);
      double counts = 0;
      for (int k = 0; PlainChannel & channel : channels) {
        channel = {0, source * (1.5 - 0.05 * k) / 20, leak / 20, k == 0 ? background_counts : 0.0,
                   0};
        channel.counts = std::poisson_distribution(channel.source +
                                                   channel.background * background_counts)(random);
        counts += channel.counts;
        ++k;
      }
      const double spread = 2 * std::sqrt(counts + 1 + leak * leak * background_counts) / source;
      EXPECT_NEAR(error_of_integral(channels, 1 + spread, background_counts + 1),
                  error_of_integral(channels, std::max(1 - spread, 0.01), background_counts + 1),
                  0.002)
          << leak << " " << source;
    }
  }
}

TEST(SurveyParts, EachPriorAndComponentGivesTheLongPathsEvidence) {
  const Observation spectrum = small_source(1, "none").problem.observations().front();
  const auto cpu = kernels::make_cpu_backend();
  std::vector<Model> models = {
      make_model("wabs*powerlaw",
                 {"wabs.nH ~ normal(0.05, 0.1)", "powerlaw.PhoIndex ~ gamma(16, 8)",
                  "powerlaw.norm ~ uniform(0, 1e-3)"}),
      make_model("tbabs*powerlaw",
                 {"tbabs.nH ~ lognormal(-2, 1)", "powerlaw.norm ~ gamma(2, 5e4)"}),
      make_model("constant*phabs*cutoffpl",
                 {"phabs.nH = 0.1", "cutoffpl.norm = 1e-4", "constant.factor ~ uniform(0, 2)"}),
      make_model("ztbabs*zpowerlw", {"ztbabs.Redshift = 1", "zpowerlw.Redshift = 1",
                                     "zpowerlw.norm ~ normal(1e-4, 1e-4)"}),
      Model("bremss"),
      Model("wabs*logpar")};
  for (const Model& model : models) {
    const Packed source = packed(make_problem(spectrum, model));
    const auto found =
        survey_posterior(source.problem, source.packet, solve_all(*cpu, {&source, 1}).front());
    ASSERT_TRUE(found) << model.expression();
    const Posterior expected = sample(source.problem, {}, {.device = Device::cpu, .seed = 1});
    EXPECT_NEAR(found->log_evidence, expected.log_evidence,
                6 * std::hypot(found->log_evidence_error, expected.log_evidence_error))
        << model.expression();
  }
}

TEST(SurveyParts, EachDrawsFluxesAreTheHosts) {
  const DerivedOptions bands = {
      .fluxes = {{0.5, 2}, {2, 2.005}, {0.2, 50}}, .luminosities = {{2, 10}}, .redshift = 1};
  for (const char* column : {"wabs.nH = 0.01", "wabs.nH = 5"}) {
    const Observation spectrum = simulated(
        make_model("wabs*powerlaw", {column, "powerlaw.PhoIndex = 2", "powerlaw.norm = 1e-5"}), 21,
        67);
    for (const char* model : {"powerlaw", "tbabs*powerlaw", "wabs*cutoffpl"}) {
      const Packed source = packed({{spectrum}, Model(model), {{}, {}, bands}});
      const auto found = survey_posterior(source.problem, source.packet,
                                          solve_all(*kernels::make_cpu_backend(), {&source, 1})[0]);
      ASSERT_TRUE(found) << model << column;
      const auto expected = derive(source.problem, usual_goal().kept_draws, [&](std::size_t k) {
        std::vector<double> values;
        for (const Quantity& parameter : found->parameters) {
          values.push_back(parameter.draws[k]);
        }
        return values;
      });
      ASSERT_EQ(expected.size(), 14);
      for (std::size_t q = 0; q < expected.size(); ++q) {
        for (std::size_t k = 0; k < expected[q].draws.size(); ++k) {
          ASSERT_NEAR(found->derived[q].draws[k] / expected[q].draws[k], 1, 1e-3)
              << model << column << expected[q].name;
        }
      }
    }
  }
}

TEST(SurveyParts, WhatItCannotDoExactlyIsLeftToTheLongPath) {
  const Observation spectrum = typical_spectrum(300, 100);
  const auto takes = [&](const Model& model, const std::string& background = "binned") {
    return PacketMaker().make(make_problem(spectrum, model, background)).has_value();
  };
  EXPECT_TRUE(takes(Model("wabs*powerlaw")));
  EXPECT_FALSE(takes(Model("powerlaw+bbodyrad")));
  EXPECT_TRUE(takes(make_model("tbabs*zphabs*powerlaw", {"tbabs.nH = 0.02"})));
  EXPECT_FALSE(takes(Model("tbabs*zphabs*powerlaw")));
  EXPECT_FALSE(takes(Model("gaussian")));
  EXPECT_FALSE(takes(Model("edge*powerlaw")));
  EXPECT_FALSE(takes(make_model("powerlaw", {"powerlaw.norm ~ loguniform(1e-60, 1)"})));
  EXPECT_FALSE(takes(Model("powerlaw"), "binned:1"));
  EXPECT_FALSE(survey_goal({.chains = 32}, 0));
  EXPECT_FALSE(survey_goal({.chains = 16, .draws = 100}, 0));

  // A float has too few steps across this posterior, and under that prior nothing fits.
  for (const char* setting :
       {"powerlaw.PhoIndex ~ normal(2, 1e-7)", "powerlaw.norm ~ loguniform(1, 10)"}) {
    const Packed source = packed(make_problem(spectrum, make_model("powerlaw", {setting})));
    EXPECT_FALSE(survey_posterior(source.problem, source.packet,
                                  solve_all(*kernels::make_cpu_backend(), {&source, 1}).front()))
        << setting;
  }
}

/// The CPU as a GPU whose survey kernel sees too large an area.
class SkewedBackend : public kernels::Backend {
 public:
  explicit SkewedBackend(float log_error) : log_error_(log_error) {}

  [[nodiscard]] std::string device() const override { return "cuda"; }
  [[nodiscard]] std::string description() const override { return "skewed"; }
  [[nodiscard]] bool concurrent() const override { return false; }
  [[nodiscard]] std::size_t batch_size(std::span<const kernels::Setup>) const override { return 1; }
  [[nodiscard]] std::unique_ptr<kernels::Batch> make_batch(
      std::span<const kernels::Setup> setups) const override {
    return kernels::make_cpu_backend()->make_batch(setups);
  }
  [[nodiscard]] std::unique_ptr<survey::Surveyor> make_surveyor() const override {
    return std::make_unique<Skewed>(log_error_);
  }

 private:
  struct Skewed : survey::Surveyor {
    explicit Skewed(float error) : log_error(error) {}

    std::vector<survey::Result> solve(std::span<const survey::Packet* const> packets,
                                      const survey::Goal& goal) override {
      std::vector<survey::Result> results;
      for (const survey::Packet* packet : packets) {
        survey::Packet skewed = *packet;
        skewed.log_peak += log_error;
        results.push_back(cpu->solve(std::array{&std::as_const(skewed)}, goal).front());
      }
      return results;
    }

    float log_error;
    std::unique_ptr<survey::Surveyor> cpu = kernels::make_cpu_backend()->make_surveyor();
  };

  float log_error_;
};

TEST(SurveyParts, AGpuWhoseSurveyKernelErrsIsNotUsed) {
  const Packed source = small_source(1, "binned");
  const auto choose = [&](Device device, float log_error) {
    return choose_survey_devices(
        {.device = device}, source.problem, source.packet, usual_goal(), 128,
        [&]() -> kernels::Gpus { return {{std::make_shared<SkewedBackend>(log_error)}}; });
  };
  EXPECT_EQ(choose(Device::cuda, 0).backends.at(0)->device(), "cuda");
  const Devices devices = choose(Device::automatic, 0.1F);
  EXPECT_EQ(devices.backends.at(0)->device(), "cpu");
  EXPECT_THAT(devices.warnings, testing::ElementsAre(testing::HasSubstr("posterior mean")));
  EXPECT_GT(measure_survey_speed(SkewedBackend(0), source.packet, usual_goal(), 2, 1), 0);
}

}  // namespace
}  // namespace augspec::test
