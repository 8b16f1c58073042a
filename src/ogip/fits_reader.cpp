#include "src/ogip/fits_reader.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <set>

#include "src/ogip/fits_lock.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr int max_extensions = 10'000;
constexpr std::size_t fits_block = 2880;

bool needs_conversion(const FitsReader::Column& column) {
  return column.text || column.type == TLOGICAL || column.type == TBIT;
}

/// NaN if the text, in lower case, is neither a number nor a truth value.
double number_in(std::string text) {
  if (text == "t" || text == "true" || text == "f" || text == "false") {
    return text.front() == 't' ? 1 : 0;
  }
  std::ranges::replace(text, 'd', 'e');  // Fortran's exponent
  return to_number(text).value_or(NAN);
}

}  // namespace

FitsReader::FitsReader(const std::filesystem::path& file)
    : name_(quote(file.string())), bytes_(file), address_(bytes_.data()), size_(bytes_.size()) {
  // CFITSIO reads whole blocks. Some writers leave the last one unpadded; the memory behind it is
  // copied, so that those files can be read too.
  if (size_ % fits_block != 0) {
    padded_.assign(bytes_.data(), bytes_.data() + size_);
    size_ += fits_block - size_ % fits_block;
    padded_.resize(size_);
    address_ = padded_.data();
  }
  const auto lock = lock_cfitsio();
  int status = 0;
  fits_open_memfile(&file_, "memory", READONLY, &address_, &size_, 0, nullptr, &status);
  check(status, "its header");
  try {
    find_tables();
  } catch (...) {
    fits_close_file(file_, &status);
    throw;
  }
}

FitsReader::~FitsReader() {
  const auto lock = lock_cfitsio();
  int status = 0;
  fits_close_file(file_, &status);
}

void FitsReader::find_tables() {
  const auto lock = lock_cfitsio();
  for (int hdu = 1; hdu <= max_extensions; ++hdu) {
    int status = 0;
    int type = 0;
    LONGLONG header = 0;
    LONGLONG data = 0;
    LONGLONG end = 0;
    fits_movabs_hdu(file_, hdu, &type, &status);
    fits_get_hduaddrll(file_, &header, &data, &end, &status);
    check(status, fmt::format("extension {}", hdu - 1));
    const double table_bytes = type == IMAGE_HDU
                                   ? 0
                                   : number("NAXIS1").value_or(0) * static_cast<double>(rows()) +
                                         number("PCOUNT").value_or(0);
    if (static_cast<std::size_t>(end) > size_ ||
        static_cast<double>(data) + table_bytes > static_cast<double>(bytes_.size())) {
      refuse(
          "{} is cut short: it has {} bytes, and its headers describe {}.\n"
          "Copy or download it again.",
          name_, bytes_.size(), end);
    }
    if (type != IMAGE_HDU) {
      tables_.push_back(hdu);
    }
    if (!std::string_view(bytes_.data(), bytes_.size())
             .substr(std::min<std::size_t>(end, bytes_.size()))
             .starts_with("XTENSION")) {
      return;
    }
  }
  refuse("{} has more than the limit of {} extensions.", name_, max_extensions);
}

void FitsReader::check(int status, const std::string& what) const {
  if (status != 0) {
    const auto lock = lock_cfitsio();
    std::array<char, FLEN_STATUS> message = {};
    fits_get_errstatus(status, message.data());
    fits_clear_errmsg();
    refuse("{} is cut short or damaged: cannot read {} ({}).\nCopy or download it again.", name_,
           what, message.data());
  }
}

void FitsReader::refuse_lack(const std::string& cause) const {
  check(padded_.empty() ? 0 : END_OF_FILE, "all of its extensions");
  refuse("{} {}", name_, cause);
}

void FitsReader::select(int hdu) {
  const auto lock = lock_cfitsio();
  int status = 0;
  fits_movabs_hdu(file_, hdu, nullptr, &status);
  check(status, fmt::format("extension {}", hdu - 1));
}

std::optional<std::string> FitsReader::text(const std::string& keyword) const {
  const auto lock = lock_cfitsio();
  int status = 0;
  char* value = nullptr;
  fits_read_key_longstr(file_, keyword.c_str(), &value, nullptr, &status);
  std::optional<std::string> result;
  if (status == 0 && value != nullptr) {
    result = trim(value);
  }
  status = 0;
  fits_free_memory(value, &status);
  return result;
}

std::string FitsReader::word(const std::string& keyword) const {
  return lower(text(keyword).value_or(""));
}

std::optional<double> FitsReader::number(const std::string& keyword) const {
  const std::string value = word(keyword);
  return value.empty() ? std::nullopt : std::optional(number_in(value));
}

std::int64_t FitsReader::rows() const {
  const auto lock = lock_cfitsio();
  int status = 0;
  LONGLONG count = 0;
  fits_get_num_rowsll(file_, &count, &status);
  check(status, "a table's size");
  return count;
}

std::vector<FitsReader::Column> FitsReader::columns() const {
  const auto lock = lock_cfitsio();
  int status = 0;
  int count = 0;
  fits_get_num_cols(file_, &count, &status);
  std::vector<Column> result;
  for (int k = 1; k <= count; ++k) {
    int type = 0;
    LONGLONG repeat = 0;
    LONGLONG width = 0;
    int scaled = 0;
    fits_get_coltypell(file_, k, &type, &repeat, &width, &status);
    fits_get_eqcoltypell(file_, k, &scaled, nullptr, nullptr, &status);
    const bool text = std::abs(type) == TSTRING;
    result.push_back({std::string(trim(file_->Fptr->tableptr[k - 1].ttype)), k, repeat, type < 0,
                      text, std::abs(type), text ? 1 : width,
                      !text && std::abs(scaled) != TFLOAT && std::abs(scaled) != TDOUBLE});
  }
  check(status, "a table's columns");
  return result;
}

std::optional<FitsReader::Column> FitsReader::find_column(const std::string& name) const {
  for (const Column& column : columns()) {
    if (lower(column.name) == lower(name)) {
      return column;
    }
  }
  return std::nullopt;
}

FitsReader::Column FitsReader::column(const std::string& name) const {
  const auto found = find_column(name);
  if (!found) {
    refuse("{} has no {} column in its {} extension.\nCheck that it is the right kind of file.",
           name_, name, quote(text("EXTNAME").value_or("unnamed")));
  }
  return *found;
}

std::string FitsReader::unit(const Column& column) const {
  std::string unit = word(fmt::format("TUNIT{}", column.number));
  std::erase(unit, ' ');
  return unit;
}

std::int64_t FitsReader::stored_length(const Column& column, std::int64_t row) const {
  if (!column.variable) {
    return column.repeat;
  }
  const auto lock = lock_cfitsio();
  int status = 0;
  LONGLONG length = 0;
  LONGLONG offset = 0;
  check(fits_read_descriptll(file_, column.number, row + 1, &length, &offset, &status),
        column.name);
  // PCOUNT includes any gap between the table and its heap.
  const FITSfile& table = *file_->Fptr;
  const LONGLONG heap = table.numrows * table.rowlength + table.heapsize - table.heapstart;
  const double bytes = static_cast<double>(length) *
                       (column.type == TBIT ? 0.125 : static_cast<double>(column.width));
  if (length < 0 || (length > 0 && (offset < 0 || static_cast<double>(offset) + bytes >
                                                      static_cast<double>(heap)))) {
    refuse(
        "{} is damaged: {} in row {} points past the end of the table's heap.\nCopy or make it "
        "again.",
        name_, column.name, row + 1);
  }
  return length;
}

std::int64_t FitsReader::cell_length(const Column& column, std::int64_t row) const {
  return column.text ? 1 : stored_length(column, row);
}

void FitsReader::require_values(const Column& column, std::int64_t row, std::int64_t count) const {
  if (column.type == TCOMPLEX || column.type == TDBLCOMPLEX) {
    refuse("{} has complex numbers in {}.\nStore real ones.", name_, column.name);
  }
  if (count > cell_length(column, row)) {
    refuse("{} is damaged: row {} has {} values of {}, and needs {}.\nMake it again.", name_,
           row + 1, cell_length(column, row), column.name, count);
  }
}

double FitsReader::converted_value(const Column& column, std::int64_t row,
                                   std::int64_t element) const {
  if (column.text) {
    const std::string text = lower(text_cell(column, row));
    const double value = number_in(text);
    if (std::isnan(value) && !text.empty() && text != "nan") {
      refuse("{} has {} in row {} of {}, which is not a number.", name_, quote(text), row + 1,
             column.name);
    }
    return value;
  }
  const auto lock = lock_cfitsio();
  int status = 0;
  char value = 0;
  char undefined = 0;
  int any_undefined = 0;
  if (column.type == TBIT) {
    fits_read_col_bit(file_, column.number, row + 1, element + 1, 1, &value, &status);
  } else {
    fits_read_colnull_log(file_, column.number, row + 1, element + 1, 1, &value, &undefined,
                          &any_undefined, &status);
  }
  check(status, column.name);
  return undefined != 0 ? NAN : (value != 0 ? 1 : 0);
}

void FitsReader::read_cell(const Column& column, std::int64_t row, std::span<double> values) const {
  require_values(column, row, std::ssize(values));
  if (needs_conversion(column)) {
    for (std::int64_t k = 0; k < std::ssize(values); ++k) {
      values[k] = converted_value(column, row, k);
    }
    return;
  }
  const auto lock = lock_cfitsio();
  int status = 0;
  int undefined = 0;
  fits_read_col_dbl(file_, column.number, row + 1, 1, std::ssize(values), NAN, values.data(),
                    &undefined, &status);
  check(status, column.name);
}

void FitsReader::read_cell(const Column& column, std::int64_t row, std::span<float> values,
                           std::int64_t first) const {
  require_values(column, row, first + std::ssize(values));
  if (needs_conversion(column)) {
    for (std::int64_t k = 0; k < std::ssize(values); ++k) {
      values[k] = static_cast<float>(converted_value(column, row, first + k));
    }
    return;
  }
  const auto lock = lock_cfitsio();
  int status = 0;
  int undefined = 0;
  // A stand-in of 0 skips the search for undefined values, which floating types show by themselves.
  const float stand_in = column.type == TFLOAT || column.type == TDOUBLE ? 0 : NAN;
  fits_read_col_flt(file_, column.number, row + 1, first + 1, std::ssize(values), stand_in,
                    values.data(), &undefined, &status);
  check(status, column.name);
}

std::string FitsReader::text_cell(const Column& column, std::int64_t row) const {
  const auto lock = lock_cfitsio();
  int status = 0;
  int width = 0;
  fits_get_col_display_width(file_, column.number, &width, &status);
  std::string value(std::max<std::int64_t>({stored_length(column, row), width, 64}) + 1, '\0');
  char* target = value.data();
  std::array<char, 1> blank = {};
  int undefined = 0;
  fits_read_col_str(file_, column.number, row + 1, 1, 1, blank.data(), &target, &undefined,
                    &status);
  check(status, column.name);
  return std::string(trim(target));
}

std::string FitsReader::cell_as_text(const Column& column, std::int64_t row) const {
  if (column.text) {
    return text_cell(column, row);
  }
  if (column.type == TCOMPLEX || column.type == TDBLCOMPLEX || cell_length(column, row) != 1) {
    return "";
  }
  double value = 0;
  read_cell(column, row, std::span(&value, 1));
  if (std::isnan(value)) {
    return "";
  }
  const auto lock = lock_cfitsio();
  int status = 0;
  if (column.whole && !needs_conversion(column)) {  // a survey's ids outrun a double's digits
    LONGLONG negative = 0;
    ULONGLONG positive = 0;
    if (value < 0) {
      fits_read_col_lnglng(file_, column.number, row + 1, 1, 1, 0, &negative, nullptr, &status);
    } else {
      fits_read_col_ulnglng(file_, column.number, row + 1, 1, 1, 0, &positive, nullptr, &status);
    }
    check(status, column.name);
    return value < 0 ? std::to_string(negative) : std::to_string(positive);
  }
  const bool single = column.type == TFLOAT && static_cast<float>(value) == value;
  return single ? fmt::format("{}", static_cast<float>(value)) : fmt::format("{}", value);
}

std::vector<double> FitsReader::read_column(const Column& column, std::int64_t limit) const {
  const std::int64_t count = rows();
  if (count > limit) {
    refuse("{} has {} rows of {}, past the limit of {}.", name_, count, column.name, limit);
  }
  std::vector<double> values(count);
  if (count > 0 && column.repeat == 1 && !column.variable && !needs_conversion(column)) {
    require_values(column, 0, 1);
    const auto lock = lock_cfitsio();
    int status = 0;
    int undefined = 0;
    fits_read_col_dbl(file_, column.number, 1, 1, count, NAN, values.data(), &undefined, &status);
    check(status, column.name);
    return values;
  }
  for (std::int64_t row = 0; row < count; ++row) {
    if (cell_length(column, row) > 1) {
      refuse("{} has {} values of {} in row {}, where one belongs.\nMake it again.", name_,
             cell_length(column, row), column.name, row + 1);
    }
    read_cell(column, row, std::span(&values[row], 1));
  }
  return values;
}

int pick_extension(FitsReader& file, const std::vector<int>& candidates, int number,
                   std::string_view what) {
  std::vector<double> versions;
  for (const int hdu : candidates) {
    file.select(hdu);
    versions.push_back(file.number("EXTVER").value_or(1));
  }
  if (std::set(versions.begin(), versions.end()).size() < versions.size() ||
      (versions.size() == 1 && number == 1)) {
    std::iota(versions.begin(), versions.end(), 1);
  }
  const auto found = std::ranges::find(versions, number);
  if (found == versions.end()) {
    refuse("{} has no {} {}: it holds {}, numbered {:g} to {:g}.", file.name(), what, number,
           versions.size(), std::ranges::min(versions), std::ranges::max(versions));
  }
  return candidates[found - versions.begin()];
}

}  // namespace augspec
