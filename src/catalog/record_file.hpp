// A file of records with checksums, which is only ever appended to. A stop at any moment costs at
// most the record that was being written, and a damaged byte only the record that holds it.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "src/files/descriptor.hpp"

namespace augspec {

class RecordFile {
 public:
  using Visitor = std::function<void(std::string_view record, std::uint64_t offset)>;

  /// A writer creates the file, and has it alone. Readers may share it, and change nothing.
  RecordFile(const std::filesystem::path& file, bool writer);

  /// Visits each whole record, in order. Call it once, before any `append`.
  void scan(const Visitor& visit);
  [[nodiscard]] std::optional<std::string> record_at(std::uint64_t offset) const;

  /// Its first byte must be a capital letter. Returns its offset.
  std::uint64_t append(std::string_view record);
  void clear();
  /// Makes what was appended survive a power cut.
  void sync();

  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  void lock(bool writer);
  [[nodiscard]] std::string read_at(std::uint64_t offset, std::size_t bytes) const;
  /// The offset of the first whole record from there on, or the size of the file.
  [[nodiscard]] std::uint64_t find_record(std::uint64_t offset) const;
  void truncate(std::uint64_t size);

  std::filesystem::path file_;
  Descriptor descriptor_;
  std::uint64_t size_ = 0;
  std::uint64_t end_of_records_ = 0;
  std::vector<std::string> warnings_;
};

}  // namespace augspec
