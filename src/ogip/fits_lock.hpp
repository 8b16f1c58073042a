// Keeping threads out of each other's way in CFITSIO.
#pragma once

#include <fitsio.h>

#include <mutex>

namespace augspec {

/// Hold this during any call to CFITSIO. It locks nothing if the library was built for threads.
[[nodiscard]] inline std::unique_lock<std::recursive_mutex> lock_cfitsio() {
  static std::recursive_mutex mutex;
  static const bool reentrant = fits_is_reentrant() != 0;
  return reentrant ? std::unique_lock<std::recursive_mutex>() : std::unique_lock(mutex);
}

}  // namespace augspec
