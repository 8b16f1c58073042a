#include "src/cli/console.hpp"

#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>

#include "src/files/descriptor.hpp"
#include "src/run/engine.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

// A signal handler can reach nothing else, and there is one terminal.
std::atomic<bool> interrupted = false;
std::atomic<std::time_t> interrupted_at = 0;
std::atomic<bool> bar_shown = false;

void on_interrupt(int signal) {
  // `timeout` and MPI launchers send a signal twice at once, which must count as one.
  timespec now = {};
  clock_gettime(CLOCK_MONOTONIC, &now);
  if (!interrupted.exchange(true)) {
    interrupted_at = now.tv_sec;
  } else if (now.tv_sec > interrupted_at + 1) {
    std::signal(signal, SIG_DFL);
    std::raise(signal);
  }
}

void print_note(std::string_view text) {
  const std::string line = fmt::format("{}{}", bar_shown.exchange(false) ? "\r\033[K" : "", text);
  std::fwrite(line.data(), 1, line.size(), stderr);
}

}  // namespace

void print_result(std::string_view text) {
  print_note("");
  std::fwrite(text.data(), 1, text.size(), stdout);
  std::fputs(text.ends_with('\n') ? "" : "\n", stdout);
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) {
    throw std::runtime_error(
        fmt::format("cannot write to standard output: {}.", last_system_error()));
  }
}

void print_warnings(std::span<const std::string> warnings) {
  for (const std::string& warning : warnings) {
    print_note(fmt::format("warning: {}\n", printable(warning)));
  }
}

void save_and_print(const std::function<void()>& save, std::span<const std::string> warnings,
                    std::string_view result) {
  std::exception_ptr failure;
  try {
    save();
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  print_warnings(warnings);
  print_result(result);
  if (failure) {
    std::rethrow_exception(failure);
  }
}

void print_error(std::string_view message) {
  print_note(fmt::format("error: {}\n", fmt::join(split(message, '\n'), "\n       ")));
}

const std::atomic<bool>* catch_interrupts() {
  std::signal(SIGINT, on_interrupt);
  std::signal(SIGTERM, on_interrupt);
  return &interrupted;
}

std::function<void(const Progress&)> progress_bar() {
  if (isatty(STDERR_FILENO) == 0) {
    return {};
  }
  return [clock = Stopwatch(), next = 1.0](const Progress& progress) mutable {
    constexpr int width = 30;
    if (clock.seconds() >= next) {
      next = clock.seconds() + 0.1;
      const double fraction = std::clamp(progress.fraction, 0.0, 1.0);
      print_note(fmt::format("[{:<{}}] {:3.0f}% {}",
                             std::string(static_cast<int>(fraction * width), '#'), width,
                             100 * fraction, progress.stage));
      bar_shown = true;
    }
  };
}

}  // namespace augspec::cli
