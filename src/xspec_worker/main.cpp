// Runs XSPEC's model library, which is not thread-safe and may crash, in a process of its own.
#include <dlfcn.h>
#include <poll.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <span>
#include <string>
#include <thread>
#include <vector>

#include "src/xspec_worker/protocol.hpp"

namespace augspec::xspec_worker {
namespace {

template <class Function>
Function* required(const char* name) {
  void* address = dlsym(RTLD_DEFAULT, name);
  if (address == nullptr) {
    std::printf("the library has no %s\n", name);
    std::exit(1);
  }
  return reinterpret_cast<Function*>(address);
}

void apply_setting(const std::string& key, const char* value) {
  int error = 0;
  if (key == "abund" || key == "xsect") {
    required<void(const char*, int*)>(key == "abund" ? "FPSOLR" : "FPXSCT")(value, &error);
  } else if (key == "cosmo") {
    char* rest = nullptr;
    const float hubble = std::strtof(value, &rest);
    required<void(float, float, float)>("csmpall")(hubble, 0, std::strtof(rest, nullptr));
  } else {
    required<void(const char*, const char*)>("FPMSTR")(key.c_str(), value);
  }
  if (error != 0) {
    std::printf("the library refuses %s %s\n", key.c_str(), value);
    std::exit(1);
  }
}

void start(std::span<char*> arguments) {
  for (; std::string(arguments.front()) != "--"; arguments = arguments.subspan(1)) {
    if (dlopen(arguments.front(), RTLD_LAZY | RTLD_GLOBAL) == nullptr) {
      std::printf("%s\n", dlerror());
      std::exit(1);
    }
  }
  required<void()>("FNINIT")();
  // At this level the models name a data file that they miss, and say little else.
  required<void(int)>("FPCHAT")(10);
  for (std::size_t k = 1; k + 1 < arguments.size(); k += 2) {
    apply_setting(arguments[k], arguments[k + 1]);
  }
}

template <class T>
void call_fortran(void* function, std::span<double> data, const Request& request) {
  std::vector<T> own(data.begin(), data.end());
  std::vector<T> errors(request.bins);
  int bins = request.bins;
  int spectrum = 1;
  reinterpret_cast<void (*)(T*, int*, T*, int*, T*, T*)>(function)(
      own.data(), &bins, &own[bins + 1], &spectrum, &own[bins + 1 + request.parameters],
      errors.data());
  std::copy(own.begin(), own.end(), data.begin());
}

bool answer(const Request& request) {
  std::vector<double> data(2 * request.bins + 1 + request.parameters);
  if (!receive_all(socket_number, data.data(), data.size() * sizeof(double))) {
    return false;
  }
  double* values = &data[request.bins + 1 + request.parameters];
  void* function = dlsym(RTLD_DEFAULT, request.symbol.data());
  if (function != nullptr && request.convention == Convention::c) {
    std::vector<double> errors(request.bins);
    reinterpret_cast<void (*)(double*, int, double*, int, double*, double*, const char*)>(function)(
        data.data(), request.bins, &data[request.bins + 1], 1, values, errors.data(), "");
  } else if (function != nullptr) {
    (request.convention == Convention::fortran_double
         ? call_fortran<double>
         : call_fortran<float>)(function, data, request);
  }
  std::fflush(nullptr);
  const Reply reply = {function == nullptr ? -1 : request.bins};
  return send_all(socket_number, &reply, sizeof(reply)) &&
         (function == nullptr || send_all(socket_number, values, request.bins * sizeof(double)));
}

/// Ends this process once augspec has gone, also in the middle of a model that hangs.
void watch_for_hangup() {
  pollfd connection = {socket_number, POLLRDHUP, 0};
  while (poll(&connection, 1, -1) <= 0) {
  }
  _exit(0);
}

}  // namespace
}  // namespace augspec::xspec_worker

int main(int argc, char** argv) {
  namespace worker = augspec::xspec_worker;
  if (argc < 3) {
    std::puts("augspec starts this program itself.");
    return 2;
  }
  std::signal(SIGINT, SIG_IGN);  // Ctrl-C is augspec's to handle
  std::thread(worker::watch_for_hangup).detach();
  worker::start(std::span(argv, argc).subspan(1));
  std::fflush(nullptr);
  const worker::Reply ready = {0};
  worker::Request request = {};
  for (bool alive = worker::send_all(worker::socket_number, &ready, sizeof(ready)); alive;) {
    alive = worker::receive_all(worker::socket_number, &request, sizeof(request)) &&
            worker::answer(request);
  }
  _exit(0);
}
