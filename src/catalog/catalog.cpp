#include "src/catalog/catalog.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>

#include "src/catalog/csv.hpp"
#include "src/catalog/file_stamp.hpp"
#include "src/catalog/remark_rows.hpp"
#include "src/ogip/fits_reader.hpp"
#include "src/text/decode.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr int most_lines_above_header = 1000;
constexpr std::size_t longest_id = 1000;

std::string magic_of(const std::filesystem::path& file) {
  std::string start(9, '\0');
  std::error_code ignored;
  if (is_regular_file(file, ignored)) {
    std::ifstream(file, std::ios::binary).read(start.data(), std::ssize(start));
  }
  return start;
}

std::string fingerprint_of(std::size_t bytes, std::uint32_t checksum) {
  return fmt::format("{} bytes, CRC {:08x}", bytes, checksum);
}

/// The single-valued columns of the first table that lists spectra.
std::string fits_as_csv(const std::filesystem::path& file, std::string& first_release_fingerprint) {
  FitsReader reader(file);
  const auto table = std::ranges::find_if(reader.tables(), [&](int hdu) {
    reader.select(hdu);
    return reader.find_column("spectrum") && reader.find_column("id");
  });
  if (table == reader.tables().end()) {
    reader.refuse_lack(
        "has no table with the columns id and spectrum.\nGive a catalogue of spectra.");
  }
  std::vector<FitsReader::Column> columns = reader.columns();
  std::erase_if(
      columns, [](const FitsReader::Column& c) { return !c.text && !c.variable && c.repeat != 1; });
  std::string text;
  std::size_t old_bytes = 0;
  std::uint32_t old_checksum = 0;
  for (std::int64_t row = -1; row < reader.rows(); ++row) {
    std::string old_line;
    for (const FitsReader::Column& column : columns) {
      const std::string cell =
          csv_cell(row < 0 ? column.name : reader.cell_as_text(column, row)) + ',';
      text += cell;
      if (column.text || !column.variable) {
        old_line += row >= 0 && (column.type == TLOGICAL || column.type == TBIT) ? "," : cell;
      }
    }
    text += '\n';
    old_bytes += old_line.size() + 1;
    old_checksum = checksum_of(old_line + '\n', old_checksum);
    if (text.size() > max_catalog_bytes) {
      refuse("{} is larger than the limit of {} GiB.", reader.name(), max_catalog_bytes >> 30);
    }
  }
  first_release_fingerprint = fingerprint_of(old_bytes, old_checksum);
  return text;
}

std::size_t next_line(std::string_view text, std::size_t position) {
  return std::min(text.find('\n', position), text.size() - 1) + 1;
}

}  // namespace

Catalog::Catalog(const std::filesystem::path& file) : file_(file) {
  const std::string magic = magic_of(file);
  if (magic.starts_with("PK\x03\x04") || magic.starts_with("\xD0\xCF\x11\xE0")) {
    refuse("{} is a workbook.\nSave it as CSV.", quote(file.string()));
  }
  text_ = magic == "SIMPLE  =" || magic.starts_with("\x1f\x8b")
              ? fits_as_csv(file, first_release_fingerprint_)
              : read_text_file(file, "the catalogue", max_catalog_bytes);
  if (const std::size_t odd = find_invalid_utf8(text_); odd != std::string::npos) {
    warnings_.push_back(
        fmt::format("line {} of {} is not UTF-8, so the file is read as Windows-1252.",
                    std::ranges::count(std::string_view(text_).substr(0, odd), '\n') + 1,
                    quote(file.string())));
    text_ = from_windows_1252(text_);
  }
  try {
    index_rows(find_header());
  } catch (const InputError& error) {
    refuse("cannot read the catalogue {}: {}", quote(file.string()), error.what());
  }
}

/// The header is the first line with the cells id and spectrum, whatever separates them. It may be
/// commented out. Returns where the rows start.
std::size_t Catalog::find_header() {
  std::size_t position = 0;
  for (int line = 0; line < most_lines_above_header && position < text_.size(); ++line) {
    const std::size_t end = next_line(text_, position);
    std::string_view text = trim(std::string_view(text_).substr(position, end - position));
    text = text_[position] == '#' ? text.substr(std::min(text.find_first_not_of("# "), text.size()))
                                  : std::string_view(text_).substr(position, end - position);
    for (const char separator : {',', ';', '\t', '|'}) {
      std::size_t start = 0;
      columns_ =
          std::ranges::count(text, '"') % 2 == 0 ? read_csv_row(text, start, separator) : Row();
      if (find_column("id") && find_column("spectrum")) {
        separator_ = separator;
        id_column_ = *find_column("id");
        spectrum_column_ = *find_column("spectrum");
        return end;
      }
    }
    position = end;
  }
  refuse(
      "no line names the columns id and spectrum.\nStart it with a header such as: id,spectrum,z");
}

void Catalog::note_remark(const Row& row, std::size_t start) {
  constexpr std::size_t most_named = 5;
  const bool below_header = starts_.size() == remarks_.size();
  const std::string_view kind = remark_kind(row, id_column_, spectrum_column_, below_header);
  std::error_code ignored;
  if (kind.empty() || is_regular_file(path(row[spectrum_column_]), ignored)) {
    return;
  }
  remarks_.insert(static_cast<std::uint32_t>(starts_.size()));
  if (remarks_.size() <= most_named) {
    warnings_.push_back(fmt::format(
        "a row of {} holds {}, and is no source: {}.", quote(file_.string()), kind,
        quote(trim(std::string_view(text_).substr(start, next_line(text_, start) - start)))));
  }
}

void Catalog::index_rows(std::size_t position) {
  const std::size_t id = id_column_;
  std::vector<std::pair<std::size_t, std::uint32_t>> hashes;
  while (position < text_.size()) {
    const std::size_t start = position;
    if (text_[std::min(text_.find_first_not_of(' ', position), text_.size())] == '#') {
      position = next_line(text_, position);
      continue;
    }
    Row row = read_csv_row(text_, position, separator_);
    if (std::ranges::all_of(row, &std::string::empty) ||
        row == columns_) {  // the latter, from joined files
      continue;
    }
    row.resize(columns_.size());
    if (row[id].size() > longest_id) {
      refuse("the id {} is longer than the limit of {} characters.", quote(row[id]), longest_id);
    }
    note_remark(row, start);
    hashes.emplace_back(std::hash<std::string>()(row[id]), starts_.size());
    starts_.push_back(static_cast<std::uint32_t>(start));
  }
  if (starts_.size() == remarks_.size()) {
    refuse("it lists no sources.");
  }

  // Rows with one hash are linked if their ids are the same. A row without an id stands alone.
  std::ranges::sort(hashes);
  nexts_.resize(starts_.size());
  std::vector<bool> follows(starts_.size());
  for (std::size_t k = 0; k + 1 < hashes.size(); ++k) {
    for (std::size_t later = k + 1; later < hashes.size() && hashes[later].first == hashes[k].first;
         ++later) {
      const std::string own = row_at(starts_[hashes[k].second])[id];
      if (own.empty() || own == row_at(starts_[hashes[later].second])[id]) {
        nexts_[hashes[k].second] = own.empty() ? 0 : hashes[later].second;
        follows[hashes[later].second] = !own.empty();
        break;
      }
    }
  }
  for (std::uint32_t row = 0; row < starts_.size(); ++row) {
    if (!follows[row]) {
      firsts_.push_back(row);
    }
  }
}

Catalog::Row Catalog::row_at(std::size_t position) const {
  Row row = read_csv_row(text_, position, separator_);
  row.resize(std::max(row.size(), columns_.size()));
  return row;
}

std::vector<Catalog::Row> Catalog::rows(std::size_t source) const {
  std::vector<Row> found = {row_at(starts_[firsts_[source]])};
  for (std::uint32_t row = nexts_[firsts_[source]]; row != 0; row = nexts_[row]) {
    found.push_back(row_at(starts_[row]));
  }
  return found;
}

std::optional<std::size_t> Catalog::find_column(std::string_view name) const {
  const std::string wanted = lower(trim(name));
  if (std::ranges::count(columns_, wanted, lower) > 1) {
    refuse("two columns are called {}.\nRename one.", quote(name));
  }
  const auto found = std::ranges::find(columns_, wanted, lower);
  return found == columns_.end() ? std::nullopt
                                 : std::optional<std::size_t>(found - columns_.begin());
}

std::string Catalog::cell(const Row& row, std::string_view name) const {
  const auto column = find_column(name);
  return column ? row[*column] : "";
}

double Catalog::number(const Row& row, std::string_view name) const {
  std::string text = cell(row, name);
  if (text.starts_with("\xE2\x88\x92")) {  // a typeset minus
    text.replace(0, 3, "-");
  }
  if (std::ranges::count(text, ',') == 1 && text.find('.') == std::string::npos) {
    const std::size_t comma = text.find(',');
    if (separator_ == ',' && comma + 4 == text.size() && comma <= 3 && text[0] != '0') {
      refuse("its {} is {}, which may be a decimal or thousands.\nWrite it with a decimal point.",
             name, quote(text));
    }
    text[comma] = '.';
  }
  if (!to_number(text)) {
    refuse("its {} is {}, which is not a number.", name,
           text.empty() ? "empty" : quote(cell(row, name)));
  }
  return *to_number(text);
}

std::filesystem::path Catalog::path(const std::string& cell) const {
  std::string name = cell;
  std::error_code ignored;
  if (name.find('\\') != std::string::npos && !exists(file_.parent_path() / name, ignored)) {
    std::ranges::replace(name, '\\', '/');
  }
  // Absolute, so that a row's message does not depend on where the run was started.
  return (weakly_canonical(absolute(file_).parent_path(), ignored) / name);
}

std::string Catalog::fingerprint() const {
  return fingerprint_of(text_.size(), checksum_of(text_));
}

std::string Catalog::first_release_fingerprint() const {
  return first_release_fingerprint_.empty() ? fingerprint() : first_release_fingerprint_;
}

}  // namespace augspec
