// Expressions, settings, priors and components.
#include <gmock/gmock.h>

#include <algorithm>

#include "kernels/steps/coordinates.hpp"
#include "src/math/special.hpp"
#include "src/model/prior.hpp"
#include "src/problem/evaluate.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

std::vector<std::string> terms_of(const std::string& expression) {
  const Model model(expression);
  std::vector<std::string> terms;
  for (const Model::Term& term : model.terms()) {
    terms.push_back(model.components()[term.additive].name);
    for (const int factor : term.multiplicative) {
      terms.back() += "*" + model.components()[factor].name;
    }
  }
  return terms;
}

ParameterMap map_for(const Model& model, int spectra) {
  std::vector<std::string> warnings;
  ParameterMap map = map_parameters(model, spectra, {0.5, 7}, warnings);
  load_lookups(model, {0.5, 7}, map);
  return map;
}

TEST(Model, ExpandsXspecsSyntaxIntoTerms) {
  EXPECT_THAT(terms_of(" WABS ( PowerLaw + gaussian+zwabs*gaussian )constant"),
              ElementsAre("powerlaw*wabs*constant", "gaussian*wabs*constant",
                          "gaussian_2*wabs*zwabs*constant"));
}

TEST(Model, RefusesWhatIsNotAModel) {
  const auto why = [](const std::string& text) { return refusal([&] { return Model(text); }); };
  EXPECT_THAT(why("wabs*powrlaw"), HasSubstr("Did you mean 'powerlaw'"));
  EXPECT_THAT(why("wabz*powerlaw"), HasSubstr("Did you mean 'wabs'"));
  EXPECT_THAT(why("wabs+powerlaw"), HasSubstr("no additive"));
  EXPECT_THAT(why("gaussian*powerlaw"), HasSubstr("more than one"));
  EXPECT_THAT(why("wabs*(powerlaw"), HasSubstr("')'"));
  EXPECT_THAT(why(std::string(5000, '(')), HasSubstr("limit of 32"));
  std::string bomb = "powerlaw";
  for (int k = 0; k < 40; ++k) {
    bomb += "(wabs+wabs)";
  }
  EXPECT_THAT(why(bomb), HasSubstr("limit of 1024"));
}

TEST(Model, RefusesSettingsThatCannotHold) {
  const auto why = [](const Settings& settings) {
    return refusal([&] { map_for(make_model("wabs*zwabs*powerlaw", settings), 1); });
  };
  EXPECT_THAT(why({"powerlaw.index = 2"}), HasSubstr("'powerlaw.PhoIndex'"));
  EXPECT_THAT(why({"wabs.nH = -1"}), HasSubstr("hard limits"));
  EXPECT_THAT(why({"wabs.nH = 0,02"}), HasSubstr("0.02"));
  EXPECT_THAT(why({"wabs.nH ~ loguniform(0, 1)"}), HasSubstr("positive"));
  EXPECT_THAT(why({"wabs.nH ~ normal(-50, 1)"}), HasSubstr("outside"));
  EXPECT_THAT(why({"wabs.nH[2] = 1"}), HasSubstr("one spectrum"));
  EXPECT_THAT(why({"wabs.nH = zwabs.nH", "zwabs.nH = wabs.nH"}), HasSubstr("circle"));
}

TEST(Model, LinksFollowAParameterThatIsUntied) {
  const ParameterMap map =
      map_for(make_model("wabs*zwabs*powerlaw", {"zwabs.nh = WABS.nH", "wabs.nH[2] ~ uniform(0, 1)",
                                                 "powerlaw.norm = 5", "powerlaw.norm = 1"}),
              2);
  std::vector<std::string> names;
  std::ranges::transform(map.free, std::back_inserter(names), &FreeParameter::name);
  EXPECT_THAT(names, ElementsAre("wabs.nH", "wabs.nH[2]", "powerlaw.PhoIndex"));
  EXPECT_EQ(map.slots[0][1][0], 0);
  EXPECT_EQ(map.slots[1][1][0], 1);
  EXPECT_EQ(map.value(map.slots[1][2][1]), 1);
}

TEST(Prior, IsNormalisedWithinTheHardLimitsAndMatchesItsQuantiles) {
  for (const char* text : {"uniform(-5, 2)", "loguniform(0.1, 50)", "normal(1, 2)",
                           "lognormal(0.5, 0.7)", "gamma(3, 0.8)"}) {
    const kernels::Coordinate c = cut_prior(parse_prior(text), 0, 4);
    const double end = prior_quantile(c, 0.7);
    constexpr int steps = 20'000;
    double mass = 0;
    for (int k = 0; k < steps; ++k) {
      mass += std::exp(kernels::log_prior_density(c, std::lerp(c.lo, end, (k + 0.5) / steps))) *
              (end - c.lo) / steps;
    }
    EXPECT_NEAR(mass, 0.7, 1e-6) << text;
  }
}

double in_one_bin(const Model& model, double lo, double hi) {
  const kernels::Bin<double> bin = make_bin(lo, hi);
  return evaluate_term(model, map_for(model, 1), 0, model.terms().front(), {}, {&bin, 1}).front();
}

TEST(Components, ContinuaIntegrateTheirFormulaeOverNarrowAndWideBins) {
  const std::vector<std::pair<Model, std::function<double(double)>>> cases = {
      {make_model("powerlaw", {"powerlaw.PhoIndex = 1", "powerlaw.norm = 2"}),
       [](double e) { return 2 / e; }},
      {make_model("powerlaw", {"powerlaw.PhoIndex = 7.5", "powerlaw.norm = 1"}),
       [](double e) { return std::pow(e, -7.5); }},
      {make_model("logpar", {"logpar.alpha = 2", "logpar.beta = 0.4", "logpar.pivotE = 3",
                             "logpar.norm = 1"}),
       [](double e) { return std::pow(e / 3, -2 - 0.4 * std::log10(e / 3)); }},
      {make_model("bbodyrad", {"bbodyrad.kT = 0.7", "bbodyrad.norm = 1"}),
       [](double e) { return 1.0344e-3 * e * e / std::expm1(e / 0.7); }}};
  for (const auto& [model, density] : cases) {
    for (const double hi : {1.001, 1.1, 6.0}) {
      constexpr int steps = 100'000;
      double integral = 0;
      for (int k = 0; k < steps; ++k) {
        integral += density(std::lerp(1, hi, (k + 0.5) / steps)) * (hi - 1) / steps;
      }
      EXPECT_NEAR(in_one_bin(model, 1, hi) / integral, 1, 1e-6) << model.expression() << hi;
    }
  }
}

TEST(Components, AGaussianIsRightInItsCoreAndFarOutInItsTails) {
  const Model line =
      make_model("gaussian", {"gaussian.LineE = 5", "gaussian.Sigma = 0.1", "gaussian.norm = 1"});
  for (const double lo : {2.0, 4.5, 4.9995}) {
    for (const double width : {1e-4, 0.001, 0.05, 1.0}) {
      const double exact = normal_cdf((lo + width - 5) / 0.1) - normal_cdf((lo - 5) / 0.1);
      EXPECT_NEAR(in_one_bin(line, lo, lo + width) / exact, 1, 1e-9) << lo << " " << width;
    }
  }
  const Model delta = Model(line).set("gaussian.Sigma = 0");
  EXPECT_EQ(in_one_bin(delta, 4.9, 5), 1);
  EXPECT_EQ(in_one_bin(delta, 5, 5.1), 0);
}

}  // namespace
}  // namespace augspec::test
