#include "src/graph/graph_builder.hpp"

#include <algorithm>
#include <numeric>

#include "src/model/catalogue.hpp"
#include "src/model/lookups.hpp"
#include "src/model/table_file.hpp"

namespace augspec {

Formula::Edges GraphBuilder::grid(std::vector<double> edges) {
  return *grids_.insert(std::make_shared<const std::vector<double>>(std::move(edges))).first;
}

std::vector<EnergyRange> GraphBuilder::ranges_of(std::span<const int> slots) const {
  std::vector<EnergyRange> ranges;
  std::ranges::transform(slots, std::back_inserter(ranges),
                         [&](int slot) { return parameters_.range(slot); });
  return ranges;
}

int GraphBuilder::expression(int at, int spectrum, const Formula::Edges& edges) {
  using Node = ModelGraph::Node;
  const Model::Node& own = model_.nodes()[at];
  if (own.component < 0) {
    Node node = {own.kind == Model::Node::sum ? Node::sum : Node::product};
    for (const int child : own.children) {
      node.children.push_back(expression(child, spectrum, edges));
    }
    return add(std::move(node), edges, edges);
  }
  const Model::Component& component = model_.components()[own.component];
  const kernels::ComponentInfo& info = component_info(component);
  const std::vector<int>& slots = parameters_.slots[spectrum][own.component];
  Node node = {.component = own.component,
               .absorbs = !is_additive(info.kind) && info.kind != kernels::ComponentKind::scale,
               .arguments = {slots.begin(), slots.begin() + info.argument_count()},
               .formula = component.formula};
  if (own.component == parameters_.levels.component) {
    node.arguments.resize(parameters_.levels.count);
    std::iota(node.arguments.begin(), node.arguments.end(), parameters_.first_level());
  }
  if (own.kind == Model::Node::leaf) {
    const int shape = add(std::move(node), edges, edges);
    return is_additive(info.kind)
               ? add({.kind = Node::norm, .children = {shape}, .arguments = {slots.back()}}, edges,
                     edges)
               : shape;
  }
  const EnergyRange energies = {edges->front(), edges->back()};
  WiderGrid wider = widen(
      *edges,
      node.formula->reach ? node.formula->reach(energies, ranges_of(node.arguments)) : energies,
      node.formula->moves_photons);
  const Formula::Edges inner = grid(std::move(wider.edges));
  node.kind = Node::convolution;
  node.offset = wider.offset;
  node.children = {expression(own.children.front(), spectrum, inner)};
  return add(std::move(node), edges, inner);
}

int GraphBuilder::formula(const SharedFormula& formula, const std::vector<int>& slots,
                          const Formula::Edges& edges, int operand) {
  return add({.kind = operand < 0 ? ModelGraph::Node::leaf : ModelGraph::Node::convolution,
              .children = std::vector<int>(operand < 0 ? 0 : 1, operand),
              .arguments = slots,
              .formula = formula},
             edges, edges);
}

int GraphBuilder::product(int a, int b) {
  return add({.kind = ModelGraph::Node::product, .bins = graph_[a].bins, .children = {a, b}},
             nullptr, nullptr);
}

int GraphBuilder::add(ModelGraph::Node node, const Formula::Edges& edges,
                      const Formula::Edges& inner) {
  const Key key = {node.kind,   node.component, node.formula.get(),
                   edges.get(), node.arguments, node.children};
  if (const auto found = known_.find(key); found != known_.end()) {
    return found->second;
  }
  node.bins = edges ? static_cast<int>(edges->size()) - 1 : node.bins;
  std::set<int> slots;
  std::ranges::copy_if(node.arguments, std::inserter(slots, slots.end()),
                       [&](int slot) { return !parameters_.is_fixed(slot); });
  for (const int child : node.children) {
    slots.insert(graph_[child].slots.begin(), graph_[child].slots.end());
  }
  node.slots.assign(slots.begin(), slots.end());
  node.slopes.resize(slots.size());
  node.seen.resize(slots.size());
  if (node.formula || node.component >= 0) {
    prepare(node, inner);
  }
  if (node.memory) {
    node.edges = edges;
    node.original = original_of(node);
  }
  graph_.nodes_.push_back(std::move(node));
  return known_[key] = static_cast<int>(graph_.nodes_.size()) - 1;
}

/// The one whose energies are most nearly the same, or -1.
int GraphBuilder::original_of(const ModelGraph::Node& node) const {
  int best = -1;
  double least_gap = HUGE_VAL;
  for (int at = 0; at < originals_; ++at) {
    const ModelGraph::Node& other = graph_[at];
    if (other.memory && other.component == node.component && other.arguments == node.arguments &&
        other.slots == node.slots) {
      const double gap = std::abs(std::log(other.edges->front() / node.edges->front())) +
                         std::abs(std::log(other.edges->back() / node.edges->back()));
      best = gap < least_gap ? at : best;
      least_gap = std::min(gap, least_gap);
    }
  }
  return best;
}

void GraphBuilder::prepare(ModelGraph::Node& node, const Formula::Edges& edges) const {
  if (node.component >= 0 && node.component == parameters_.levels.component) {
    node.evaluate = levels_leaf(parameters_.levels, *edges);
    return;
  }
  const std::vector<EnergyRange> ranges = ranges_of(node.arguments);
  const Model::Component* component =
      node.component < 0 ? nullptr : &model_.components()[node.component];
  const Formula::Use use = {edges, ranges,
                            component == nullptr ? "" : abundances_of(model_, *component)};
  if (!node.formula && component != nullptr) {
    node.evaluate = kernel_leaf(
        component->type, use,
        component->table ? component->table->slice(ranges, {edges->front(), edges->back()})
                         : built_in_lookup(model_, *component),
        originals_ > 0);
    return;
  }
  Formula::Evaluator evaluator = node.formula->prepare(use);
  if (!node.formula->built_in) {
    evaluator = [inner = std::move(evaluator), calls = calls_](Formula::Arguments p,
                                                               std::span<double> values) {
      ++*calls;
      inner(p, values);
    };
  }
  Differences differences(std::move(evaluator), use, node.formula.get());
  if (node.kind == ModelGraph::Node::leaf) {
    node.evaluate = formula_leaf(std::move(differences), node.bins, node.formula);
  } else {
    node.transform = std::move(differences);
  }
  if (node.formula->slow && !node.slots.empty()) {
    node.memory = std::make_shared<ModelGraph::Memory>();
  }
}

}  // namespace augspec
