// Recognising the rows that people add to a table for its readers.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace augspec {

/// "units", "totals", or empty for a row that is meant as a source, however faulty. `id` and
/// `spectrum` are the places of those cells.
std::string_view remark_kind(std::span<const std::string> row, std::size_t id, std::size_t spectrum,
                             bool below_header);

}  // namespace augspec
