// Writing an observation as OGIP files that XSPEC and Sherpa read too.
#include <algorithm>
#include <array>
#include <deque>
#include <numeric>

#include "augspec/simulate.hpp"
#include "src/ogip/fits_writer.hpp"
#include "src/ogip/response_file.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

namespace fs = std::filesystem;

template <class Number>
std::vector<double> as_doubles(const std::vector<Number>& numbers) {
  return {numbers.begin(), numbers.end()};
}

bool is_constant(const std::vector<double>& values) {
  return std::ranges::all_of(values, [&](double value) { return value == values.front(); });
}

void describe(FitsWriter& file, const Observation& observation, std::string_view first_class,
              std::string_view second_class) {
  file.key("HDUCLASS", "OGIP");
  file.key("HDUCLAS1", first_class);
  file.key("HDUCLAS2", second_class);
  file.key("HDUVERS", "1.2.1");
  file.key("TELESCOP", observation.telescope.empty() ? "UNKNOWN" : observation.telescope);
  file.key("INSTRUME", observation.instrument.empty() ? "UNKNOWN" : observation.instrument);
  file.key("FILTER", "NONE");
  file.key("CHANTYPE", "PI");
  file.key("DETCHANS", static_cast<int>(observation.response->channel_lo.size()));
  file.key("CREATOR", "augspec " AUGSPEC_VERSION);
}

struct Companions {
  std::string rmf = "none", arf = "none", background = "none";
};

/// The background has the source's exposure and AREASCAL, and its scale in BACKSCAL.
void write_spectrum(FitsWriter& file, const Observation& observation, bool background,
                    const Companions& names) {
  const std::vector<double>& counts =
      background ? observation.background->counts : observation.counts;
  std::vector<double> back_scale(counts.size(), 1.0);
  const std::vector<double>& errors =
      background ? observation.background->errors : observation.errors;
  const bool is_estimate = background ? !errors.empty() : !observation.poisson;
  std::vector<double> quality;
  for (std::size_t i = 0; i < counts.size(); ++i) {
    quality.push_back(observation.good[i] ? 0 : 5);
    if (!background && observation.background) {
      back_scale[i] = observation.background->scale[i];
    }
  }
  std::vector<FitsWriter::Column> columns = {
      {"CHANNEL", "J", ""},
      {"COUNTS", std::ranges::max(counts) < 2e9 && !is_estimate ? "J" : "D", "count"},
      {"QUALITY", "I", ""}};
  std::vector<std::vector<double>> values = {as_doubles(observation.channel), counts, quality};
  const std::array<std::pair<const char*, const std::vector<double>*>, 2> scales = {
      {{"BACKSCAL", &back_scale}, {"AREASCAL", &observation.area_scale}}};
  for (const auto& [name, scale] : scales) {
    if (!is_constant(*scale)) {
      columns.push_back({name, "D", ""});
      values.push_back(*scale);
    }
  }
  if (is_estimate && !errors.empty()) {
    columns.push_back({"STAT_ERR", "D", "count"});
    values.push_back(errors);
  }
  if (!background && !observation.systematic.empty()) {
    columns.push_back({"SYS_ERR", "D", ""});
    values.push_back(observation.systematic);
  }
  file.add_table("SPECTRUM", columns, std::ssize(counts));
  describe(file, observation, "SPECTRUM", background ? "BKG" : "TOTAL");
  const int first_channel = observation.channel.front() - observation.response_channel.front();
  file.key("HDUCLAS3", "COUNT");
  file.key("TLMIN1", first_channel);
  file.key("TLMAX1", first_channel + static_cast<int>(observation.response->channel_lo.size()) - 1);
  file.key("OBJECT", observation.object);
  file.key("EXPOSURE", observation.exposure);
  for (const auto& [name, scale] : scales) {
    if (is_constant(*scale)) {
      file.key(name, scale->front());
    }
  }
  file.key("RESPFILE", names.rmf);
  file.key("ANCRFILE", names.arf);
  file.key("BACKFILE", names.background);
  file.key("CORRFILE", "none");
  file.key("CORRSCAL", 1.0);
  file.key("GROUPING", 0);
  file.flag("POISSERR", !is_estimate);
  for (int k = 0; k < std::ssize(values); ++k) {
    file.write(k, 0, values[k]);
  }
}

void write_matrix(FitsWriter& file, const Observation& observation) {
  const Response& response = *observation.response;
  const std::vector<int> starts = grid_starts(response);
  auto run = response.runs.begin();
  for (std::size_t g = 0; g + 1 < starts.size(); ++g) {
    const int bins = starts[g + 1] - starts[g];
    file.add_table("MATRIX",
                   {{"ENERG_LO", "D", "keV"},
                    {"ENERG_HI", "D", "keV"},
                    {"N_GRP", "J", ""},
                    {"F_CHAN", "PJ", ""},
                    {"N_CHAN", "PJ", ""},
                    {"MATRIX", "PE", ""}},
                   bins);
    describe(file, observation, "RESPONSE", "RSP_MATRIX");
    file.key("TLMIN4", response.first_channel_number);
    file.write(0, 0, std::span(response.energy_lo).subspan(starts[g], bins));
    file.write(1, 0, std::span(response.energy_hi).subspan(starts[g], bins));
    for (int row = 0; row < bins; ++row) {
      std::vector<double> firsts;
      std::vector<double> counts;
      std::vector<double> values;
      for (; run != response.runs.end() && run->bin == starts[g] + row; ++run) {
        firsts.push_back(run->first_channel + response.first_channel_number);
        counts.push_back(run->channels);
        const float* entries = &response.values[run->offset];
        values.insert(values.end(), entries, entries + run->channels);
      }
      file.write(2, row, std::array{static_cast<double>(firsts.size())});
      file.write(3, row, firsts);
      file.write(4, row, counts);
      file.write(5, row, values);
    }
  }
  std::vector<double> numbers(response.channel_lo.size());
  std::iota(numbers.begin(), numbers.end(), response.first_channel_number);
  file.add_table("EBOUNDS", {{"CHANNEL", "J", ""}, {"E_MIN", "D", "keV"}, {"E_MAX", "D", "keV"}},
                 std::ssize(numbers));
  describe(file, observation, "RESPONSE", "EBOUNDS");
  file.write(0, 0, numbers);
  file.write(1, 0, response.channel_lo);
  file.write(2, 0, response.channel_hi);
}

void write_area(FitsWriter& file, const Observation& observation) {
  const Response& response = *observation.response;
  const int bins = grid_starts(response)[1];
  file.add_table("SPECRESP",
                 {{"ENERG_LO", "D", "keV"}, {"ENERG_HI", "D", "keV"}, {"SPECRESP", "D", "cm**2"}},
                 bins);
  describe(file, observation, "RESPONSE", "SPECRESP");
  file.write(0, 0, std::span(response.energy_lo).first(bins));
  file.write(1, 0, std::span(response.energy_hi).first(bins));
  file.write(2, 0, std::span(observation.area).first(bins));
}

/// How a header in `folder` names an existing file: by a relative name if it lies there or one
/// above. Empty if there is no file, or a header cannot hold its name.
std::string header_name(const fs::path& file, const fs::path& folder) {
  if (file.empty()) {
    return "";
  }
  const fs::path full = weakly_canonical(absolute(file).parent_path()) / file.filename();
  const bool near = full.parent_path() == folder || full.parent_path() == folder.parent_path();
  const std::string name = (near ? full.lexically_relative(folder) : full).string();
  return fits_can_hold(name) ? name : "";
}

}  // namespace

Observation write_shared_response(Observation observation, const fs::path& stem, bool overwrite) {
  const auto write = [&](fs::path& file, const char* ending, const auto& contents) {
    if (header_name(file, "/").empty()) {
      file = stem.string() + ending;
      FitsWriter writer(file, overwrite);
      contents(writer, observation);
      writer.commit();
    }
  };
  write(observation.rmf_file, ".rmf", write_matrix);
  write(observation.arf_file, ".arf", write_area);
  return observation;
}

std::vector<fs::path> write_observation(const Observation& observation, const fs::path& file,
                                        bool overwrite) {
  std::vector<fs::path> paths = {file};
  std::deque<FitsWriter> writers;
  writers.emplace_back(file, overwrite);
  std::string stem;
  for (const char c : file.stem().string()) {
    stem += fits_can_hold({&c, 1}) ? std::string(1, c)
                                   : fmt::format("{:02x}", static_cast<unsigned char>(c));
  }
  const auto beside = [&](std::string& name, std::string_view ending) -> FitsWriter& {
    name = stem + std::string(ending);
    paths.push_back(file.parent_path() / name);
    if (paths.back() == file) {
      refuse("{} is the name of the spectrum's response.\nEnd the spectrum's in .pi or .pha.",
             quote(file.string()));
    }
    return writers.emplace_back(paths.back(), overwrite);
  };

  const fs::path folder = weakly_canonical(absolute(file).parent_path());
  Companions names = {header_name(observation.rmf_file, folder),
                      header_name(observation.arf_file, folder)};
  if (names.rmf.empty()) {
    write_matrix(beside(names.rmf, ".rmf"), observation);
  }
  if (names.arf.empty() && is_constant(observation.area) && observation.area.front() == 1) {
    names.arf = "none";
  } else if (names.arf.empty()) {
    write_area(beside(names.arf, ".arf"), observation);
  }
  if (observation.background) {
    write_spectrum(beside(names.background, "_bkg.pi"), observation, true, {});
  }
  write_spectrum(writers.front(), observation, false, names);

  for (FitsWriter& writer : writers) {
    writer.finish();
  }
  // The spectrum comes last, so that it never names a file that is not there yet.
  std::for_each(writers.rbegin(), writers.rend(),
                [&](FitsWriter& writer) { writer.commit(overwrite); });
  return paths;
}

}  // namespace augspec
