#include "src/files/atomic_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <climits>
#include <random>
#include <tuple>

#include "src/files/descriptor.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

[[noreturn]] void cannot_write(const std::filesystem::path& file) {
  throw std::runtime_error(
      fmt::format("cannot write {}: {}.", quote(file.string()), last_system_error()));
}

/// Gives the new file the owner, extended attributes (ACLs among them) and permissions of the one
/// that it replaces, as far as this user and file system allow.
void inherit_metadata(const std::filesystem::path& old, const std::filesystem::path& file) {
  struct stat status = {};
  if (stat(old.c_str(), &status) != 0) {
    return;
  }
  if (chown(file.c_str(), status.st_uid, status.st_gid) != 0) {
    std::ignore = chown(file.c_str(), static_cast<uid_t>(-1), status.st_gid);
  }
  std::string names(XATTR_LIST_MAX, '\0');
  names.resize(std::max<ssize_t>(listxattr(old.c_str(), names.data(), names.size()), 0));
  std::string value(XATTR_SIZE_MAX, '\0');
  for (std::size_t at = 0; at < names.size(); at = names.find('\0', at) + 1) {
    if (const ssize_t size = getxattr(old.c_str(), &names[at], value.data(), value.size());
        size >= 0) {
      setxattr(file.c_str(), &names[at], value.data(), size, 0);
    }
  }
  chmod(file.c_str(), status.st_mode & ALLPERMS);
}

}  // namespace

std::filesystem::path follow_links(const std::filesystem::path& file) {
  constexpr int most_links = 40;  // as in Linux
  std::filesystem::path target = absolute(file);
  std::error_code ignored;
  for (int hops = 0; hops < most_links && is_symlink(target, ignored); ++hops) {
    target = target.parent_path() / read_symlink(target);
  }
  return weakly_canonical(target);
}

void sync_folder_of(const std::filesystem::path& file) {
  const Descriptor folder(
      open(absolute(file).parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  // Some file systems cannot sync a folder, and one may be writable without being readable.
  if (folder.get() >= 0 && fsync(folder.get()) != 0 && (errno == EIO || errno == ENOSPC)) {
    cannot_write(file);
  }
}

void check_writable(const std::filesystem::path& file, bool overwrite) {
  std::error_code ignored;
  const auto status = std::filesystem::status(file, ignored);
  if (exists(status) && !is_regular_file(status)) {
    refuse("cannot write {}: it is {}.\nGive the name of a file.", quote(file.string()),
           is_directory(status) ? "a folder" : "not a regular file");
  }
  if (exists(status) && !overwrite) {
    refuse("{} exists.\nGive another name, or replace it with --overwrite.", quote(file.string()));
  }
  const std::filesystem::path folder = absolute(file).parent_path();
  if (access(folder.c_str(), W_OK | X_OK) != 0) {
    refuse("cannot write {} in the folder {}: {}.\nCreate the folder, or choose another.",
           quote(file.filename().string()), quote(folder.string()), last_system_error());
  }
}

AtomicFile::AtomicFile(const std::filesystem::path& file, bool overwrite) : overwrite_(overwrite) {
  check_writable(file, overwrite);
  file_ = follow_links(file);  // a link keeps pointing at the new file
  scratch_ = file_.parent_path() /
             fmt::format(".augspec-{}-{:08x}.part", getpid(), std::random_device()());
  const mode_t mode = exists(file_) ? 0600 : 0666;  // until it has the old file's permissions
  if (Descriptor(open(scratch_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode)).get() < 0) {
    cannot_write(file_);
  }
}

AtomicFile::~AtomicFile() {
  std::error_code ignored;
  std::filesystem::remove(scratch_, ignored);
}

void AtomicFile::append(std::string_view bytes) {
  write_all(Descriptor(open(scratch_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC)).get(), bytes,
            file_);
}

void AtomicFile::commit(bool durable) {
  if (durable && fsync(Descriptor(open(scratch_.c_str(), O_WRONLY | O_CLOEXEC)).get()) != 0) {
    cannot_write(file_);
  }
  check_writable(file_, overwrite_);
  inherit_metadata(file_, scratch_);
  if (rename(scratch_.c_str(), file_.c_str()) != 0) {
    cannot_write(file_);
  }
  if (durable) {
    sync_folder_of(file_);
  }
}

void write_file(const std::filesystem::path& file, std::string_view bytes, bool overwrite) {
  AtomicFile target(file, overwrite);
  target.append(bytes);
  target.commit();
}

void write_all(int descriptor, std::string_view bytes, const std::filesystem::path& file) {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) {
      cannot_write(file);
    }
    bytes.remove_prefix(std::max<ssize_t>(written, 0));
  }
}

}  // namespace augspec
