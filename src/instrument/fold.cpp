#include "src/instrument/fold.hpp"

#include <algorithm>
#include <utility>

namespace augspec {

namespace {

constexpr int block = kernels::column_block;
constexpr int bundle = kernels::column_bundle;

}  // namespace

Fold::Fold(const Response& response, std::span<const BinRange> bins, std::span<const double> scales,
           const RowMap& map)
    : bins_(static_cast<int>(bins.size())), first_runs_{0} {
  std::vector<double> columns(static_cast<std::size_t>(map.padded_rows()) *
                              bundle);  // laid out as the entries are
  std::vector<char> marked(map.padded_rows() / block);
  std::vector<int> blocks;
  for (int first = 0; first < bins_; first += bundle) {
    for (int j = first; j < std::min(first + bundle, bins_); ++j) {
      const auto from = [&](int bin) {
        return std::ranges::lower_bound(response.runs, bin, {}, &Response::Run::bin);
      };
      for (const Response::Run& run : std::span(from(bins[j].first), from(bins[j].second))) {
        for (int k = 0; k < run.channels; ++k) {
          const int row = map.row[run.first_channel + k];
          const double entry = row < 0 ? 0
                                       : response.values[run.offset + k] *
                                             map.weight[run.first_channel + k] * scales[run.bin];
          if (entry == 0) {
            continue;
          }
          columns[(row / block * bundle + j - first) * block + row % block] += entry;
          if (std::exchange(marked[row / block], 1) == 0) {
            blocks.push_back(row / block);
          }
        }
      }
    }
    std::ranges::sort(blocks);
    for (const int b : std::exchange(blocks, {})) {
      if (runs_.empty() || runs_.back().first_bin != first ||
          runs_.back().first_row + runs_.back().rows != b * block) {
        runs_.push_back({first, b * block, 0, entries_.size()});
      }
      runs_.back().rows += block;
      marked[b] = 0;
      for (double& entry : std::span(columns).subspan(static_cast<std::size_t>(b) * block * bundle,
                                                      std::size_t{block} * bundle)) {
        entries_.push_back(static_cast<float>(std::exchange(entry, 0)));
      }
    }
    first_runs_.push_back(runs_.size());
  }
  entries_.shrink_to_fit();
}

std::span<const kernels::ColumnRun> Fold::runs_of(BinRange bins) const {
  const std::size_t first = first_runs_[bins.first / bundle];
  return std::span(runs_).subspan(first, first_runs_[(bins.second + bundle - 1) / bundle] - first);
}

void Fold::add(const Patch& photons, std::span<double> rows) const {
  if (photons.values.empty()) {
    return;
  }
  const int first = photons.first / bundle;
  const int end = (photons.end() + bundle - 1) / bundle;
  thread_local std::vector<double> weights;
  weights.assign(photons.first % bundle, 0);
  weights.insert(weights.end(), photons.values.begin(), photons.values.end());
  weights.resize(static_cast<std::size_t>(end - first) * bundle);
  kernels::add_columns(runs_of(photons.range()), entries_.data(), weights.data(), first * bundle,
                       rows.data());
}

void Fold::project(std::span<const double> rows, Patch& by_bin) const {
  by_bin.first = 0;
  by_bin.values.assign(bins_ + bundle, 0);
  kernels::project_columns(runs_, entries_.data(), rows.data(), by_bin.values.data());
  by_bin.values.resize(bins_);
}

}  // namespace augspec
