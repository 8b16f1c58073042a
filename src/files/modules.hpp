// Loading the parts of augspec that need libraries which a user may not have.
#pragma once

#include <filesystem>
#include <string>

namespace augspec {

/// Of the running program.
std::filesystem::path program_folder();

/// A file in the installation's lib/augspec. Empty if there is none.
std::filesystem::path find_installed(const std::string& name);

struct ModuleEntry {
  void* address = nullptr;
  std::string why_not;
};

/// A function of libaugspec_<name>.so, which then stays loaded.
ModuleEntry load_module(const std::string& name, const char* function);

}  // namespace augspec
