// Writing FITS binary tables.
#pragma once

#include <fitsio.h>

#include <span>
#include <string>
#include <vector>

#include "src/files/atomic_file.hpp"
#include "src/ogip/fits_text.hpp"

namespace augspec {

class FitsWriter {
 public:
  struct Column {
    std::string name, format, unit;
  };

  /// Starts the file with an empty primary HDU.
  FitsWriter(const std::filesystem::path& file, bool overwrite);
  ~FitsWriter();
  FitsWriter(const FitsWriter&) = delete;
  FitsWriter& operator=(const FitsWriter&) = delete;

  /// The calls below concern the table that was added last.
  void add_table(const std::string& name, std::vector<Column> columns, std::int64_t rows);

  /// Text of any length. Here and in cells, it goes through `to_fits_text`.
  void key(const std::string& keyword, std::string_view text);
  void key(const std::string& keyword, double number);
  void key(const std::string& keyword, int number);
  void flag(const std::string& keyword, bool value);

  /// Columns and rows count from 0. Values run on into later rows, unless cells vary in length.
  void write(int column, std::int64_t row, std::span<const double> values);
  void write(int column, std::int64_t row, std::string_view text);

  /// Closes the file, so that only `commit` is left to fail.
  void finish();
  void commit(bool durable = true);

 private:
  void check(int status) const;

  std::string name_;
  AtomicFile target_;
  fitsfile* file_ = nullptr;
};

}  // namespace augspec
