// Reading the tables of a FITS file by keyword and column name, in any letter case.
#pragma once

#include <fitsio.h>

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "src/ogip/file_bytes.hpp"

namespace augspec {

class FitsReader {
 public:
  struct Column {
    std::string name;
    int number = 0;
    std::int64_t repeat = 0;
    bool variable = false;  ///< Its cells are arrays of their own lengths.
    bool text = false;
    int type = 0;            ///< CFITSIO's code for one stored value.
    std::int64_t width = 0;  ///< The bytes of one.
    bool whole = false;      ///< Its type holds only whole numbers.
  };

  explicit FitsReader(const std::filesystem::path& file);
  ~FitsReader();
  FitsReader(const FitsReader&) = delete;
  FitsReader& operator=(const FitsReader&) = delete;

  /// The file's name, quoted for messages.
  [[nodiscard]] const std::string& name() const { return name_; }
  /// Refuses a file that lacks an extension, as cut short if it ends within a block.
  [[noreturn]] void refuse_lack(const std::string& cause) const;
  /// The numbers of the HDUs that are tables. The primary HDU is 1.
  [[nodiscard]] const std::vector<int>& tables() const { return tables_; }
  /// The calls below concern the HDU that was selected last.
  void select(int hdu);

  [[nodiscard]] std::optional<std::string> text(const std::string& keyword) const;
  /// In lower case, and empty if absent.
  [[nodiscard]] std::string word(const std::string& keyword) const;
  /// Also where the number is stored as a string. T and F are 1 and 0.
  [[nodiscard]] std::optional<double> number(const std::string& keyword) const;

  [[nodiscard]] std::int64_t rows() const;
  [[nodiscard]] std::vector<Column> columns() const;
  [[nodiscard]] std::optional<Column> find_column(const std::string& name) const;
  [[nodiscard]] Column column(const std::string& name) const;
  /// The column's unit in lower case, without blanks.
  [[nodiscard]] std::string unit(const Column& column) const;

  /// Rows count from 0. Undefined values are NaN. Logical values, bits and text are read as
  /// numbers too; a text is one value.
  [[nodiscard]] std::int64_t cell_length(const Column& column, std::int64_t row) const;
  void read_cell(const Column& column, std::int64_t row, std::span<double> values) const;
  void read_cell(const Column& column, std::int64_t row, std::span<float> values,
                 std::int64_t first = 0) const;
  [[nodiscard]] std::string text_cell(const Column& column, std::int64_t row) const;
  /// A text or a single number, with all the digits that it has and no more. Empty if it is
  /// undefined.
  [[nodiscard]] std::string cell_as_text(const Column& column, std::int64_t row) const;
  /// The one value of every row, of which there may be at most `limit`.
  [[nodiscard]] std::vector<double> read_column(const Column& column, std::int64_t limit) const;

  void release_pages() const { bytes_.release_pages(); }

 private:
  void check(int status, const std::string& what) const;
  void find_tables();
  [[nodiscard]] std::int64_t stored_length(const Column& column, std::int64_t row) const;
  void require_values(const Column& column, std::int64_t row, std::int64_t count) const;
  /// For the types that CFITSIO does not convert to numbers.
  [[nodiscard]] double converted_value(const Column& column, std::int64_t row,
                                       std::int64_t element) const;

  std::string name_;
  FileBytes bytes_;
  std::vector<char> padded_;
  void* address_;  // CFITSIO keeps pointers to these two
  std::size_t size_;
  fitsfile* file_ = nullptr;
  std::vector<int> tables_;
};

/// The HDU among `candidates` whose EXTVER is `number` or, unless each has an EXTVER of its own,
/// the one at that place, from 1. `what` names a candidate in the error.
int pick_extension(FitsReader& file, const std::vector<int>& candidates, int number,
                   std::string_view what);

}  // namespace augspec
