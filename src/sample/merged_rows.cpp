#include "src/sample/merged_rows.hpp"

#include "src/problem/merging.hpp"
#include "src/sample/reduced_tables.hpp"

namespace augspec {
namespace {

/// A surrogate costs a full fold of each point at the end, so it must have this many times fewer
/// rows; and more than the second number to begin with.
constexpr std::size_t least_merging = 2, fewest_rows_to_merge = 200;

/// For each row, the merged one. Those of two spectra, or of two background groups, stay apart.
std::vector<int> merged_row_of(const ProblemData& problem) {
  std::vector<int> merged;
  for (std::size_t s = 0; s < problem.observations.size(); ++s) {
    const Observation& observation = problem.observations[s];
    const std::vector<int>& channels = problem.selections[s].channels;
    const std::vector<int> groups = share_background(observation, problem.selections[s]).group;
    const std::vector<int> ends =
        Merger(fine_merging, *observation.response).ends(observation, channels, [&](int k) {
          return groups[k] != groups[k - 1];
        });
    for (int k = 0; const int end : ends) {
      for (const int row = merged.empty() ? 0 : merged.back() + 1; k < end; ++k) {
        merged.insert(merged.end(), observation.counts[channels[k]] > 0 ? 1 : 0, row);
      }
    }
  }
  return merged;
}

/// Takes the rows and the groups of one precision to the merged ones.
template <class T>
void merge_counts(std::span<const int> merged, kernels::Numbers<kernels::Owned, T>& numbers) {
  std::vector<kernels::Row<T>> rows(merged.back() + 1, {0, 0, -1, 0});
  for (std::size_t i = 0; i < merged.size(); ++i) {
    const kernels::Row<T>& from = numbers.rows[i];
    kernels::Row<T>& to = rows[merged[i]];
    to = {to.counts + from.counts, to.background + from.background, from.group};
  }
  numbers.rows = std::move(rows);
  for (kernels::Group<T>& group : numbers.groups) {
    for (int* row : {&group.first_row, &group.end_row}) {
      *row = *row < std::ssize(merged) ? merged[*row] : merged.back() + 1;
    }
  }
}

}  // namespace

std::shared_ptr<const kernels::Tables> with_merged_rows(const Problem& problem,
                                                        const kernels::Tables& reduced) {
  if (reduced.wide.rows.size() < fewest_rows_to_merge) {
    return nullptr;
  }
  const std::vector<int> merged = merged_row_of(problem.data());
  const std::size_t rows = merged.back() + 1;
  if (least_merging * rows > merged.size()) {
    return nullptr;
  }
  const std::size_t strips = (rows + kernels::strip_rows - 1) / kernels::strip_rows;
  std::vector columns(reduced.wide.bins.size(), std::vector<float>(strips * kernels::strip_rows));
  const kernels::Structure<kernels::View> view = view_of(reduced, kernels::InPlace());
  for (int i = 0; i < std::ssize(merged); ++i) {
    for_each_column(view, i / kernels::strip_rows, [&](int bin, const float* entries) {
      columns[bin][merged[i]] += entries[i % kernels::strip_rows];
    });
  }
  const auto surrogate = std::make_shared<kernels::Tables>(reduced);
  surrogate->is_surrogate = true;
  surrogate->checks.clear();
  set_matrix(columns, *surrogate);
  merge_counts(merged, surrogate->wide);
  merge_counts(merged, surrogate->single);
  return surrogate;
}

}  // namespace augspec
