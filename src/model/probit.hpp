// A parameter as a function of a coordinate whose prior is the standard normal distribution.
#pragma once

#include <memory>

#include "kernels/steps/data.hpp"
#include "src/model/prior_table.hpp"

namespace augspec {

class Probit {
 public:
  /// With a `table`, the coordinate gives only the limits.
  Probit(const kernels::Coordinate& coordinate, std::shared_ptr<const PriorTable> table);

  [[nodiscard]] double value(double position) const;
  [[nodiscard]] double position(double value) const;
  /// Of the value by the position.
  [[nodiscard]] double slope(double position, double value) const;
  /// Of the prior, in the value.
  [[nodiscard]] double log_density(double value) const;
  /// Whether the prior only bounds a search for the mode.
  [[nodiscard]] bool is_flat() const { return !table_ && coordinate_.prior.flat(); }

 private:
  /// The share of the uncut prior below a value, or above it. Each is exact in its own tail.
  [[nodiscard]] double share(double value, bool above) const;
  [[nodiscard]] double value_with_share(double share, bool above) const;

  kernels::Coordinate coordinate_;
  std::shared_ptr<const PriorTable> table_;
  double below_, above_, mass_;  ///< What the limits cut off, and what they leave.
};

}  // namespace augspec
