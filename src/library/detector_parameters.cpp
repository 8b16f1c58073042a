// The parameters of pile-up and of the gain.
#include "src/library/built_in.hpp"

namespace augspec {

SharedFormula pileup_formula() {
  using kernels::fixed_at;
  return std::make_shared<Formula>(
      "pileup", kernels::ComponentKind::instrument,
      "photons that arrive in one frame count as one (Davis 2001); an fr_time of 0 turns it off",
      std::vector<kernels::ParameterInfo>{{"fr_time", "s", 0, 1e4, fixed_at(3.2), false, true},
                                          {"max_ph", "", 1, 100, fixed_at(5), false, true},
                                          {"g0", "", 1e-6, 1, fixed_at(1)},
                                          {"alpha", "", 0, 1, kernels::uniform(0, 1)},
                                          {"psffrac", "", 0, 1, fixed_at(0.95)},
                                          {"nregions", "", 1e-3, 1e6, fixed_at(1)},
                                          {"fracexpo", "", 1e-6, 1, fixed_at(1)}});
}

SharedFormula gain_formula() {
  return std::make_shared<Formula>("gain", kernels::ComponentKind::instrument,
                                   "what the response has at E happens at E / slope - offset",
                                   std::vector<kernels::ParameterInfo>{
                                       {"slope", "", 0.01, 100, kernels::fixed_at(1), true},
                                       {"offset", "keV", -1e6, 1e6, kernels::fixed_at(0), true}});
}

}  // namespace augspec
