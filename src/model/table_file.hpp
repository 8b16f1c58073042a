// A table model's file (OGIP/92-009): its parameters, and the part of its spectra that a fit can
// reach.
#pragma once

#include <deque>
#include <mutex>

#include "augspec/problem.hpp"
#include "kernels/components/table.hpp"
#include "kernels/tables.hpp"

namespace augspec {

class TableFile {
 public:
  /// Reads all but the spectra. `kind` is the `info` of atable, mtable or etable.
  TableFile(const std::filesystem::path& file, const kernels::ComponentInfo& kind);

  [[nodiscard]] const kernels::ComponentInfo& info() const { return info_; }
  [[nodiscard]] const std::filesystem::path& file() const { return file_; }
  [[nodiscard]] const std::string& model_name() const { return model_name_; }

  /// A lookup that serves `ranges` of the arguments at the observed `energies`. The last one is
  /// kept and, where it falls short, widened, so the sources of a catalogue come to share one.
  [[nodiscard]] kernels::Lookup slice(std::span<const EnergyRange> ranges,
                                      EnergyRange energies) const;

 private:
  /// The first and the last index along each axis, and then along the energy bins.
  using Box = std::vector<std::pair<int, int>>;

  struct Axis {
    std::vector<double> nodes;
    bool logarithmic;
  };

  void read_parameters(class FitsReader& reader);
  void add_parameter(const std::string& name, kernels::ParameterInfo parameter);
  [[nodiscard]] Box box_for(std::span<const EnergyRange> ranges, EnergyRange energies) const;
  [[nodiscard]] std::vector<float> read_box(const Box& box) const;

  std::filesystem::path file_;
  std::string model_name_;
  kernels::ComponentInfo info_;
  std::deque<std::string> names_;  // which `info_` points into
  std::vector<Axis> axes_;
  std::vector<double> edges_;
  int additions_ = 0;
  bool has_escale_ = false, has_redshift_ = false;
  double below_ = 0, above_ = 0;

  mutable std::mutex mutex_;
  mutable Box held_box_;
  mutable kernels::Lookup held_;
};

}  // namespace augspec
