#include "src/target/line_exchange.hpp"

#include <algorithm>
#include <array>

#include "src/inference/densities.hpp"
#include "src/math/special.hpp"
#include "src/target/spectral_layout.hpp"

namespace augspec {
namespace {

/// An influence has a node for about each resolution element, within these bounds, and this many
/// for the width.
constexpr int trials_per_node = 4, fewest_positions = 3, most_positions = 48, width_nodes = 3;
/// The outer nodes lie this share of the prior within its limits.
constexpr double outermost_share = 1e-3;
/// A line is probed at this share of its norm at the mode, where its effect is linear.
constexpr double probing_share = 0.01;
/// A line has no influence where the continuum can take up less than this share of its information.
constexpr double least_coupling = 0.1;
/// The continuum stays, and is not evaluated again, if it would move by less than this many squared
/// standard deviations; or by more than the second, which only a hopeless proposal asks for.
constexpr double least_squared_shift = 0.5, most_squared_shift = 400;

double position_of_node(int node, int nodes) {
  return normal_quantile(std::clamp(node / (nodes - 1.0), outermost_share, 1 - outermost_share));
}

/// The node below a position, and the share of the way to the next.
std::pair<int, double> cell_of(int axis, int nodes, const Vector& x) {
  const double place = axis < 0 ? 0 : normal_cdf(x[axis]) * (nodes - 1);
  const int below = std::min(static_cast<int>(place), std::max(nodes - 2, 0));
  return {below, place - below};
}

}  // namespace

LineExchange::LineExchange(Likelihood& likelihood, const Layout& layout, const Vector& mode,
                           const Vector& values, const Matrix& information)
    : map_(likelihood.problem().parameters), continuum_(all_axes(map_.dimension())) {
  const ProblemData& problem = likelihood.problem();
  for (const Block& block : layout.blocks) {
    continuum_ = without(continuum_, block.is_narrow ? block.axes : Axes());
  }
  for (const Swap& swap : layout.swaps) {  // whose order must not change
    for (const Axes& member : swap) {
      std::erase(continuum_, member.front());
    }
  }
  const Matrix whitening = inverse_of_lower(cholesky(information(continuum_, continuum_)));
  from_gradient_ = whitening;
  to_steps_ = whitening.transpose();
  for (int k = 0; k < std::ssize(continuum_); ++k) {
    const int axis = continuum_[k];
    const double slope = map_.probits[axis].slope(mode[axis], values[axis]);
    by_logarithm_.push_back(is_amplitude(parameter_info(problem, axis)) && map_.free[axis].lo > 0);
    from_gradient_.col(k) *= slope;
    to_steps_.row(k) *= by_logarithm_.back() ? slope / values[axis] : slope;
  }

  for (const Block& block : layout.blocks) {
    if (!block.is_narrow) {
      continue;
    }
    const std::vector<int>& slots = map_.slots.front()[map_.owners[block.axes.front()]];
    const auto own = [&](int slot) { return std::ranges::count(block.axes, slot) > 0 ? slot : -1; };
    Line line = {own(slots.front()), slots.size() > 2 ? own(slots[1]) : -1, own(slots.back())};
    // The members of a swap must be treated alike.
    for (const Swap& swap : layout.swaps) {
      if (std::ranges::count(swap, block.axes) > 0 && lines_.contains(swap.front().front())) {
        line.influence = lines_.at(swap.front().front()).influence;
      }
    }
    if (line.norm >= 0 && !line.influence && !continuum_.empty()) {
      line.influence =
          std::make_shared<const Influence>(tabulate(likelihood, line, block.trials, values));
    }
    lines_.emplace(block.axes.front(), line);
  }
}

LineExchange::Influence LineExchange::tabulate(Likelihood& likelihood, const Line& line, int trials,
                                               Vector values) const {
  Influence influence = {
      line.position < 0 ? 1
                        : std::clamp(trials / trials_per_node, fewest_positions, most_positions),
      line.width < 0 ? 1 : width_nodes};
  influence.shifts.setZero(std::ssize(continuum_), influence.positions * influence.widths);
  const double probe = probing_share * values[line.norm];
  for (int node = 0; node < influence.shifts.cols(); ++node) {
    for (const auto& [axis, place, nodes] :
         {std::tuple(line.position, node / influence.widths, influence.positions),
          {line.width, node % influence.widths, influence.widths}}) {
      if (axis >= 0) {
        values[axis] = map_.probits[axis].value(position_of_node(place, nodes));
      }
    }
    std::array<Vector, 2> gradients;
    for (const int lit : {0, 1}) {
      values[line.norm] = lit * probe;
      likelihood.evaluate(values, &gradients.at(lit));
    }
    const Vector curvatures = (gradients[1] - gradients[0]) / probe;
    const Vector shift = multiply(from_gradient_, curvatures(continuum_).eval());
    if (shift.allFinite() &&
        shift.squaredNorm() > least_coupling * std::abs(curvatures[line.norm])) {
      influence.shifts.col(node) = shift;
    }
  }
  return influence;
}

bool LineExchange::moves_continuum(const Block& line) const {
  const std::shared_ptr<const Influence>& influence = lines_.at(line.axes.front()).influence;
  return influence && influence->shifts.any();
}

Vector LineExchange::shift_by(const Line& line, const Vector& x) const {
  if (!line.influence) {
    return Vector::Zero(std::ssize(continuum_));
  }
  const Influence& table = *line.influence;
  const auto [position, along] = cell_of(line.position, table.positions, x);
  const auto [width, across] = cell_of(line.width, table.widths, x);
  const auto at = [&](int p, int w) {
    return table.shifts.col(std::min(p, table.positions - 1) * table.widths +
                            std::min(w, table.widths - 1));
  };
  return value(line.norm, x) *
         ((1 - along) * ((1 - across) * at(position, width) + across * at(position, width + 1)) +
          along * ((1 - across) * at(position + 1, width) + across * at(position + 1, width + 1)));
}

double LineExchange::set_value(int axis, double before, double after, Vector& x) const {
  if (!(after > map_.free[axis].lo && after < map_.free[axis].hi)) {
    return -HUGE_VAL;
  }
  const Probit& probit = map_.probits[axis];
  const double slope = probit.slope(x[axis], before);
  x[axis] = probit.position(after);
  return std::log(slope / probit.slope(x[axis], after));
}

/// The partner changes so that the photons which are handed over keep their sum, their mean energy
/// and, if asked, their spread. Each new value depends only on the ones before it, which makes the
/// Jacobian a product.
double LineExchange::hand_over(const Exchange& exchange, const Vector& from, Vector& x) const {
  const Line& line = lines_.at(exchange.moved->front());
  const Line& partner = lines_.at(exchange.partner->front());
  if (line.norm < 0 || partner.norm < 0) {
    return 0;
  }
  const double norm = value(partner.norm, x);
  const double position = value(partner.position, x);
  const double width = value(partner.width, x);
  double sum = norm;
  double offsets = 0;
  double squares = norm * width * width;
  for (const auto& [point, sign] :
       {std::pair(&from, exchange.gives_old ? 1 : 0),
        {static_cast<const Vector*>(&x), exchange.takes_new ? -1 : 0}}) {
    const double photons = sign * value(line.norm, *point);
    const double offset = value(line.position, *point) - position;
    sum += photons;
    offsets += photons * offset;
    squares += photons * (std::pow(value(line.width, *point), 2) + offset * offset);
  }
  double log_jacobian = set_value(partner.norm, norm, sum, x);
  if (std::isfinite(log_jacobian) && line.position >= 0 && partner.position >= 0) {
    log_jacobian +=
        std::log(norm / sum) + set_value(partner.position, position, position + offsets / sum, x);
    if (exchange.keeps_spread && line.width >= 0 && partner.width >= 0) {
      const double wider = std::sqrt(squares / sum - std::pow(offsets / sum, 2));
      log_jacobian +=
          std::log(norm * width / (sum * wider)) + set_value(partner.width, width, wider, x);
    }
  }
  return log_jacobian;
}

/// The continuum moves by the difference of one function at the two ends, so the way back undoes
/// it.
double LineExchange::make_up(const Exchange& exchange, const Vector& from, Vector& x) const {
  double log_jacobian = exchange.partner == nullptr ? 0 : hand_over(exchange, from, x);
  if (!std::isfinite(log_jacobian)) {
    return -HUGE_VAL;
  }
  Vector shift = Vector::Zero(std::ssize(continuum_));
  for (const Axes* axes : {exchange.moved, exchange.partner}) {
    if (axes != nullptr) {
      const Line& line = lines_.at(axes->front());
      shift += shift_by(line, x) - shift_by(line, from);
    }
  }
  if (shift.squaredNorm() < least_squared_shift || shift.squaredNorm() > most_squared_shift) {
    return log_jacobian;
  }
  const Vector steps = multiply(to_steps_, shift);
  for (int k = 0; k < steps.size() && std::isfinite(log_jacobian); ++k) {
    const double before = value(continuum_[k], x);
    log_jacobian += by_logarithm_[k] ? steps[k] + set_value(continuum_[k], before,
                                                            before * std::exp(steps[k]), x)
                                     : set_value(continuum_[k], before, before + steps[k], x);
  }
  return std::isfinite(log_jacobian) ? log_jacobian : -HUGE_VAL;
}

}  // namespace augspec
