#include "src/problem/derived_bands.hpp"

#include <algorithm>

#include "src/model/catalogue.hpp"
#include "src/text/text.hpp"

namespace augspec {

int redshift_slot(const Model& model, const ParameterMap& parameters,
                  const DerivedOptions& options) {
  std::vector<int> slots;
  for (std::size_t c = 0; c < model.components().size() && !options.redshift; ++c) {
    const kernels::ComponentInfo& info = component_info(model.components()[c]);
    for (int p = 0; p < info.argument_count(); ++p) {
      const int slot = parameters.slots[0][c][p];
      const auto same = [&](int other) {
        return other == slot || parameters.value(other) == parameters.value(slot);
      };
      if (std::string_view(info.parameter(p).name) == "Redshift" && parameters.value(slot) != 0 &&
          std::ranges::none_of(slots, same)) {
        slots.push_back(slot);
      }
    }
  }
  if (!options.redshift && slots.size() != 1) {
    refuse(
        "--luminosity needs the source's redshift, and the model has {}.\nGive it with --redshift.",
        slots.empty() ? "none" : "several");
  }
  return options.redshift ? -1 : slots.front();
}

EnergyRange redshift_range(const Model& model, const ParameterMap& parameters,
                           const DerivedOptions& options) {
  const int slot = redshift_slot(model, parameters, options);
  return slot < 0 ? EnergyRange{*options.redshift, *options.redshift} : parameters.range(slot);
}

EnergyRange derived_energies(const Model& model, const ParameterMap& parameters,
                             const DerivedOptions& options) {
  std::vector<EnergyRange> bands = options.fluxes;
  for (const EnergyRange& band : options.luminosities) {
    const EnergyRange z = redshift_range(model, parameters, options);
    if (!(z.hi > 0 && z.hi <= 100 && options.hubble > 0 && options.omega_matter >= 0 &&
          options.omega_matter <= 1)) {
      refuse("--luminosity needs a redshift above 0, a positive --h0, and --omega-m from 0 to 1.");
    }
    bands.push_back({band.lo / (1 + z.hi), band.hi / (1 + z.lo)});
  }
  if (bands.size() > 32 || std::ranges::any_of(bands, [](const EnergyRange& b) {
        return !(b.lo >= 1e-6 && b.hi > 1.001 * b.lo && b.hi <= 1e15);
      })) {
    refuse(
        "--flux and --luminosity take up to 32 bands, each rising from a positive energy.\nWrite "
        "one like 0.5:2.");
  }
  return bands.empty() ? EnergyRange{}
                       : EnergyRange{std::ranges::min(bands, {}, &EnergyRange::lo).lo,
                                     std::ranges::max(bands, {}, &EnergyRange::hi).hi};
}

}  // namespace augspec
