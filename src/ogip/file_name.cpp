#include "src/ogip/file_name.hpp"

#include <cmath>

#include "src/text/text.hpp"

namespace augspec {

bool names_no_file(std::string_view name) {
  return trim(name).empty() || lower(trim(name)) == "none";
}

std::filesystem::path PickedFile::name() const {
  return number == 0 ? file : std::filesystem::path(fmt::format("{}{{{}}}", file.string(), number));
}

PickedFile split_pick(const std::filesystem::path& name) {
  const std::string text = name.string();
  const std::size_t open = text.rfind('{');
  std::error_code ignored;
  if (!text.ends_with('}') || open == std::string::npos || exists(name, ignored)) {
    return {name};
  }
  const double number =
      to_number(trim(std::string_view(text).substr(open + 1, text.size() - open - 2))).value_or(0);
  if (number < 1 || number > 1e9 || number != std::floor(number)) {
    refuse("{} does not pick one spectrum or response.\nPut one number in the braces, from 1.",
           quote(text));
  }
  return {text.substr(0, open), static_cast<int>(number)};
}

std::optional<std::filesystem::path> find_twin(const std::filesystem::path& name) {
  const auto [file, number] = split_pick(name);
  const std::filesystem::path twin = file.extension() == ".gz"
                                         ? std::filesystem::path(file).replace_extension()
                                         : std::filesystem::path(file.string() + ".gz");
  for (const std::filesystem::path& candidate : {file, twin}) {
    std::error_code ignored;
    if (exists(candidate, ignored)) {
      return PickedFile{candidate, number}.name();
    }
  }
  return std::nullopt;
}

std::vector<std::string> split_file_list(const std::string& list,
                                         const std::filesystem::path& folder) {
  if (list.find(',') == std::string::npos || find_twin(folder / list)) {
    return {list};
  }
  // A comma that is followed by the rest of a folder's name is no separator.
  std::vector<std::string> names;
  for (const std::string_view piece : split(list, ',')) {
    const bool continues = !names.empty() && !names_no_file(names.back()) &&
                           !find_twin(folder / names.back()) &&
                           piece.find('/') != std::string_view::npos && !piece.starts_with('/');
    names.resize(names.size() + (continues ? 0 : 1));
    names.back() += (continues ? "," : "") + std::string(piece);
  }
  return names;
}

}  // namespace augspec
