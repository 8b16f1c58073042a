// Small helpers for reading what users type, and for telling them what was wrong with it.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "augspec/error.hpp"

namespace augspec {

template <class... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> message, Args&&... args) {
  std::string text = fmt::format(message, std::forward<Args>(args)...);
  text.erase(text.find_last_not_of(" \n") + 1);  // after a suggestion, or the lack of one
  throw InputError(text);
}

std::string lower(std::string_view text);
std::string_view trim(std::string_view text);
/// The pieces between the separators, trimmed.
std::vector<std::string_view> split(std::string_view text, char separator);

/// A finite number that fills the whole text, whatever the locale.
std::optional<double> to_number(std::string_view text);

/// With all but letters and digits turned into underscores.
std::string plain_name(std::string_view name);

/// The text with control characters replaced, so that it cannot steer a terminal or break a line.
std::string printable(std::string_view text);
/// Printable, shortened if long, and in single quotes.
std::string quote(std::string_view text);

/// "Did you mean 'x'? ", for the candidate that is nearest to `word`. Empty if none is near.
std::string suggest(std::string_view word, std::span<const std::string> candidates);

/// The place of `word` among `choices`, in any letter case. `what` names the option in the error.
int choose(std::string_view what, std::string_view word, const std::vector<std::string>& choices);

}  // namespace augspec
