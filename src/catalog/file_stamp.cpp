#include "src/catalog/file_stamp.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <zlib.h>

#include <array>

#include "src/files/descriptor.hpp"

namespace augspec {
namespace {

/// More than the responses that a survey shares. Past it the list starts again.
constexpr std::size_t most_known_files = 10'000;

std::optional<std::uint64_t> status_of(const std::filesystem::path& file) {
  struct stat s = {};
  if (stat(file.c_str(), &s) != 0) {
    return std::nullopt;
  }
  return checksum_of(fmt::format("{} {}.{} {}.{}", s.st_size, s.st_mtim.tv_sec, s.st_mtim.tv_nsec,
                                 s.st_ctim.tv_sec, s.st_ctim.tv_nsec));
}

}  // namespace

std::uint32_t checksum_of(std::string_view bytes, std::uint32_t before) {
  return static_cast<std::uint32_t>(
      crc32_z(before, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

std::optional<std::uint64_t> checksum_of_file(const std::filesystem::path& file) {
  const Descriptor descriptor(open(file.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  std::array<char, 1 << 16> buffer;
  std::uint64_t size = 0;
  std::uint32_t checksum = 0;
  ssize_t count = 0;
  while ((count = read(descriptor.get(), buffer.data(), buffer.size())) > 0) {
    size += count;
    checksum = checksum_of({buffer.data(), static_cast<std::size_t>(count)}, checksum);
  }
  return count < 0 ? std::nullopt : std::optional(size << 32 | checksum);
}

std::optional<std::uint64_t> FileStamper::contents_of(const std::filesystem::path& file,
                                                      std::uint64_t status) {
  const std::pair key(file.string(), status);
  {
    const std::scoped_lock lock(mutex_);
    if (known_.contains(key)) {
      return known_.at(key);
    }
  }
  const std::optional<std::uint64_t> contents = checksum_of_file(file);
  const std::scoped_lock lock(mutex_);
  if (known_.size() >= most_known_files) {
    known_.clear();
  }
  if (contents) {
    known_[key] = *contents;
  }
  return contents;
}

FileStamp FileStamper::stamp(const std::filesystem::path& file) {
  const std::uint64_t status = status_of(file).value_or(0);
  const std::string prefix = (folder_ / "").string();
  const std::string name = file.string();
  return {name.starts_with(prefix) ? name.substr(prefix.size()) : name, status,
          contents_of(file, status).value_or(0)};
}

FileStamper::Change FileStamper::compare(const FileStamp& stamp) {
  const std::filesystem::path file = folder_ / stamp.name;
  const std::optional<std::uint64_t> status = status_of(file);
  if (status == stamp.status) {
    return Change::none;
  }
  const std::optional<std::uint64_t> contents = status ? contents_of(file, *status) : std::nullopt;
  return !contents ? Change::missing
                   : (contents == stamp.contents ? Change::none : Change::changed);
}

}  // namespace augspec
