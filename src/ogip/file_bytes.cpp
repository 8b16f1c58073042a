#include "src/ogip/file_bytes.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <array>
#include <cerrno>
#include <memory>

#include "src/files/descriptor.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

void require_fits(std::string_view start, const std::string& name) {
  if (!start.starts_with("SIMPLE  =")) {
    refuse("{} is {}.\nGive an OGIP FITS file, plain or gzipped.", name,
           start.empty() ? "empty" : "not a FITS file");
  }
}

void require_size(std::size_t size, const std::string& name) {
  if (size > max_fits_bytes) {
    refuse("{} is larger than the limit of {} GiB.", name, max_fits_bytes >> 30);
  }
}

std::vector<char> unpack(const Descriptor& file, const std::string& name) {
  const std::unique_ptr<gzFile_s, decltype(&gzclose)> stream(gzdopen(dup(file.get()), "rb"),
                                                             gzclose);
  if (!stream) {
    throw std::bad_alloc();
  }
  gzbuffer(stream.get(), 1U << 16);
  constexpr int chunk = 1 << 18;
  std::vector<char> bytes;
  for (int count = chunk; count == chunk;) {
    const std::size_t filled = bytes.size();
    require_size(filled, name);
    bytes.resize(filled + chunk);
    count = gzread(stream.get(), bytes.data() + filled, chunk);
    int status = Z_OK;
    gzerror(stream.get(), &status);
    if (count < 0 || status != Z_OK) {
      refuse("{} is a gzip file that is cut short or damaged.\nCopy or download it again.", name);
    }
    bytes.resize(filled + count);
    require_fits({bytes.data(), bytes.size()}, name);
  }
  return bytes;
}

}  // namespace

FileBytes::FileBytes(const std::filesystem::path& file) {
  const std::string name = quote(file.string());
  // Without O_NONBLOCK, a named pipe would hang here before it could be refused.
  const Descriptor descriptor(open(file.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat status = {};
  if (descriptor.get() < 0 || fstat(descriptor.get(), &status) != 0) {
    refuse("cannot open {}: {}.\nCheck the name and the folder.", name, last_system_error());
  }
  if (!S_ISREG(status.st_mode)) {
    refuse("{} is {}.\nGive an OGIP FITS file.", name,
           S_ISDIR(status.st_mode) ? "a folder" : "not a regular file");
  }
  require_size(status.st_size, name);
  std::array<char, 16> buffer = {};
  const std::string_view start(
      buffer.data(),
      std::max<ssize_t>(pread(descriptor.get(), buffer.data(), buffer.size(), 0), 0));
  if (start.starts_with("\x1f\x8b")) {
    unpacked_ = unpack(descriptor, name);
    data_ = unpacked_.data();
    size_ = unpacked_.size();
    return;
  }
  require_fits(start, name);
  size_ = status.st_size;
  void* mapped = mmap(nullptr, size_, PROT_READ, MAP_PRIVATE, descriptor.get(), 0);
  if (mapped == MAP_FAILED) {
    refuse("cannot read {}: {}.", name, last_system_error());
  }
  data_ = static_cast<char*>(mapped);
}

void FileBytes::release_pages() const {
  if (unpacked_.empty()) {
    madvise(data_, size_, MADV_DONTNEED);
  }
}

FileBytes::~FileBytes() {
  if (unpacked_.empty()) {
    munmap(data_, size_);
  }
}

}  // namespace augspec
