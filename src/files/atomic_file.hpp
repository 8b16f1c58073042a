// Writing a file so that its name never holds a part of it.
#pragma once

#include <filesystem>
#include <string_view>

namespace augspec {

/// Throws `InputError` if `file` exists and may not be replaced, or cannot be written.
void check_writable(const std::filesystem::path& file, bool overwrite);

/// The absolute name of the file that `file` leads to, even if that does not exist yet.
std::filesystem::path follow_links(const std::filesystem::path& file);

/// Makes the file's name survive a power cut.
void sync_folder_of(const std::filesystem::path& file);

/// A scratch file beside `file`, which takes its name on `commit` and is removed otherwise. It
/// keeps the owner, permissions and extended attributes of a file that it replaces.
class AtomicFile {
 public:
  AtomicFile(const std::filesystem::path& file, bool overwrite);
  ~AtomicFile();
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;

  /// For a library that writes by name. It is absolute and exists.
  [[nodiscard]] const std::filesystem::path& scratch() const { return scratch_; }
  void append(std::string_view bytes);
  /// With `durable`, the bytes are on the disk before the name is, and both before it returns.
  void commit(bool durable = true);

 private:
  std::filesystem::path file_, scratch_;
  bool overwrite_;
};

void write_file(const std::filesystem::path& file, std::string_view bytes, bool overwrite);

/// Writes all of `bytes`, or throws an error that names `file`.
void write_all(int descriptor, std::string_view bytes, const std::filesystem::path& file);

}  // namespace augspec
