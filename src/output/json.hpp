// The pieces that JSON outputs share.
#pragma once

#include <nlohmann/json.hpp>

#include "augspec/sample.hpp"

namespace augspec {

using Json = nlohmann::ordered_json;

/// One line of valid JSON, whatever bytes a file name holds. NaN becomes null.
std::string dump(const Json& json);

/// The model, its fixed values, and each spectrum's files and selection.
Json describe(const Problem& problem);
Json describe(const Seconds& seconds);
Json describe(const Quantity& quantity);
Json describe(const Mode& mode);
Json describe(const BuildInfo& info);

}  // namespace augspec
