// Which of a catalogue's sources the survey kernel takes, and what it is given of each.
#pragma once

#include <list>
#include <mutex>

#include "src/survey/plan.hpp"

namespace augspec {

/// Nothing if the options ask for what only the long path does.
std::optional<kernels::survey::Goal> survey_goal(const SampleOptions& options, int kept_draws);

/// It serves the sources of one run, which share their matrices and plans where they can. Threads
/// may call it together.
class PacketMaker {
 public:
  /// Nothing for a problem that the kernel does not take. The key is left to the caller.
  [[nodiscard]] std::optional<kernels::survey::Packet> make(const Problem& outline);

 private:
  /// The last few things that were asked for.
  template <class Key, class Thing>
  class Recent {
   public:
    template <class Make>
    std::shared_ptr<const Thing> get(const Key& key, const Make& make);

   private:
    std::mutex mutex_;
    std::list<std::pair<Key, std::shared_ptr<const Thing>>> things_;
  };

  // A key holds its response, so that no other can take its address.
  using SharedResponse = std::shared_ptr<const Response>;
  Recent<std::tuple<SharedResponse, int, int>, kernels::survey::Instrument> instruments_;
  Recent<std::tuple<SharedResponse, std::string, std::vector<double>>, SurveyPlan> plans_;
};

}  // namespace augspec
