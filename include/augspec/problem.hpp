// Observations and a model, joined into something that can be sampled or fitted.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "augspec/model.hpp"
#include "augspec/observation.hpp"

namespace augspec {

inline constexpr int max_free_parameters = 1024;

/// Ranges of energy. With none, every good channel is used.
using Band = std::vector<EnergyRange>;

/// Takes "0.5:7" or "0.5:2,3:7".
Band parse_band(std::string_view text);
std::string to_string(const Band& band);

struct BackgroundModel {
  enum Kind { none, fixed, binned, smooth };

  Kind kind = binned;
  int group_counts = 20;  ///< For `binned`: the background counts that close a group.
};

/// Takes "none", "fixed", "binned", "binned:N" or "smooth".
BackgroundModel parse_background(std::string_view text);
std::string to_string(const BackgroundModel& background);

enum class Statistic {
  automatic,  ///< Gaussian for a file that does not hold Poisson counts, and Poisson otherwise.
  poisson,
  gaussian,  ///< Single channels with their stated errors, less any background.
  chi,       ///< XSPEC's: the same in the file's groups.
};

/// Takes "auto", "poisson", "gaussian" or "chi".
Statistic parse_statistic(std::string_view text);
std::string to_string(Statistic statistic);

/// How an uncertain effective area enters.
enum class Calibration {
  pragmatic,  ///< It keeps its prior, whatever the data say.
  full,       ///< It is inferred with the source.
};

Calibration parse_calibration(std::string_view text);

/// What to work out from the parameters of every draw.
struct DerivedOptions {
  std::vector<EnergyRange> fluxes;        ///< As observed.
  std::vector<EnergyRange> luminosities;  ///< In the rest frame.
  std::optional<double> redshift;         ///< By default the model's.
  double hubble = 70;                     ///< km/s/Mpc, of a flat Lambda-CDM universe.
  double omega_matter = 0.3;
};

struct ProblemOptions {
  std::vector<Band> bands;  ///< None, one for all spectra, or one for each.
  /// By default `binned`. A spectrum without a background has `none`.
  std::optional<BackgroundModel> background;
  DerivedOptions derived;
  // None, one for all spectra, or one for each.
  std::vector<Statistic> statistics = {};
  std::vector<std::filesystem::path> area_uncertainties = {};  ///< Files; "none" for a known area.
  Calibration calibration = Calibration::pragmatic;
};

struct FreeParameter {
  std::string name, unit;
  Prior prior;
  bool default_prior = false;
  double lo = 0, hi = 0;   ///< The prior's support, within the hard limits.
  bool cut = false;        ///< Whether the hard limits took away a part of the prior that matters.
  std::string table = {};  ///< The file of a prior from a table. `prior` then only has its range.
};

/// The prior as it is used, with any cut.
std::string describe_prior(const FreeParameter& parameter);

struct FixedParameter {
  std::string name;
  double value = 0;
};

struct ProblemData;

/// It does not change once made, and copies share it.
class Problem {
 public:
  Problem(std::vector<Observation> observations, const Model& model,
          const ProblemOptions& options = {});

  [[nodiscard]] const std::vector<Observation>& observations() const;
  [[nodiscard]] const Model& model() const;
  [[nodiscard]] const std::vector<FreeParameter>& parameters() const;
  [[nodiscard]] const std::vector<FixedParameter>& fixed_parameters() const;
  [[nodiscard]] const std::vector<std::string>& warnings() const;
  /// In the used channels of all spectra.
  [[nodiscard]] double total_counts() const;
  [[nodiscard]] std::size_t used_channels() const;

  /// keV, of the free continuum's bins. Empty if the model has none.
  [[nodiscard]] std::vector<double> continuum_edges() const;

  /// For the library's own use.
  explicit Problem(ProblemData data);
  [[nodiscard]] const ProblemData& data() const { return *data_; }

 private:
  std::shared_ptr<const ProblemData> data_;
};

/// One spectrum's used channels, in the file's order.
struct Prediction {
  std::vector<int> channel;
  std::vector<double> energy_lo, energy_hi;
  std::vector<double> counts;
  std::vector<double> source;                               ///< The counts expected from the model.
  std::vector<double> background_counts, background_scale;  ///< Empty without a background.
};

/// Folds the model in plain double precision, with the free parameters at `values`. A free
/// continuum's levels follow them there.
std::vector<Prediction> predict(const Problem& problem, std::span<const double> values = {});

}  // namespace augspec
