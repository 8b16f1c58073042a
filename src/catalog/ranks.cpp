// A rank calls with its state, a text (its inputs' fingerprint, or why it failed), the number of
// sources that it wants, and its rows. Unless it is leaving, rank 0 answers with an order, the
// seed, and sources.
#include "src/catalog/ranks.hpp"

#include "src/text/text.hpp"

namespace augspec {
namespace {

enum class RankState : std::uint64_t { working, done, broken, interrupted };
enum class RankOrder : std::uint64_t { go_on, no_more, stop };

Packer call(RankState state, std::string_view text, std::size_t wanted) {
  return Packer().number(static_cast<std::uint64_t>(state)).text(text).number(wanted);
}

void rest_a_moment() {
  std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

/// Waiting inside MPI would keep a core busy.
std::string await_answer(Cluster& cluster) {
  for (;; rest_a_moment()) {
    if (auto message = cluster.poll()) {
      return std::move(message->second);
    }
  }
}

RankState work_until_done(Cluster& cluster, const std::string& fingerprint,
                          const std::function<Workers&(std::uint64_t)>& start,
                          const std::atomic<bool>* interrupt) {
  Workers* workers = nullptr;
  for (Stopwatch silence; workers == nullptr || !workers->finished();) {
    const std::vector<std::string> rows =
        workers == nullptr ? std::vector<std::string>() : workers->take_results();
    const std::size_t wanted = workers == nullptr ? 0 : workers->wanted();
    if (interrupt != nullptr && interrupt->load()) {
      return RankState::interrupted;
    }
    if (workers != nullptr && rows.empty() && wanted == 0 && silence.seconds() < 0.5) {
      continue;
    }
    Packer message = call(RankState::working, fingerprint, wanted);
    std::ranges::for_each(rows, [&](const std::string& row) { message.text(row); });
    cluster.send(0, message.bytes());
    const std::string answer = await_answer(cluster);
    silence = {};

    Unpacker reader(answer);
    const auto order = static_cast<RankOrder>(reader.number());
    if (order == RankOrder::stop) {
      break;
    }
    const std::uint64_t seed = reader.number();
    workers = workers != nullptr ? workers : &start(seed);
    std::vector<std::uint64_t> sources;
    while (!reader.empty()) {
      sources.push_back(reader.number());
    }
    workers->give(sources);
    if (order == RankOrder::no_more) {
      workers->close();
    }
  }
  return RankState::done;
}

}  // namespace

bool all_ranks_say(Cluster& cluster, const std::string& text) {
  if (cluster.rank() > 0) {
    cluster.send(0, text);
    return await_answer(cluster) == "same";
  }
  bool same = true;
  for (int rank = 1; rank < cluster.size(); ++rank) {
    same = await_answer(cluster) == text && same;
  }
  for (int rank = 1; rank < cluster.size(); ++rank) {
    cluster.send(rank, same ? "same" : "different");
  }
  return same;
}

Dispatcher::~Dispatcher() {
  try {
    for (; present_ > 0; rest_a_moment()) {
      if (const auto message = cluster_->poll();
          message && Unpacker(message->second).number() == 0) {
        cluster_->send(message->first,
                       Packer().number(static_cast<std::uint64_t>(RankOrder::stop)).bytes());
      } else if (message) {
        --present_;
      }
    }
  } catch (const std::exception&) {
    // The error that ends the run has been thrown already, and the launcher ends the other ranks.
  }
}

void Dispatcher::serve(std::uint64_t seed, const std::string& fingerprint,
                       const std::function<std::vector<std::uint64_t>(std::size_t)>& next,
                       const std::function<void(std::string_view)>& keep) {
  while (const auto message = cluster_ == nullptr ? std::nullopt : cluster_->poll()) {
    Unpacker reader(message->second);
    const auto state = static_cast<RankState>(reader.number());
    const std::string_view text = reader.text();
    const std::size_t wanted = reader.number();
    present_ -= state == RankState::working ? 0 : 1;
    if (state == RankState::interrupted) {
      throw Interrupted();
    }
    if (state == RankState::broken) {
      throw std::runtime_error(fmt::format("on rank {}: {}", message->first, text));
    }
    if (state == RankState::working) {
      const std::vector<std::uint64_t> sources = next(wanted);
      Packer answer;
      answer
          .number(static_cast<std::uint64_t>(sources.size() < wanted ? RankOrder::no_more
                                                                     : RankOrder::go_on))
          .number(seed);
      std::ranges::for_each(sources, [&](std::uint64_t source) { answer.number(source); });
      cluster_->send(message->first, answer.bytes());
      if (text != fingerprint) {
        refuse(
            "rank {} sees another catalogue or other settings than rank 0.\nRun one command, on a "
            "shared file system.",
            message->first);
      }
    }
    while (!reader.empty()) {
      keep(reader.text());
    }
  }
}

void work_for_rank_zero(Cluster& cluster, const std::function<std::string()>& fingerprint,
                        const std::function<Workers&(std::uint64_t)>& start,
                        const std::atomic<bool>* interrupt) {
  Packer farewell;
  try {
    farewell = call(work_until_done(cluster, fingerprint(), start, interrupt), "", 0);
  } catch (const std::exception& error) {
    farewell = call(RankState::broken, error.what(), 0);
  }
  cluster.send(0, farewell.bytes());
}

}  // namespace augspec
