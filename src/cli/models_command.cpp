#include "augspec/model.hpp"
#include "src/cli/commands.hpp"
#include "src/cli/console.hpp"
#include "src/cli/shared_options.hpp"
#include "src/output/json.hpp"
#include "src/output/text_table.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

int run_models(const Arguments& arguments) {
  const std::vector<ComponentDescription> all = list_components();
  std::vector<ComponentDescription> shown = arguments.has("component") ? decltype(all)() : all;
  for (const std::string& name : arguments.all("component")) {
    shown.push_back(describe_component(name, read_library_options(arguments)));
  }
  Json json = Json::object();
  std::string text;
  for (const ComponentDescription& component : shown) {
    const std::string kind = component.additive
                                 ? "additive"
                                 : (component.convolution ? "convolution" : "multiplicative");
    json[component.name] = {{"kind", kind},
                            {"built_in", component.built_in},
                            {"summary", component.summary},
                            {"parameters", Json::object()}};
    TextRows rows;
    for (const ParameterDescription& p : component.parameters) {
      json[component.name]["parameters"][p.name] = {
          {"unit", p.unit}, {"limits", {p.lo, p.hi}}, {"default", p.fallback}};
      rows.push_back(
          {"", p.name, p.fallback, fmt::format("limits {:g} to {:g}", p.lo, p.hi), p.unit});
    }
    text += fmt::format("{}{} ({}, {}built in): {}\n{}", text.empty() ? "" : "\n", component.name,
                        kind, component.built_in ? "" : "not ", component.summary,
                        align_columns(rows, "lllll"));
  }
  print_result(arguments.flag("json") ? dump({{"components", json}}) : text);
  return 0;
}

}  // namespace

Command models_command() {
  return {"models", "List the model components, with their default priors",
          library_options() + Options{{"component", Option::positional, "NAME",
                                       "Only these, which may be any of XSPEC's"},
                                      {"json", Option::flag, "", "Print one JSON object"}},
          run_models};
}

}  // namespace augspec::cli
