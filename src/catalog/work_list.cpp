#include "src/catalog/work_list.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "src/text/text.hpp"

namespace augspec {
namespace {

/// This many suspects cost little time one by one. More are first given a second chance together,
/// since a cluster's time limit ends a run with thousands in hand.
constexpr std::size_t few_suspects = 64;
/// Without any sign of memory running out, a death is put down to chance until the fifth.
constexpr int most_deaths_alone = 5;
/// Rows are checked in groups of this many, which bounds the memory.
constexpr std::size_t rows_checked_at_once = 4096;

using Change = FileStamper::Change;

/// A row without stamps is believed if its source still has the same counts, and then gets them.
Change compare_unstamped(const SourceLoader& loader, ResultRow& row) {
  const LoadedSource now = loader.load(row.source);
  if (now.problems.empty()) {
    return Change::missing;
  }
  const auto counts = std::ranges::find(row.numbers, "counts", &ResultRow::Column::name);
  if (counts == row.numbers.end() ||
      counts->values.at(0) != now.problems.front().problem.total_counts()) {
    return Change::changed;
  }
  row.inputs = now.row.inputs;
  return Change::none;
}

/// Sets the change in the files of each source's row.
void compare_rows(const SourceLoader& loader, std::span<const std::uint64_t> sources,
                  Journal& journal, std::span<Change> changes) {
  std::vector<std::string> stamped(sources.size());
  tbb::parallel_for(std::size_t{0}, sources.size(), [&](std::size_t k) {
    ResultRow row = journal.row(sources[k]);
    if (!row.inputs.empty()) {
      changes[k] = loader.compare(row.inputs);
    } else if (changes[k] = compare_unstamped(loader, row); changes[k] == Change::none) {
      stamped[k] = pack(row);
    }
  });
  for (const std::string& row : stamped) {
    if (!row.empty()) {
      journal.add(row);
    }
  }
}

std::string id_of(const Catalog& catalog, std::uint64_t source) {
  return catalog.cell(catalog.rows(source).front(), "id");
}

void add_changed(const Catalog& catalog, const SourceLoader& loader,
                 std::span<const std::uint64_t> done, Journal& journal, WorkList& work) {
  std::vector<Change> changes(done.size());
  for (std::size_t first = 0; first < done.size(); first += rows_checked_at_once) {
    const std::size_t count = std::min(rows_checked_at_once, done.size() - first);
    compare_rows(loader, done.subspan(first, count), journal,
                 std::span(changes).subspan(first, count));
  }
  for (std::size_t k = 0; k < done.size(); ++k) {
    if (changes[k] == Change::changed) {
      work.together.push_back(done[k]);
    }
  }
  for (const auto& [change, what] :
       {std::pair(Change::changed, "have changed, so they are fitted again"),
        {Change::missing, "cannot be read any more, so their earlier results are kept"}}) {
    if (const auto first = std::ranges::find(changes, change); first != changes.end()) {
      work.warnings.push_back(fmt::format(
          "the files of {} source(s), starting with {}, {}.", std::ranges::count(changes, change),
          quote(id_of(catalog, done[first - changes.begin()])), what));
    }
  }
}

/// Takes the sources that were in hand when a run died out of the common work.
void set_suspects_aside(const Catalog& catalog, Journal& journal, WorkList& work) {
  const std::map<std::uint64_t, Deaths> deaths = journal.deaths();
  std::erase_if(work.together, [&](std::uint64_t source) {
    const auto found = deaths.find(source);
    if (found == deaths.end()) {
      return false;
    }
    const Deaths& own = found->second;
    if (own.memory_grew || own.alone >= most_deaths_alone) {
      ResultRow row = {source, id_of(catalog, source)};
      row.fail(killed_message);
      journal.add(pack(row));
      work.warnings.push_back(fmt::format("source {} failed: {}", quote(row.id), row.message));
      return true;
    }
    if (own.alone > 0 || own.in_company > 1 || deaths.size() <= few_suspects) {
      work.alone.push_back(source);
      return true;
    }
    return false;
  });
}

}  // namespace

WorkList plan_work(const Catalog& catalog, const SourceLoader& loader, bool retry_killed,
                   Journal& journal) {
  const JournalHeader& header = *journal.header();
  WorkList work;
  std::vector<std::uint64_t> done;
  for (std::uint64_t source = header.shard - 1; source < header.sources; source += header.shards) {
    if (!catalog.is_source(source)) {
      if (!journal.is_skipped(source)) {
        journal.skip(source);
      }
    } else if (journal.has(source) && journal.status(source) != Status::failed) {
      done.push_back(source);
    } else if (!journal.has(source) || retry_killed ||
               journal.row(source).message != killed_message) {
      work.together.push_back(source);
    }
  }
  add_changed(catalog, loader, done, journal, work);
  std::ranges::sort(work.together);
  set_suspects_aside(catalog, journal, work);
  return work;
}

}  // namespace augspec
