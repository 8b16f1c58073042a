// One process that runs XSPEC's library.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "src/xspec_worker/protocol.hpp"

namespace augspec {

class XspecProcess {
 public:
  /// `arguments` are as the protocol has them. Throws `InputError` if the library does not load.
  XspecProcess(const std::filesystem::path& headas, std::vector<std::string> arguments);
  ~XspecProcess();
  XspecProcess(const XspecProcess&) = delete;
  XspecProcess& operator=(const XspecProcess&) = delete;

  /// Returns what went wrong, to follow the model's name; empty if nothing did. After a fault the
  /// process must not be used again.
  std::string call(const std::string& symbol, xspec_worker::Convention convention,
                   std::span<const double> edges, std::span<const double> parameters,
                   std::span<double> values);

  /// What the library has printed since this was last asked.
  std::string take_chatter();

 private:
  std::string await(xspec_worker::Reply& reply);
  void end();

  pid_t id_ = 0;
  int socket_ = -1, chatter_ = -1;
};

}  // namespace augspec
