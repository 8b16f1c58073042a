// The draws of a run, as they come from the back end chunk by chunk.
#pragma once

#include "augspec/sample.hpp"
#include "src/inference/mixture_fit.hpp"
#include "src/run/session.hpp"

namespace augspec {

class Trace {
 public:
  /// Of the session's lanes, the first `chains` count.
  Trace(const Session& session, int chains);

  /// Runs `iterations` more, and keeps their draws, also if an interrupt ends them early.
  Task extend(Session& session, const kernels::Program& iteration, int iterations);

  [[nodiscard]] int draws() const { return static_cast<int>(series_.front().size()) / chains_; }
  /// An even selection of the positions visited, of bounded size.
  [[nodiscard]] const Cloud& positions() const { return positions_; }

  /// One parameter's or statistic's draws, as [chain][draw]. The free continuum's levels follow the
  /// parameters.
  [[nodiscard]] std::vector<double> parameter(int k) const {
    return by_chain(kernels::statistic_entries + k);
  }
  [[nodiscard]] std::vector<double> by_chain(int entry) const;

 private:
  void keep(std::span<const double> records);

  int chains_, lanes_, dimension_;
  std::vector<std::vector<double>> series_;  ///< [entry][draw][chain].
  Cloud positions_;
  int position_stride_ = 1;
};

}  // namespace augspec
