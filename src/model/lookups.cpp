#include "src/model/lookups.hpp"

#include <map>
#include <set>

#include "src/library/elements.hpp"
#include "src/model/catalogue.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

namespace xspec {
#include "src/model/xspec_tables.inc"
}

kernels::Lookup as_lookup(std::span<const double> numbers) {
  return std::make_shared<const std::vector<float>>(numbers.begin(), numbers.end());
}

}  // namespace

std::string lack_of_lookup(const kernels::ComponentInfo& info, const ModelOptions& options) {
  const std::string& set = options.abundances;
  if (info.abundances != nullptr && !set.empty() && set != "angr" && set != "wilm") {
    return " for the abundances " + set;
  }
  const bool uses_verner = info.lookup != nullptr && std::string_view(info.lookup) == "phabs";
  return uses_verner && !options.cross_sections.empty() && options.cross_sections != "vern"
             ? " for the cross-sections " + options.cross_sections
             : "";
}

Model& Model::use_abundances(std::string_view name) {
  const std::vector<std::string> names = abundance_names();
  options_.abundances = names[choose("--abundances", name, names)];
  for (Component& component : components_) {
    if (!component.formula && !lack_of_lookup(component_info(component), options_).empty()) {
      const Component replacement = Catalogue(options_).find(component_info(component).name);
      component = {component.name, replacement.type, nullptr, replacement.formula};
    }
  }
  return *this;
}

std::string Model::describe_abundances() const {
  std::map<std::string, std::set<std::string>> users;
  for (const Component& component : components_) {
    users[abundances_of(*this, component)].insert(component_info(component).name);
  }
  users.erase("");
  std::string text;
  for (const auto& [name, components] : users) {
    text += users.size() == 1 ? name
                              : fmt::format("{}{} for {}", text.empty() ? "" : "; ", name,
                                            fmt::join(components, ", "));
  }
  return text;
}

std::string abundances_of(const Model& model, const Model::Component& component) {
  const char* usual = component_info(component).abundances;
  return usual == nullptr ? ""
                          : (model.chosen_abundances().empty() ? usual : model.chosen_abundances());
}

kernels::Lookup built_in_lookup(const Model& model, const Model::Component& component) {
  const char* name = component_info(component).lookup;
  if (name == nullptr) {
    return nullptr;
  }
  static const std::map<std::string, kernels::Lookup> lookups = {
      {"diskbb_", as_lookup(xspec::diskbb)},
      {"bremss_", as_lookup(xspec::bremss)},
      {"phabs_angr", as_lookup(xspec::phabs_angr)},
      {"phabs_wilm", as_lookup(xspec::phabs_wilm)},
      {"tbabs_angr", as_lookup(xspec::tbabs_angr)},
      {"tbabs_wilm", as_lookup(xspec::tbabs_wilm)},
      {"ztbabs_angr", as_lookup(xspec::ztbabs_angr)},
      {"ztbabs_wilm", as_lookup(xspec::ztbabs_wilm)}};
  return lookups.at(name + ("_" + abundances_of(model, component)));
}

}  // namespace augspec
