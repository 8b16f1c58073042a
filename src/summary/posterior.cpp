// Looking things up in a posterior.
#include <algorithm>
#include <cmath>

#include "augspec/sample.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// The largest `measure` of a summary; NaN if any is.
template <class Measure>
double largest_of(const Posterior& posterior, const Measure& measure) {
  double largest = -HUGE_VAL;
  for (const auto* quantities : {&posterior.parameters, &posterior.continuum, &posterior.derived}) {
    for (const Quantity& quantity : *quantities) {
      // A flux that is the same in every draw, such as a line's outside the band, has nothing to
      // converge.
      if (quantities != &posterior.derived ||
          quantity.summary.q95 > quantity.summary.q05 + 1e-5 * quantity.summary.q05) {
        largest = std::isnan(measure(quantity.summary))
                      ? NAN
                      : std::max(largest, measure(quantity.summary));
      }
    }
  }
  return largest;
}

}  // namespace

const Quantity& Posterior::operator[](std::string_view name) const {
  std::vector<std::string> names;
  for (const auto* quantities : {&parameters, &continuum, &derived}) {
    for (const Quantity& quantity : *quantities) {
      if (lower(quantity.name) == lower(name)) {
        return quantity;
      }
      names.push_back(quantity.name);
    }
  }
  refuse("the posterior has no {}.\n{}", quote(name), suggest(name, names));
}

std::vector<double> Posterior::values_at(std::size_t index) const {
  std::vector<double> values;
  values.reserve(parameters.size() + continuum.size());
  for (const auto* quantities : {&parameters, &continuum}) {
    for (const Quantity& quantity : *quantities) {
      values.push_back(quantity.draws.at(index));
    }
  }
  return values;
}

double Posterior::least_ess() const {
  return -largest_of(*this, [](const Summary& s) { return -std::min(s.ess_bulk, s.ess_tail); });
}

double Posterior::worst_r_hat() const {
  return largest_of(*this, [](const Summary& s) { return s.r_hat; });
}

}  // namespace augspec
