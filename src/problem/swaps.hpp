// Components that can swap places, so that the posterior is the same for any order of them.
#pragma once

#include "src/problem/problem_data.hpp"

namespace augspec {

struct SwapGroup {
  std::vector<int> components;
  /// For each, the free parameters that it has to itself, in the same order. They are sorted by the
  /// first.
  std::vector<std::vector<int>> parameters;
};

std::vector<SwapGroup> find_swaps(const ProblemData& problem);

/// For each free parameter, the one component that uses it; -1 if several do, or a link's
/// arithmetic.
std::vector<int> sole_users(const ProblemData& problem);

}  // namespace augspec
