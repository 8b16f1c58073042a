#include "src/ogip/spectrum_file.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "augspec/observation.hpp"
#include "src/ogip/file_name.hpp"
#include "src/ogip/fits_reader.hpp"
#include "src/ogip/poisson_counts.hpp"
#include "src/ogip/units.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// One spectrum of the selected extension. Each of its properties may be a keyword or a column.
class SpectrumReader {
 public:
  SpectrumReader(const FitsReader& file, int row, int fallback_row)
      : file_(file), data_(file.column(file.find_column("COUNTS") ? "COUNTS" : "RATE")) {
    if (file.rows() == 0) {
      refuse("{} has no channels.\nExtract the spectrum again.", file.name());
    }
    type_two_ = file.cell_length(data_, 0) > 1;
    row = row == 0 && spectra() > 1 ? fallback_row : row;
    if (row == 0 && spectra() > 1) {
      refuse("{} holds {} spectra (type II).\nChoose one with --row, from 1 to {}.", file.name(),
             spectra(), spectra());
    }
    if (row < 0 || row > spectra()) {
      refuse("{} has no row {}: it holds {} spectr{}.\nRows count from 1.", file.name(), row,
             spectra(), spectra() == 1 ? "um" : "a");
    }
    row_ = std::max(row, 1) - 1;
    channels_ = type_two_ ? file.cell_length(data_, row_) : file.rows();
    if (channels_ > max_channels || channels_ == 0) {
      refuse("{} has {} channels; the limit is {}.", file.name(), channels_, max_channels);
    }
  }

  [[nodiscard]] std::int64_t spectra() const { return type_two_ ? file_.rows() : 1; }
  [[nodiscard]] const FitsReader::Column& data() const { return data_; }

  /// From the column's values to counts. Without a unit, whole numbers are counts, and others are
  /// what the spectrum's own values are.
  [[nodiscard]] double to_counts(const FitsReader::Column& column, double exposure) const {
    if (const auto factor = counts_factor(file_, column, exposure)) {
      return *factor;
    }
    if (column.number == data_.number) {
      return lower(data_.name) == "rate" ? exposure : 1;
    }
    return column.whole && lower(column.name) != "stat_err" ? 1 : to_counts(data_, exposure);
  }

  [[nodiscard]] std::vector<double> counts(const std::string& name, double exposure) const {
    const double factor = to_counts(file_.find_column(name).value_or(data_), exposure);
    std::vector<double> result = values(name, 0);
    std::ranges::for_each(result, [&](double& value) { value *= factor; });
    return result;
  }

  [[nodiscard]] double exposure() const {
    const auto column = file_.find_column("EXPOSURE");
    const std::vector<double> times = values("EXPOSURE", NAN);
    if (times.front() > 0 && std::ranges::count(times, times.front()) != std::ssize(times)) {
      refuse(
          "{} has an EXPOSURE that differs between channels.\nGive one exposure, and put the "
          "ratios in AREASCAL.",
          file_.name());
    }
    return times.front() * (column ? time_factor(file_, *column) : 1);
  }

  [[nodiscard]] std::vector<double> values(const std::string& name, double fallback) const {
    const auto column = file_.find_column(name);
    if (column && !type_two_) {
      return file_.read_column(*column, max_channels);
    }
    std::vector<double> result(channels_, file_.number(name).value_or(fallback));
    if (column) {
      const std::int64_t length = file_.cell_length(*column, row_);
      if (length != 1 && length != channels_) {
        refuse("{} has {} values of {} for {} channels.\nExtract the spectrum again.", file_.name(),
               length, name, channels_);
      }
      file_.read_cell(*column, row_, std::span(result).first(length));
      std::fill(result.begin() + length, result.end(), result.front());
    }
    return result;
  }

  [[nodiscard]] std::string text(const std::string& name) const {
    const auto column = file_.find_column(name);
    return column && column->text ? file_.text_cell(*column, row_) : file_.text(name).value_or("");
  }

  [[nodiscard]] std::string file_name(const std::string& keyword) const {
    const std::string name = text(keyword);
    return names_no_file(name) ? "" : name;
  }

  [[nodiscard]] std::vector<int> channels(double first) const {
    const auto column = file_.find_column("CHANNEL");
    const bool listed = column && (!type_two_ || file_.cell_length(*column, row_) > 1);
    const std::vector<double> stored = values("CHANNEL", first);
    std::vector<int> numbers;
    for (std::size_t i = 0; i < stored.size(); ++i) {
      const double number = listed ? stored[i] : stored[0] + static_cast<double>(i);
      if (!(std::abs(number) < 1e9) || (i > 0 && number < numbers.back() + 1)) {
        refuse("{} has channel numbers that do not rise, at entry {}.\nExtract the spectrum again.",
               file_.name(), i + 1);
      }
      numbers.push_back(static_cast<int>(number));
    }
    return numbers;
  }

 private:
  const FitsReader& file_;
  FitsReader::Column data_;
  bool type_two_ = false;
  std::int64_t row_ = 0;
  std::int64_t channels_ = 0;
};

/// Selects the extension for `region`. Where `number` picks one of several, it is used up.
void select_spectrum(FitsReader& file, Region region, int& number, SpectrumTable& table) {
  std::vector<int> sources;
  std::vector<int> backgrounds;
  for (const int hdu : file.tables()) {
    file.select(hdu);
    if ((file.word("EXTNAME") == "spectrum" || file.word("HDUCLAS1") == "spectrum") &&
        (file.find_column("COUNTS") || file.find_column("RATE"))) {
      (file.word("HDUCLAS2") == "bkg" ? backgrounds : sources).push_back(hdu);
    }
  }
  if (sources.empty() && backgrounds.empty()) {
    file.refuse_lack(
        "is not a spectrum: it has no SPECTRUM extension with COUNTS or RATE.\nGive a PHA or PI "
        "file.");
  }
  const bool background = region == Region::background ? !backgrounds.empty() : sources.empty();
  const std::vector<int>& candidates = background ? backgrounds : sources;
  table.has_background_extension = !sources.empty() && !backgrounds.empty();
  file.select(candidates.front());
  if (candidates.size() == 1 || SpectrumReader(file, 1, 0).spectra() > 1) {
    return;
  }
  if (number < 0 || number > std::ssize(candidates)) {
    refuse("{} has no spectrum {}: it holds {}.\nThey count from 1.", file.name(), number,
           candidates.size());
  }
  if (number == 0) {
    table.warnings.push_back(
        fmt::format("{} holds {} spectra, and the first is used; pick another as in 'a.pha{{2}}'.",
                    file.name(), candidates.size()));
  }
  file.select(candidates[std::max(std::exchange(number, 0), 1) - 1]);
}

/// Chandra's gratings have the background on both sides of the source, in the same extension.
void read_flanks(const FitsReader& file, const SpectrumReader& reader, SpectrumTable& table) {
  for (const auto& [name, scale] :
       {std::pair("BACKGROUND_UP", "BACKSCUP"), {"BACKGROUND_DOWN", "BACKSCDN"}}) {
    if (file.find_column(name)) {
      table.flank_counts.resize(table.counts.size());
      table.flank_scale.resize(table.counts.size());
      std::ranges::transform(table.flank_counts, reader.counts(name, table.exposure),
                             table.flank_counts.begin(), std::plus());
      std::ranges::transform(table.flank_scale, reader.values(scale, NAN),
                             table.flank_scale.begin(), std::plus());
    }
  }
}

void read_counts(const FitsReader& file, const SpectrumReader& reader, SpectrumTable& table) {
  const FitsReader::Column& data = reader.data();
  table.counts = reader.counts(data.name, table.exposure);
  table.errors = reader.counts("STAT_ERR", table.exposure);
  // Any exposure but 1 tells a rate from counts.
  const bool rates = reader.to_counts(data, 2) != 1;
  if (rates != (lower(data.name) == "rate")) {
    table.warnings.push_back(fmt::format("{} gives {} in {}, so it is read as {}.", file.name(),
                                         data.name, quote(file.unit(data)),
                                         rates ? "a rate" : "counts"));
  }
  judge_counts({reader.values("POISSERR", 0).front() == 1, data.whole, rates}, file.name(), table);
  table.systematic = reader.values("SYS_ERR", 0);
  if (std::ranges::none_of(table.systematic, [](double error) { return error > 0; })) {
    table.systematic.clear();
  }
}

}  // namespace

SpectrumTable read_spectrum(const std::filesystem::path& path, Region region, int number, int row) {
  FitsReader file(path);
  SpectrumTable table;
  select_spectrum(file, region, number, table);
  table.net = region == Region::source && file.word("HDUCLAS2") == "net";
  const SpectrumReader reader(file, number, row);
  table.rows = static_cast<int>(reader.spectra());
  table.object = reader.text("OBJECT");
  table.telescope = reader.text("TELESCOP");
  table.instrument = reader.text("INSTRUME");
  table.rmf = reader.file_name("RESPFILE");
  table.arf = reader.file_name("ANCRFILE");
  table.background = reader.file_name("BACKFILE");
  table.correction = reader.file_name("CORRFILE");
  table.exposure = reader.exposure();
  if (!(table.exposure > 0 && std::isfinite(table.exposure))) {
    refuse("{} has {}.\nSet EXPOSURE to the live time in seconds.", file.name(),
           std::isnan(table.exposure) ? "no valid EXPOSURE"
                                      : fmt::format("an EXPOSURE of {:g}", table.exposure));
  }
  table.detector_channels = file.number("DETCHANS");
  if (const auto column = file.find_column("CHANNEL")) {
    table.lowest_channel = file.number(fmt::format("TLMIN{}", column->number));
  }
  table.channel = reader.channels(table.lowest_channel.value_or(1));
  table.back_scale = reader.values("BACKSCAL", 1);
  table.area_scale = reader.values("AREASCAL", 1);
  table.quality = reader.values("QUALITY", 0);
  table.grouping = reader.values("GROUPING", 0);
  read_counts(file, reader, table);
  read_flanks(file, reader, table);
  return table;
}

}  // namespace augspec
