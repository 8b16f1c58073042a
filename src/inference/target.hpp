// A posterior as the general samplers see it. They know nothing of spectra.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "src/inference/random.hpp"

namespace augspec {

using Axes = std::vector<int>;

/// Axes that belong together, and that may be cheap to move without the others.
struct Block {
  Axes axes;
  /// It stands for something narrow, whose first axis is its position, and which may fade away.
  bool is_narrow = false;
  int trials = 0;  ///< How many places a search must try so as not to miss it; 0 for no search.
  std::vector<Axes> neighbours = {};  ///< The narrow blocks with which a narrow one can blend.
};

/// A narrow block's move, for which other axes are to make up.
struct Exchange {
  const Axes* moved;
  /// A neighbour, or null. It gains what the block was, or loses what the block becomes, or both.
  const Axes* partner = nullptr;
  bool gives_old = false, takes_new = false;
  bool keeps_spread = false;  ///< Whether the partner's width changes too.
};

/// Sets of axes that can be exchanged without changing the density.
using Swap = std::vector<Axes>;

/// Blocks that are not alike enough for a swap, and yet may each take the other's place.
struct Rivals {
  Axes a, b;
  bool overlap =
      true;  ///< If not, their ranges only meet, and each takes the other's mirror image.
};

struct Layout {
  std::vector<Block> blocks;
  std::vector<Swap> swaps;
  std::vector<Rivals> rivals = {};
  /// Axes that set the spread of others. The density is highest where that is nothing, far from the
  /// bulk, so a search leaves them at their start.
  Axes spreads = {};
};

/// Its coordinates are independent and standard normal under the prior. It belongs to one thread.
class Target {
 public:
  virtual ~Target() = default;

  [[nodiscard]] virtual std::unique_ptr<Target> clone() const = 0;
  [[nodiscard]] virtual int dimension() const = 0;
  [[nodiscard]] virtual const Layout& layout() const = 0;

  /// `information` is a positive stand-in for minus the Hessian, and needs `gradient`.
  virtual double log_likelihood(const Vector& x, Vector* gradient, Matrix* information) = 0;
  /// The same with the normalised prior, so that its integral is the evidence.
  double log_density(const Vector& x, Vector* gradient = nullptr, Matrix* information = nullptr);
  /// These two take a batch of points, each in a column, and give their gradients likewise.
  virtual Vector log_likelihoods(const Matrix& points, Matrix* gradients);
  Vector log_densities(const Matrix& points, Matrix* gradients = nullptr);
  /// Of the last evaluation: a number to be kept with a draw.
  [[nodiscard]] virtual double misfit() const { return 0; }

  /// Roughly what the last evaluation cost, without its derivatives, in any fixed unit. It is less
  /// where few axes have changed. It is counted and not timed, so that a seed repeats.
  [[nodiscard]] virtual double last_work() const { return 1; }
  /// Roughly how many evaluations a gradient is worth.
  [[nodiscard]] virtual double gradient_cost() const { return 3; }

  // Help for the search for modes.
  virtual Vector draw_start(int /*number*/, Random& random) { return random.normals(dimension()); }
  /// Moves a block to one of `trials` places that are worth a look. It follows `draw_start`.
  virtual void scatter(const Block& block, int trial, int trials, Random& random, Vector& x);
  /// Whether the density there moves in steps along the block's first axis, so that gradients
  /// mislead.
  [[nodiscard]] virtual bool is_stepped(const Block& /*block*/, const Vector& /*x*/) const {
    return false;
  }

  /// Lets two rivals trade places. Returns the logarithm of the Jacobian, or minus infinity if they
  /// cannot.
  virtual double trade(const Rivals& /*rivals*/, Vector& /*x*/) const { return -HUGE_VAL; }

  /// Prepares `make_up`, from a mode and the information there.
  virtual void study_exchanges(const Vector& /*mode*/, const Matrix& /*information*/) {}
  /// Whether, after that, `make_up` has anything to do for a narrow block.
  [[nodiscard]] virtual bool is_held(const Block& block) const { return !block.neighbours.empty(); }
  /// `x` is `from` with a narrow block moved. This changes other axes to make up for that, in a way
  /// that the move back would undo. Returns the logarithm of the Jacobian, or minus infinity if
  /// they cannot.
  virtual double make_up(const Exchange& /*exchange*/, const Vector& /*from*/,
                         Vector& /*x*/) const {
    return 0;
  }

  // A target may have a quick likeness. A slow one learns its own from points where it has been
  // evaluated.
  [[nodiscard]] virtual bool has_likeness() const { return is_slow(); }
  [[nodiscard]] virtual bool is_slow() const { return false; }
  /// Those on which its slow parts depend.
  [[nodiscard]] virtual Axes slow_axes() const;
  virtual void learn(std::span<const Vector> /*points*/) {}
  /// Makes a learnt likeness closer and slower, if it can. It must then learn again.
  virtual bool refine_likeness() { return false; }
  virtual void use_likeness(bool /*use*/) {}

  // A target may depend on numbers that the data are not to inform (`cut_target.hpp`).
  /// Tells it where the posterior lies, once that is known.
  virtual void anchor(const Vector& /*centre*/) {}
  /// Draws those numbers afresh. Returns whether there are any.
  virtual bool redraw(Random& /*random*/) { return false; }
  /// What to record of a draw.
  [[nodiscard]] virtual Vector record(const Vector& x) const { return x; }

 protected:
  Target() = default;
  Target(const Target&) = default;
};

/// The sampler keeps the members of each swap in the order of their first axes.
bool is_in_order(const Layout& layout, const Vector& x);
void put_in_order(const Layout& layout, Vector& x);
void shuffle_members(const Layout& layout, Random& random, Vector& x);
/// The logarithm of the number of orders.
double log_orders(const Layout& layout);

double log_standard_normal(const Vector& x);

}  // namespace augspec
