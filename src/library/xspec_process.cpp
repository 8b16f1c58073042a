#include "src/library/xspec_process.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <utility>

#include "src/files/modules.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// The slowest models take seconds, and one that loads large tables at its first call a minute.
constexpr double usual_patience_seconds = 120;
constexpr off_t most_chatter_bytes = 16'384;

double patience_seconds() {
  const char* given = std::getenv("AUGSPEC_XSPEC_TIMEOUT");
  return std::clamp(to_number(given == nullptr ? "" : given).value_or(usual_patience_seconds), 0.01,
                    1e6);
}

std::vector<char*> pointers_to(std::vector<std::string>& texts) {
  std::vector<char*> pointers;
  std::ranges::transform(texts, std::back_inserter(pointers),
                         [](std::string& text) { return text.data(); });
  pointers.push_back(nullptr);
  return pointers;
}

std::vector<std::string> worker_environment(const std::filesystem::path& headas) {
  const char* libraries = std::getenv("LD_LIBRARY_PATH");
  std::vector<std::string> variables = {
      "HEADAS=" + headas.string(), "GFORTRAN_UNBUFFERED_PRECONNECTED=y",
      fmt::format("LD_LIBRARY_PATH={}/lib{}{}", headas.string(), libraries == nullptr ? "" : ":",
                  libraries == nullptr ? "" : libraries)};
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view variable = *entry;
    if (!variable.starts_with("HEADAS=") && !variable.starts_with("LD_LIBRARY_PATH=")) {
      variables.emplace_back(variable);
    }
  }
  return variables;
}

}  // namespace

XspecProcess::XspecProcess(const std::filesystem::path& headas,
                           std::vector<std::string> arguments) {
  const std::filesystem::path program = find_installed("xspec-worker");
  std::array<int, 2> ends = {};
  if (program.empty()) {
    refuse(
        "lib/augspec/xspec-worker, which runs XSPEC's library, is missing.\nInstall augspec "
        "again.");
  }
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot start XSPEC's library");
  }
  socket_ = ends[0];
  chatter_ = memfd_create("xspec", MFD_CLOEXEC);
  fcntl(chatter_, F_SETFL, O_APPEND);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, chatter_, STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, chatter_, STDERR_FILENO);
  posix_spawn_file_actions_adddup2(&actions, ends[1], xspec_worker::socket_number);
  arguments.insert(arguments.begin(), program.string());
  std::vector<std::string> environment = worker_environment(headas);
  const int error = posix_spawn(&id_, program.c_str(), &actions, nullptr,
                                pointers_to(arguments).data(), pointers_to(environment).data());
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  xspec_worker::Reply ready = {};
  const std::string fault = error != 0 ? std::strerror(error) : await(ready);
  const std::string said = take_chatter();
  if (!fault.empty()) {
    end();
    refuse(
        "XSPEC's library in {} does not load: it {}, saying {}.\nCheck the installation, or give "
        "another with --xspec.",
        quote(headas.string()), fault, "'" + printable(split(trim(said), '\n').back()) + "'");
  }
}

XspecProcess::~XspecProcess() {
  end();
}

void XspecProcess::end() {
  if (id_ > 0) {
    kill(id_, SIGKILL);
    waitpid(std::exchange(id_, 0), nullptr, 0);
  }
  close(socket_);
  close(chatter_);
}

std::string XspecProcess::await(xspec_worker::Reply& reply) {
  pollfd connection = {socket_, POLLIN, 0};
  int ready = -1;
  while ((ready = poll(&connection, 1, static_cast<int>(1000 * patience_seconds()))) < 0 &&
         errno == EINTR) {
  }
  if (ready <= 0) {
    return fmt::format("gave no answer in {:g} s (AUGSPEC_XSPEC_TIMEOUT)", patience_seconds());
  }
  if (xspec_worker::receive_all(socket_, &reply, sizeof(reply))) {
    return "";
  }
  int status = 0;
  waitpid(std::exchange(id_, 0), &status, 0);
  return WIFSIGNALED(status) ? fmt::format("crashed ({})", strsignal(WTERMSIG(status))) : "stopped";
}

std::string XspecProcess::call(const std::string& symbol, xspec_worker::Convention convention,
                               std::span<const double> edges, std::span<const double> parameters,
                               std::span<double> values) {
  xspec_worker::Request request = {{},
                                   convention,
                                   static_cast<std::int32_t>(values.size()),
                                   static_cast<std::int32_t>(parameters.size())};
  symbol.copy(request.symbol.data(), request.symbol.size() - 1);
  // One message wakes the worker once.
  std::string message(reinterpret_cast<const char*>(&request), sizeof(request));
  for (const std::span<const double> part : {edges, parameters, std::span<const double>(values)}) {
    message.append(reinterpret_cast<const char*>(part.data()), part.size_bytes());
  }
  xspec_worker::send_all(socket_, message.data(), message.size());  // a failure shows in the reply
  xspec_worker::Reply reply = {};
  if (std::string fault = await(reply); !fault.empty()) {
    return fault;
  }
  if (reply.values < 0) {
    return fmt::format("has no function {} in the library", quote(symbol));
  }
  return xspec_worker::receive_all(socket_, values.data(), values.size_bytes()) ? "" : "stopped";
}

std::string XspecProcess::take_chatter() {
  std::string text(std::clamp<off_t>(lseek(chatter_, 0, SEEK_END), 0, most_chatter_bytes), ' ');
  if (!text.empty() &&
      (pread(chatter_, text.data(), text.size(), 0) < 0 || ftruncate(chatter_, 0) != 0)) {
    text.clear();
  }
  return text;
}

}  // namespace augspec
