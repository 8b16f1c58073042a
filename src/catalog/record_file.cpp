// After the magic line come records: a length and a CRC-32 of four bytes each, then that many
// bytes.
#include "src/catalog/record_file.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include <cstring>

#include "src/catalog/file_stamp.hpp"
#include "src/files/atomic_file.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr std::string_view magic = "augspec journal 1\n";

struct Frame {
  std::uint32_t size, checksum;
};

Frame frame_in(std::string_view bytes) {
  Frame frame = {};
  std::memcpy(&frame, bytes.data(), sizeof frame);
  return frame;
}

bool starts_like_a_record(std::string_view bytes) {
  return bytes.size() > sizeof(Frame) && bytes[sizeof(Frame)] >= 'A' && bytes[sizeof(Frame)] <= 'Z';
}

/// One damaged byte is forgiven, unless it could be the number of a later format.
bool is_magic(std::string_view start) {
  int wrong = 0;
  for (std::size_t k = 0; k < start.size(); ++k) {
    const bool version = k + 2 >= magic.size() && start[k] >= '0' && start[k] <= '9';
    wrong += start[k] == magic[k] ? 0 : (version || start.size() < magic.size() ? 2 : 1);
  }
  return wrong <= 1;
}

}  // namespace

RecordFile::RecordFile(const std::filesystem::path& file, bool writer)
    : file_(file),
      descriptor_(
          open(file.c_str(), O_CLOEXEC | (writer ? O_RDWR | O_APPEND | O_CREAT : O_RDONLY), 0666)) {
  if (descriptor_.get() < 0) {
    refuse("cannot open {}: {}.", quote(file.string()), last_system_error());
  }
  lock(writer);
  size_ = lseek(descriptor_.get(), 0, SEEK_END);
  if (!is_magic(read_at(0, magic.size()))) {
    refuse(
        "{} is not a journal that this release of augspec can read.\nMove it away, or choose "
        "another --out.",
        quote(file.string()));
  }
}

/// Either lock goes with the process, however that ends. Lustre is often mounted with neither.
void RecordFile::lock(bool writer) {
  struct flock whole = {.l_type = static_cast<short>(writer ? F_WRLCK : F_RDLCK)};
  if (flock(descriptor_.get(), (writer ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0 ||
      (errno != EWOULDBLOCK && fcntl(descriptor_.get(), F_OFD_SETLK, &whole) == 0)) {
    return;
  }
  if (errno == EWOULDBLOCK || errno == EACCES) {
    refuse("another run is writing {}.\nWait for it, or choose another --out.",
           quote(file_.string()));
  }
  if (writer) {
    warnings_.push_back(
        fmt::format("this file system cannot lock {}; do not start two runs with one --out.",
                    quote(file_.string())));
  }
}

std::string RecordFile::read_at(std::uint64_t offset, std::size_t bytes) const {
  std::string read(std::min<std::uint64_t>(bytes, size_ - std::min(offset, size_)), '\0');
  // A read that fails must not pass for the end, or good records would be cut off.
  if (pread(descriptor_.get(), read.data(), read.size(), static_cast<off_t>(offset)) !=
      std::ssize(read)) {
    throw std::runtime_error(
        fmt::format("cannot read {}: {}.", quote(file_.string()), last_system_error()));
  }
  return read;
}

std::optional<std::string> RecordFile::record_at(std::uint64_t offset) const {
  const std::string start = read_at(offset, sizeof(Frame) + 1);
  if (!starts_like_a_record(start)) {
    return std::nullopt;
  }
  const Frame frame = frame_in(start);
  if (frame.size == 0 || offset + sizeof frame + frame.size > size_) {
    return std::nullopt;
  }
  // Damage can look like the start of a huge record, so one is read only if another follows it.
  constexpr std::uint32_t huge = 1U << 24;
  if (frame.size > huge) {
    const std::string next = read_at(offset + sizeof frame + frame.size, sizeof frame + 1);
    if (next.size() > sizeof frame && !starts_like_a_record(next)) {
      return std::nullopt;
    }
  }
  std::string record = read_at(offset + sizeof frame, frame.size);
  return checksum_of(record) == frame.checksum ? std::optional(std::move(record)) : std::nullopt;
}

std::uint64_t RecordFile::find_record(std::uint64_t offset) const {
  constexpr std::size_t window = 1 << 16;
  for (; offset < size_; offset += window) {
    const std::string bytes = read_at(offset, window + sizeof(Frame));
    for (std::size_t k = 0; k < std::min(window, bytes.size()); ++k) {
      if (starts_like_a_record(std::string_view(bytes).substr(k)) && record_at(offset + k)) {
        return offset + k;
      }
    }
  }
  return size_;
}

void RecordFile::scan(const Visitor& visit) {
  std::uint64_t damaged = 0;
  end_of_records_ = std::min<std::uint64_t>(size_, magic.size());
  for (std::uint64_t offset = end_of_records_; offset < size_;) {
    if (const auto record = record_at(offset)) {
      visit(*record, offset);
      damaged += offset - end_of_records_;
      end_of_records_ = offset += sizeof(Frame) + record->size();
    } else {
      offset = find_record(offset + 1);
    }
  }
  if (damaged > 0) {
    warnings_.push_back(fmt::format("{} has {} damaged bytes; the records around them are kept.",
                                    quote(file_.string()), damaged));
  }
}

void RecordFile::truncate(std::uint64_t size) {
  if (ftruncate(descriptor_.get(), static_cast<off_t>(size)) != 0) {
    refuse("cannot write {}: {}.", quote(file_.string()), last_system_error());
  }
  size_ = end_of_records_ = size;
}

std::uint64_t RecordFile::append(std::string_view record) {
  // Where there are no locks, this is how a second run shows.
  if (static_cast<std::uint64_t>(lseek(descriptor_.get(), 0, SEEK_END)) != size_) {
    refuse("another run is writing {}.\nWait for it, or choose another --out.",
           quote(file_.string()));
  }
  if (end_of_records_ < size_) {  // the rest of a record that was cut off
    truncate(end_of_records_);
  }
  const Frame frame = {static_cast<std::uint32_t>(record.size()), checksum_of(record)};
  write_all(descriptor_.get(),
            std::string(reinterpret_cast<const char*>(&frame), sizeof frame) + std::string(record),
            file_);
  end_of_records_ += sizeof frame + record.size();
  return std::exchange(size_, end_of_records_);
}

void RecordFile::clear() {
  truncate(0);
  write_all(descriptor_.get(), magic, file_);
  size_ = end_of_records_ = magic.size();
  sync_folder_of(file_);
}

void RecordFile::sync() {
  if (fdatasync(descriptor_.get()) != 0) {
    throw std::runtime_error(
        fmt::format("cannot write {}: {}.", quote(file_.string()), last_system_error()));
  }
}

}  // namespace augspec
