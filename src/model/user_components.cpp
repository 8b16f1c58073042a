#include "src/model/user_components.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <cmath>
#include <mutex>

#include "augspec/component.hpp"
#include "src/model/prior.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// A user's function has no limits but its priors.
constexpr double no_limit = 1e30;

struct UserFormulas {
  std::mutex mutex;
  std::vector<SharedFormula> list;
};

/// It is never destroyed, since a function in it may belong to an interpreter that has ended by
/// then.
UserFormulas& registered() {
  static auto* const formulas = new UserFormulas();
  return *formulas;
}

void check_user_name(const std::string& name) {
  if (name.empty() || name != plain_name(name) ||
      std::isalpha(static_cast<unsigned char>(name[0])) == 0) {
    refuse("{} cannot name a component or a parameter.\nUse a letter, then letters, digits or '_'.",
           quote(name));
  }
}

void call_user_function(const UserComponent& component, std::span<const double> edges,
                        Formula::Arguments arguments, std::span<double> values) {
  std::string fault;
  try {
    component.function(edges, arguments, values);
    fault = std::ranges::all_of(values, [](double x) { return std::isfinite(x); })
                ? ""
                : "gave NaN or infinity";
  } catch (const std::exception& error) {
    fault = fmt::format("failed ({})", printable(error.what()));
  }
  if (!fault.empty()) {
    std::vector<std::string> given;
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      given.push_back(fmt::format("{} = {:g}", component.parameters[k].name, arguments[k]));
    }
    refuse("the component {} {}, at {}.\nCorrect its function, or narrow its priors.",
           component.name, fault, fmt::join(given, ", "));
  }
}

}  // namespace

std::vector<SharedFormula> user_formulas() {
  const std::scoped_lock lock(registered().mutex);
  return registered().list;
}

void add_component(UserComponent component) {
  check_user_name(component.name);
  component.name = lower(component.name);
  if (!component.function) {
    refuse("the component {} has no function.", component.name);
  }
  const auto shared = std::make_shared<const UserComponent>(std::move(component));
  std::vector<kernels::ParameterInfo> parameters;
  std::vector<std::string> names = {shared->additive ? "norm" : ""};
  for (const UserParameter& p : shared->parameters) {
    check_user_name(p.name);
    if (std::ranges::count(names, lower(p.name)) > 0) {
      refuse("the component {} has {} twice; an additive one gets its norm by itself.",
             shared->name, p.name);
    }
    names.push_back(lower(p.name));
    const std::optional<double> value = to_number(p.fallback);
    parameters.push_back(
        {p.name.c_str(), p.unit.c_str(), -no_limit, no_limit,
         value ? kernels::fixed_at(*value)
               : kernels::Default{kernels::Default::prior, 0, parse_prior(trim(p.fallback))}});
  }
  if (shared->additive) {
    parameters.push_back(kernels::norm("", kernels::loguniform(1e-12, 1e8)));
  }
  auto formula = std::make_shared<Formula>(
      shared->name,
      shared->additive ? kernels::ComponentKind::continuum : kernels::ComponentKind::modifier,
      "the user's own", parameters);
  formula->built_in = false;
  formula->slow = shared->slow;
  formula->prepare = [shared](const Formula::Use& use) {
    return [shared, edges = use.edges](Formula::Arguments p, std::span<double> values) {
      call_user_function(*shared, *edges, p, values);
    };
  };
  const std::scoped_lock lock(registered().mutex);
  std::erase_if(registered().list,
                [&](const SharedFormula& old) { return old->info().name == shared->name; });
  registered().list.push_back(formula);
}

void load_plugin(const std::filesystem::path& library) {
  void* handle = dlopen(absolute(library).c_str(), RTLD_NOW | RTLD_LOCAL);
  void* entry = handle == nullptr ? nullptr : dlsym(handle, "augspec_components");
  if (entry == nullptr) {
    refuse(
        "the plug-in {} cannot be loaded ({}).\nBuild it with -shared -fPIC, and define "
        "augspec_components in it.",
        quote(library.string()), printable(dlerror()));
  }
  std::vector<UserComponent> list;
  reinterpret_cast<decltype(&augspec_components)>(entry)(list);
  std::ranges::for_each(list, add_component);
}

}  // namespace augspec
