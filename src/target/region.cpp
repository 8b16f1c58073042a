#include "src/target/region.hpp"

#include <algorithm>
#include <utility>

#include "src/problem/merging.hpp"
#include "src/problem/net_counts.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// Adding and taking away leaves rounding of 1e-16 of the most that a row has held. Once a row is
/// fainter than this share of the most that its stretch has held, all is folded afresh.
constexpr double faintest_beside_rounding = 1e-8;

/// In multiplications, of which a logarithm is most.
constexpr double work_of_row = 50;

/// Where each run of used channels ends that counts as one.
std::vector<int> cell_ends(const Observation& observation, const Selection& selection,
                           const BackgroundShares& shares, Detail detail) {
  const MergeRule rule = detail == Detail::coarse ? fine_merging : MergeRule{0};
  return Merger(rule, *observation.response).ends(observation, selection.channels, [&](int k) {
    return detail == Detail::exact || shares.group[k] != shares.group[k - 1];
  });
}

/// Gives the cells with counts their rows, and the rest the last.
PoissonData poisson_data(std::span<const double> counts, const Observation& observation,
                         const Selection& selection, Detail detail, std::vector<int>& rows) {
  const BackgroundShares shares = share_background(observation, selection);
  PoissonData data;
  for (const std::size_t end : cell_ends(observation, selection, shares, detail)) {
    double total = 0;
    double background = 0;
    for (std::size_t k = rows.size(); k < end; ++k) {
      total += counts[selection.channels[k]];
      background += shares.weight[k];
    }
    const int group = shares.group[end - 1];
    const auto next = static_cast<int>(data.counts.size());
    if (group == std::ssize(data.groups)) {
      data.groups.push_back({next, next, shares.counts[group], 0});
    }
    rows.resize(end, total > 0 ? next : -1);
    (group < 0 ? data.known_background : data.groups.back().leak) += background;
    if (total > 0) {
      data.counts.push_back(total);
      data.background.push_back(background);
    }
    if (total > 0 && group >= 0) {
      data.groups.back().end_row = next + 1;
    }
  }
  std::ranges::replace(rows, -1, static_cast<int>(data.counts.size()));
  data.counts.push_back(0);
  data.background.push_back(0);
  return data;
}

GaussianStatistic gaussian_statistic(const Observation& observation, const Selection& selection,
                                     std::vector<int>& rows) {
  std::vector<double> counts;
  std::vector<double> variances;
  for (const NetCounts& bin : net_bins(observation, selection)) {
    rows.resize(selection.bin_ends[counts.size()], static_cast<int>(counts.size()));
    counts.push_back(bin.counts);
    variances.push_back(bin.variance);
  }
  return {counts, variances};
}

void refuse_stranded_counts(const Observation& observation, const Selection& selection,
                            std::span<const int> rows, const PoissonData& data,
                            std::span<const double> reached) {
  std::vector<int> stranded;
  std::ranges::copy_if(selection.channels, std::back_inserter(stranded), [&](const int& i) {
    const int row = rows[&i - selection.channels.data()];
    return data.counts[row] > 0 && data.background[row] == 0 && reached[row] == 0;
  });
  if (!stranded.empty()) {
    refuse(
        "{} has counts in {} channel(s), from {:g} to {:g} keV, that neither the source nor the "
        "background can reach.\nLeave them out with --band.",
        quote(observation.file.string()), stranded.size(), observation.energy_lo(stranded.front()),
        observation.energy_hi(stranded.back()));
  }
}

}  // namespace

CountedRegion CountedRegion::make(const ProblemData& problem, int spectrum, bool of_background,
                                  Rates rates, Detail detail, GraphBuilder& builder) {
  const Observation& observation = problem.observations[spectrum];
  const Selection& selection = problem.selections[spectrum];
  const Background* background = of_background ? &observation.background.value() : nullptr;
  std::vector<int> rows;
  const PoissonData data =
      selection.is_gaussian()
          ? PoissonData()
          : poisson_data(background != nullptr ? background->counts : observation.counts,
                         observation, selection, detail, rows);
  const AnyStatistic statistic =
      selection.is_gaussian() ? AnyStatistic(gaussian_statistic(observation, selection, rows))
                              : PoissonStatistic(data, rates);
  RowMap map = map_rows(observation, selection, rows);
  map.rows = std::max(map.rows, static_cast<int>(data.counts.size()));
  // A background's model describes it in the source region.
  for (const int i : selection.channels) {
    map.weight[observation.response_channel[i]] /= background != nullptr ? background->scale[i] : 1;
  }
  std::vector<Beam> beams;
  for (const Model::Root& root : problem.model.roots()) {
    if (!of_background || root.name == Model::background_name) {
      std::ranges::move(make_beams(problem, spectrum, root, map, builder, detail),
                        std::back_inserter(beams));
    }
  }
  if (!selection.is_gaussian()) {
    std::vector<double> reached(map.padded_rows());
    for (const Beam& beam : beams) {
      beam.fold->add({0, std::vector<double>(beam.fold->bins(), 1)}, reached);
    }
    refuse_stranded_counts(observation, selection, rows, data, reached);
  }
  return {std::move(beams), statistic, map};
}

CountedRegion::CountedRegion(std::vector<Beam> beams, AnyStatistic statistic, const RowMap& map)
    : statistic_(std::move(statistic)),
      rows_(map.rows),
      expected_(map.padded_rows()),
      by_row_(expected_.size()),
      touched_((expected_.size() + stretch_rows - 1) / stretch_rows),
      brightest_(touched_.size()) {
  for (Beam& beam : beams) {
    beams_.push_back({std::move(beam)});
  }
}

double CountedRegion::work() const {
  constexpr double of_bin = 300;  // for a few components, beside a matrix's vectors
  double sum = work_of_row * rows_;
  for (const Folded& folded : beams_) {
    sum += of_bin * folded.beam.fold->bins() + static_cast<double>(folded.beam.fold->entries());
  }
  return sum;
}

/// Returns false if all must be folded afresh.
bool CountedRegion::fold_changes(const ModelGraph& graph) {
  for (Folded& folded : beams_) {
    const ModelGraph::Node& node = graph[folded.beam.node];
    if (folded.version == node.version) {
      continue;
    }
    const int changed_bins = bins_in(node.changes);
    if (folded.photons.empty() || folded.version + 1 != node.version || !node.is_dense() ||
        changed_bins == node.bins) {
      return false;
    }
    for (const auto& [first, end] : node.changes) {
      by_bin_.span(first, end);
      for (int j = first; j < end; ++j) {
        const double now = node.value.values[j];
        by_bin_.values[j - first] = now - std::exchange(folded.photons[j], now);
      }
      folded.beam.fold->add(by_bin_, expected_);
      folded.beam.fold->for_rows_reached({first, end}, [&](int first_row, int end_row) {
        for (int s = first_row / stretch_rows; s <= (end_row - 1) / stretch_rows; ++s) {
          touched_[s] = 1;
        }
      });
    }
    folded.version = node.version;
    last_work_ += static_cast<double>(folded.beam.fold->entries()) * changed_bins / node.bins;
  }
  return is_clear_of_rounding();
}

/// Notes how bright the touched stretches are, and tells whether their rows are still precise.
bool CountedRegion::is_clear_of_rounding() {
  bool clear = true;
  for (int first = 0, s = 0; first < rows_; first += stretch_rows, ++s) {
    if (touched_[s] != 0) {
      const Eigen::Map<const Eigen::ArrayXd> rows(&expected_[first],
                                                  std::min(stretch_rows, rows_ - first));
      // The last row of all may be empty.
      const auto filled = rows.head(std::min(stretch_rows, rows_ - 1 - first));
      const double least = filled.size() > 0 ? filled.minCoeff() : HUGE_VAL;
      const double sum = rows.sum();
      brightest_[s] = std::max(brightest_[s], sum);
      clear = clear && std::isfinite(sum) && least > faintest_beside_rounding * brightest_[s];
    }
  }
  return clear;
}

const Score& CountedRegion::evaluate(ModelGraph& graph, std::span<const double> values,
                                     bool with_slopes) {
  bool changed = beams_.empty();
  for (const Folded& folded : beams_) {
    changed =
        graph.evaluate(folded.beam.node, values, with_slopes).version != folded.version || changed;
  }
  last_work_ = 0;
  if (!changed) {
    return score_;
  }
  std::ranges::fill(touched_, beams_.empty() ? 1 : 0);
  if (!fold_changes(graph)) {
    std::ranges::fill(expected_, 0);
    for (Folded& folded : beams_) {
      const ModelGraph::Node& node = graph[folded.beam.node];
      folded.beam.fold->add(node.value, expected_);
      node.value.spread(node.bins, folded.photons);
      folded.version = node.version;
      last_work_ += static_cast<double>(folded.beam.fold->entries());
    }
    std::ranges::fill(touched_, 1);
    std::ranges::fill(brightest_, 0);
    is_clear_of_rounding();
  }
  last_work_ += work_of_row * stretch_rows * static_cast<double>(std::ranges::count(touched_, 1));
  return score_ = std::visit(
             [&](auto& statistic) { return statistic.evaluate(expected_, touched_); }, statistic_);
}

void CountedRegion::add_projection(const ModelGraph& graph, Vector& sums) {
  for (const Folded& folded : beams_) {
    const ModelGraph::Node& node = graph[folded.beam.node];
    if (!node.slots.empty()) {
      folded.beam.fold->project(by_row_, by_bin_);
    }
    for (std::size_t k = 0; k < node.slots.size(); ++k) {
      if (const Patch& slope = node.slopes[k]; !slope.values.empty()) {
        sums[node.slots[k]] +=
            (slope.over(slope.first, slope.end()) * by_bin_.over(slope.first, slope.end())).sum();
      }
    }
  }
}

void CountedRegion::add_gradient(const ModelGraph& graph, Vector& gradient) {
  std::visit([&](const auto& statistic) { statistic.slopes(by_row_); }, statistic_);
  add_projection(graph, gradient);
}

double CountedRegion::add_brightness(const ModelGraph& graph, Vector& slopes) {
  const auto [weights, total] =
      std::visit([](const auto& statistic) { return statistic.brightness(); }, statistic_);
  std::ranges::copy(weights, by_row_.begin());
  add_projection(graph, slopes);
  return total;
}

void CountedRegion::add_information(const ModelGraph& graph, Matrix& information) const {
  std::map<int, std::vector<double>> changes;
  for (const Folded& folded : beams_) {
    const ModelGraph::Node& node = graph[folded.beam.node];
    for (std::size_t k = 0; k < node.slots.size(); ++k) {
      folded.beam.fold->add(node.slopes[k],
                            changes.try_emplace(node.slots[k], expected_.size()).first->second);
    }
  }
  // A line reaches a few rows, and the last.
  struct Column {
    int slot, first, end;
    Eigen::Map<const Vector> rows;
  };
  std::vector<Column> columns;
  for (auto& [slot, change] : changes) {
    std::visit([&, &own = change](const auto& statistic) { statistic.whiten(own); }, statistic_);
    Column a = {slot, 0, rows_ - 1, {change.data(), rows_}};
    while (a.first < a.end && change[a.first] == 0) {
      ++a.first;
    }
    while (a.first < a.end && change[a.end - 1] == 0) {
      --a.end;
    }
    columns.push_back(a);
    for (const Column& b : columns) {
      const int first = std::max(a.first, b.first);
      const int count = std::max(std::min(a.end, b.end) - first, 0);
      information(a.slot, b.slot) +=
          a.rows.segment(first, count).dot(b.rows.segment(first, count)) +
          a.rows[rows_ - 1] * b.rows[rows_ - 1];
      information(b.slot, a.slot) = information(a.slot, b.slot);
    }
  }
}

}  // namespace augspec
