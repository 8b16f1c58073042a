#include "src/inference/target.hpp"

#include <algorithm>
#include <numbers>

#include "src/inference/densities.hpp"
#include "src/math/special.hpp"

namespace augspec {
namespace {

void exchange_members(const Axes& a, const Axes& b, Vector& x) {
  for (std::size_t k = 0; k < a.size(); ++k) {
    std::swap(x[a[k]], x[b[k]]);
  }
}

}  // namespace

double log_standard_normal(const Vector& x) {
  return -0.5 * (x.squaredNorm() + static_cast<double>(x.size()) * std::log(2 * std::numbers::pi));
}

double Target::log_density(const Vector& x, Vector* gradient, Matrix* information) {
  const double value = log_likelihood(x, gradient, information) + log_standard_normal(x);
  if (gradient != nullptr) {
    *gradient -= x;
  }
  if (information != nullptr) {
    information->diagonal().array() += 1;
  }
  return std::isfinite(value) ? value : -HUGE_VAL;
}

Vector Target::log_likelihoods(const Matrix& points, Matrix* gradients) {
  Vector values(points.cols());
  Matrix all = Matrix::Zero(points.rows(), points.cols());
  for (Eigen::Index k = 0; k < points.cols(); ++k) {
    Vector gradient = all.col(k);
    values[k] = log_likelihood(points.col(k), gradients == nullptr ? nullptr : &gradient, nullptr);
    all.col(k) = gradient;
  }
  if (gradients != nullptr) {
    *gradients = std::move(all);
  }
  return values;
}

Vector Target::log_densities(const Matrix& points, Matrix* gradients) {
  Vector values = log_likelihoods(points, gradients);
  for (Eigen::Index k = 0; k < points.cols(); ++k) {
    values[k] += log_standard_normal(points.col(k));
  }
  if (gradients != nullptr) {
    *gradients -= points;
  }
  return values.array().isFinite().select(values, -HUGE_VAL);
}

Axes Target::slow_axes() const {
  return all_axes(dimension());
}

void Target::scatter(const Block& block, int /*trial*/, int /*trials*/, Random& random, Vector& x) {
  x(block.axes) = random.normals(std::ssize(block.axes));
}

bool is_in_order(const Layout& layout, const Vector& x) {
  return std::ranges::all_of(layout.swaps, [&](const Swap& swap) {
    return std::ranges::is_sorted(swap, {}, [&](const Axes& member) { return x[member.front()]; });
  });
}

void put_in_order(const Layout& layout, Vector& x) {
  for (const Swap& swap : layout.swaps) {
    for (std::size_t k = 1; k < swap.size(); ++k) {
      for (std::size_t j = k; j > 0 && x[swap[j].front()] < x[swap[j - 1].front()]; --j) {
        exchange_members(swap[j], swap[j - 1], x);
      }
    }
  }
}

void shuffle_members(const Layout& layout, Random& random, Vector& x) {
  for (const Swap& swap : layout.swaps) {
    for (std::size_t k = 1; k < swap.size(); ++k) {
      exchange_members(swap[k], swap[random.below(k + 1)], x);
    }
  }
}

double log_orders(const Layout& layout) {
  double sum = 0;
  for (const Swap& swap : layout.swaps) {
    sum += log_gamma(static_cast<double>(swap.size()) + 1);
  }
  return sum;
}

}  // namespace augspec
