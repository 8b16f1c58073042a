// The file in which a catalogue's results pile up, with what a run needs to go on after a stop.
#pragma once

#include <map>

#include "src/catalog/record_file.hpp"
#include "src/catalog/result_row.hpp"
#include "src/run/engine.hpp"

namespace augspec {

struct JournalHeader {
  std::map<std::string, std::string> settings;  ///< All that the results depend on, but the seed.
  std::uint64_t seed = 0;
  std::uint64_t sources = 0;  ///< Of the whole catalogue.
  std::uint64_t shard = 1, shards = 1;

  [[nodiscard]] bool owns(std::uint64_t source) const { return source % shards == shard - 1; }
  [[nodiscard]] std::uint64_t shard_size() const { return (sources + shards - shard) / shards; }
};

std::filesystem::path journal_of(const std::filesystem::path& out);

/// What is known of a source that was in hand when a run died.
struct Deaths {
  int in_company = 0, alone = 0;
  bool memory_grew = false;  ///< While it ran alone.
};

class Journal {
 public:
  /// Reads what is whole in the file. Only a `writer` may call the functions that add to it.
  Journal(const std::filesystem::path& file, bool writer);

  /// Absent in a new journal, and in one whose header is damaged.
  [[nodiscard]] const std::optional<JournalHeader>& header() const { return header_; }
  [[nodiscard]] bool lost_its_header() const { return !header_ && orphans_; }
  /// Whether the results have been written out, and none has come since.
  [[nodiscard]] bool finished() const { return finished_; }
  /// Of the table that this journal's run wrote, or was allowed to replace.
  [[nodiscard]] std::optional<std::uint64_t> table_checksum() const { return table_checksum_; }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return records_.warnings(); }

  [[nodiscard]] bool has(std::uint64_t source) const { return states_[source] < no_row; }
  [[nodiscard]] bool is_skipped(std::uint64_t source) const { return states_[source] == skipped; }
  [[nodiscard]] Status status(std::uint64_t source) const {
    return static_cast<Status>(states_[source]);
  }
  [[nodiscard]] ResultRow row(std::uint64_t source) const;
  [[nodiscard]] std::size_t count(Status status) const {
    return counts_.at(static_cast<int>(status));
  }
  [[nodiscard]] std::size_t count() const { return counts_[0] + counts_[1] + counts_[2]; }
  /// The sources that it must hold to be complete.
  [[nodiscard]] std::size_t sources() const { return header_->shard_size() - counts_[skipped]; }
  [[nodiscard]] const std::map<std::uint64_t, Deaths>& deaths() const { return deaths_; }

  /// Discards all that it holds.
  void restart(const JournalHeader& header, std::optional<std::uint64_t> table_checksum);
  /// It takes the place of an earlier row of that source, unless it is the same.
  void add(std::string_view packed_row);
  /// For a row of the catalogue that is no source.
  void skip(std::uint64_t source);
  void mark_started(std::span<const std::uint64_t> sources);
  void mark_alone(std::uint64_t source);
  void mark_memory_growth(std::uint64_t source);
  /// The run ends of its own will, so the sources in hand did not kill it.
  void mark_stopped();
  void mark_finished(std::uint64_t table_checksum);
  /// Makes what was added survive a power cut. Without `now`, only if five seconds have passed.
  void sync(bool now);

 private:
  /// A source's state is the `Status` of its row, or one of these.
  static constexpr std::uint8_t no_row = 3, skipped = 4;

  void append(char kind, std::string_view body);
  void note(std::string_view record, std::uint64_t offset);
  void set_state(std::uint64_t source, std::uint8_t state);

  RecordFile records_;
  std::optional<JournalHeader> header_;
  std::vector<std::uint64_t> offsets_;  ///< By source.
  std::vector<std::uint8_t> states_;
  std::array<std::size_t, skipped + 1> counts_ = {};  ///< By state.
  std::map<std::uint64_t, Deaths> deaths_;
  std::optional<std::uint64_t> table_checksum_;
  bool finished_ = false, orphans_ = false;
  Stopwatch since_sync_;
};

}  // namespace augspec
