#include "src/instrument/fold.hpp"

#include <algorithm>
#include <utility>

namespace augspec {

Fold::Fold(const Response& response, std::span<const int> bins, std::span<const double> scales,
           const RowMap& map)
    : first_runs_{0} {
  constexpr int block = kernels::column_block;
  std::vector<double> column(map.padded_rows());
  std::vector<char> marked(column.size() / block);
  std::vector<int> blocks;
  for (int j = 0; j < std::ssize(bins); ++j) {
    for (const Response::Run& run :
         std::ranges::equal_range(response.runs, bins[j], {}, &Response::Run::bin)) {
      for (int k = 0; k < run.channels; ++k) {
        const int row = map.row[run.first_channel + k];
        const double entry = row < 0 ? 0
                                     : response.values[run.offset + k] *
                                           map.weight[run.first_channel + k] * scales[j];
        if (entry != 0) {
          column[row] += entry;
          if (std::exchange(marked[row / block], 1) == 0) {
            blocks.push_back(row / block);
          }
        }
      }
    }
    std::ranges::sort(blocks);
    for (const int b : blocks) {
      if (runs_.empty() || runs_.back().bin != j ||
          runs_.back().first_row + runs_.back().rows != b * block) {
        runs_.push_back({j, b * block, 0, entries_.size()});
      }
      runs_.back().rows += block;
      marked[b] = 0;
      for (int row = b * block; row < (b + 1) * block; ++row) {
        entries_.push_back(static_cast<float>(std::exchange(column[row], 0)));
      }
    }
    blocks.clear();
    first_runs_.push_back(runs_.size());
  }
  entries_.shrink_to_fit();
}

void Fold::add(const Patch& photons, std::span<double> rows) const {
  if (!photons.values.empty()) {
    const auto runs = std::span(runs_).subspan(
        first_runs_[photons.first], first_runs_[photons.end()] - first_runs_[photons.first]);
    kernels::add_columns(runs, entries_.data(), photons.values.data(), photons.first, rows.data());
  }
}

void Fold::project(std::span<const double> rows, Patch& by_bin) const {
  by_bin.first = 0;
  by_bin.values.assign(bins(), 0);
  kernels::project_columns(runs_, entries_.data(), rows.data(), by_bin.values.data());
}

}  // namespace augspec
