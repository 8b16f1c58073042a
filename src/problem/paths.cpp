// Which problems the kernels can take, and which need the general path.
#include <algorithm>

#include "src/problem/problem_data.hpp"
#include "src/text/text.hpp"

namespace augspec {

std::string model_beyond_kernels(const ProblemData& problem) {
  const Model& model = problem.model;
  if (model.roots().size() > 1) {
    return model.roots()[1].name == Model::background_name ? "a modelled background"
                                                           : "a named model";
  }
  for (const Model::Component& component : model.components()) {
    if (component.formula) {
      const std::map<std::string, std::string> instruments = {
          {"pileup", "pile-up"}, {"gain", "a gain"}, {"arf", "an uncertain effective area"}};
      return instruments.contains(component.name) ? instruments.at(component.name)
                                                  : fmt::format("the component {}", component.name);
    }
  }
  if (std::ranges::any_of(problem.observations,
                          [](const Observation& o) { return !o.extra_responses.empty(); })) {
    return "several responses for one spectrum";
  }
  return problem.parameters.computed.empty() ? "" : "a link with arithmetic";
}

void require_kernels(const Problem& problem, std::string_view what) {
  if (!problem.data().beyond_kernels.empty()) {
    refuse(
        "{} needs Poisson counts from a plain sum of terms, as in Table 1 of van Dyk & Meng, and "
        "cannot take {}.\n"
        "'sample' and 'fit' take it with their default algorithms.",
        what, problem.data().beyond_kernels);
  }
}

}  // namespace augspec
