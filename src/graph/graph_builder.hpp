// From a model's expressions to the nodes of a graph.
#pragma once

#include <atomic>
#include <set>

#include "src/graph/model_graph.hpp"
#include "src/model/parameter_map.hpp"

namespace augspec {

/// The calls that have gone to components which are not built in.
using CallCount = std::shared_ptr<std::atomic<std::int64_t>>;

/// Each call returns a node, which is an earlier one if that is the same.
class GraphBuilder {
 public:
  GraphBuilder(const Model& model, const ParameterMap& parameters, CallCount calls,
               ModelGraph& graph)
      : model_(model), parameters_(parameters), calls_(std::move(calls)), graph_(graph) {}

  /// The one copy of these edges.
  Formula::Edges grid(std::vector<double> edges);
  /// The photons of one of the model's nodes, with a spectrum's parameters.
  int expression(int node, int spectrum, const Formula::Edges& edges);
  /// A formula that is not in the model. With an `operand`, on the same grid, it is a convolution.
  int formula(const SharedFormula& formula, const std::vector<int>& slots,
              const Formula::Edges& edges, int operand = -1);
  int product(int a, int b);
  /// New nodes from here on serve only a likeness. A slow one's emulator learns from the like node
  /// that was built before, on its finer grid, and so needs no calls of its own.
  void begin_stand_ins() { originals_ = static_cast<int>(graph_.nodes_.size()); }

 private:
  struct ByEdges {
    bool operator()(const Formula::Edges& a, const Formula::Edges& b) const { return *a < *b; }
  };
  using Key = std::tuple<ModelGraph::Node::Kind, int, const Formula*, const void*, std::vector<int>,
                         std::vector<int>>;

  [[nodiscard]] std::vector<EnergyRange> ranges_of(std::span<const int> slots) const;
  /// `inner` are the edges on which a formula or a kernel is prepared.
  int add(ModelGraph::Node node, const Formula::Edges& edges, const Formula::Edges& inner);
  [[nodiscard]] int original_of(const ModelGraph::Node& node) const;
  void prepare(ModelGraph::Node& node, const Formula::Edges& edges) const;

  const Model& model_;
  const ParameterMap& parameters_;
  CallCount calls_;
  ModelGraph& graph_;
  std::set<Formula::Edges, ByEdges> grids_;
  std::map<Key, int> known_;
  int originals_ = 0;
};

}  // namespace augspec
