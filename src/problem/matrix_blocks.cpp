#include "src/problem/matrix_blocks.hpp"

#include <algorithm>
#include <utility>

namespace augspec {
namespace {

using kernels::block_rows;

/// A gap of this many bins is cheaper to fill with zeros than to jump.
constexpr int bridged_gap = 4;

/// The channels of a response that have rows, so that a run can skip the others.
struct KeptChannels {
  struct Kept {
    int channel, row;
    double area_scale;
    int block_end;  ///< The next place whose row is in another block.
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
      if (kept[k].row / block_rows == kept[k + 1].row / block_rows) {
        kept[k].block_end = kept[k + 1].block_end;
      }
    }
  }
};

/// A run's entries in one block of rows.
struct Piece {
  int block, bin;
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
        next = std::min(channels.kept[k].block_end, end);
        const Piece piece = {channels.kept[k].row / block_rows,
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
  const int blocks = (rows + block_rows - 1) / block_rows;
  std::vector<std::vector<kernels::Run>> runs(blocks);
  std::vector<int> last_bin(blocks, -bridged_gap - 2);
  for_each_piece(parts, [&](const Piece& piece) {
    std::vector<kernels::Run>& own = runs[piece.block];
    if (piece.bin > std::exchange(last_bin[piece.block], piece.bin) + 1 + bridged_gap) {
      own.push_back({piece.bin, 0, 0});
    }
    own.back().bins = piece.bin + 1 - own.back().first_bin;
  });

  std::int64_t columns = 0;
  for (const auto& block : runs) {
    tables.block_runs.push_back(static_cast<int>(tables.runs.size()));
    for (const kernels::Run& run : block) {
      tables.runs.push_back({run.first_bin, run.bins, columns});
      columns += run.bins;
    }
  }
  std::vector<int> cursor = tables.block_runs;
  tables.block_runs.push_back(static_cast<int>(tables.runs.size()));

  tables.matrix.resize(columns * block_rows);
  for_each_piece(parts, [&](const Piece& piece) {
    int& number = cursor[piece.block];
    number += piece.bin >= tables.runs[number].first_bin + tables.runs[number].bins ? 1 : 0;
    const kernels::Run& run = tables.runs[number];
    float* column = &tables.matrix[(run.offset + piece.bin - run.first_bin) * block_rows];
    for (const KeptChannels::Kept& kept : piece.channels) {
      column[static_cast<unsigned>(kept.row) % block_rows] += static_cast<float>(
          std::max(piece.value(kept), 0.0F) * kept.area_scale * piece.inverse_sum);
    }
  });

  std::vector<char> reached(rows);
  const auto first_entry = [&](int block) {
    const std::size_t number = tables.block_runs[block];
    return block_rows * (number < tables.runs.size() ? tables.runs[number].offset : columns);
  };
  for (int row = 0; row < rows; ++row) {
    // The search starts at the highest energies, whose tails reach most channels.
    for (auto k = first_entry(row / block_rows + 1) - block_rows + row % block_rows;
         k >= first_entry(row / block_rows) && reached[row] == 0; k -= block_rows) {
      reached[row] = tables.matrix[k] > 0 ? 1 : 0;
    }
  }
  return reached;
}

}  // namespace augspec
