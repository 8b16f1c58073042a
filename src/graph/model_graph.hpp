// A model on the energy grids of its spectra, as nodes that give photons and their derivatives.
//
// A node is worked out again only when a parameter beneath it has changed, and spectra share the
// nodes that they have in common. Each node notes which of its bins have changed, so that moving a
// line costs only that line's bins. A graph belongs to one thread; a copy shares what is constant.
#pragma once

#include <map>
#include <mutex>

#include "src/graph/emulator.hpp"
#include "src/graph/leaves.hpp"

namespace augspec {

class ModelGraph {
 public:
  /// The true values that a slow node has given, by its parameters. Copies of a graph share it.
  struct Memory {
    std::mutex mutex;
    std::map<std::vector<double>, std::vector<double>> values;
  };

  struct Node {
    enum Kind { leaf, norm, sum, product, convolution };

    Kind kind = leaf;
    int bins = 0;
    int component = -1;  ///< The model's, for a leaf or a convolution.
    bool absorbs = false;
    std::vector<int> children = {};
    std::vector<int> arguments = {};  ///< Slots.
    std::vector<int> slots = {};      ///< Those that can vary, here or beneath, rising.
    Leaf evaluate = {};
    SharedFormula formula = {};
    std::optional<Differences> transform = {};  ///< A convolution's, on its child's grid,
    int offset = 0;                             ///< in which its own bins start here.
    std::shared_ptr<Memory> memory = {};
    std::shared_ptr<const Emulator> emulator = {};
    Formula::Edges edges = {};  ///< A slow node's.
    int original = -1;          ///< The slow node on a finer grid that this one stands in for.

    // What was worked out last.
    Patch value = {};
    std::vector<Patch> slopes = {};  ///< By each of `slots`.
    std::vector<double> seen = {};   ///< Their values.
    enum Held { nothing, value_only, everything } held = nothing;
    std::uint64_t version = 0;           ///< It rises with each new value,
    std::vector<BinRange> changes = {};  ///< which is the one before outside these bins.
    std::vector<std::uint64_t> child_versions = {};  ///< From which `value` was made.

    [[nodiscard]] bool is_dense() const { return value.size() == bins; }
  };

  /// `values` has one for every slot.
  const Node& evaluate(int node, std::span<const double> values, bool with_slopes);
  /// The part of a node's value that comes from one term, with or without the absorbers.
  Patch evaluate_term(int node, std::span<const double> values, const Model::Term& term,
                      bool absorbed);

  /// Roughly the multiplications that new values have cost so far.
  [[nodiscard]] double work_done() const { return work_done_; }
  /// How many times over the derivatives repeat the work of one node, at most.
  [[nodiscard]] int repeated_work() const;
  /// Whether a slow component has a free parameter.
  [[nodiscard]] bool is_slow() const;
  /// Those that can vary beneath the slow components, rising.
  [[nodiscard]] std::vector<int> slow_slots() const;
  /// Fits the emulators to the true values at these points, which have a value for every slot.
  /// With `coarse`, stand-ins get one in place of their originals.
  void learn(std::span<const std::vector<double>> points, bool coarse);
  void use_emulators(bool use);

  [[nodiscard]] const Node& operator[](int node) const { return nodes_[node]; }

 private:
  friend class GraphBuilder;

  void renew(Node& node, std::span<const double> values, bool with_slopes);
  void gather_changes(Node& node);
  [[nodiscard]] bool mend(Node& node) const;
  void compute(Node& node, std::span<const double> values, bool with_slopes);
  void compute_afresh(Node& node, std::span<const double> values, bool with_slopes);
  void compute_slow(Node& node, std::span<const double> values, bool with_slopes);
  void compute_leaf(Node& node, bool with_slopes);
  void convolve(Node& node, bool with_slopes);
  void load_arguments(const Node& node, std::span<const double> values);

  std::vector<Node> nodes_;
  bool emulating_ = false;
  double work_done_ = 0;
  std::vector<double> arguments_, operand_, result_, work_;
  std::vector<Patch> by_argument_;
};

}  // namespace augspec
