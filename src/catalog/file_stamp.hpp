// Telling whether a file has changed since a result was made from it.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

namespace augspec {

struct FileStamp {
  std::string name;            ///< From the catalogue's folder, so that a survey can be moved.
  std::uint64_t status = 0;    ///< A checksum of its size and times, which is quick to get.
  std::uint64_t contents = 0;  ///< A checksum of its bytes, which decides.
};

/// CRC-32, going on from the checksum of what came before.
std::uint32_t checksum_of(std::string_view bytes, std::uint32_t before = 0);

/// Of the file's size and bytes. Absent if it cannot be read.
std::optional<std::uint64_t> checksum_of_file(const std::filesystem::path& file);

/// Stamps the files of one catalogue. Threads may share it.
class FileStamper {
 public:
  enum class Change { none, changed, missing };

  explicit FileStamper(std::filesystem::path folder) : folder_(std::move(folder)) {}

  FileStamp stamp(const std::filesystem::path& file);
  Change compare(const FileStamp& stamp);

 private:
  std::optional<std::uint64_t> contents_of(const std::filesystem::path& file, std::uint64_t status);

  std::filesystem::path folder_;
  std::mutex mutex_;
  /// By name and status, so that a response which many sources share is read once.
  std::map<std::pair<std::string, std::uint64_t>, std::uint64_t> known_;
};

}  // namespace augspec
