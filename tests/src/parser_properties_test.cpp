// Properties of the parsers, on generated text. The seed is fixed in the test's environment.
#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "src/catalog/csv.hpp"
#include "src/cli/config.hpp"
#include "src/library/model_dat.hpp"
#include "src/model/arithmetic.hpp"
#include "src/model/prior.hpp"
#include "src/model/prior_table.hpp"
#include "src/text/decode.hpp"
#include "src/xcm/xcm.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {
namespace {

std::string salad(const std::vector<std::string>& words) {
  std::string text;
  for (int count = *rc::gen::inRange(0, 14); count > 0; --count) {
    text += words[*rc::gen::inRange<std::size_t>(0, words.size())];
  }
  return text;
}

double any_positive() {
  return std::exp(*rc::gen::inRange(-3000, 3000) / 100.0);
}

RC_GTEST_PROP(Parsers, AnExpressionIsRefusedOrHasOneSourceInEachTerm, ()) {
  const std::string text =
      salad({"wabs", "powerlaw", "powerlaw", "*", "+", "(", ")", " ", "\xff", "{"});
  refusal([&] {
    const Model model(text);
    RC_ASSERT(!model.terms().empty());
    for (const Model::Term& term : model.terms()) {
      RC_ASSERT(model.components()[term.additive].name.starts_with("powerlaw"));
    }
  });
}

RC_GTEST_PROP(Parsers, ConvolutionsAreRefusedOrHaveAnOperand, ()) {
  const std::string text =
      salad({"cflux*", "partcov*", "wabs", "wabs*", "po", "po", "+", "(", ")", "*", "pileup*"});
  refusal([&] {
    const Model model(text);
    for (const Model::Node& node : model.nodes()) {
      RC_ASSERT(node.children.empty() == (node.kind == Model::Node::leaf));
    }
  });
}

RC_GTEST_PROP(Parsers, ArithmeticIsRefusedOrHasItsDerivative, ()) {
  const std::string text =
      salad({"a.x", "a.x", "2", "+", "-", "*", "/", "^", "(", ")", "sqrt(", "exp(", ","});
  refusal([&] {
    const Arithmetic link(text);
    const auto at = [&](double x) { return link.evaluate(std::vector(link.names().size(), x)); };
    std::vector<double> slopes(link.names().size());
    const double value = link.evaluate(std::vector(slopes.size(), 1.3), slopes);
    const double difference = (at(1.3 + 1e-6) - at(1.3 - 1e-6)) / 2e-6;
    if (slopes.size() == 1 && std::abs(value) < 1e3 && std::isfinite(difference + slopes[0])) {
      RC_ASSERT(std::abs(slopes[0] - difference) < 1e-4 * (1 + std::abs(difference)));
    }
  });
}

RC_GTEST_PROP(Parsers, APriorTableIsRefusedOrInvertsItsDistribution, ()) {
  const std::string text =
      salad({"0 1\n", "1,0\n", "2\t0\n", "3;2,5\n", "4 1e-3\n", "# note\n", "z p\n", "-"});
  const double level = *rc::gen::inRange(0, 101) / 100.0;
  refusal([&] {
    const PriorTable table(text, "p.txt");
    RC_ASSERT(std::abs(table.cdf(table.quantile(level)) - level) < 1e-9);
  });
}

RC_GTEST_PROP(Parsers, AModelListIsRefusedOrHasValuesWithinLimits, ()) {
  const std::string text =
      "m 1 0 1e20 C_m add 0\n" +
      salad({"kT keV ", "$flag ", "\" \" ", "\"", "1 ", "2.d0 ", "0 0 5 9 ", "-1", " P", "\n"});
  refusal([&] {
    const DatParameter p = parse_model_dat(text).at(0).parameters.at(0);
    RC_ASSERT(p.lo <= p.value && p.value <= p.hi && p.lo <= p.soft_lo && p.soft_hi <= p.hi);
  });
}

RC_GTEST_PROP(Parsers, ASessionGivesAModelOrIsRefusedByLine, ()) {
  const std::string text = "data 1:1 a.pi\nmodel wabs*po\n" + salad({"1 0.1 0 0 5 5\n",
                                                                     "2 -1\n",
                                                                     "= p1\n",
                                                                     "= 2*p9\n",
                                                                     "/\n",
                                                                     "/*\n",
                                                                     "newpar ",
                                                                     "2 ",
                                                                     "= x:1\n",
                                                                     "data 2:2 b.pi\n",
                                                                     "ignore ",
                                                                     "1:",
                                                                     "**-",
                                                                     "3\n",
                                                                     ",",
                                                                     "gain fit 1:1\n",
                                                                     "model 2:x po\n",
                                                                     "response 2:1 r\n",
                                                                     "\"",
                                                                     "\n"});
  const std::string message = refusal([&] {
    const XcmSession session = parse_xcm(text, "s.xcm");
    RC_ASSERT(session.models.empty() || !make_xcm_model(session, {}, 0).terms().empty());
  });
  RC_ASSERT(message.empty() || message.starts_with("'s.xcm', line "));
}

RC_GTEST_PROP(Parsers, CsvCellsComeBackAsWritten, ()) {
  const std::vector<std::string> words = {"007", ",", "\"", "\n", "\r\n", ";", "a b", "\xc3\xa9"};
  const std::vector<std::string> cells = {"a" + salad(words) + "z", "a" + salad(words) + "z"};
  const std::string text = csv_cell(cells[0]) + "," + csv_cell(cells[1]) + "\r\n";
  std::size_t position = 0;
  RC_ASSERT(read_csv_row(text, position, ',') == cells);
  RC_ASSERT(position == text.size());
}

RC_GTEST_PROP(Parsers, ACsvRowIsRefusedOrMovesOn, ()) {
  const std::string text = salad({",", "\"", "\n", "\r", " ", "x"}) + "\n";
  std::size_t position = 0;
  refusal([&] {
    read_csv_row(text, position, ',');
    RC_ASSERT(position > 0U && position <= text.size());
  });
}

RC_GTEST_PROP(Parsers, ASettingIsRefusedOrKeptWhole, ()) {
  Model model("wabs*powerlaw");
  const std::string text = "wabs.nH" + salad({"=", "~", "[", "]", "1", "e9", "-", ".", "normal",
                                              "(", ")", ",", "wabs.nH", " "});
  const bool refused = !refusal([&] { model.set(text); }).empty();
  RC_ASSERT(model.settings().size() == (refused ? 0U : 1U));
  RC_ASSERT(model.setting_texts().size() == model.settings().size());
}

RC_GTEST_PROP(Parsers, PriorsAndBandsReadBackAsTheyArePrinted, ()) {
  const double lo = any_positive();
  const Prior prior = {
      *rc::gen::element(Prior::uniform, Prior::loguniform, Prior::normal, Prior::lognormal), lo,
      2 * lo};
  const Prior read = parse_prior(to_string(prior));
  RC_ASSERT(read.family == prior.family && read.a == prior.a && read.b == prior.b);
  const Band band = parse_band(to_string(Band{{lo, 3 * lo}, {0, lo}}));
  RC_ASSERT(band.size() == 2U && band[0].hi == 3 * lo && band[1].hi == lo);
}

RC_GTEST_PROP(Parsers, AConfigIsRefusedOrGivesOnlyKnownOptions, ()) {
  const std::string text =
      salad({"band", "set", "=", "'1:2'", "[", "]", "\n", ",", "3", ".", "sample", "#", "\""});
  refusal([&] {
    for (const auto& item : cli::parse_config(
             text, "sample", {{"band"}, {"set", cli::Option::repeated}}, {"sample"}, "")) {
      RC_ASSERT(item.first == "band" || item.first == "set");
    }
  });
}

RC_GTEST_PROP(Parsers, TextIsTheSameInUtf16WithWindowsLineEnds, ()) {
  const std::string text = "a" + salad({"x", ",", "\n", " "});
  std::string wide = "\xFF\xFE";
  for (const char c : text) {
    wide += c == '\n' ? std::string("\r\0\n\0", 4) : std::string{c, '\0'};
  }
  RC_ASSERT(decode_text(wide) == text);
}

}  // namespace
}  // namespace augspec::test
