#include "src/catalog/result_table.hpp"

#include <algorithm>

#include "augspec/output.hpp"
#include "src/catalog/csv.hpp"
#include "src/ogip/fits_reader.hpp"
#include "src/ogip/fits_writer.hpp"
#include "src/text/decode.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

using Columns = std::vector<ResultRow::Column>;
using Journals = std::span<const Journal* const>;

template <class Visit>
void for_each_row(Journals journals, const Visit& visit) {
  std::int64_t number = 0;
  for (std::uint64_t source = 0; source < journals.front()->header()->sources; ++source) {
    const Journal& journal = *journals[source % journals.size()];
    if (journal.has(source)) {
      visit(journal.row(source), number++);
    }
  }
}

/// The columns that any row has, each filled with NaN; and the sizes of the table.
struct Outline {
  Columns numbers, draws;
  std::size_t id_width = 1, message_width = 1;
  std::int64_t rows = 0;

  explicit Outline(Journals journals) {
    if (!journals.front()->header()->settings.contains("algorithm")) {
      numbers = {{"ess_min", "", {NAN}}, {"r_hat_max", "", {NAN}}};
    }
    for_each_row(journals, [&](const ResultRow& row, std::int64_t) {
      extend(numbers, row.numbers);
      extend(draws, row.draws);
      id_width = std::max(id_width, to_fits_text(row.id).size());
      message_width = std::max(message_width, to_fits_text(row.message).size());
      ++rows;
    });
  }

  static void extend(Columns& known, const Columns& own) {
    for (std::size_t k = 0; k < own.size(); ++k) {
      if (!find(known, own[k].name, k)) {
        known.push_back({own[k].name, own[k].unit, std::vector<double>(own[k].values.size(), NAN)});
      }
    }
  }

  static std::optional<std::size_t> find(const Columns& columns, const std::string& name,
                                         std::size_t likely) {
    if (likely < columns.size() && columns[likely].name == name) {
      return likely;
    }
    const auto found = std::ranges::find(columns, name, &ResultRow::Column::name);
    return found == columns.end() ? std::nullopt
                                  : std::optional<std::size_t>(found - columns.begin());
  }

  /// A row's values in one of the columns.
  static const std::vector<double>& values(const Columns& known, std::size_t k,
                                           const Columns& own) {
    const auto place = find(own, known[k].name, k);
    return place ? own[*place].values : known[k].values;
  }
};

/// In the notation of the FITS standard, which astropy and TOPCAT parse.
std::string fits_unit(const std::string& unit) {
  static const std::map<std::string, std::string> units = {
      {"1e22 cm^-2", "10**22 cm-2"},
      {"photons/cm2/s/keV", "photon cm-2 s-1 keV-1"},
      {"photons/cm2/s", "photon cm-2 s-1"},
      {"erg/cm2/s", "erg cm-2 s-1"},
      {"erg/s", "erg s-1"},
      {"keV", "keV"},
      {"count", "count"}};
  return units.contains(unit) ? units.at(unit) : "";
}

/// The results, or the draws of the results in `table` if that is another file.
void write_fits(const std::filesystem::path& file, const std::filesystem::path& table,
                Journals journals, const Outline& outline) {
  const bool draws = file != table;
  const Columns& known = draws ? outline.draws : outline.numbers;
  std::vector<FitsWriter::Column> columns = {{"id", fmt::format("{}A", outline.id_width), ""},
                                             {"status", "13A", ""}};
  if (!draws) {
    columns.push_back({"message", fmt::format("{}A", outline.message_width), ""});
  }
  const auto first = static_cast<int>(columns.size());
  for (const ResultRow::Column& column : known) {
    columns.push_back(
        {column.name, fmt::format("{}D", column.values.size()), fits_unit(column.unit)});
  }
  FitsWriter writer(file, true);
  writer.add_table(draws ? "DRAWS" : "RESULTS", columns, 0);
  const JournalHeader& header = *journals.front()->header();
  writer.key("CREATOR", "augspec " AUGSPEC_VERSION);
  writer.key("FORMATV", format_version);
  writer.key("SEED", std::to_string(header.seed));
  if (draws) {
    writer.key("RESULTS", table.filename().string());
  }
  int number = 0;
  for (const auto& [name, value] : header.settings) {
    writer.key(fmt::format("SETTIN{:02}", ++number), fmt::format("{}: {}", name, value));
  }
  for_each_row(journals, [&](const ResultRow& row, std::int64_t place) {
    writer.write(0, place, row.id);
    writer.write(1, place, to_string(row.status));
    if (!draws) {
      writer.write(2, place, row.message);
    }
    for (std::size_t k = 0; k < known.size(); ++k) {
      writer.write(first + static_cast<int>(k), place,
                   Outline::values(known, k, draws ? row.draws : row.numbers));
    }
  });
  writer.commit();
}

void write_csv(const std::filesystem::path& file, Journals journals, const Outline& outline) {
  AtomicFile target(file, true);
  std::string text = "id,status,message";
  for (const ResultRow::Column& column : outline.numbers) {
    text += ',' + column.name;
  }
  text += '\n';
  for_each_row(journals, [&](const ResultRow& row, std::int64_t) {
    text += fmt::format("{},{},{}", csv_text_cell(row.id), to_string(row.status),
                        csv_text_cell(valid_utf8(row.message)));
    for (std::size_t k = 0; k < outline.numbers.size(); ++k) {
      const double value = Outline::values(outline.numbers, k, row.numbers).at(0);
      text += std::isfinite(value) ? fmt::format(",{}", value) : ",";
    }
    text += '\n';
    if (text.size() > (1U << 18)) {
      target.append(std::exchange(text, {}));
    }
  });
  target.append(text);
  target.commit();
}

/// Whether the draws belong to a table with the stem of `out` and another extension.
bool belongs_to_another(const std::filesystem::path& draws, const std::filesystem::path& out) {
  std::optional<std::filesystem::path> owner;
  try {
    FitsReader file(draws);
    for (const int hdu : file.tables()) {
      file.select(hdu);
      owner = file.text("RESULTS");
    }
  } catch (const InputError&) {
    return false;  // there are no draws of that name
  }
  if (owner) {
    return owner->extension() != out.extension();
  }
  // Draws from augspec 0.1 do not name their table.
  const bool csv = lower(out.extension().string()) == ".csv";
  return exists(std::filesystem::path(out).replace_extension(csv ? ".fits" : ".csv")) &&
         (csv || !exists(out));
}

}  // namespace

std::filesystem::path draws_file_of(const std::filesystem::path& out) {
  const std::string stem = (out.parent_path() / out.stem()).string();
  std::filesystem::path usual = stem + "_draws.fits";
  std::filesystem::path own =
      fmt::format("{}_{}_draws.fits", stem, out.extension().string().substr(1));
  return exists(own) || belongs_to_another(usual, out) ? own : usual;
}

std::vector<std::filesystem::path> result_files(const std::filesystem::path& out,
                                                const JournalHeader& header) {
  const std::string extension = lower(out.extension().string());
  if (extension != ".fits" && extension != ".fit" && extension != ".csv") {
    refuse("--out {} has no known format.\nEnd it in .fits or .csv.", quote(out.string()));
  }
  std::vector<std::filesystem::path> files = {out};
  if (header.settings.contains("keep-draws")) {
    files.push_back(draws_file_of(out));
  }
  return files;
}

void write_results(const std::filesystem::path& out, Journals journals) {
  const Outline outline(journals);
  if (const auto files = result_files(out, *journals.front()->header()); files.size() > 1) {
    write_fits(files.back(), out, journals, outline);
  }
  if (lower(out.extension().string()) == ".csv") {
    write_csv(out, journals, outline);
  } else {
    write_fits(out, out, journals, outline);
  }
}

void add_counts(const Journal& journal, BatchReport& report) {
  report.ok += journal.count(Status::ok);
  report.not_converged += journal.count(Status::not_converged);
  report.failed += journal.count(Status::failed);
}

}  // namespace augspec
