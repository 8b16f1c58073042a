// Which problems take the general path.
#include <algorithm>

#include "augspec/error.hpp"
#include "src/general/general.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {
namespace {

/// The kernels' sampler proposes all parameters at once, and falls behind from about this many on.
constexpr int fewest_general_parameters = 12;

}  // namespace

bool suits_general_path(const Problem& problem, const Engine& engine) {
  const ProblemData& data = problem.data();
  if (!data.beyond_kernels.empty()) {
    return true;
  }
  return engine.backend().concurrent() && data.tables.fields.empty() &&
         data.parameters.dimension() >= fewest_general_parameters;
}

void solve_by_path(std::span<std::exception_ptr> failures,
                   const std::function<bool(std::size_t)>& general,
                   const std::function<void(std::span<std::exception_ptr>)>& with_kernels,
                   const std::function<void(std::size_t, bool general)>& finish) {
  for_some_sources(failures, std::not_fn(general), with_kernels);
  for_each_source(failures, [&](std::size_t k) { finish(k, general(k)); });
}

int cut_parameters(const Problem& problem) {
  const ProblemData& data = problem.data();
  const bool is_cut = data.options.calibration == Calibration::pragmatic && !data.areas.empty();
  return is_cut
             ? static_cast<int>(std::ranges::count(data.parameters.owners, data.model.find("arf")))
             : 0;
}

}  // namespace augspec
