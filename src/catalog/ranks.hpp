// Spreading a catalogue over ranks. Rank 0 alone has the journal, and hands out sources as the
// others ask for them, so a run can go on with any number of ranks.
#pragma once

#include <functional>

#include "src/catalog/workers.hpp"

namespace augspec {

/// Whether every rank gives the same text. All must call it, before any other message.
bool all_ranks_say(Cluster& cluster, const std::string& text);

/// Rank 0's side. With no cluster it has nothing to do.
class Dispatcher {
 public:
  explicit Dispatcher(Cluster* cluster)
      : cluster_(cluster), present_(cluster == nullptr ? 0 : cluster->size() - 1) {}
  /// Tells the ranks that are left to stop, and waits until they have.
  ~Dispatcher();
  Dispatcher(const Dispatcher&) = delete;
  Dispatcher& operator=(const Dispatcher&) = delete;

  /// Answers the ranks that have called. `next(n)` gives up to n sources, and `keep` takes a packed
  /// row. Throws if a rank has failed.
  void serve(std::uint64_t seed, const std::string& fingerprint,
             const std::function<std::vector<std::uint64_t>(std::size_t)>& next,
             const std::function<void(std::string_view)>& keep);
  [[nodiscard]] bool finished() const { return present_ == 0; }

 private:
  Cluster* cluster_;
  int present_;
};

/// Another rank's side. `start(seed)` makes its workers, and `fingerprint()` tells of its inputs.
/// If either throws, rank 0 reports it.
void work_for_rank_zero(Cluster& cluster, const std::function<std::string()>& fingerprint,
                        const std::function<Workers&(std::uint64_t)>& start,
                        const std::atomic<bool>* interrupt);

}  // namespace augspec
