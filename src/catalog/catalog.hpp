// A catalogue of sources, from CSV or FITS.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace augspec {

inline constexpr std::size_t max_catalog_bytes = std::size_t{2} << 30;

/// It holds the text and an index into it, and parses a source's rows when they are asked for.
class Catalog {
 public:
  using Row = std::vector<std::string>;

  explicit Catalog(const std::filesystem::path& file);

  /// Sources are numbered in the order of their first rows.
  [[nodiscard]] std::size_t size() const { return firsts_.size(); }
  /// False for a row of units or of totals. It keeps its number, so that the others keep theirs.
  [[nodiscard]] bool is_source(std::size_t source) const {
    return !remarks_.contains(firsts_[source]);
  }
  /// The rows that have the source's id, each with at least as many cells as there are columns.
  [[nodiscard]] std::vector<Row> rows(std::size_t source) const;

  [[nodiscard]] const std::vector<std::string>& columns() const { return columns_; }
  /// In any letter case. Refuses a name that two columns have.
  [[nodiscard]] std::optional<std::size_t> find_column(std::string_view name) const;
  /// Empty if there is no such column.
  [[nodiscard]] std::string cell(const Row& row, std::string_view name) const;
  /// With a decimal point or a decimal comma. Throws `InputError` if it is not a number.
  [[nodiscard]] double number(const Row& row, std::string_view name) const;
  /// Of a file that a cell names.
  [[nodiscard]] std::filesystem::path path(const std::string& cell) const;

  /// It changes when the contents do.
  [[nodiscard]] std::string fingerprint() const;
  /// As augspec 0.1 had it, which left out a FITS table's logical and variable-length columns.
  [[nodiscard]] std::string first_release_fingerprint() const;
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  std::size_t find_header();
  void index_rows(std::size_t position);
  void note_remark(const Row& row, std::size_t start);
  [[nodiscard]] Row row_at(std::size_t position) const;

  std::filesystem::path file_;
  std::string text_;
  char separator_ = ',';
  std::vector<std::string> columns_;
  std::size_t id_column_ = 0, spectrum_column_ = 0;
  std::vector<std::uint32_t> starts_;  ///< By row: where it is in the text,
  std::vector<std::uint32_t> nexts_;   ///< and the next row with its id, or 0.
  std::vector<std::uint32_t> firsts_;  ///< By source.
  std::set<std::uint32_t> remarks_;    ///< The rows that are no sources.
  std::string first_release_fingerprint_;
  std::vector<std::string> warnings_;
};

}  // namespace augspec
