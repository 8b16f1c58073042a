// From a catalogue's rows to a problem.
#pragma once

#include "augspec/batch.hpp"
#include "src/catalog/catalog.hpp"
#include "src/catalog/result_row.hpp"
#include "src/survey/packing.hpp"

namespace augspec {

/// A source's problem under one model. With a packet for the survey kernel, it is only an outline.
struct LoadedProblem {
  Problem problem;
  std::optional<kernels::survey::Packet> packet;
};

/// Without `packets`, or where they decline it, the problem is complete.
LoadedProblem pose_problem(std::vector<Observation> observations, const Model& model,
                           const ProblemOptions& options, PacketMaker* packets);

/// Without problems, the row has failed and says why.
struct LoadedSource {
  ResultRow row;
  std::vector<LoadedProblem> problems = {};  ///< By model.
};

class SourceLoader {
 public:
  /// Refuses settings that no source could meet.
  SourceLoader(const Catalog& catalog, const BatchOptions& options);

  /// Threads may call it together. They share the matrices that several sources name.
  [[nodiscard]] LoadedSource load(std::uint64_t source) const;
  /// For the survey kernel. Without one, no source gets a packet.
  [[nodiscard]] const std::optional<kernels::survey::Goal>& goal() const { return goal_; }
  /// How the files of an earlier result have changed.
  [[nodiscard]] FileStamper::Change compare(std::span<const FileStamp> inputs) const;

 private:
  [[nodiscard]] Observation read(const Catalog::Row& row) const;

  [[nodiscard]] double value_of(std::string_view column, std::string_view setting,
                                std::span<const Catalog::Row> rows) const;

  /// The source's own values and files in place of each `column(name)`.
  [[nodiscard]] std::string fill_in(const std::string& setting,
                                    std::span<const Catalog::Row> rows) const;

  const Catalog& catalog_;
  const BatchOptions& options_;
  std::vector<std::pair<Model, std::vector<std::string>>>
      models_;  ///< With the settings that each takes.
  std::shared_ptr<ResponseCache> cache_ = make_response_cache();
  mutable FileStamper stamper_;
  std::optional<kernels::survey::Goal> goal_;
  mutable PacketMaker packets_;
};

}  // namespace augspec
