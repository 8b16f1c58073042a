#include "src/problem/swaps.hpp"

#include <algorithm>

#include "src/model/catalogue.hpp"
#include "src/model/table_file.hpp"

namespace augspec {
namespace {

/// Where a component stands in the tree: the sum, or the chain of products, of which it is a
/// member. Two in one place can be exchanged. -1 for one that is in no expression.
std::vector<int> places_of(const Model& model) {
  std::vector<int> places(model.components().size(), -1);
  const auto visit = [&](const auto& self, int at, int place) -> void {
    const Model::Node& node = model.nodes()[at];
    if (node.kind == Model::Node::leaf) {
      places[node.component] = place;
    }
    for (const int child : node.children) {
      const bool continues = place >= 0 && model.nodes()[place].kind == node.kind &&
                             node.kind != Model::Node::convolution;
      self(self, child, continues ? place : at);
    }
  };
  for (const Model::Root& root : model.roots()) {
    visit(visit, root.node, -1);
  }
  return places;
}

bool same_kind(const Model::Component& a, const Model::Component& b) {
  return std::string_view(component_info(a).name) == component_info(b).name &&
         (!a.table || a.table->file() == b.table->file());
}

/// The free parameters of `a` and of `b` that correspond. Empty unless the two are alike in all
/// else.
std::map<int, int> match_parameters(const ParameterMap& map, std::span<const int> users, int a,
                                    int b) {
  std::map<int, int> matches;
  std::map<int, int> back;
  for (const auto& spectrum : map.slots) {
    for (std::size_t p = 0; p < spectrum[a].size(); ++p) {
      const int one = spectrum[a][p];
      const int other = spectrum[b][p];
      if (one == other || map.value(one) == map.value(other)) {
        continue;
      }
      if (std::max(one, other) >= map.dimension() || users[one] != a || users[other] != b ||
          describe_prior(map.free[one]) != describe_prior(map.free[other]) ||
          matches.try_emplace(one, other).first->second != other ||
          back.try_emplace(other, one).first->second != one) {
        return {};
      }
    }
  }
  return matches;
}

}  // namespace

std::vector<int> sole_users(const ProblemData& problem) {
  const ParameterMap& map = problem.parameters;
  std::vector<int> users = map.owners;
  const auto note = [&](int slot, int component) {
    if (slot < map.dimension() && users[slot] != component) {
      users[slot] = -1;
    }
  };
  for (const auto& spectrum : map.slots) {
    for (int c = 0; c < std::ssize(spectrum); ++c) {
      std::ranges::for_each(spectrum[c], [&](int slot) { note(slot, c); });
    }
  }
  for (const ComputedParameter& computed : map.computed) {
    std::ranges::for_each(computed.operands, [&](int slot) { note(slot, -1); });
  }
  return users;
}

std::vector<SwapGroup> find_swaps(const ProblemData& problem) {
  const std::vector<Model::Component>& components = problem.model.components();
  const std::vector<int> users = sole_users(problem);
  std::vector<int> places = places_of(problem.model);
  std::vector<SwapGroup> groups;
  for (int a = 0; a < std::ssize(components); ++a) {
    SwapGroup group = {{a}, {{}}};
    for (int b = a + 1; b < std::ssize(components) && places[a] >= 0; ++b) {
      const auto matches = places[b] == places[a] && same_kind(components[a], components[b])
                               ? match_parameters(problem.parameters, users, a, b)
                               : std::map<int, int>();
      std::vector<int> own;
      std::vector<int> other;
      for (const auto& [one, its_match] : matches) {
        own.push_back(one);
        other.push_back(its_match);
      }
      if (!matches.empty() && (group.components.size() == 1 || own == group.parameters.front())) {
        group.components.push_back(b);
        group.parameters.front() = own;
        group.parameters.push_back(other);
        places[b] = -1;
      }
    }
    if (group.components.size() > 1) {
      groups.push_back(std::move(group));
    }
  }
  return groups;
}

}  // namespace augspec
