#include "src/problem/matrix_strips.hpp"

#include <algorithm>
#include <utility>

namespace augspec {
namespace {

using kernels::strip_rows;

/// A gap of this many bins is cheaper to fill with zeros than to jump.
constexpr int bridged_gap = 4;

/// The channels of a response that have rows, so that a run can skip the others.
struct KeptChannels {
  struct Kept {
    int channel, row;
    double area_scale;
    int strip_end;  ///< The next place whose row is in another strip.
  };
  std::vector<Kept> kept;
  std::vector<int> first_from;  ///< By channel: the first place in `kept` at or after it.

  explicit KeptChannels(const MatrixPart& part) {
    for (int c = 0; c < std::ssize(part.row); ++c) {
      first_from.push_back(static_cast<int>(kept.size()));
      if (part.row[c] >= 0) {
        kept.push_back({c, part.row[c], part.area_scale[c], first_from.back() + 1});
      }
    }
    first_from.push_back(static_cast<int>(kept.size()));
    for (auto k = std::ssize(kept) - 2; k >= 0; --k) {
      if (kept[k].row / strip_rows == kept[k + 1].row / strip_rows) {
        kept[k].strip_end = kept[k + 1].strip_end;
      }
    }
  }
};

/// A run's entries in one strip of rows.
struct Piece {
  int strip, bin;
  std::span<const KeptChannels::Kept> channels;
  const float* values;
  int first_channel;
  double inverse_sum;

  [[nodiscard]] float value(const KeptChannels::Kept& kept) const {
    return values[kept.channel - first_channel];
  }
};

/// Visits each piece that has a positive entry, in the order of the bins.
template <class Visit>
void for_each_piece(std::span<const MatrixPart> parts, const Visit& visit) {
  for (const MatrixPart& part : parts) {
    const KeptChannels channels(part);
    for (const Response::Run& run : part.response->runs) {
      const int bin = part.bin[run.bin];
      const double inverse_sum = part.inverse_sum[run.bin];
      const int end =
          bin < 0 || inverse_sum == 0 ? 0 : channels.first_from[run.first_channel + run.channels];
      for (int k = channels.first_from[run.first_channel], next = 0; k < end; k = next) {
        next = std::min(channels.kept[k].strip_end, end);
        const Piece piece = {channels.kept[k].row / strip_rows,
                             bin,
                             std::span(channels.kept).subspan(k, next - k),
                             part.response->values.data() + run.offset,
                             run.first_channel,
                             inverse_sum};
        if (std::ranges::any_of(piece.channels,
                                [&](const auto& kept) { return piece.value(kept) > 0; })) {
          visit(piece);
        }
      }
    }
  }
}

}  // namespace

std::vector<char> build_matrix(std::span<const MatrixPart> parts, int rows,
                               kernels::Tables& tables) {
  const int strips = (rows + strip_rows - 1) / strip_rows;
  std::vector<std::vector<kernels::Run>> runs(strips);
  std::vector<int> last_bin(strips, -bridged_gap - 2);
  for_each_piece(parts, [&](const Piece& piece) {
    std::vector<kernels::Run>& own = runs[piece.strip];
    if (piece.bin > std::exchange(last_bin[piece.strip], piece.bin) + 1 + bridged_gap) {
      own.push_back({piece.bin, 0, 0});
    }
    own.back().bins = piece.bin + 1 - own.back().first_bin;
  });

  std::int64_t columns = 0;
  for (const auto& strip : runs) {
    tables.strip_runs.push_back(static_cast<int>(tables.runs.size()));
    for (const kernels::Run& run : strip) {
      tables.runs.push_back({run.first_bin, run.bins, columns});
      columns += run.bins;
    }
  }
  std::vector<int> cursor = tables.strip_runs;
  tables.strip_runs.push_back(static_cast<int>(tables.runs.size()));

  tables.matrix.resize(columns * strip_rows);
  for_each_piece(parts, [&](const Piece& piece) {
    int& number = cursor[piece.strip];
    number += piece.bin >= tables.runs[number].first_bin + tables.runs[number].bins ? 1 : 0;
    const kernels::Run& run = tables.runs[number];
    float* column = &tables.matrix[(run.offset + piece.bin - run.first_bin) * strip_rows];
    for (const KeptChannels::Kept& kept : piece.channels) {
      column[static_cast<unsigned>(kept.row) % strip_rows] += static_cast<float>(
          std::max(piece.value(kept), 0.0F) * kept.area_scale * piece.inverse_sum);
    }
  });

  std::vector<char> reached(rows);
  const auto first_entry = [&](int strip) {
    const std::size_t number = tables.strip_runs[strip];
    return strip_rows * (number < tables.runs.size() ? tables.runs[number].offset : columns);
  };
  for (int row = 0; row < rows; ++row) {
    // The search starts at the highest energies, whose tails reach most channels.
    for (auto k = first_entry(row / strip_rows + 1) - strip_rows + row % strip_rows;
         k >= first_entry(row / strip_rows) && reached[row] == 0; k -= strip_rows) {
      reached[row] = tables.matrix[k] > 0 ? 1 : 0;
    }
  }
  return reached;
}

}  // namespace augspec
