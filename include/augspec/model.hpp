// A spectral model: an expression in XSPEC's syntax, and what the user says of its parameters.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "augspec/prior.hpp"

namespace augspec {

struct EnergyRange {
  double lo = 0, hi = 0;  ///< keV.

  bool operator==(const EnergyRange&) const = default;
};

struct ParameterDescription {
  std::string name, unit;
  double lo = 0, hi = 0;  ///< Hard limits.
  std::string fallback;   ///< The default prior or fixed value, in words.
};

struct ComponentDescription {
  std::string name, summary;
  bool additive = false;
  std::vector<ParameterDescription> parameters;
  bool convolution = false;
  bool built_in = true;
};

/// Where components that need more than a formula find it.
struct ModelOptions {
  /// XSPEC's installation. By default $HEADAS, and then an installed xspectrampoline.
  std::filesystem::path xspec;
  /// Folders that each hold a local model's lmodel.dat and its library.
  std::vector<std::filesystem::path> local_models;
  /// What precedes _line.fits and _coco.fits. By default the newest in the usual places.
  std::string atomdb;
  std::string abundances;  ///< One of XSPEC's sets. By default each component takes its usual one.
  std::string cross_sections;  ///< XSPEC's `xsect`: "vern", the default, "bcmc" or "obcm".
  std::map<std::string, std::string> xset;  ///< XSPEC's `xset`, with keys in upper case.
  double hubble = 70, omega_matter = 0.27;  ///< For clumin and the library. These are XSPEC's.
};

/// The built-in components.
std::vector<ComponentDescription> list_components();

/// Any component that an expression may name, also by a short name.
ComponentDescription describe_component(std::string_view name, const ModelOptions& options = {});

class Arithmetic;
class Formula;
class PriorTable;
class TableFile;

class Model {
 public:
  struct Component {
    std::string name;  ///< "gaussian", then "gaussian_2".
    int type = 0;      ///< Its place in `list_components()`, unless it has a formula.
    std::shared_ptr<const TableFile> table;       ///< Copies of a model share it.
    std::shared_ptr<const Formula> formula = {};  ///< For one that only the host evaluates.
  };
  /// A part of an expression.
  struct Node {
    enum Kind { leaf, sum, product, convolution };

    Kind kind = leaf;
    int component = -1;  ///< Of a leaf or a convolution.
    std::vector<int> children;
  };
  /// One of the model's expressions. The first is the source's, and has no name.
  struct Root {
    std::string name, expression;
    int node = 0;
  };
  /// One additive component times any number of multiplicative ones and convolutions.
  struct Term {
    int additive = 0;
    std::vector<int> multiplicative;
  };
  struct Reference {
    int component = 0;
    int parameter = 0;
    int spectrum = -1;  ///< From 0; -1 for all spectra.

    auto operator<=>(const Reference&) const = default;  // NOLINT(modernize-use-nullptr)
  };
  /// A fixed value, a prior or a link.
  struct Setting {
    Reference target;
    std::variant<double, Prior, Reference> rule;
    /// For a link with arithmetic, whose rule is NaN, and the parameters that it names.
    std::shared_ptr<const Arithmetic> arithmetic = {};
    std::vector<Reference> operands = {};
    /// For a prior from a table, whose rule is uniform over the table's range.
    std::shared_ptr<const PriorTable> table = {};
    std::optional<double> guess = {};  ///< One place where the search for modes starts.
  };

  /// The name of the expression that describes the background, in its own region and the source's.
  static constexpr std::string_view background_name = "bkg";

  /// For example "wabs*(powerlaw+gaussian)", in any letter case. A table, as in
  /// "atable{apec.mod}", that is not in the current folder is looked for in `folder`.
  explicit Model(std::string_view expression, const std::filesystem::path& folder = {});
  Model(std::string_view expression, const std::filesystem::path& folder, ModelOptions options);

  /// Adds an expression with a response of its own, such as a particle background's. Its components
  /// are called `name`_powerlaw and so on.
  Model& add_named(std::string_view name, std::string_view expression);
  /// Adds the parameters of pile-up, for frames of this many seconds.
  Model& add_pileup(double frame_seconds);
  /// Adds, unless it is there, a component that is in no expression, and returns its place.
  int add_instrument(std::shared_ptr<const Formula> formula);

  /// Takes "wabs.nH = 0.02", "powerlaw.PhoIndex ~ normal(1.9, 0.15)", "a.x = b.y" or, for the
  /// second spectrum alone, "constant.factor[2] ~ uniform(0.5, 2)". The last word on a parameter
  /// holds.
  Model& set(std::string_view setting);
  /// The same, with a value that is thought to fit.
  Model& set(std::string_view setting, double guess);

  /// One of XSPEC's sets, for all components. By default phabs and its kin take angr, and tbabs
  /// wilm.
  Model& use_abundances(std::string_view name);
  /// The model plus one more component that has no file, with the same settings.
  [[nodiscard]] Model plus(std::string_view additive) const;

  /// Empty by default.
  [[nodiscard]] const std::string& chosen_abundances() const { return options_.abundances; }
  /// Those in use; empty if no component takes any.
  [[nodiscard]] std::string describe_abundances() const;
  [[nodiscard]] const std::string& expression() const { return expression_; }
  [[nodiscard]] const std::vector<Component>& components() const { return components_; }
  [[nodiscard]] const std::vector<Node>& nodes() const { return nodes_; }
  [[nodiscard]] const std::vector<Root>& roots() const { return roots_; }
  [[nodiscard]] const ModelOptions& options() const { return options_; }
  /// The place of the component with this name, or -1.
  [[nodiscard]] int find(std::string_view name) const;
  /// Of the source's expression.
  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }
  [[nodiscard]] const std::vector<Setting>& settings() const { return settings_; }
  /// The settings as they were given.
  [[nodiscard]] const std::vector<std::string>& setting_texts() const { return setting_texts_; }
  /// As it is spelled in output: "wabs.nH", "constant.factor[2]".
  [[nodiscard]] std::string name_of(const Reference& parameter) const;
  /// Its additive component's name, with a number if other terms have that too.
  [[nodiscard]] std::string name_of_term(int term) const;

 private:
  void add_root(const std::string& name, std::string_view expression);

  std::string expression_;
  std::filesystem::path folder_;
  ModelOptions options_;
  std::vector<Node> nodes_;
  std::vector<Root> roots_;
  std::vector<Component> components_;
  std::vector<Term> terms_;
  std::vector<Setting> settings_;
  std::vector<std::string> setting_texts_;
};

}  // namespace augspec
