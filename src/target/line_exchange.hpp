// What other parameters must do when a line moves, so that the counts stay nearly as they were.
//
// A line that blends with another, or that is broad enough to stand in for some of the continuum,
// is held in place by them. This lets it go, as collapsing them would.
#pragma once

#include <map>

#include "src/inference/target.hpp"
#include "src/target/likelihood.hpp"

namespace augspec {

class LineExchange {
 public:
  /// Learns how the continuum answers each line near `mode`, which has these `values`, and where
  /// the prior and the data have this `information`.
  LineExchange(Likelihood& likelihood, const Layout& layout, const Vector& mode,
               const Vector& values, const Matrix& information);

  [[nodiscard]] bool moves_continuum(const Block& line) const;
  /// As `Target::make_up`.
  double make_up(const Exchange& exchange, const Vector& from, Vector& x) const;

 private:
  /// How far the continuum's best fit moves for a unit of a line's norm, in its own standard
  /// deviations. It is tabulated over the priors of the line's position and width.
  struct Influence {
    int positions = 1, widths = 1;
    Matrix shifts;  ///< A column for each node, with the width varying fastest.
  };

  /// Its axes; -1 for a parameter that is not free, or not its own.
  struct Line {
    int position = -1, width = -1, norm = -1;
    std::shared_ptr<const Influence> influence;
  };

  [[nodiscard]] Influence tabulate(Likelihood& likelihood, const Line& line, int trials,
                                   Vector values) const;
  [[nodiscard]] Vector shift_by(const Line& line, const Vector& x) const;
  double hand_over(const Exchange& exchange, const Vector& from, Vector& x) const;
  /// Gives an axis a new value. Returns the logarithm of its part of the Jacobian, beyond that of
  /// the values; or minus infinity outside the prior.
  double set_value(int axis, double before, double after, Vector& x) const;
  [[nodiscard]] double value(int axis, const Vector& x) const {
    return axis < 0 ? 0 : map_.probits[axis].value(x[axis]);
  }

  const ParameterMap& map_;
  std::map<int, Line> lines_;  ///< By the first axis of their blocks.
  Axes continuum_;
  /// By continuum axis. The logarithm of the counts is nearly linear in an amplitude's logarithm,
  /// and in the other parameters themselves.
  std::vector<bool> by_logarithm_;
  Matrix from_gradient_;  ///< From the slopes by their values to a shift in standard deviations,
  Matrix to_steps_;       ///< and from that to their steps.
};

}  // namespace augspec
