#include "src/output/netcdf_writer.hpp"

#include <dlfcn.h>
#include <netcdf.h>

#include <numeric>

#include "src/text/decode.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

std::mutex& library_mutex() {
  static std::mutex mutex;
  return mutex;
}

/// HDF5 crashes in its exit handler once a write to disk has failed, so it is told to have none.
void disarm_hdf5() {
  Dl_info netcdf = {};
  void* library = dladdr(reinterpret_cast<void*>(&nc_create), &netcdf) != 0
                      ? dlopen(netcdf.dli_fname, RTLD_LAZY | RTLD_NOLOAD)
                      : nullptr;
  if (void* function = dlsym(library != nullptr ? library : RTLD_DEFAULT, "H5dont_atexit")) {
    reinterpret_cast<int (*)()>(function)();
  }
}

}  // namespace

NetcdfWriter::NetcdfWriter(const std::filesystem::path& file, bool overwrite)
    : lock_(library_mutex()),
      name_(quote(file.string())),
      target_(file, overwrite),
      variable_(NC_GLOBAL) {
  // A file that is built in memory does not track the order of its groups, and netCDF then refuses
  // to append to it.
  disarm_hdf5();
  check(nc_create(target_.scratch().c_str(), NC_NETCDF4 | NC_CLOBBER, &file_));
  group_ = file_;
}

NetcdfWriter::~NetcdfWriter() {
  if (file_ >= 0) {
    nc_close(file_);
  }
}

void NetcdfWriter::check(int status) const {
  if (status != NC_NOERR) {
    throw std::runtime_error(fmt::format("cannot write {}: {}.\nCheck that the disk has room.",
                                         name_, nc_strerror(status)));
  }
}

void NetcdfWriter::begin_group(const std::string& name) {
  check(nc_def_grp(file_, name.c_str(), &group_));
  variable_ = NC_GLOBAL;
}

void NetcdfWriter::dimension(const std::string& name, std::size_t length) {
  int id = 0;
  check(nc_def_dim(group_, name.c_str(), length, &id));
  std::vector<double> coordinate(length);
  std::iota(coordinate.begin(), coordinate.end(), 0);
  variable(name, {name}, coordinate, true);
}

void NetcdfWriter::variable(const std::string& name, const std::vector<std::string>& dimensions,
                            std::span<const double> values, bool whole) {
  std::vector<int> ids(dimensions.size());
  for (std::size_t k = 0; k < ids.size(); ++k) {
    check(nc_inq_dimid(group_, dimensions[k].c_str(), &ids[k]));
  }
  check(nc_def_var(group_, name.c_str(), whole ? NC_INT64 : NC_DOUBLE, static_cast<int>(ids.size()),
                   ids.data(), &variable_));
  check(nc_put_var_double(group_, variable_, values.data()));
}

void NetcdfWriter::attribute(const std::string& name, const std::string& text) {
  const std::string valid = valid_utf8(text);
  const char* pointer = valid.c_str();
  check(nc_put_att_string(group_, variable_, name.c_str(), 1, &pointer));
}

void NetcdfWriter::attribute(const std::string& name, double number) {
  check(nc_put_att_double(group_, variable_, name.c_str(), NC_DOUBLE, 1, &number));
}

void NetcdfWriter::attribute(const std::string& name, std::int64_t number) {
  const long long value = number;
  check(nc_put_att_longlong(group_, variable_, name.c_str(), NC_INT64, 1, &value));
}

void NetcdfWriter::commit() {
  check(nc_close(std::exchange(file_, -1)));
  target_.commit();
}

}  // namespace augspec
