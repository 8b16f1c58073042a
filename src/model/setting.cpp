// Parsing what `--set` says of a parameter.
#include <cmath>

#include "src/library/built_in.hpp"
#include "src/model/arithmetic.hpp"
#include "src/model/catalogue.hpp"
#include "src/model/prior.hpp"
#include "src/model/prior_table.hpp"
#include "src/model/table_file.hpp"
#include "src/text/decode.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr std::size_t max_settings = 100'000;

/// A table also answers to its MODLNAME, to its parameters' names as the file spells them, and to
/// XSPEC's z for its redshift.
bool is_table_alias(const Model::Component& component, int parameter, std::string_view wanted) {
  const std::size_t dot = wanted.find('.');
  if (!component.table || dot == std::string_view::npos) {
    return false;
  }
  const std::string name = lower(component.table->info().parameter(parameter).name);
  const std::string asked = plain_name(wanted.substr(dot + 1));
  return (wanted.substr(0, dot) == component.name ||
          plain_name(wanted.substr(0, dot)) == component.table->model_name()) &&
         (asked == name || (asked == "z" && name == "redshift"));
}

Model::Reference parse_reference(const Model& model, std::string_view text) {
  int spectrum = -1;
  if (const std::size_t open = text.find('[');
      open != std::string_view::npos && text.ends_with(']')) {
    const double number = to_number(text.substr(open + 1, text.size() - open - 2)).value_or(0);
    if (number < 1 || number > 1e6 || number != std::floor(number)) {
      refuse("{} has no valid spectrum number.\nSpectra count from 1, as in 'constant.factor[2]'.",
             quote(text));
    }
    spectrum = static_cast<int>(number) - 1;
    text = trim(text.substr(0, open));
  }
  std::string wanted = lower(text);
  if (const std::size_t first = wanted.find("_1."); first != std::string::npos) {
    wanted.erase(first, 2);
  }
  std::vector<std::string> names;
  for (int c = 0; c < std::ssize(model.components()); ++c) {
    for (int p = 0; p < component_info(model.components()[c]).parameter_count(); ++p) {
      names.push_back(model.name_of({c, p}));
      if (lower(names.back()) == wanted || is_table_alias(model.components()[c], p, wanted)) {
        return {c, p, spectrum};
      }
    }
  }
  // The component may have a short name here as it has in the expression, if only one fits.
  const std::size_t dot = std::min(wanted.find('.'), wanted.size());
  const std::size_t number = std::min(wanted.find('_'), dot);
  std::vector<std::string> fitting;
  std::ranges::copy_if(names, std::back_inserter(fitting), [&](const std::string& name) {
    return number > 1 && name.starts_with(wanted.substr(0, number)) && dot < wanted.size() &&
           lower(name).substr(name.find_first_of("_.")) == wanted.substr(number);
  });
  if (fitting.size() == 1) {
    Model::Reference found = parse_reference(model, fitting.front());
    found.spectrum = spectrum;
    return found;
  }
  refuse("the model has no parameter {}.\n{}It has {}.", quote(text), suggest(text, names),
         fmt::join(names, ", "));
}

Model::Setting table_setting(const Model::Reference& target, const kernels::ParameterInfo& info,
                             std::string_view name, const std::filesystem::path& folder) {
  const bool quoted = name.size() > 1 && (name.front() == '"' || name.front() == '\'') &&
                      name.back() == name.front();
  std::filesystem::path file = quoted ? name.substr(1, name.size() - 2) : name;
  std::error_code ignored;
  file = exists(file, ignored) ? file : folder / file;
  const auto table = std::make_shared<const PriorTable>(
      read_text_file(file, "the prior's table", PriorTable::max_bytes), file);
  if (!(table->cdf(info.hi) > table->cdf(info.lo))) {
    refuse("the table lies outside the parameter's hard limits, {:g} to {:g}.", info.lo, info.hi);
  }
  return {target, Prior{Prior::uniform, table->lo(), table->hi()}, nullptr, {}, table};
}

Model::Setting parse_setting(const Model& model, std::string_view text,
                             const std::filesystem::path& folder) {
  const std::size_t sign = text.find_first_of("=~");
  if (sign == std::string_view::npos) {
    refuse(
        "it has no '=' or '~'.\nWrite 'wabs.nH = 0.02' or 'powerlaw.PhoIndex ~ normal(1.9, "
        "0.15)'.");
  }
  const Model::Reference target = parse_reference(model, trim(text.substr(0, sign)));
  const kernels::ParameterInfo& info = parameter_info(model, target);
  const std::string_view right = trim(text.substr(sign + 1));
  if (lower(right).find("column(") != std::string::npos) {
    refuse("only 'augspec batch' has a catalogue to take a column from.");
  }
  if (text[sign] == '~' && lower(right).starts_with("table(") && right.ends_with(')')) {
    const std::size_t start = right.find('(') + 1;
    return table_setting(target, info, trim(right.substr(start, right.size() - start - 1)), folder);
  }
  if (text[sign] == '~') {
    const Prior prior = parse_prior(right);
    cut_prior(prior, info.lo, info.hi);
    return {target, prior};
  }
  const auto arithmetic = std::make_shared<const Arithmetic>(right);
  if (arithmetic->names().empty()) {
    const double value = arithmetic->evaluate({});
    if (!(value >= info.lo && value <= info.hi)) {
      refuse("{} must lie within its hard limits, {:g} to {:g}.", model.name_of(target), info.lo,
             info.hi);
    }
    return {target, value};
  }
  Model::Setting setting = {target, NAN, arithmetic};
  for (const std::string& name : arithmetic->names()) {
    if (name.find('.') == std::string::npos) {
      refuse("{} is neither a number nor a parameter.\nWrite numbers like 0.02 or 2e-2.",
             quote(name));
    }
    setting.operands.push_back(parse_reference(model, name));
  }
  return arithmetic->names().front() == right ? Model::Setting{target, setting.operands.front()}
                                              : setting;
}

}  // namespace

Model& Model::set(std::string_view setting) {
  if (settings_.size() == max_settings) {
    refuse("the model has more than the limit of {} settings.", max_settings);
  }
  if (lower(trim(setting)).starts_with("gain.")) {
    add_instrument(gain_formula());
  }
  try {
    settings_.push_back(parse_setting(*this, setting, folder_));
  } catch (const InputError& error) {
    refuse("--set {}: {}", quote(setting), error.what());
  }
  setting_texts_.emplace_back(trim(setting));
  return *this;
}

Model& Model::set(std::string_view setting, double guess) {
  set(setting);
  settings_.back().guess = guess;
  return *this;
}

}  // namespace augspec
