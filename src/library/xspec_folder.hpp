// Finding the user's installation of XSPEC's model library.
#pragma once

#include <filesystem>

namespace augspec {

/// The folder that holds lib/libXSFunctions.so: `given`, $HEADAS or an installed xspectrampoline's.
/// Empty if none is given and there is none.
std::filesystem::path find_xspec(const std::filesystem::path& given);

/// The folder that holds manager/model.dat and modelData.
std::filesystem::path spectral_folder(const std::filesystem::path& xspec);

}  // namespace augspec
