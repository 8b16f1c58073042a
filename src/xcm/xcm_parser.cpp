// From the lines of an .xcm file to a session.
#include <algorithm>
#include <cmath>

#include "src/library/elements.hpp"
#include "src/text/decode.hpp"
#include "src/text/text.hpp"
#include "src/xcm/xcm.hpp"

namespace augspec {
namespace {

using Words = std::vector<std::string>;

constexpr int most_xcm_parameters = 1'000'000;
constexpr std::size_t most_xcm_choices = 1'000'000;

int xcm_index(std::string_view text, int most) {
  const double number = to_number(text).value_or(0);
  if (number < 1 || number > most || number != std::floor(number)) {
    refuse("{} is not a number from 1 to {}", quote(text), most);
  }
  return static_cast<int>(number);
}

double xcm_number(const Words& words, std::size_t k) {
  const std::optional<double> number = k < words.size() ? to_number(words[k]) : std::nullopt;
  if (!number) {
    refuse("a number is missing");
  }
  return *number;
}

/// The a and b of "a:b", or `first` and the b of "b". Empty for a file's name.
std::optional<std::pair<int, int>> xcm_pair(const std::string& word, int first) {
  const std::vector<std::string_view> parts = split(word, ':');
  if (parts.size() > 2 || !std::ranges::all_of(parts, [](std::string_view part) {
        return to_number(part).has_value();
      })) {
    return std::nullopt;
  }
  return std::pair(parts.size() == 2 ? xcm_index(parts[0], most_xcm_spectra) : first,
                   xcm_index(parts.back(), most_xcm_spectra));
}

class XcmParser {
 public:
  explicit XcmParser(XcmSession& session) : session_(session) {}

  void take(const XcmLine& line) {
    line_ = line;
    const char first = line.text.front();
    if (std::isalpha(static_cast<unsigned char>(first)) != 0) {
      awaiting_ = nullptr;
      command(xcm_words(line.text));
    } else if (awaiting_ != nullptr &&
               std::string_view("0123456789+-.=/").find(first) != std::string_view::npos) {
      awaiting_->push_back(line);
    } else {
      refuse_command();
    }
  }

  /// A statistic may be chosen before its spectra are named.
  void finish() {
    for (const auto& [range, statistic] : ranged_statistics_) {
      for (int s = 1; s <= std::ssize(session_.spectra); ++s) {
        spectrum(s).statistic =
            s >= range.from && s <= range.to ? statistic : spectrum(s).statistic;
      }
    }
  }

 private:
  [[noreturn]] void refuse_command() const {
    refuse(
        "{} is not something that XSPEC's 'save' writes, and no script is run.\nLoad it in XSPEC, "
        "and give the file from 'save all'",
        quote(line_.text));
  }

  void command(const Words& words) {
    const std::string name = lower(words.front());
    const Words rest(words.begin() + 1, words.end());
    const std::string value = rest.empty() ? "" : lower(rest.front());
    if (name == "data") {
      data(rest);
    } else if (name == "response" || name == "arf" || name == "backgrnd") {
      companions(name, rest);
    } else if (name == "ignore" || name == "notice") {
      choose_channels(name == "notice", rest);
    } else if (name == "statistic") {
      statistic(value, rest);
    } else if (name == "model") {
      model(std::string(trim(line_.text.substr(name.size()))));
    } else if ((name == "newpar" || name == "new") && !rest.empty()) {
      newpar(std::string(trim(line_.text.substr(name.size()))));
    } else if (name == "gain" && value == "fit") {
      awaiting_ = &spectrum_of_source_one(rest.size() > 1 ? rest[1] : "1").gain;
      awaiting_->clear();
    } else if (name == "gain" && rest.size() == 3) {
      spectrum_of_source_one(rest[0]).gain = {{line_.number, rest[1] + " -1"},
                                              {line_.number, rest[2] + " -1"}};
    } else if (name == "cd") {
      folder_ /= std::string(trim(line_.text.substr(name.size())));
    } else {
      setting(name, value, rest);
    }
  }

  void setting(const std::string& name, const std::string& value, const Words& rest) {
    ModelOptions& options = session_.options;
    if (name == "abund") {
      if (std::ranges::count(abundance_names(), value) == 0) {
        refuse(
            "the abundances {} are not among XSPEC's own sets; remove the line, and choose one "
            "with --abundances",
            quote(line_.text.substr(name.size())));
      }
      options.abundances = value;
    } else if (name == "xsect") {
      const Words sets = {"vern", "bcmc", "obcm"};
      options.cross_sections = sets[choose("xsect", value, sets)];
    } else if (name == "cosmo") {
      options.hubble = xcm_number(rest, 0);
      options.omega_matter = 1 - xcm_number(rest, 2);
      if (!(options.hubble > 0 && options.omega_matter >= 0 && options.omega_matter < 1)) {
        refuse("only a flat cosmology with a cosmological constant is supported");
      }
    } else if (name == "systematic") {
      if (xcm_number(rest, 0) != 0) {
        refuse(
            "a systematic error of the model is not supported; remove the line, or put SYS_ERR in "
            "the spectrum");
      }
    } else if (name == "xset" && rest.size() > 1 && value != "delta" && value != "seed") {
      std::string key = rest.front();
      std::ranges::transform(key, key.begin(), [](unsigned char c) { return std::toupper(c); });
      options.xset[key] = fmt::format("{}", fmt::join(rest.begin() + 1, rest.end(), " "));
    } else if (name != "method" && name != "xset" && !(name == "bayes" && value == "off") &&
               !(name == "weight" && value == "standard") &&
               !((name == "corfile" || name == "energies") && !rest.empty() &&
                 (lower(rest.back()) == "none" || value == "reset"))) {
      refuse_command();
    }
  }

  XcmSession::Spectrum& spectrum(int number) {
    if (number > std::ssize(session_.spectra)) {
      refuse("there is no spectrum {}", number);
    }
    return session_.spectra[number - 1];
  }

  XcmSession::Spectrum& spectrum_of_source_one(const std::string& word) {
    const auto pair = xcm_pair(word, 1);
    if (!pair || pair->first != 1) {
      refuse("only the gain of source 1 is supported");
    }
    return spectrum(pair->second);
  }

  [[nodiscard]] XcmLine named_file(const std::string& word) const {
    return {line_.number, lower(word) == "none" ? word : (folder_ / word).string()};
  }

  void data(const Words& words) {
    std::pair next(1, 1);
    for (const std::string& word : words) {
      if (const auto pair = xcm_pair(word, next.first)) {
        next = *pair;
        continue;
      }
      if (next.second > std::ssize(session_.spectra) + 1 || next.second > most_xcm_spectra) {
        refuse("spectrum {} comes before spectrum {}", next.second, session_.spectra.size() + 1);
      }
      session_.spectra.resize(next.second++ - 1);
      if (lower(word) != "none") {
        session_.spectra.push_back({next.first, named_file(word)});
      }
    }
  }

  void companions(const std::string& kind, const Words& words) {
    std::pair next(1, 1);
    for (const std::string& word : words) {
      if (const auto pair = xcm_pair(word, 1)) {
        next = *pair;
      } else if (XcmSession::Spectrum& own = spectrum(next.second++); kind == "backgrnd") {
        own.background = named_file(word);
      } else {
        (kind == "arf" ? own.arfs : own.rmfs)[next.first] = named_file(word);
      }
    }
  }

  /// "3", "3-7", "0.5-2.0", "**-3" or "**".
  static XcmSession::Choice parse_range(std::string_view text, bool notice) {
    std::size_t dash = 0;
    while ((dash = text.find('-', dash + 1)) != std::string_view::npos &&
           lower(text.substr(dash - 1, 1)) == "e") {
    }
    const auto end = [](std::string_view part, double open) {
      if (part != "*" && part != "**" && !to_number(part)) {
        refuse("{} is neither a channel nor an energy", quote(part));
      }
      return to_number(part).value_or(open);
    };
    return {notice, text.find_first_of(".eE") != std::string_view::npos,
            end(text.substr(0, dash), 0),
            end(dash == std::string_view::npos ? text : text.substr(dash + 1), HUGE_VAL)};
  }

  void choose_channels(bool notice, const Words& words) {
    XcmSession::Choice spectra = {false, false, 1, 1};
    for (const std::string& word : words) {
      const std::size_t colon = word.find(':');
      const bool concerns_all = lower(word) == (notice ? "all" : "bad");
      spectra =
          concerns_all
              ? parse_range("**", false)
              : (colon == std::string::npos ? spectra : parse_range(word.substr(0, colon), false));
      const std::string range = concerns_all ? "**" : word.substr(colon + 1);
      spectrum(static_cast<int>(std::clamp<double>(spectra.from, 1, most_xcm_spectra)));
      for (int s = 1; s <= std::ssize(session_.spectra) && !range.empty(); ++s) {
        if (concerns_all && !notice) {
          spectrum(s).ignore_bad = true;
        } else if (s >= spectra.from && s <= spectra.to) {
          spectrum(s).choices.push_back(parse_range(range, notice));
          if (++choices_ > most_xcm_choices) {
            refuse("there are more than the limit of {} ranges of channels", most_xcm_choices);
          }
        }
      }
    }
  }

  void statistic(const std::string& value, const Words& words) {
    if (value == "test") {
      return;  // it concerns only the report of the goodness of fit
    }
    if (value != "chi" && value != "cstat" && value != "pgstat" && value != "pstat") {
      refuse("the statistic {} is not supported", quote(value));
    }
    const Statistic statistic = value == "chi" ? Statistic::chi : Statistic::poisson;
    session_.statistic = words.size() == 1 ? statistic : session_.statistic;
    for (const std::string& word : std::span(words).subspan(1)) {
      const XcmSession::Choice range = parse_range(word, false);
      ranged_statistics_.push_back({range, statistic});
    }
  }

  void model(std::string text) {
    XcmSession::NamedModel own;
    if (const std::size_t colon = text.find(':');
        colon != std::string::npos && to_number(text.substr(0, colon))) {
      const std::size_t end = std::min(text.find_first_of(" \t", colon), text.size());
      own = {xcm_index(text.substr(0, colon), most_xcm_spectra),
             lower(text.substr(colon + 1, end - colon - 1))};
      text = trim(text.substr(end));
    }
    std::erase_if(session_.models, [&](const auto& other) {
      return other.source == own.source || lower(text) == "clear";
    });
    if (lower(text) != "none" && lower(text) != "clear") {
      own.expression = {line_.number, text};
      awaiting_ = &session_.models.emplace_back(own).parameters;
    }
  }

  void newpar(const std::string& text) {
    const std::size_t end = std::min(text.find_first_of(" \t="), text.size());
    const std::vector<std::string_view> target = split(std::string_view(text).substr(0, end), ':');
    const auto own =
        std::ranges::find(session_.models, target.size() > 1 ? lower(target.front()) : "",
                          &XcmSession::NamedModel::name);
    if (own == session_.models.end() || trim(text.substr(end)).empty()) {
      refuse("newpar has no model to change, or no value");
    }
    own->changes[xcm_index(target.back(), most_xcm_parameters)] = {
        line_.number, std::string(trim(text.substr(end)))};
  }

  XcmSession& session_;
  XcmLine line_;
  std::vector<XcmLine>* awaiting_ = nullptr;  ///< Where lines of parameters go.
  std::filesystem::path folder_;
  std::vector<std::pair<XcmSession::Choice, Statistic>> ranged_statistics_;
  std::size_t choices_ = 0;
};

}  // namespace

std::vector<std::string> xcm_words(std::string_view text) {
  std::vector<std::string> words(1);
  bool quoted = false;
  for (const char c : text) {
    quoted = quoted != (c == '"');
    if (!quoted && (c == ' ' || c == '\t' || c == ',')) {
      words.resize(words.size() + (words.back().empty() ? 0 : 1));
    } else if (c != '"') {
      words.back() += c;
    }
  }
  words.resize(words.size() - (words.back().empty() ? 1 : 0));
  return words;
}

void XcmSession::refuse_line(int number, std::string_view cause) const {
  refuse("{}, line {}: {}{}", quote(file.string()), number, cause,
         cause.ends_with('.') || cause.ends_with('?') ? "" : ".");
}

XcmSession parse_xcm(std::string_view text, const std::filesystem::path& file) {
  XcmSession session = {file};
  session.options.abundances = "angr";  // XSPEC's own default
  XcmParser parser(session);
  int number = 0;
  for (const std::string_view line : split(text, '\n')) {
    ++number;
    try {
      if (!line.empty() && !line.starts_with('#')) {
        parser.take({number, std::string(line)});
      }
    } catch (const InputError& error) {
      session.refuse_line(number, error.what());
    }
  }
  parser.finish();
  return session;
}

XcmSession read_xcm(const std::filesystem::path& file) {
  return parse_xcm(read_text_file(file, "the XSPEC session", most_xcm_bytes), file);
}

}  // namespace augspec
