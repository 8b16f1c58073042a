// The apec family. At one redshift and velocity, a spectrum is a weighted sum of templates: for
// each of two temperatures, one for the elements of fixed abundance, and one for each abundance
// that varies.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/library/atomdb.hpp"
#include "src/library/built_in.hpp"
#include "src/library/elements.hpp"
#include "src/math/cosmology.hpp"
#include "src/math/special.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// The elements that apec's one abundance scales, from 0.
constexpr std::array metals = {5, 6, 7, 9, 11, 12, 13, 15, 17, 19, 25, 27};
constexpr double kev_per_atomic_mass = 931'494;
/// Under 1e-8 of a line lies past this many standard deviations.
constexpr double plasma_line_reach = 6;
/// With a free redshift, continua are binned once on a grid this many times as fine as the
/// response's.
constexpr int continuum_refinement = 4;

/// What a member of the family and XSPEC's `xset` switches ask for.
struct PlasmaRules {
  std::array<int, elements> argument = {};  ///< That scales each element, or -1.
  ByElement factor = {};                    ///< On top of it.
  int redshift = 0;
  int velocity = -1;  ///< Arguments.
  double fixed_velocity = 0;
  bool thermal = false, logarithmic = false;
};

/// Adds a continuum's integral over each bin, at `stretch` times its energies.
void add_continuum(const AtomDb::Continuum& continuum, std::span<const double> edges,
                   double stretch, double weight, std::span<double> bins) {
  const std::vector<float>& x = continuum.energies;
  const std::vector<float>& y = continuum.densities;
  std::size_t k = 0;
  for (std::size_t j = 0; j < bins.size(); ++j) {
    double lo = edges[j] * stretch;
    const double hi = edges[j + 1] * stretch;
    if (hi <= x.front() || lo >= x.back()) {
      continue;
    }
    // A bin that straddles an end extends the value there.
    double sum =
        std::max(x.front() - lo, 0.0) * y.front() + std::max(hi - x.back(), 0.0) * y.back();
    for (lo = std::max<double>(lo, x.front()); lo < hi && k + 1 < x.size();) {
      const double end = std::min<double>(hi, x[k + 1]);
      if (end > lo) {
        const double share = (0.5 * (lo + end) - x[k]) / (static_cast<double>(x[k + 1]) - x[k]);
        sum += (end - lo) * (y[k] + share * (static_cast<double>(y[k + 1]) - y[k]));
        lo = end;
      }
      k += end < hi ? 1 : 0;
    }
    bins[j] += weight * sum;
  }
}

/// [template][bin].
using Templates = std::vector<std::vector<double>>;

/// All that the threads which evaluate one component on one grid share.
class PlasmaTemplates {
 public:
  PlasmaTemplates(std::shared_ptr<const AtomDb> data, const PlasmaRules& rules,
                  const Formula::Use& use)
      : data_(std::move(data)),
        rules_(rules),
        edges_(use.edges),
        redshifts_(use.ranges[rules.redshift]),
        lines_move_(
            redshifts_.lo < redshifts_.hi ||
            (rules.velocity >= 0 && use.ranges[rules.velocity].lo < use.ranges[rules.velocity].hi)),
        once_(data_->temperatures().size()),
        kept_(once_.size()) {
    for (int z = 0; z < elements; ++z) {
      const int argument = rules.argument.at(z);
      const bool varies = argument >= 0 && use.ranges[argument].lo < use.ranges[argument].hi;
      weight_.at(z) = 1e14 * rules.factor.at(z) *
                      (argument >= 0 && !varies ? use.ranges[argument].lo : 1) *
                      abundance_set(use.abundances).at(z) / abundance_set("angr").at(z);
      if (varies && std::ranges::count(arguments_, argument) == 0) {
        arguments_.push_back(argument);
      }
      template_.at(z) = varies ? std::ranges::find(arguments_, argument) - arguments_.begin() : 0;
    }
    const double lo = edges_->front() * (1 + redshifts_.lo);
    const double hi = edges_->back() * (1 + redshifts_.hi);
    const int steps =
        continuum_refinement * static_cast<int>(std::max<std::size_t>(edges_->size(), 1000));
    for (int k = 0; redshifts_.lo < redshifts_.hi && k <= steps; ++k) {
      fine_edges_.push_back(lo * std::pow(hi / lo, 1.0 * k / steps));
    }
  }

  [[nodiscard]] const std::vector<double>& temperatures() const { return data_->temperatures(); }
  [[nodiscard]] const PlasmaRules& rules() const { return rules_; }
  /// The argument that multiplies each template; -1 for the first.
  [[nodiscard]] const std::vector<int>& arguments() const { return arguments_; }

  [[nodiscard]] std::shared_ptr<const Templates> at(int node, double redshift,
                                                    double velocity) const {
    std::call_once(once_[node], [&] {
      const std::vector<double>& edges = fine_edges_.empty() ? *edges_ : fine_edges_;
      Templates fixed(arguments_.size(), std::vector<double>(edges.size() - 1));
      for (const AtomDb::Continuum& continuum : data_->at(node).continua) {
        add_continuum(continuum, edges, fine_edges_.empty() ? 1 + redshift : 1,
                      weight_.at(continuum.element), fixed[template_.at(continuum.element)]);
      }
      if (!lines_move_) {
        add_lines(node, 1 + redshift, velocity, fixed);
      }
      kept_[node] = std::make_shared<const Templates>(std::move(fixed));
    });
    if (!lines_move_) {
      return kept_[node];
    }
    Templates whole = fine_edges_.empty()
                          ? *kept_[node]
                          : Templates(arguments_.size(), std::vector<double>(edges_->size() - 1));
    for (std::size_t t = 0; !fine_edges_.empty() && t < whole.size(); ++t) {
      rebin(fine_edges_, (*kept_[node])[t], *edges_, whole[t], 1 + redshift);
    }
    add_lines(node, 1 + redshift, velocity, whole);
    return std::make_shared<const Templates>(std::move(whole));
  }

 private:
  void add_lines(int node, double stretch, double velocity, Templates& templates) const {
    const std::vector<double>& e = *edges_;
    ByElement relative_width = {};
    for (int z = 0; z < elements; ++z) {
      relative_width.at(z) = std::sqrt(
          (rules_.thermal ? temperatures()[node] / (atomic_weights.at(z) * kev_per_atomic_mass)
                          : 0) +
          std::pow(velocity / light_speed, 2));
    }
    std::size_t j = 0;
    for (const AtomDb::Line& line : data_->at(node).lines) {
      const double centre = line.energy / stretch;
      const double sigma = centre * relative_width[line.element];
      const EnergyRange reach = {centre - plasma_line_reach * sigma,
                                 centre + plasma_line_reach * sigma};
      if (reach.hi <= e.front() || reach.lo > e.back()) {
        continue;
      }
      while (j + 2 < e.size() && e[j + 1] < centre) {
        ++j;
      }
      std::size_t k = j;
      while (k > 0 && e[k] > reach.lo) {
        --k;
      }
      const auto below = [&](double edge) {
        return edge >= reach.hi ? 1 : (edge <= reach.lo ? 0 : normal_cdf((edge - centre) / sigma));
      };
      std::vector<double>& bins = templates[template_[line.element]];
      for (double placed = below(e[k]); k < bins.size() && placed < 1; ++k) {
        const double next = below(e[k + 1]);
        bins[k] += weight_[line.element] * line.emissivity * (next - placed);
        placed = next;
      }
    }
  }

  std::shared_ptr<const AtomDb> data_;
  PlasmaRules rules_;
  Formula::Edges edges_;
  EnergyRange redshifts_;
  bool lines_move_;
  std::vector<int> arguments_ = {-1};
  std::array<std::size_t, elements> template_ = {};
  ByElement weight_ = {};
  std::vector<double> fine_edges_;  ///< In the rest frame. Empty at a fixed redshift.
  mutable std::vector<std::once_flag> once_;
  mutable std::vector<std::shared_ptr<const Templates>> kept_;
};

class PlasmaEvaluator {
 public:
  explicit PlasmaEvaluator(std::shared_ptr<const PlasmaTemplates> source)
      : source_(std::move(source)) {}

  void operator()(Formula::Arguments p, std::span<double> values) {
    const PlasmaRules& rules = source_->rules();
    const std::vector<double>& nodes = source_->temperatures();
    const double temperature = std::clamp(p[0], nodes.front(), nodes.back());
    const auto below =
        static_cast<int>(std::upper_bound(nodes.begin(), nodes.end() - 1, temperature) -
                         nodes.begin()) -
        1;
    const double share =
        rules.logarithmic
            ? std::log(temperature / nodes[below]) / std::log(nodes[below + 1] / nodes[below])
            : (temperature - nodes[below]) / (nodes[below + 1] - nodes[below]);
    std::ranges::fill(values, 0);
    for (const int node : {below, below + 1}) {
      const std::array<double, 3> key = {
          1.0 * node, p[rules.redshift],
          rules.velocity < 0 ? rules.fixed_velocity : p[rules.velocity]};
      auto& [held_key, held] = held_.at(node % 2);
      if (!held || held_key != key) {
        held = source_->at(node, key[1], key[2]);
        held_key = key;
      }
      for (std::size_t t = 0; t < held->size(); ++t) {
        const double weight = (node == below ? 1 - share : share) / (1 + key[1]) *
                              (t == 0 ? 1 : p[source_->arguments()[t]]);
        std::ranges::transform(values, (*held)[t], values.begin(),
                               [&](double sum, double x) { return sum + weight * x; });
      }
    }
  }

 private:
  std::shared_ptr<const PlasmaTemplates> source_;
  /// The last even and the last odd temperature's, by node, redshift and velocity.
  std::array<std::pair<std::array<double, 3>, std::shared_ptr<const Templates>>, 2> held_;
};

void apply_switches(const ModelOptions& options, PlasmaRules& rules) {
  const auto value = [&](const char* key) {
    return options.xset.contains(key) ? lower(options.xset.at(key)) : "";
  };
  rules.logarithmic = value("APECLOGTINTERP") == "yes";
  rules.thermal = rules.velocity >= 0 || value("APECTHERMAL") == "yes";
  rules.fixed_velocity = to_number(value("APECVELOCITY")).value_or(0);
  const std::string trace = value("APEC_TRACE_ABUND");
  for (int z = 2; z < elements && !trace.empty(); ++z) {
    if (rules.argument.at(z) < 0 && to_number(trace)) {
      rules.factor.at(z) = *to_number(trace);
    } else if (rules.argument.at(z) < 0) {
      std::vector<std::string> symbols;
      std::ranges::transform(element_symbols, std::back_inserter(symbols), lower);
      rules.argument.at(z) = rules.argument.at(choose("APEC_TRACE_ABUND", trace, symbols));
    }
  }
}

/// The files, opened once for all the components and sources that use them.
std::shared_ptr<const AtomDb> open_atomdb(const ModelOptions& options) {
  static std::mutex mutex;
  static std::map<std::string, std::weak_ptr<const AtomDb>> opened;
  const std::string prefix = find_atomdb(options);
  const std::scoped_lock lock(mutex);
  std::shared_ptr<const AtomDb> data = opened[prefix].lock();
  opened[prefix] = data = data ? data : std::make_shared<const AtomDb>(prefix);
  return data;
}

/// `detail` is the number of v's in the name.
SharedFormula plasma_formula(int detail, bool broadened, const ModelOptions& options) {
  using kernels::fixed_at;
  PlasmaRules rules;
  rules.argument.fill(-1);
  rules.factor.fill(1);
  std::vector<kernels::ParameterInfo> parameters = {
      {"kT", "keV", 1e-4, 1e3, kernels::loguniform(0.1, 30)}};
  for (int z = 0; z < elements; ++z) {
    if (detail == 2 || std::ranges::count(metals, z) > 0 || (detail == 1 && z == 1)) {
      if (detail > 0 || parameters.size() == 1) {
        parameters.push_back(
            {detail == 0 ? "Abundanc" : element_symbols.at(z), "solar", 0, 1e6, fixed_at(1)});
      }
      rules.argument.at(z) = static_cast<int>(parameters.size()) - 1;
    }
  }
  rules.redshift = static_cast<int>(parameters.size());
  parameters.push_back(kernels::redshift);
  if (broadened) {
    rules.velocity = static_cast<int>(parameters.size());
    parameters.push_back({"Velocity", "km/s", 0, 1e5, fixed_at(0)});
  }
  parameters.push_back(
      kernels::norm("1e-14 EM / (4 pi (D_A (1 + z))^2)", kernels::loguniform(1e-10, 1e3)));
  apply_switches(options, rules);
  constexpr std::array details = {"one abundance", "13 abundances", "30 abundances"};
  auto formula = std::make_shared<Formula>(
      fmt::format("{}{}apec", broadened ? "b" : "", std::string(detail, 'v')),
      kernels::ComponentKind::continuum,
      fmt::format("a plasma in collisional equilibrium, from AtomDB, with {}{}", details.at(detail),
                  broadened ? " and broadened lines" : ""),
      parameters, "angr");
  formula->stepwise_argument = rules.thermal ? -1 : rules.redshift;
  // The formula holds on to the files, so that a catalogue's sources read them once.
  auto held = std::make_shared<std::pair<std::once_flag, std::shared_ptr<const AtomDb>>>();
  formula->prepare = [rules, options, held](const Formula::Use& use) {
    const std::shared_ptr<const AtomDb> data = open_atomdb(options);
    std::call_once(held->first, [&] { held->second = data; });
    return PlasmaEvaluator(std::make_shared<const PlasmaTemplates>(data, rules, use));
  };
  return formula;
}

}  // namespace

std::vector<SharedFormula> plasma_formulas(const ModelOptions& options) {
  std::vector<SharedFormula> formulas;
  for (const bool broadened : {false, true}) {
    for (int detail = 0; detail <= 2; ++detail) {
      formulas.push_back(plasma_formula(detail, broadened, options));
    }
  }
  return formulas;
}

}  // namespace augspec
