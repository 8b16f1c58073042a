#include "src/ogip/fits_writer.hpp"

#include <array>

#include "src/ogip/fits_lock.hpp"
#include "src/text/text.hpp"

namespace augspec {

FitsWriter::FitsWriter(const std::filesystem::path& file, bool overwrite)
    : name_(quote(file.string())), target_(file, overwrite) {
  std::filesystem::remove(target_.scratch());  // CFITSIO only creates new files
  const auto lock = lock_cfitsio();
  int status = 0;
  fits_create_diskfile(&file_, target_.scratch().c_str(), &status);
  check(status);
}

FitsWriter::~FitsWriter() {
  const auto lock = lock_cfitsio();
  int status = 0;
  if (file_ != nullptr) {
    fits_close_file(file_, &status);
  }
}

void FitsWriter::check(int status) const {
  if (status != 0) {
    const auto lock = lock_cfitsio();
    std::array<char, FLEN_STATUS> message = {};
    fits_get_errstatus(status, message.data());
    throw std::runtime_error(
        fmt::format("cannot write {}: {}.\nCheck that the disk has room.", name_, message.data()));
  }
}

void FitsWriter::add_table(const std::string& name, std::vector<Column> columns,
                           std::int64_t rows) {
  std::vector<char*> names;
  std::vector<char*> formats;
  std::vector<char*> units;
  for (Column& column : columns) {
    names.push_back(column.name.data());
    formats.push_back(column.format.data());
    units.push_back(column.unit.data());
  }
  const auto lock = lock_cfitsio();
  int status = 0;
  fits_create_tbl(file_, BINARY_TBL, rows, static_cast<int>(columns.size()), names.data(),
                  formats.data(), units.data(), name.c_str(), &status);
  fits_write_key_longwarn(file_, &status);
  check(status);
}

void FitsWriter::key(const std::string& keyword, std::string_view text) {
  const std::string ascii = to_fits_text(text);
  const auto lock = lock_cfitsio();
  int status = 0;
  check(fits_write_key_longstr(file_, keyword.c_str(), ascii.c_str(), nullptr, &status));
}

void FitsWriter::key(const std::string& keyword, double number) {
  const auto lock = lock_cfitsio();
  int status = 0;
  check(fits_write_key_dbl(file_, keyword.c_str(), number, 16, nullptr, &status));
}

void FitsWriter::key(const std::string& keyword, int number) {
  const auto lock = lock_cfitsio();
  int status = 0;
  check(fits_write_key_lng(file_, keyword.c_str(), number, nullptr, &status));
}

void FitsWriter::flag(const std::string& keyword, bool value) {
  const auto lock = lock_cfitsio();
  int status = 0;
  check(fits_write_key_log(file_, keyword.c_str(), value ? 1 : 0, nullptr, &status));
}

void FitsWriter::write(int column, std::int64_t row, std::span<const double> values) {
  std::vector<double> copy(values.begin(), values.end());  // CFITSIO swaps bytes in place
  const auto lock = lock_cfitsio();
  int status = 0;
  check(fits_write_col_dbl(file_, column + 1, row + 1, 1, std::ssize(copy), copy.data(), &status));
}

void FitsWriter::write(int column, std::int64_t row, std::string_view text) {
  std::string ascii = to_fits_text(text);
  char* cell = ascii.data();
  const auto lock = lock_cfitsio();
  int status = 0;
  check(fits_write_col_str(file_, column + 1, row + 1, 1, 1, &cell, &status));
}

void FitsWriter::finish() {
  const auto lock = lock_cfitsio();
  int status = 0;
  if (file_ != nullptr) {
    check(fits_close_file(std::exchange(file_, nullptr), &status));
  }
}

void FitsWriter::commit(bool durable) {
  finish();
  target_.commit(durable);
}

}  // namespace augspec
