// Which sources a run has left to do, given its journal.
#pragma once

#include "src/catalog/journal.hpp"
#include "src/catalog/source_loader.hpp"

namespace augspec {

struct WorkList {
  std::vector<std::uint64_t> together;
  /// One of these may have killed a run, so they come last, and one at a time.
  std::vector<std::uint64_t> alone;
  std::vector<std::string> warnings;
};

/// The sources with no result, a failed one, or one from files that have changed since. A source
/// that has plainly killed a run gets a failed row in the journal, and is not listed.
WorkList plan_work(const Catalog& catalog, const SourceLoader& loader, bool retry_killed,
                   Journal& journal);

}  // namespace augspec
