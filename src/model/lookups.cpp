#include "src/model/lookups.hpp"

#include <algorithm>
#include <map>
#include <mutex>
#include <set>

#include "src/library/elements.hpp"
#include "src/model/catalogue.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

namespace xspec {

struct Table {
  std::string_view name;
  std::span<const double> numbers;
};

#include "src/model/xspec_tables.inc"

}  // namespace xspec
}  // namespace

std::string lack_of_lookup(const kernels::ComponentInfo& info, const ModelOptions& options) {
  const std::string& set = options.abundances;
  const std::string_view lookup = info.lookup == nullptr ? "" : info.lookup;
  if (info.abundances != nullptr && !lookup.empty() && lookup != element_lookup && !set.empty() &&
      set != "angr" && set != "wilm") {
    return " for the abundances " + set;
  }
  const bool uses_verner = lookup == "phabs" || lookup == element_lookup;
  return uses_verner && !options.cross_sections.empty() && options.cross_sections != "vern"
             ? " for the cross-sections " + options.cross_sections
             : "";
}

Model& Model::use_abundances(std::string_view name) {
  const std::vector<std::string> names = abundance_names();
  options_.abundances = names[choose("--abundances", name, names)];
  for (Component& component : components_) {
    if (!lack_of_lookup(component_info(component), options_).empty()) {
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

kernels::Lookup built_in_table(const std::string& name) {
  static std::mutex mutex;
  static std::map<std::string, kernels::Lookup> made;
  const std::scoped_lock lock(mutex);
  kernels::Lookup& lookup = made[name];
  if (!lookup) {
    const std::span<const double> numbers =
        std::ranges::find(xspec::all, name, &xspec::Table::name)->numbers;
    lookup = std::make_shared<const std::vector<float>>(numbers.begin(), numbers.end());
  }
  return lookup;
}

kernels::Lookup built_in_lookup(const Model& model, const Model::Component& component) {
  const char* name = component_info(component).lookup;
  if (name == nullptr || component.formula) {
    return nullptr;
  }
  const std::string abundances = abundances_of(model, component);
  return built_in_table(name + (abundances.empty() ? "" : "_" + abundances));
}

}  // namespace augspec
