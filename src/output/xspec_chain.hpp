// A posterior as a chain that XSPEC's `chain load` reads.
#pragma once

#include "augspec/sample.hpp"

namespace augspec {

void save_xspec_chain(const std::filesystem::path& file, const Posterior& posterior,
                      const Problem& problem, bool overwrite);

}  // namespace augspec
