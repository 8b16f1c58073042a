#include "src/text/text.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>

namespace augspec {
namespace {

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

std::string lower(std::string_view text) {
  std::string result(text);
  for (char& c : result) {
    c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  }
  return result;
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view blank = " \t\r\n";
  constexpr std::string_view no_break_space = "\xC2\xA0";
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    text.remove_prefix(std::min(text.find_first_not_of(blank), text.size()));
    text.remove_suffix(text.size() - (text.find_last_not_of(blank) + 1));
    text.remove_prefix(text.starts_with(no_break_space) ? no_break_space.size() : 0);
    text.remove_suffix(text.ends_with(no_break_space) ? no_break_space.size() : 0);
  }
  return text;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> pieces;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find(separator, start), text.size());
    pieces.push_back(trim(text.substr(start, end - start)));
    start = end + 1;
  }
  return pieces;
}

std::optional<double> to_number(std::string_view text) {
  text = trim(text);
  if (text.starts_with('+') && !text.starts_with("+-")) {
    text.remove_prefix(1);
  }
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || !std::isfinite(value)) {
    return std::nullopt;
  }
  return value;
}

std::string plain_name(std::string_view name) {
  std::string plain(trim(name));
  std::ranges::replace_if(
      plain, [](unsigned char c) { return c > 127 || std::isalnum(c) == 0; }, '_');
  return plain;
}

std::string printable(std::string_view text) {
  std::string result(text);
  std::ranges::replace_if(
      result, [](unsigned char c) { return c < 0x20 || c == 0x7f; }, '?');
  return result;
}

std::string quote(std::string_view text) {
  constexpr std::size_t longest = 300;
  return fmt::format("'{}{}'", printable(text.substr(0, longest)),
                     text.size() > longest ? "..." : "");
}

std::string suggest(std::string_view word, std::span<const std::string> candidates) {
  const std::string wanted = lower(word.substr(0, 100));
  const auto distance = [&](const std::string& candidate) {
    const std::string name = lower(candidate);
    // XSPEC users abbreviate, so the start of a name is as good as a near miss.
    return wanted.size() > 1 && name.starts_with(wanted) ? 1 : 2 * edit_distance(wanted, name);
  };
  const auto nearest = std::ranges::min_element(candidates, {}, distance);
  // A name is near if a third of its letters, or two, make the difference.
  const std::size_t near = 2 * std::max<std::size_t>(wanted.size() / 3, wanted.size() > 3 ? 2 : 1);
  return nearest == candidates.end() || distance(*nearest) > near
             ? ""
             : fmt::format("Did you mean {}? ", quote(*nearest));
}

int choose(std::string_view what, std::string_view word, const std::vector<std::string>& choices) {
  const auto found = std::ranges::find(choices, lower(trim(word)), lower);
  if (found == choices.end()) {
    refuse("{} cannot be {}.\n{}The choices are {}.", what, quote(word), suggest(word, choices),
           fmt::join(choices, ", "));
  }
  return static_cast<int>(found - choices.begin());
}

}  // namespace augspec
