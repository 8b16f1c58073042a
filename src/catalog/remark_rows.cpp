#include "src/catalog/remark_rows.hpp"

#include <algorithm>
#include <set>

#include "src/text/text.hpp"

namespace augspec {
namespace {

/// What stands under the name of a column that has no unit.
bool is_no_unit(const std::string& cell) {
  static const std::set<std::string> words = {"unit", "units",  "none",    "n/a",  "na",
                                              "str",  "string", "char",    "text", "name",
                                              "file", "path",   "filename"};
  return cell.find_first_not_of("-=_ \xE2\x80\x93\x94") ==
             std::string::npos ||  // dashes of any length
         (cell.front() == '(' && cell.back() == ')') ||
         (cell.front() == '[' && cell.back() == ']') || words.contains(lower(cell));
}

bool labels_totals(const std::string& cell) {
  static const std::set<std::string> words = {"total", "totals",  "subtotal", "grand", "sum",
                                              "mean",  "average", "median",   "count"};
  return words.contains(lower(cell.substr(0, cell.find_first_of(" :("))));
}

}  // namespace

std::string_view remark_kind(std::span<const std::string> row, std::size_t id, std::size_t spectrum,
                             bool below_header) {
  const auto is_number = [](const std::string& cell) { return to_number(cell).has_value(); };
  if (below_header && is_no_unit(row[id]) && is_no_unit(row[spectrum]) &&
      std::ranges::none_of(row, is_number)) {
    return "units";
  }
  const std::string& file = row[spectrum];
  const bool names_no_file = is_no_unit(file) || is_number(file) || labels_totals(file);
  const auto label = std::ranges::find_if_not(row, &std::string::empty);
  return names_no_file && label != row.end() && labels_totals(*label) ? "totals" : "";
}

}  // namespace augspec
