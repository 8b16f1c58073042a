#include "src/library/model_dat.hpp"

#include <algorithm>
#include <cmath>

#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr double widest_switch = 1e30;

/// Words between blanks. Quotes hold one together.
std::vector<std::string> dat_words(std::string_view line) {
  std::vector<std::string> words;
  for (line = trim(line); !line.empty(); line = trim(line)) {
    const bool quoted = line.front() == '"';
    const std::size_t end =
        std::min(quoted ? line.find('"', 1) : line.find_first_of(" \t"), line.size());
    words.emplace_back(trim(line.substr(quoted ? 1 : 0, end - (quoted ? 1 : 0))));
    line.remove_prefix(std::min(end + 1, line.size()));
  }
  return words;
}

/// Fortran writes an exponent with a D, too.
std::optional<double> dat_number(const std::string& word) {
  std::string text = lower(word);
  std::ranges::replace(text, 'd', 'e');
  return to_number(text);
}

DatParameter parse_dat_parameter(std::vector<std::string> words) {
  DatParameter parameter = {words.front()};
  parameter.is_switch = parameter.name.starts_with('$') || parameter.name.starts_with('*');
  parameter.name.erase(0, parameter.is_switch ? 1 : 0);
  if (words.size() > 2 && words.back() == "P") {  // a periodic one, whose limits are its period
    words.pop_back();
  }
  // The unit may be missing, or have blanks and no quotes. The numbers come last.
  const std::size_t count = words.size() >= 7 && dat_number(words[words.size() - 6]) ? 6 : 1;
  std::vector<double> numbers;
  for (std::size_t k = words.size() - count; k > 0 && k < words.size() && dat_number(words[k]);
       ++k) {
    numbers.push_back(dat_number(words[k]).value_or(0));
  }
  if (parameter.name.empty() || numbers.size() != count || (count == 1 && !parameter.is_switch)) {
    refuse("a parameter needs a name, a unit, a value, four limits and a step");
  }
  parameter.unit = words.size() > count + 1 ? words[1] : "";
  parameter.value = numbers.front();
  if (count == 1) {
    numbers = {0, -widest_switch, -widest_switch, widest_switch, widest_switch, -1};
  }
  std::sort(numbers.begin() + 1, numbers.begin() + 5);
  parameter.lo = std::min(numbers[1], parameter.value);
  parameter.soft_lo = numbers[2];
  parameter.soft_hi = numbers[3];
  parameter.hi = std::max(numbers[4], parameter.value);
  parameter.frozen = parameter.is_switch || numbers[5] <= 0;
  return parameter;
}

}  // namespace

std::vector<DatModel> parse_model_dat(std::string_view text) {
  std::vector<DatModel> models;
  double awaited = 0;
  int number = 0;
  try {
    for (const std::string_view line : split(text, '\n')) {
      ++number;
      const std::vector<std::string> words = dat_words(line);
      if (words.empty() || line.starts_with('#')) {
        continue;
      }
      if (awaited > 0) {
        models.back().parameters.push_back(parse_dat_parameter(words));
        --awaited;
        continue;
      }
      awaited = words.size() >= 6 ? to_number(words[1]).value_or(-1) : -1;
      if (awaited < 0 || awaited > most_model_parameters || awaited != std::floor(awaited)) {
        refuse("a model needs a name, up to {} parameters, two energies, a function and a kind",
               most_model_parameters);
      }
      models.push_back({lower(words[0]), words[4], lower(words[5]), {}});
    }
    if (awaited > 0) {
      refuse("the parameters of {} end early", quote(models.back().name));
    }
  } catch (const InputError& error) {
    refuse("line {}: {}.", number, error.what());
  }
  return models;
}

}  // namespace augspec
