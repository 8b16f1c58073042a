#include "src/ogip/response_file.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/ogip/energy_grid.hpp"
#include "src/ogip/file_name.hpp"
#include "src/ogip/units.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// One matrix extension's runs of channels, read and checked before its values take any memory.
struct MatrixOutline {
  int hdu = 0;
  EnergyGrid grid;
  std::vector<Response::Run> runs;
  std::int64_t entries = 0;
  std::vector<double> row_sums;  ///< By bin, once the values are read.
};

MatrixOutline read_outline(FitsReader& file, int hdu, int channels) {
  file.select(hdu);
  MatrixOutline outline = {hdu, read_energy_grid(file), {}, 0};
  const auto first_column = file.column("F_CHAN");
  const auto count_column = file.column("N_CHAN");
  const auto matrix_column = file.column("MATRIX");
  const auto groups = file.read_column(file.column("N_GRP"), max_energy_bins);
  const auto damaged = [&](int row, std::string_view how) {
    refuse("{} is damaged: row {} of its matrix {}.\nMake the response again.", file.name(),
           row + 1, how);
  };
  std::vector<double> firsts;
  std::vector<double> counts;
  int lowest = 1;
  for (int bin = 0; bin < outline.grid.size(); ++bin) {
    const int row = outline.grid.row_of(bin);
    if (groups[row] == 0) {
      continue;
    }
    const auto room = std::min(
        {file.cell_length(first_column, row), file.cell_length(count_column, row), max_channels});
    if (!(groups[row] > 0 && groups[row] <= static_cast<double>(room))) {
      damaged(row, "has an N_GRP that F_CHAN and N_CHAN do not hold");
    }
    firsts.resize(static_cast<std::size_t>(groups[row]));
    counts.resize(firsts.size());
    file.read_cell(first_column, row, firsts);
    file.read_cell(count_column, row, counts);
    std::int64_t entries = 0;
    for (std::size_t g = 0; g < firsts.size(); ++g) {
      if (counts[g] == 0) {
        continue;
      }
      if (!(counts[g] > 0 && counts[g] <= channels && std::abs(firsts[g]) <= 2.0 * max_channels)) {
        damaged(row, fmt::format("reaches outside the {} channels of EBOUNDS", channels));
      }
      outline.runs.push_back({bin, static_cast<int>(firsts[g]), static_cast<int>(counts[g]),
                              static_cast<std::size_t>(entries)});
      lowest = std::min(lowest, outline.runs.back().first_channel);
      entries += outline.runs.back().channels;
    }
    if (entries > file.cell_length(matrix_column, row)) {
      damaged(row, "has fewer values than N_CHAN says");
    }
    outline.entries += entries;
  }
  // Without TLMIN the first channel is 1, unless the matrix plainly starts at 0.
  const double origin =
      file.number(fmt::format("TLMIN{}", first_column.number)).value_or(std::max(lowest, 0));
  for (Response::Run& run : outline.runs) {
    const double first = run.first_channel - origin;
    if (!(first >= 0 && first + run.channels <= channels)) {
      damaged(outline.grid.row_of(run.bin),
              fmt::format("reaches outside the {} channels of EBOUNDS", channels));
    }
    run.first_channel = static_cast<int>(first);
  }
  return outline;
}

/// The bin at which the response has this grid, after adding it if it is new.
int place_grid(const EnergyGrid& grid, Response& response) {
  const std::vector<int> starts = grid_starts(response);
  for (std::size_t g = 0; g + 1 < starts.size(); ++g) {
    const std::size_t count = starts[g + 1] - starts[g];
    if (same_grid(grid, std::span(response.energy_lo).subspan(starts[g], count),
                  std::span(response.energy_hi).subspan(starts[g], count))) {
      return starts[g];
    }
  }
  response.energy_lo.insert(response.energy_lo.end(), grid.lo.begin(), grid.lo.end());
  response.energy_hi.insert(response.energy_hi.end(), grid.hi.begin(), grid.hi.end());
  return starts.back();
}

void read_values(FitsReader& file, MatrixOutline& outline, Response& response) {
  file.select(outline.hdu);
  const auto column = file.column("MATRIX");
  const auto unit = static_cast<float>(area_factor(file, column).value_or(1));
  outline.row_sums.assign(outline.grid.size(), 0);
  const int first_bin = place_grid(outline.grid, response);
  std::vector<float> buffer;
  for (const Response::Run& run : outline.runs) {
    const int row = outline.grid.row_of(run.bin);
    buffer.resize(run.channels);
    file.read_cell(column, row, buffer, static_cast<std::int64_t>(run.offset));
    int invalid = 0;
    for (float& value : buffer) {
      invalid += std::abs(value) < 1e30F ? 0 : 1;
      value = std::max(value, 0.0F) * unit;  // a fitted matrix can dip just below zero
    }
    if (invalid > 0) {
      refuse("{} has NaN or infinity in row {} of its matrix.\nMake the response again.",
             file.name(), row + 1);
    }
    outline.row_sums[run.bin] += std::reduce(buffer.begin(), buffer.end(), 0.0F);
    const auto positive = [](float value) { return value > 0; };
    const auto begin = std::ranges::find_if(buffer, positive);
    if (begin != buffer.end()) {
      const auto end = std::find_if(buffer.rbegin(), buffer.rend(), positive).base();
      response.runs.push_back({first_bin + run.bin,
                               run.first_channel + static_cast<int>(begin - buffer.begin()),
                               static_cast<int>(end - begin), response.values.size()});
      response.values.insert(response.values.end(), begin, end);
    }
  }
}

/// Whether both matrices account for all photons of the same energies, as no two parts of one do.
bool are_both_whole(const MatrixOutline& a, const MatrixOutline& b) {
  const auto is_whole = [](double sum) { return sum > 0.8 && sum < most_without_area; };
  int shared = 0;
  for (int j = 0; j < a.grid.size(); ++j) {
    const auto k =
        std::ranges::upper_bound(b.grid.hi, (a.grid.lo[j] + a.grid.hi[j]) / 2) - b.grid.hi.begin();
    shared += k < b.grid.size() && b.grid.lo[k] < a.grid.hi[j] && is_whole(a.row_sums[j]) &&
                      is_whole(b.row_sums[k])
                  ? 1
                  : 0;
  }
  return 2 * shared > a.grid.size();
}

[[noreturn]] void refuse_alternatives(const FitsReader& file, std::size_t count) {
  refuse(
      "{} holds {} whole responses, as for several time intervals, and they do not add up.\n"
      "Pick one by its number, as in --rmf 'a.rsp{{2}}'.",
      file.name(), count);
}

/// Keeps the matrix that `number` picks. With no number, refuses those labelled as alternatives.
void pick_matrices(FitsReader& file, int number, std::vector<int>& matrices) {
  if (number != 0) {
    matrices = {pick_extension(file, matrices, number, "response")};
  }
  const auto wholes = std::ranges::count_if(matrices, [&](int hdu) {
    file.select(hdu);
    return file.word("HDUCLAS3") == "full" || file.number("RSP_NUM");
  });
  if (wholes > 1) {
    refuse_alternatives(file, matrices.size());
  }
}

void read_channels(FitsReader& file, int hdu, Response& response) {
  file.select(hdu);
  EnergyGrid channels = read_edges(file, "E_MIN", "E_MAX");
  response.channel_lo = std::move(channels.lo);
  response.channel_hi = std::move(channels.hi);
  if (const auto numbers = file.find_column("CHANNEL")) {
    const double first = file.read_column(*numbers, max_channels).front();
    response.first_channel_number = std::abs(first) < 1e9 ? static_cast<int>(first) : 1;
  }
}

/// Works out from the rows' sums whether the matrices hold an area, and whether they may be added.
void judge_sums(FitsReader& file, const std::vector<MatrixOutline>& outlines, Response& response) {
  int with_area = 0;
  for (const MatrixOutline& outline : outlines) {
    file.select(outline.hdu);
    const double peak = std::ranges::max(outline.row_sums);
    // A label is believed for a tiny detector, but not where the rows sum to 1.
    const bool tiny = file.word("HDUCLAS3") == "full" && std::abs(peak - 1) > 0.05;
    with_area += peak > most_without_area || tiny ? 1 : 0;
    if (&outline != &outlines.front() && are_both_whole(outlines.front(), outline)) {
      refuse_alternatives(file, outlines.size());
    }
  }
  response.includes_area = with_area > 0;
  if (with_area > 1) {
    response.warnings.push_back(
        fmt::format("{} holds {} matrices with an effective area, which are added up; if they are "
                    "alternatives, pick one as in 'a.rsp{{2}}'.",
                    file.name(), with_area));
  }
}

}  // namespace

std::vector<int> grid_starts(const Response& response) {
  std::vector<int> starts;
  const int bins = static_cast<int>(response.energy_lo.size());
  for (int j = 0; j < bins; ++j) {
    if (j == 0 || response.energy_lo[j] < response.energy_lo[j - 1]) {
      starts.push_back(j);
    }
  }
  starts.push_back(bins);
  return starts;
}

Response read_response(const std::filesystem::path& name) {
  const PickedFile picked = split_pick(name);
  FitsReader file(picked.file);
  std::vector<int> matrices;
  std::vector<int> bounds;
  for (const int hdu : file.tables()) {
    file.select(hdu);
    if (file.find_column("MATRIX") && file.find_column("F_CHAN")) {
      matrices.push_back(hdu);
    } else if (file.find_column("E_MIN")) {
      bounds.push_back(hdu);
    }
  }
  if (matrices.empty() || bounds.empty()) {
    file.refuse_lack(fmt::format(
        "is not a response: it has no {} extension.\nGive an RMF or RSP file with --rmf.",
        matrices.empty() ? "MATRIX" : "EBOUNDS"));
  }
  const std::vector<int> all = matrices;
  pick_matrices(file, picked.number, matrices);
  // A file that was joined from several has an EBOUNDS for each matrix.
  Response response;
  const auto place = std::ranges::find(all, matrices.front()) - all.begin();
  read_channels(file, bounds[bounds.size() == all.size() ? place : 0], response);
  std::vector<MatrixOutline> outlines;
  std::int64_t entries = 0;
  std::int64_t bins = 0;
  for (const int hdu : matrices) {
    outlines.push_back(read_outline(file, hdu, static_cast<int>(response.channel_lo.size())));
    entries += outlines.back().entries;
    bins += outlines.back().grid.size();
    if (entries > max_response_entries || bins > max_energy_bins) {
      refuse(
          "{} is past the limits of {} matrix entries and {} energy bins.\n"
          "Make a coarser response.",
          file.name(), max_response_entries, max_energy_bins);
    }
  }
  response.values.reserve(entries);
  for (MatrixOutline& outline : outlines) {
    read_values(file, outline, response);
  }
  judge_sums(file, outlines, response);
  std::ranges::stable_sort(response.runs, {}, &Response::Run::bin);
  return response;
}

}  // namespace augspec
