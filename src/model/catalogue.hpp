// What the host knows of the components, and how a name leads to one.
#pragma once

#include "augspec/model.hpp"
#include "src/library/formula.hpp"

namespace augspec {

class XspecLibrary;

const kernels::ComponentInfo& component_info(int type);
/// The same, with a table's own parameters, or a formula's.
const kernels::ComponentInfo& component_info(const Model::Component& component);

const kernels::ParameterInfo& parameter_info(const Model& model, const Model::Reference& parameter);

/// Finds components by name: the user's own, then the built-in ones, then those of XSPEC's library.
class Catalogue {
 public:
  explicit Catalogue(ModelOptions options);

  /// `name` may be short, and in any letter case. The component gets the full one.
  Model::Component find(std::string_view name);

 private:
  std::optional<Model::Component> find_exactly(const std::string& name);
  std::vector<std::string> all_names();
  XspecLibrary* library();

  ModelOptions options_;
  std::vector<SharedFormula> formulas_;
  std::optional<std::shared_ptr<XspecLibrary>> library_;
};

/// The built-in components that the host evaluates.
std::vector<SharedFormula> built_in_formulas(const ModelOptions& options);

}  // namespace augspec
