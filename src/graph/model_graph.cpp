#include "src/graph/model_graph.hpp"

#include <algorithm>
#include <numeric>
#include <set>
#include <utility>

namespace augspec {
namespace {

/// A slow node forgets its true values when they pass this many numbers, 200 MB.
constexpr std::size_t most_remembered = 25'000'000;

/// No node reaches this version, or the next.
constexpr std::uint64_t unknown_version = std::uint64_t{1} << 63;

using GraphNode = ModelGraph::Node;

/// Null if the slot is fixed.
Patch* slope_by(GraphNode& node, int slot) {
  const auto found = std::ranges::lower_bound(node.slots, slot);
  return found != node.slots.end() && *found == slot ? &node.slopes[found - node.slots.begin()]
                                                     : nullptr;
}

/// Adds a convolution's own bins of `wide`.
void add_own_bins(const GraphNode& node, std::span<const double> wide, Patch& sum) {
  if (sum.values.empty()) {
    sum = {0, std::vector<double>(node.bins)};
  }
  sum.over(0, node.bins) += Eigen::Map<const Eigen::ArrayXd>(&wide[node.offset], node.bins);
}

/// From the first bin in which two equally long arrays differ to the last.
BinRange differing_bins(std::span<const double> a, std::span<const double> b) {
  const auto first = std::ranges::mismatch(a, b).in1 - a.begin();
  const auto end = a.rend() - std::mismatch(a.rbegin(), a.rend(), b.rbegin()).first;
  return {first, std::max(first, end)};
}

double work_of_renewal(const GraphNode& node) {
  // For one bin. A formula has an exponential or two, and an emulator a sum over its components.
  constexpr double of_arithmetic = 4, of_formula = 150, of_emulator = 600;
  if (node.memory) {
    return of_emulator * node.bins;
  }
  const bool has_formula = node.kind == GraphNode::leaf || node.kind == GraphNode::convolution;
  return (has_formula ? of_formula : of_arithmetic) *
         (node.kind == GraphNode::sum || node.kind == GraphNode::product ? bins_in(node.changes)
                                                                         : node.value.size());
}

/// A slow node's photons, or its mean factors, in other bins.
Eigen::ArrayXd on_edges(const GraphNode& node, const std::vector<double>& edges) {
  const bool is_factor = node.kind == GraphNode::leaf
                             ? !is_additive(node.formula->info().kind)
                             : node.formula->transform == Formula::Transform::of_factor;
  const auto widths = [&](const std::vector<double>& of) {
    const Eigen::Map<const Eigen::ArrayXd> all(of.data(), std::ssize(of));
    return is_factor ? (all.tail(all.size() - 1) - all.head(all.size() - 1)).eval()
                     : Eigen::ArrayXd::Ones(all.size() - 1).eval();
  };
  const Eigen::ArrayXd given = node.value.over(0, node.bins) * widths(*node.edges);
  Eigen::ArrayXd sums(edges.size() - 1);
  rebin(*node.edges, std::span(given.data(), given.size()), edges,
        std::span(sums.data(), sums.size()));
  return sums / widths(edges);
}

double total_of(std::span<const double> values) {
  return std::reduce(values.begin(), values.end());
}

}  // namespace

const GraphNode& ModelGraph::evaluate(int at, std::span<const double> values, bool with_slopes) {
  GraphNode& node = nodes_[at];
  bool changed = node.held == Node::nothing;
  for (std::size_t k = 0; k < node.slots.size(); ++k) {
    changed =
        std::exchange(node.seen[k], values[node.slots[k]]) != values[node.slots[k]] || changed;
  }
  with_slopes = with_slopes && !node.slots.empty();
  if (changed) {
    renew(node, values, with_slopes);
    ++node.version;
    work_done_ += work_of_renewal(node);
  } else if (with_slopes && node.held != Node::everything) {
    node.held = Node::nothing;  // in case a component throws
    compute(node, values, true);
  } else {
    return node;
  }
  node.held = with_slopes ? Node::everything : Node::value_only;
  return node;
}

/// Gives the node its new value, and notes where that differs from the old one.
void ModelGraph::renew(Node& node, std::span<const double> values, bool with_slopes) {
  const bool was_held = std::exchange(node.held, Node::nothing) != Node::nothing;
  if (!was_held || node.memory) {
    compute(node, values, with_slopes);
    node.changes = {{0, node.bins}};
    node.child_versions.assign(node.children.size(), unknown_version);
  } else if (node.kind == Node::sum || node.kind == Node::product) {
    for (const int child : node.children) {
      evaluate(child, values, with_slopes);
    }
    gather_changes(node);
    if (with_slopes || !mend(node)) {
      compute(node, values, with_slopes);
    }
  } else if (node.kind == Node::convolution) {
    const std::vector<double> before = node.value.values;
    compute(node, values, with_slopes);
    node.changes = {differing_bins(before, node.value.values)};
  } else {
    const BinRange before = node.value.range();
    compute(node, values, with_slopes);
    node.changes = {before, node.value.range()};
    join_ranges(node.changes);
  }
}

void ModelGraph::gather_changes(Node& node) {
  node.changes.clear();
  for (std::size_t c = 0; c < node.children.size(); ++c) {
    const Node& child = nodes_[node.children[c]];
    const std::uint64_t used = std::exchange(node.child_versions[c], child.version);
    if (used + 1 == child.version) {
      node.changes.insert(node.changes.end(), child.changes.begin(), child.changes.end());
    } else if (used != child.version) {
      node.changes.emplace_back(0, node.bins);
    }
  }
  join_ranges(node.changes);
}

/// Works out a sum or a product in its changed bins alone. Returns false if it does not hold all
/// bins, before and after.
bool ModelGraph::mend(Node& node) const {
  const auto is_dense = [&](int child) { return nodes_[child].is_dense(); };
  if (!node.is_dense() ||
      !(node.kind == Node::sum ? std::ranges::any_of(node.children, is_dense)
                               : std::ranges::all_of(node.children, is_dense))) {
    return false;
  }
  for (const auto& [first, end] : node.changes) {
    if (node.kind == Node::product) {
      node.value.over(first, end) = nodes_[node.children[0]].value.over(first, end) *
                                    nodes_[node.children[1]].value.over(first, end);
      continue;
    }
    node.value.over(first, end) = 0;
    for (const int child : node.children) {
      const Patch& part = nodes_[child].value;
      const int from = std::max(first, part.first);
      const int to = std::min(end, part.end());
      if (from < to) {
        node.value.over(from, to) += part.over(from, to);
      }
    }
  }
  return true;
}

void ModelGraph::compute(Node& node, std::span<const double> values, bool with_slopes) {
  node.memory ? compute_slow(node, values, with_slopes) : compute_afresh(node, values, with_slopes);
}

void ModelGraph::load_arguments(const Node& node, std::span<const double> values) {
  arguments_.clear();
  std::ranges::transform(node.arguments, std::back_inserter(arguments_),
                         [&](int slot) { return values[slot]; });
}

void ModelGraph::compute_afresh(Node& node, std::span<const double> values, bool with_slopes) {
  for (const int child : node.children) {
    evaluate(child, values, with_slopes);
  }
  load_arguments(node, values);
  node.value.clear();
  if (with_slopes) {
    std::ranges::for_each(node.slopes, &Patch::clear);
  }
  if (node.kind == Node::leaf || node.kind == Node::convolution) {
    node.kind == Node::leaf ? compute_leaf(node, with_slopes) : convolve(node, with_slopes);
    return;
  }
  const double factor = node.kind == Node::norm ? arguments_.front() : 1;
  for (std::size_t c = 0; c < node.children.size(); ++c) {
    const Node& child = nodes_[node.children[c]];
    const Patch* other = node.kind == Node::product ? &nodes_[node.children[1 - c]].value : nullptr;
    const auto add = [&](const Patch& part, Patch& sum) {
      other == nullptr ? sum.add(part, factor) : sum.add_product(part, *other);
    };
    if (c == 0 || other == nullptr) {
      add(child.value, node.value);
    }
    for (std::size_t k = 0; with_slopes && k < child.slots.size(); ++k) {
      add(child.slopes[k], *slope_by(node, child.slots[k]));
    }
  }
  if (Patch* by_norm = with_slopes && node.kind == Node::norm
                           ? slope_by(node, node.arguments.front())
                           : nullptr) {
    by_norm->add(nodes_[node.children.front()].value);
  }
}

void ModelGraph::compute_leaf(Node& node, bool with_slopes) {
  by_argument_.resize(std::max(by_argument_.size(), arguments_.size()));
  node.evaluate(arguments_, node.value,
                std::span(by_argument_).first(with_slopes ? arguments_.size() : 0));
  for (std::size_t k = 0; with_slopes && k < arguments_.size(); ++k) {
    if (Patch* slope = slope_by(node, node.arguments[k])) {
      slope->add(by_argument_[k]);
    }
  }
}

void ModelGraph::convolve(Node& node, bool with_slopes) {
  const Node& child = nodes_[node.children.front()];
  Differences& transform = node.transform.value();
  child.value.spread(child.bins, operand_);
  result_ = operand_;
  transform.evaluate(arguments_, result_);
  add_own_bins(node, result_, node.value);
  for (std::size_t k = 0; with_slopes && k < arguments_.size(); ++k) {
    if (Patch* slope = transform.varies(k) ? slope_by(node, node.arguments[k]) : nullptr) {
      work_ = operand_;
      transform.differentiate(arguments_, k, result_, work_);
      add_own_bins(node, work_, *slope);
    }
  }
  for (std::size_t k = 0; with_slopes && k < child.slots.size(); ++k) {
    child.slopes[k].spread(child.bins, work_);
    Eigen::Map<Eigen::ArrayXd> direction(work_.data(), child.bins);
    const Eigen::Map<const Eigen::ArrayXd> operand(operand_.data(), child.bins);
    if (node.formula->transform == Formula::Transform::linear && node.formula->built_in) {
      transform.evaluate(arguments_, work_);
    } else if (const double size = direction.abs().sum(); size > 0) {
      // A difference along the slope. A library may take no negative photons, and work in float.
      const double step =
          (node.formula->built_in ? 1e-7 : 1e-3) * (operand.abs().sum() + 1e-200) / size;
      direction = operand + step * direction;
      transform.evaluate(arguments_, work_);
      direction = (direction - Eigen::Map<const Eigen::ArrayXd>(result_.data(), child.bins)) / step;
    }
    add_own_bins(node, work_, *slope_by(node, child.slots[k]));
  }
}

void ModelGraph::compute_slow(Node& node, std::span<const double> values, bool with_slopes) {
  if (emulating_ && node.emulator) {
    node.emulator->evaluate(node.seen, node.value,
                            with_slopes ? std::span(node.slopes) : std::span<Patch>());
    return;
  }
  Memory& memory = *node.memory;
  if (!with_slopes) {
    const std::scoped_lock lock(memory.mutex);
    if (const auto found = memory.values.find(node.seen); found != memory.values.end()) {
      node.value = {0, found->second};
      return;
    }
  }
  compute_afresh(node, values, with_slopes);
  const std::scoped_lock lock(memory.mutex);
  if (memory.values.size() * node.bins > most_remembered) {
    memory.values.clear();
  }
  memory.values.emplace(node.seen, node.value.values);
}

Patch ModelGraph::evaluate_term(int at, std::span<const double> values, const Model::Term& term,
                                bool absorbed) {
  Node& node = nodes_[at];
  evaluate(at, values, false);
  const bool belongs = node.component < 0 || node.component == term.additive ||
                       std::ranges::count(term.multiplicative, node.component) > 0;
  if (!belongs) {
    return {};
  }
  if (node.kind == Node::leaf) {
    return node.absorbs && !absorbed ? Patch{0, std::vector<double>(node.bins, 1)} : node.value;
  }
  std::vector<Patch> parts;
  for (const int child : node.children) {
    parts.push_back(evaluate_term(child, values, term, absorbed));
  }
  Patch result;
  if (node.kind == Node::product) {
    result.add_product(parts[0], parts[1]);
  } else if (node.kind != Node::convolution) {
    std::ranges::for_each(parts, [&](const Patch& part) {
      result.add(part, node.kind == Node::norm ? values[node.arguments.front()] : 1);
    });
  } else if (!parts.front().values.empty()) {
    const Node& child = nodes_[node.children.front()];
    parts.front().spread(child.bins, work_);
    child.value.spread(child.bins, operand_);
    if (work_ == operand_) {
      return node.value;
    }
    if (node.formula->transform == Formula::Transform::renormalising) {
      const double before = total_of(std::span(operand_).subspan(node.offset, node.bins));
      const double ratio = before > 0 ? total_of(node.value.values) / before : 0;
      std::ranges::for_each(work_, [&](double& x) { x *= ratio; });
    } else {
      load_arguments(node, values);
      node.transform.value().evaluate(arguments_, work_);
    }
    add_own_bins(node, work_, result);
  }
  return result;
}

int ModelGraph::repeated_work() const {
  std::size_t most = 0;
  for (const Node& node : nodes_) {
    const bool repeats = node.formula && !node.formula->constant_slope && !node.formula->sets_flux;
    most = std::max(most, repeats ? node.slots.size() : 0);
  }
  return static_cast<int>(most);
}

bool ModelGraph::is_slow() const {
  return std::ranges::any_of(nodes_, [](const Node& node) { return node.memory != nullptr; });
}

std::vector<int> ModelGraph::slow_slots() const {
  std::set<int> slots;
  for (const Node& node : nodes_) {
    if (node.memory) {
      slots.insert(node.slots.begin(), node.slots.end());
    }
  }
  return {slots.begin(), slots.end()};
}

void ModelGraph::learn(std::span<const std::vector<double>> points, bool coarse) {
  use_emulators(false);
  for (int at = 0; at < std::ssize(nodes_); ++at) {
    Node& node = nodes_[at];
    if (!node.memory ||
        (coarse ? std::ranges::count(nodes_, at, &Node::original) > 0 : node.original >= 0)) {
      continue;
    }
    Eigen::MatrixXd inputs(node.slots.size(), points.size());
    Eigen::MatrixXd outputs(node.bins, points.size());
    for (int k = 0; k < std::ssize(points); ++k) {
      const Node& source = evaluate(node.original < 0 ? at : node.original, points[k], false);
      outputs.col(k) = node.original < 0 ? source.value.over(0, node.bins).eval()
                                         : on_edges(source, *node.edges);
      std::ranges::copy(source.seen, inputs.col(k).begin());
    }
    node.emulator = std::make_shared<const Emulator>(inputs, outputs);
  }
}

void ModelGraph::use_emulators(bool use) {
  if (std::exchange(emulating_, use) == use) {
    return;
  }
  for (Node& node : nodes_) {  // a child comes before its parents
    if (node.memory || std::ranges::any_of(node.children, [&](int child) {
          return nodes_[child].held == Node::nothing;
        })) {
      node.held = Node::nothing;
    }
  }
}

}  // namespace augspec
