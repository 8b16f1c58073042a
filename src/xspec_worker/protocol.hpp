// What passes between augspec and a process that runs XSPEC's library for it.
//
// The worker's arguments are the libraries to load, "--", and then pairs of a setting and its
// value. It answers its start, and then each request, with a `Reply` and that many doubles.
#pragma once

#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <cstddef>
#include <cstdint>

namespace augspec::xspec_worker {

/// The worker's end of the connection.
inline constexpr int socket_number = 3;

/// How a model's function takes its arguments.
enum class Convention : std::int32_t { c, fortran_double, fortran_float };

/// The edges, the parameters and the bins' values follow it.
struct Request {
  std::array<char, 128> symbol;
  Convention convention;
  std::int32_t bins, parameters;
};

struct Reply {
  std::int32_t values;  ///< -1 if there is no such function.
};

/// These two return false once the other end has gone.
inline bool send_all(int socket, const void* data, std::size_t size) {
  for (std::size_t sent = 0; sent < size;) {
    const auto count =
        send(socket, static_cast<const char*>(data) + sent, size - sent, MSG_NOSIGNAL);
    if (count < 0 && errno != EINTR) {
      return false;
    }
    sent += count > 0 ? count : 0;
  }
  return true;
}

inline bool receive_all(int socket, void* data, std::size_t size) {
  for (std::size_t received = 0; received < size;) {
    const auto count = recv(socket, static_cast<char*>(data) + received, size - received, 0);
    if (count == 0 || (count < 0 && errno != EINTR)) {
      return false;
    }
    received += count > 0 ? count : 0;
  }
  return true;
}

}  // namespace augspec::xspec_worker
