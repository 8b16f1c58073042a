#include "src/catalog/journal.hpp"

#include "src/files/atomic_file.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr std::uint64_t most_sources = 500'000'000;

/// A record's first byte. A reader passes over the kinds that it does not know.
enum RecordKind : char {
  header_record = 'H',
  row_record = 'R',
  no_source_record = 'N',
  started_record = 'S',
  alone_record = 'A',
  memory_record = 'M',
  stopped_record = 'C',
  replaceable_table_record = 'T',
  finished_record = 'F',
};

JournalHeader unpack_header(Unpacker unpacker) {
  JournalHeader header = {
      {}, unpacker.number(), unpacker.number(), unpacker.number(), unpacker.number()};
  while (!unpacker.empty()) {
    const std::string key(unpacker.text());
    header.settings[key] = unpacker.text();
  }
  if (header.sources > most_sources || header.shard < 1 || header.shard > header.shards) {
    refuse("a journal's header is damaged.");
  }
  return header;
}

}  // namespace

std::filesystem::path journal_of(const std::filesystem::path& out) {
  return follow_links(out).string() + ".journal";
}

Journal::Journal(const std::filesystem::path& file, bool writer) : records_(file, writer) {
  records_.scan([&](std::string_view record, std::uint64_t offset) { note(record, offset); });
}

void Journal::set_state(std::uint64_t source, std::uint8_t state) {
  --counts_.at(std::exchange(states_.at(source), state));
  ++counts_.at(state);
  deaths_.erase(source);
  finished_ = false;
}

void Journal::note(std::string_view record, std::uint64_t offset) {
  Unpacker body(record.substr(1));
  if (!header_ && record.front() != header_record) {
    orphans_ = true;
    return;
  }
  switch (record.front()) {
    case header_record:
      header_ = unpack_header(body);
      offsets_.assign(header_->sources, 0);
      states_.assign(header_->sources, no_row);
      counts_ = {0, 0, 0, header_->sources, 0};
      break;
    case row_record: {
      const std::uint64_t source = body.number();
      set_state(source, std::min<std::uint64_t>(body.number(), no_row - 1));
      offsets_[source] = offset;
      break;
    }
    case no_source_record:
      set_state(body.number(), skipped);
      break;
    case started_record:
      while (!body.empty()) {
        ++deaths_[body.number()].in_company;  // until its row comes
      }
      break;
    case alone_record:
      ++deaths_[body.number()].alone;
      break;
    case memory_record:
      deaths_[body.number()].memory_grew = true;
      break;
    case stopped_record:
      deaths_.clear();
      break;
    case finished_record:
    case replaceable_table_record:
      finished_ = record.front() == finished_record;
      table_checksum_ = body.empty() ? std::nullopt : std::optional(body.number());
      break;
    default:
      break;
  }
}

void Journal::append(char kind, std::string_view body) {
  const std::string record = kind + std::string(body);
  note(record, records_.append(record));
}

ResultRow Journal::row(std::uint64_t source) const {
  return unpack_row(std::string_view(records_.record_at(offsets_[source]).value()).substr(1));
}

void Journal::restart(const JournalHeader& header, std::optional<std::uint64_t> table_checksum) {
  records_.clear();
  deaths_.clear();
  table_checksum_.reset();
  finished_ = false;
  Packer packer;
  packer.number(header.seed).number(header.sources).number(header.shard).number(header.shards);
  for (const auto& [key, value] : header.settings) {
    packer.text(key).text(value);
  }
  append(header_record, packer.bytes());
  append(header_record, packer.bytes());  // twice, since no row can be used without it
  if (table_checksum) {
    append(replaceable_table_record, Packer().number(*table_checksum).bytes());
  }
  sync(true);
}

void Journal::add(std::string_view packed_row) {
  const std::uint64_t source = Unpacker(packed_row).number();
  if (!has(source) || pack(row(source)) != packed_row) {
    append(row_record, packed_row);
  }
}

void Journal::skip(std::uint64_t source) {
  append(no_source_record, Packer().number(source).bytes());
}

void Journal::mark_started(std::span<const std::uint64_t> sources) {
  Packer packer;
  std::ranges::for_each(sources, [&](std::uint64_t source) { packer.number(source); });
  if (!sources.empty()) {
    append(started_record, packer.bytes());
  }
}

void Journal::mark_alone(std::uint64_t source) {
  append(alone_record, Packer().number(source).bytes());
}

void Journal::mark_memory_growth(std::uint64_t source) {
  append(memory_record, Packer().number(source).bytes());
}

void Journal::mark_stopped() {
  if (!deaths_.empty()) {
    append(stopped_record, "");
  }
}

void Journal::mark_finished(std::uint64_t table_checksum) {
  append(finished_record, Packer().number(table_checksum).bytes());
  sync(true);
}

void Journal::sync(bool now) {
  if (now || since_sync_.seconds() > 5) {
    since_sync_ = {};
    records_.sync();
  }
}

}  // namespace augspec
