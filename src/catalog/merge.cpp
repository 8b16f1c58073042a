// Joining the shards of a catalogue's run. Their journals are only read.
#include <deque>
#include <set>

#include "augspec/batch.hpp"
#include "src/catalog/result_table.hpp"
#include "src/catalog/settings.hpp"
#include "src/files/atomic_file.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

std::filesystem::path journal_for(const std::filesystem::path& part) {
  return part.extension() == ".journal" ? follow_links(part) : journal_of(part);
}

/// A pattern such as part* also matches each shard's draws and journal.
std::vector<std::filesystem::path> shards_among(std::span<const std::filesystem::path> names) {
  std::vector<std::filesystem::path> parts;
  std::set<std::filesystem::path> journals;
  for (const std::filesystem::path& name : names) {
    const bool draws = name.string().ends_with("_draws.fits") && !exists(journal_for(name));
    if (!draws && journals.insert(journal_for(name)).second) {
      parts.push_back(name);
    }
  }
  return parts;
}

}  // namespace

BatchReport merge_shards(std::span<const std::filesystem::path> names,
                         const std::filesystem::path& out, bool overwrite) {
  const Stopwatch clock;
  const std::vector<std::filesystem::path> parts = shards_among(names);
  if (parts.empty()) {
    refuse(
        "no shards are given.\nName the output of each, as in: augspec merge part*.fits --out "
        "all.fits");
  }
  std::deque<Journal> journals;
  std::vector<const Journal*> ordered(parts.size());
  BatchReport report;
  bool one_seed = true;
  for (const std::filesystem::path& part : parts) {
    const Journal& journal = journals.emplace_back(journal_for(part), false);
    if (!journal.header() || journal.count() < journal.sources()) {
      refuse("the shard {} is not complete{}.\nRun its command again.", quote(part.string()),
             journal.warnings().empty() ? "" : ", since a part of its journal is damaged");
    }
    report.warnings.insert(report.warnings.end(), journal.warnings().begin(),
                           journal.warnings().end());
    JournalHeader like_first = *journal.header();
    const JournalHeader& first = *journals.front().header();
    if (like_first.shards != parts.size() || ordered[like_first.shard - 1] != nullptr) {
      refuse("{} is shard {} of {}, and {} files are given.\nName each shard once.",
             quote(part.string()), like_first.shard, like_first.shards, parts.size());
    }
    ordered[like_first.shard - 1] = &journal;
    like_first.shard = first.shard;
    if (std::exchange(like_first.seed, first.seed) != first.seed &&
        std::exchange(one_seed, false)) {
      report.warnings.emplace_back(
          "the shards have different seeds, so no one seed repeats the whole; give each the same "
          "--seed.");
    }
    if (const std::string difference = first_difference(first, like_first); !difference.empty()) {
      refuse("{} is from another run than {}: {}.", quote(part.string()),
             quote(parts.front().string()), difference);
    }
    add_counts(journal, report);
    report.sources += journal.sources();
  }
  const JournalHeader& header = *ordered.front()->header();
  report.files = result_files(out, header);
  for (const std::filesystem::path& file : report.files) {
    check_writable(file, overwrite);
  }
  write_results(out, ordered);
  report.resumed = report.sources;
  report.seed = header.seed;
  report.seconds = clock.seconds();
  return report;
}

}  // namespace augspec
