// Writing netCDF-4 groups that xarray reads.
#pragma once

#include <mutex>
#include <span>
#include <string>
#include <vector>

#include "src/files/atomic_file.hpp"

namespace augspec {

class NetcdfWriter {
 public:
  NetcdfWriter(const std::filesystem::path& file, bool overwrite);
  ~NetcdfWriter();
  NetcdfWriter(const NetcdfWriter&) = delete;
  NetcdfWriter& operator=(const NetcdfWriter&) = delete;

  /// The calls below concern the group that was begun last or, before any, the root.
  void begin_group(const std::string& name);
  /// With a coordinate that counts from 0.
  void dimension(const std::string& name, std::size_t length);
  void variable(const std::string& name, const std::vector<std::string>& dimensions,
                std::span<const double> values, bool whole = false);

  /// Of the last variable in the group or, before any, of the group.
  void attribute(const std::string& name, const std::string& text);
  void attribute(const std::string& name, double number);
  void attribute(const std::string& name, std::int64_t number);

  void commit();

 private:
  void check(int status) const;

  std::unique_lock<std::mutex> lock_;  // the netCDF library is not thread-safe
  std::string name_;
  AtomicFile target_;
  int file_ = -1, group_ = -1, variable_;
};

}  // namespace augspec
