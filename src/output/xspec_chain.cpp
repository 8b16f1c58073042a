#include "src/output/xspec_chain.hpp"

#include <algorithm>
#include <set>

#include "src/model/catalogue.hpp"
#include "src/ogip/fits_writer.hpp"
#include "src/problem/problem_data.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

void list_components_under(const Model& model, int node, std::set<int>& components) {
  if (model.nodes()[node].component >= 0) {
    components.insert(model.nodes()[node].component);
  }
  for (const int child : model.nodes()[node].children) {
    list_components_under(model, child, components);
  }
}

/// XSPEC numbers a model's parameters in the order of its expression, once for each data group.
/// Spectra whose parameters are all the same are taken to be one group. Returns the columns' names
/// and slots.
std::vector<std::pair<std::string, int>> chain_columns(const ProblemData& data,
                                                       const Model::Root& root,
                                                       std::set<int>& written) {
  std::set<int> in_expression;
  list_components_under(data.model, root.node, in_expression);
  std::vector<int> components(in_expression.begin(), in_expression.end());
  if (root.name.empty() && data.model.find("pileup") >= 0) {
    components.insert(components.begin(), data.model.find("pileup"));
  }
  const auto& slots = data.parameters.slots;
  std::vector<std::pair<std::string, int>> columns;
  int number = 0;
  for (auto spectrum = slots.begin(); spectrum != slots.end(); ++spectrum) {
    for (const int c :
         std::ranges::find(slots, *spectrum) == spectrum ? components : std::vector<int>()) {
      for (int p = 0; p < std::ssize((*spectrum)[c]); ++p) {
        const int slot = (*spectrum)[c][p];
        ++number;
        if (slot < data.parameters.dimension() && data.parameters.owners[slot] == c &&
            written.insert(slot).second) {
          columns.emplace_back(fmt::format("{}__{}{}{}", parameter_info(data.model, {c, p}).name,
                                           root.name, root.name.empty() ? "" : "__", number),
                               slot);
        }
      }
    }
  }
  return columns;
}

}  // namespace

void save_xspec_chain(const std::filesystem::path& file, const Posterior& posterior,
                      const Problem& problem, bool overwrite) {
  const ProblemData& data = problem.data();
  std::vector<FitsWriter::Column> columns;
  std::vector<const std::vector<double>*> values;
  std::set<int> written;
  for (const Model::Root& root : data.model.roots()) {
    for (const auto& [name, slot] : chain_columns(data, root, written)) {
      columns.push_back({name, "D", posterior.parameters[slot].unit});
      values.push_back(&posterior.parameters[slot].draws);
    }
  }
  const auto gaussian = std::ranges::count_if(data.selections, &Selection::is_gaussian);
  columns.push_back(
      {"FIT_STATISTIC", "D",
       gaussian == 0 ? "C-Statistic"
                     : (gaussian == std::ssize(data.selections) ? "Chi-Squared" : "Total_Stat")});
  values.push_back(&posterior.cstat);
  FitsWriter writer(file, overwrite);
  writer.add_table("CHAIN", columns, std::ssize(posterior.cstat));
  writer.key("CHAINTYP", "MetropolisHastings");
  writer.key("TEMPR001", 1.0);
  writer.key("STROW001", 1);
  writer.key("CREATOR", "augspec " AUGSPEC_VERSION);
  writer.key("MODEL", data.model.expression());
  for (int k = 0; k < std::ssize(values); ++k) {
    writer.write(k, 0, *values[k]);
  }
  writer.commit();
}

}  // namespace augspec
