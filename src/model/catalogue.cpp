#include "src/model/catalogue.hpp"

#include <algorithm>

#include "kernels/components/all.hpp"
#include "src/library/built_in.hpp"
#include "src/library/xspec_library.hpp"
#include "src/library/xspec_names.hpp"
#include "src/model/element_absorbers.hpp"
#include "src/model/lookups.hpp"
#include "src/model/table_file.hpp"
#include "src/model/user_components.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

std::string describe(const kernels::Default& fallback) {
  switch (fallback.rule) {
    case kernels::Default::fixed:
      return fmt::format("fixed at {:g}", fallback.value);
    case kernels::Default::start_of_band:
      return "fixed at the band's start";
    case kernels::Default::end_of_band:
      return "fixed at the band's end";
    case kernels::Default::uniform_over_band:
      return "uniform over the band";
    case kernels::Default::uniform_over_rest_band:
      return "uniform over the band in the rest frame";
    case kernels::Default::loguniform_over_band:
      return "loguniform over the band";
    default:
      return to_string(fallback.distribution);
  }
}

ComponentDescription describe(const kernels::ComponentInfo& info, bool built_in) {
  ComponentDescription description = {info.name,
                                      info.summary,
                                      is_additive(info.kind),
                                      {},
                                      info.kind >= kernels::ComponentKind::convolution,
                                      built_in};
  for (int k = 0; k < info.parameter_count(); ++k) {
    const kernels::ParameterInfo& p = info.parameter(k);
    description.parameters.push_back({p.name, p.unit, p.lo, p.hi, describe(p.fallback)});
  }
  return description;
}

}  // namespace

const kernels::ComponentInfo& component_info(int type) {
  return *kernels::Components::infos.at(type);
}

const kernels::ComponentInfo& component_info(const Model::Component& component) {
  if (component.formula) {
    return component.formula->info();
  }
  return component.table ? component.table->info() : component_info(component.type);
}

const kernels::ParameterInfo& parameter_info(const Model& model,
                                             const Model::Reference& parameter) {
  return component_info(model.components()[parameter.component]).parameter(parameter.parameter);
}

std::vector<SharedFormula> built_in_formulas(const ModelOptions& options) {
  std::vector<SharedFormula> formulas = quadrature_formulas();
  formulas.push_back(nthcomp_formula());
  std::ranges::move(element_absorbers(), std::back_inserter(formulas));
  std::ranges::move(plasma_formulas(options), std::back_inserter(formulas));
  std::ranges::move(convolution_formulas(options), std::back_inserter(formulas));
  formulas.insert(formulas.end(), {pileup_formula(), gain_formula()});
  return formulas;
}

Catalogue::Catalogue(ModelOptions options)
    : options_(std::move(options)), formulas_(user_formulas()) {
  std::ranges::move(built_in_formulas(options_), std::back_inserter(formulas_));
}

XspecLibrary* Catalogue::library() {
  if (!library_) {
    library_ = XspecLibrary::open(options_);
  }
  return library_->get();
}

std::optional<Model::Component> Catalogue::find_exactly(const std::string& name) {
  std::optional<Model::Component> own;
  const auto& infos = kernels::Components::infos;
  if (const auto formula =
          std::ranges::find(formulas_, name, [](const SharedFormula& f) { return f->info().name; });
      formula != formulas_.end()) {
    own = {name, -1, nullptr, *formula};
  } else if (const auto* const info = std::ranges::find(infos, name, &kernels::ComponentInfo::name);
             info != infos.end()) {
    own = {name, static_cast<int>(info - infos.begin())};
  }
  const std::string lack = own ? lack_of_lookup(component_info(*own), options_) : "";
  if (own && lack.empty()) {
    return own;
  }
  if (SharedFormula formula = library() == nullptr ? nullptr : library()->formula(name)) {
    return Model::Component{name, -1, nullptr, formula};
  }
  if (std::ranges::count(split(xspec_model_names, ' '), name) > 0) {
    refuse(
        "{} is not built in{}, and comes from XSPEC's model library, which {}.\nRun 'pip install "
        "xspectrampoline', set $HEADAS to a HEASoft, or give its folder with --xspec.",
        name, lack, library() == nullptr ? "was not found" : "here is too old to have it");
  }
  return std::nullopt;
}

std::vector<std::string> Catalogue::all_names() {
  std::vector<std::string> names;
  std::ranges::transform(split(xspec_model_names, ' '), std::back_inserter(names), lower);
  std::ranges::transform(kernels::Components::infos, std::back_inserter(names),
                         &kernels::ComponentInfo::name);
  for (const SharedFormula& formula : formulas_) {
    names.emplace_back(formula->info().name);
  }
  if (library() != nullptr) {
    std::ranges::transform(library()->models(), std::back_inserter(names), &DatModel::name);
  }
  return names;
}

Model::Component Catalogue::find(std::string_view name) {
  const std::string wanted = lower(name);
  if (const auto component = find_exactly(wanted)) {
    return *component;
  }
  const std::vector<std::string> names = all_names();
  const auto full =
      std::ranges::find_if(names, [&](const std::string& own) { return own.starts_with(wanted); });
  if (const auto component =
          full == names.end() || wanted.empty() ? std::nullopt : find_exactly(*full)) {
    return *component;
  }
  refuse(
      "the model has the unknown component {}.\n{}'augspec models' lists the built-in ones, and "
      "--local-model adds a package such as relxill.",
      quote(name), suggest(name, names));
}

std::vector<ComponentDescription> list_components() {
  std::vector<ComponentDescription> list;
  for (const kernels::ComponentInfo* info : kernels::Components::infos) {
    list.push_back(describe(*info, true));
  }
  for (const SharedFormula& formula : built_in_formulas({})) {
    list.push_back(describe(formula->info(), true));
  }
  return list;
}

ComponentDescription describe_component(std::string_view name, const ModelOptions& options) {
  const Model::Component component = Catalogue(options).find(name);
  return describe(component_info(component), !component.formula || component.formula->built_in);
}

}  // namespace augspec
