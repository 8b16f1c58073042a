#include "tests/support/packets.hpp"

namespace augspec::test {

Packed packed(const Problem& problem, std::uint64_t key) {
  Packed source = {problem, PacketMaker().make(problem).value()};
  source.packet.key = key;
  return source;
}

Packed small_source(std::uint64_t seed, const std::string& background,
                    const DerivedOptions& derived) {
  const Model truth = make_model(
      "wabs*powerlaw", {"wabs.nH = 0.1", "powerlaw.PhoIndex = 2", "powerlaw.norm = 3e-5"});
  return packed({{simulated(truth, 21, 67, seed)},
                 make_model("wabs*powerlaw", {"wabs.nH = 0.1"}),
                 {{}, parse_background(background), derived}},
                seed);
}

kernels::survey::Goal usual_goal() {
  return survey_goal({.chains = 16, .ess = 400}, 50).value();
}

std::vector<kernels::survey::Result> solve_all(const kernels::Backend& backend,
                                               std::span<const Packed> sources) {
  std::vector<const kernels::survey::Packet*> packets;
  for (const Packed& source : sources) {
    packets.push_back(&source.packet);
  }
  return solve_packets(*backend.make_surveyor(), packets, usual_goal());
}

}  // namespace augspec::test
