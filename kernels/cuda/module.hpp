// The one function that the CUDA module exports. It needs no toolkit header.
#pragma once

#include "kernels/backend.hpp"

namespace augspec::kernels {

/// A back end for each usable GPU or, if there is none, the reason.
struct Gpus {
  std::vector<std::shared_ptr<const Backend>> backends;
  std::string why_none;
  bool absent = false;  ///< The machine seems to have none, so there is nothing to mend.
};

/// Steps are plain data that cross between program and module, so both must be of one build.
inline std::string module_signature() {
  return AUGSPEC_VERSION "/" + std::to_string(sizeof(Unit<float>)) + "/" +
         std::to_string(sizeof(Tables));
}

}  // namespace augspec::kernels

extern "C" __attribute__((visibility("default"))) void augspec_find_gpus(
    const char* signature, augspec::kernels::Gpus* gpus);
