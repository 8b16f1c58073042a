// Runs nvcc's own PTX in place of the stand-in's C++ kernels.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace standin::ptx {

/// From now on, each launch runs its kernel from the folder's PTX files.
void interpret_kernels(const std::filesystem::path& folder);

/// The names of those kernels, or of those that have not yet been run.
std::vector<std::string> list_kernels(bool only_unused);

}  // namespace standin::ptx
