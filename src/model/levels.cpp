#include "src/model/levels.hpp"

#include <algorithm>
#include <cmath>

#include "src/model/catalogue.hpp"
#include "src/model/parameter_map.hpp"
#include "src/text/text.hpp"

namespace augspec {

std::vector<double> Levels::edges() const {
  std::vector<double> all;
  for (int k = 0; count > 0 && k <= count; ++k) {
    all.push_back(std::lerp(range.lo, range.hi, 1.0 * k / count));
  }
  return all;
}

Levels find_levels(const Model& model, const ParameterMap& parameters) {
  Levels levels;
  for (int c = 0; c < std::ssize(model.components()); ++c) {
    if (std::string_view(component_info(model.components()[c]).name) != "free") {
      continue;
    }
    const std::vector<int>& slots = parameters.slots.front()[c];
    std::ptrdiff_t uses_of_step = 0;
    for (const std::vector<std::vector<int>>& spectrum : parameters.slots) {
      if (levels.count > 0 || spectrum[c] != slots) {
        refuse(
            "a model takes one free continuum, which all spectra share.\nScale it for a spectrum "
            "with 'constant'.");
      }
      for (const std::vector<int>& own : spectrum) {
        uses_of_step += std::ranges::count(own, slots[0]);
      }
    }
    const double bins = parameters.value(slots[1]);
    const EnergyRange range = {parameters.value(slots[2]), parameters.value(slots[3])};
    if (bins != std::floor(bins) || range.lo >= range.hi ||
        (!parameters.is_fixed(slots[0]) &&
         (slots[0] >= parameters.dimension() || uses_of_step > std::ssize(parameters.slots)))) {
      refuse(
          "the free continuum needs a whole number of bins, lo below hi, and a step that nothing "
          "is "
          "linked to.");
    }
    levels = {static_cast<int>(bins), c, slots[0], range};
  }
  return levels;
}

}  // namespace augspec
