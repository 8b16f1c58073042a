// A component of one's own. Build it with: c++ -std=c++20 -O2 -shared -fPIC ramp.cpp -o ramp.so
#include <augspec/component.hpp>
#include <cmath>

void augspec_components(std::vector<augspec::UserComponent>& list) {
  const auto ramp = [](auto edges, auto parameters, auto photons) {
    for (std::size_t j = 0; j < photons.size(); ++j) {
      photons[j] =
          std::pow(std::sqrt(edges[j] * edges[j + 1]), parameters[0]) * (edges[j + 1] - edges[j]);
    }
  };
  list.push_back({.name = "ramp", .parameters = {{"slope", "uniform(-5, 1)"}}, .function = ramp});
}
