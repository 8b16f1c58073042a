// AtomDB's pair of files: the lines and the continua of a plasma in equilibrium, by temperature.
#pragma once

#include <mutex>

#include "augspec/model.hpp"
#include "src/ogip/fits_reader.hpp"

namespace augspec {

/// Where `augspec data fetch` keeps AtomDB's files.
std::filesystem::path atomdb_cache();

/// What precedes _line.fits and _coco.fits in the files that `options` ask for.
std::string find_atomdb(const ModelOptions& options);

/// A temperature is read when it is first asked for. Threads may share it.
class AtomDb {
 public:
  struct Line {
    double energy;     ///< keV.
    float emissivity;  ///< photons cm3/s.
    int element;       ///< From 0.
  };
  /// photons cm3/s/keV at rising energies, joined by straight lines.
  struct Continuum {
    int element;
    std::vector<float> energies, densities;
  };
  struct Plasma {
    std::vector<Line> lines;  ///< Rising in energy.
    std::vector<Continuum> continua;
  };

  explicit AtomDb(const std::string& prefix);

  /// keV, rising.
  [[nodiscard]] const std::vector<double>& temperatures() const { return temperatures_; }
  [[nodiscard]] const Plasma& at(int node) const;

 private:
  void read_lines(Plasma& plasma) const;
  void read_continua(Plasma& plasma) const;

  mutable std::mutex mutex_;
  mutable FitsReader lines_, continua_;
  std::vector<double> temperatures_;
  mutable std::vector<std::unique_ptr<Plasma>> plasmas_;
};

}  // namespace augspec
