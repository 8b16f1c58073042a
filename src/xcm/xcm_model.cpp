// A session's models, with each line of parameters turned into a setting.
#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "src/library/built_in.hpp"
#include "src/model/catalogue.hpp"
#include "src/text/text.hpp"
#include "src/xcm/xcm.hpp"

namespace augspec {
namespace {

/// XSPEC's upper limit of a norm, which nobody has chosen.
constexpr double untouched_norm_limit = 1e24;
/// A norm's default prior is widened, if need be, to reach this factor either way from the saved
/// value.
constexpr double room_about_norm = 1e3;

class XcmModelMaker {
 public:
  XcmModelMaker(const XcmSession& session, Model model, std::vector<int> groups)
      : session_(session), model_(std::move(model)), groups_(std::move(groups)) {}

  /// Notes that the components which have no model yet are this one's.
  void enlist(const XcmSession::NamedModel& source) {
    Enlisted& own = models_.emplace_back(Enlisted{&source});
    for (; enlisted_ < std::ssize(model_.components()); ++enlisted_) {
      for (int p = 0; p < component_info(model_.components()[enlisted_]).parameter_count(); ++p) {
        own.parameters.push_back({enlisted_, p});
      }
    }
    // A model has a copy for each data group in which a spectrum has a response for it.
    std::set<int> groups;
    for (std::size_t s = 0; s < groups_.size(); ++s) {
      if (source.source == 1 || session_.spectra.empty() ||
          session_.spectra[s].rmfs.contains(source.source)) {
        groups.insert(groups_[s]);
      }
    }
    own.groups.assign(groups.begin(), groups.end());
  }

  void add_named(const XcmSession::NamedModel& source) {
    const bool has_response =
        session_.spectra.empty() || std::ranges::any_of(session_.spectra, [&](const auto& s) {
          return s.rmfs.contains(source.source);
        });
    if (!has_response) {
      refuse("the model {} has no response", quote(source.name));
    }
    model_.add_named(xcm_model_name(source), source.expression.text);
    enlist(source);
  }

  Model finish() && {
    for (const Enlisted& own : models_) {
      apply(own);
    }
    apply_gains();
    return std::move(model_);
  }

 private:
  struct Enlisted {
    const XcmSession::NamedModel* source;
    std::vector<Model::Reference> parameters = {};
    std::vector<int> groups = {};
  };

  /// The first spectrum of a data group stands for it. The first group's values hold for all
  /// spectra that have none of their own.
  [[nodiscard]] Model::Reference reference(const Enlisted& own, std::size_t number) const {
    const std::size_t copy = (number - 1) / own.parameters.size();
    if (copy >= own.groups.size()) {
      refuse("there is no parameter {}: the model has {} in each of {} data group(s)", number,
             own.parameters.size(), own.groups.size());
    }
    Model::Reference found = own.parameters[(number - 1) % own.parameters.size()];
    found.spectrum = copy == 0 ? -1 : first_spectrum(own.groups[copy]);
    return found;
  }

  [[nodiscard]] int first_spectrum(int group) const {
    return static_cast<int>(std::ranges::find(groups_, group) - groups_.begin());
  }

  /// The link with names for XSPEC's numbers: p5, 5 and name:p5. A constant has a decimal point,
  /// unless the link has a p.
  [[nodiscard]] std::string translate_link(const Enlisted& own, const std::string& link) const {
    const auto is_word = [](unsigned char c) {
      return std::isalnum(c) != 0 || c == '_' || c == ':' || c == '.';
    };
    std::vector<std::string> pieces;
    for (const char c : lower(link)) {
      const bool in_exponent = (c == '-' || c == '+') && !pieces.empty() &&
                               pieces.back().ends_with('e') && to_number(pieces.back() + "0");
      pieces.resize(
          pieces.size() +
          (!pieces.empty() && is_word(pieces.back().front()) && (is_word(c) || in_exponent) ? 0
                                                                                            : 1));
      pieces.back() += c;
    }
    const auto digits_from = [](const std::string& word, std::size_t at) {
      return at < word.size() && word.find_first_not_of("0123456789", at) == std::string::npos;
    };
    const bool new_style = std::ranges::any_of(pieces, [&](const std::string& word) {
      return word.find(':') != std::string::npos || (word[0] == 'p' && digits_from(word, 1));
    });
    std::string text;
    for (const std::string& word : pieces) {
      const std::size_t start = word.find(':') + 1;
      const std::size_t first_digit = start + (word.substr(start).starts_with('p') ? 1 : 0);
      if (!digits_from(word, first_digit) || (first_digit == 0 && new_style)) {
        text += word;
        continue;
      }
      // Without a name, a number is the unnamed model's if there is one.
      const std::string name = start == 0 ? "" : word.substr(0, start - 1);
      const auto other =
          std::ranges::find(models_, name, [](const Enlisted& e) { return e.source->name; });
      if (other == models_.end() && !name.empty()) {
        refuse("there is no model {}", quote(name));
      }
      const Enlisted& target = other == models_.end() ? own : *other;
      Model::Reference found =
          reference(target, static_cast<std::size_t>(std::clamp(
                                to_number(word.substr(first_digit)).value_or(1e9), 0.0, 1e9)));
      found.spectrum = found.spectrum < 0 && target.groups.size() > 1
                           ? first_spectrum(target.groups.front())
                           : found.spectrum;
      text += model_.name_of(found);
    }
    return text;
  }

  /// From the value, the step, and the hard, soft, soft and hard limits.
  void set_from_numbers(const Model::Reference& target, const std::string& text) {
    std::vector<double> numbers;
    for (const std::string& word : xcm_words(text)) {
      numbers.push_back(to_number(word).value_or(NAN));
    }
    const bool is_frozen = numbers.size() == 1 || (numbers.size() > 1 && numbers[1] <= 0);
    if (numbers.empty() || std::ranges::any_of(numbers, [](double x) { return std::isnan(x); }) ||
        (!is_frozen && numbers.size() != 6)) {
      refuse("a parameter's line needs its value, step and four limits");
    }
    const std::string name = model_.name_of(target);
    const kernels::ParameterInfo& info = parameter_info(model_, target);
    const double value = numbers.front();
    if (is_frozen || numbers[2] == numbers[5]) {
      model_.set(fmt::format("{} = {}", name, value));
      return;
    }
    Prior prior = {Prior::uniform, std::max(numbers[2], info.lo), std::min(numbers[5], info.hi)};
    if (std::string_view(info.name) == "norm" && numbers[2] == 0 &&
        numbers[5] == untouched_norm_limit) {
      prior = info.fallback.distribution;
      prior.a = value > 0 && value < prior.a * room_about_norm
                    ? std::max(value / room_about_norm, 1e-100)
                    : prior.a;
      prior.b = std::max(prior.b, value < prior.b ? 0 : value * room_about_norm);
    }
    model_.set(fmt::format("{} ~ {}", name, to_string(prior)), value);
  }

  void apply_line(const Enlisted& own, std::size_t number, const XcmLine& line) {
    try {
      if (line.text.starts_with('/')) {
        return;
      }
      const Model::Reference target = reference(own, number);
      if (line.text.starts_with('=')) {
        model_.set(fmt::format("{} = {}", model_.name_of(target),
                               translate_link(own, line.text.substr(1))));
      } else {
        set_from_numbers(target, line.text);
      }
      // The other spectra of its data group follow it.
      for (int s = target.spectrum + 1; target.spectrum >= 0 && s < std::ssize(groups_); ++s) {
        if (groups_[s] == groups_[target.spectrum]) {
          model_.set(fmt::format("{} = {}", model_.name_of({target.component, target.parameter, s}),
                                 model_.name_of(target)));
        }
      }
    } catch (const InputError& error) {
      session_.refuse_line(line.number, error.what());
    }
  }

  void apply(const Enlisted& own) {
    const std::vector<XcmLine>& lines = own.source->parameters;
    const bool ends_early = !lines.empty() && lines.back().text == "/*";
    if (!ends_early && lines.size() % own.parameters.size() != 0) {
      session_.refuse_line(
          own.source->expression.number,
          fmt::format("the model has {} parameters in each data group, and {} lines follow it",
                      own.parameters.size(), lines.size()));
    }
    for (std::size_t k = 0; k < lines.size(); ++k) {
      apply_line(own, k + 1, lines[k]);
    }
    for (const auto& [number, line] : own.source->changes) {
      // A new value alone leaves a free parameter free.
      const bool is_value =
          to_number(line.text).has_value() && std::cmp_less_equal(number, lines.size());
      const std::vector<std::string> before =
          is_value ? xcm_words(lines[number - 1].text) : std::vector<std::string>();
      apply_line(
          own, number,
          before.size() == 6
              ? XcmLine{line.number, fmt::format("{} {}", line.text,
                                                 fmt::join(before.begin() + 1, before.end(), " "))}
              : line);
    }
  }

  void apply_gains() {
    for (int s = 0; s < std::ssize(session_.spectra); ++s) {
      const std::vector<XcmLine>& lines = session_.spectra[s].gain;
      for (int p = 0; p < std::ssize(lines); ++p) {
        try {
          if (p > 1 || lines[p].text.starts_with('=')) {
            refuse("a gain has a slope and an offset, and links between gains need --set");
          }
          if (!lines[p].text.starts_with('/')) {
            set_from_numbers(
                {model_.add_instrument(gain_formula()), p, session_.spectra.size() == 1 ? -1 : s},
                lines[p].text);
          }
        } catch (const InputError& error) {
          session_.refuse_line(lines[p].number, error.what());
        }
      }
    }
  }

  const XcmSession& session_;
  Model model_;
  std::vector<int> groups_;  ///< By spectrum.
  std::vector<Enlisted> models_;
  int enlisted_ = 0;
};

}  // namespace

std::string xcm_model_name(const XcmSession::NamedModel& model) {
  // In XSPEC a model called bkg is no different from any other.
  return plain_name(model.name) +
         (model.name == Model::background_name ? std::to_string(model.source) : "");
}

Model make_xcm_model(const XcmSession& session, const ModelOptions& options, std::size_t spectra) {
  const auto main = std::ranges::find(session.models, 1, &XcmSession::NamedModel::source);
  if (main == session.models.end()) {
    session.refuse_line(session.models.front().expression.number, "there is no model for source 1");
  }
  std::vector<int> groups;
  std::ranges::transform(session.spectra, std::back_inserter(groups), &XcmSession::Spectrum::group);
  while (session.spectra.empty() && groups.size() < std::max<std::size_t>(spectra, 1)) {
    groups.push_back(static_cast<int>(groups.size()) + 1);
  }
  std::optional<XcmModelMaker> maker;
  int line = main->expression.number;
  try {
    maker.emplace(session, Model(main->expression.text, session.file.parent_path() / ".", options),
                  groups);
    maker->enlist(*main);
    for (const XcmSession::NamedModel& other : session.models) {
      line = other.expression.number;
      if (other.source != 1) {
        maker->add_named(other);
      }
    }
  } catch (const InputError& error) {
    session.refuse_line(line, error.what());
  }
  return std::move(*maker).finish();
}

}  // namespace augspec
