#include "src/library/xspec_library.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>

#include "kernels/components/powerlaw.hpp"
#include "src/library/xspec_folder.hpp"
#include "src/text/decode.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// Limits that lie further apart than this factor get a prior that is even in the logarithm.
constexpr double ratio_for_logarithm = 100;
/// Where only zero or a vast number bounds a parameter, its prior spans this factor either way from
/// XSPEC's starting value, or from 1 if that is zero.
constexpr double span_about_default = 1000;
/// Reflection and scattering draw on photons from this far outside the response, in keV.
constexpr EnergyRange convolution_energies = {0.01, 1000};

kernels::Default default_from_limits(const DatParameter& p) {
  if (p.frozen || p.soft_lo == p.soft_hi) {
    return kernels::fixed_at(p.value);
  }
  if (p.soft_lo == 0 && lower(p.name).starts_with("nh") && p.soft_hi > 100) {
    return kernels::column_density.fallback;
  }
  if (p.soft_lo == 0 && (p.name == "LineE" || p.name == "edgeE")) {
    return {kernels::Default::uniform_over_band};
  }
  // XSPEC's limits take in slopes that nothing has, and at which pexrav overflows.
  if (const Prior usual = kernels::photon_index.fallback.distribution;
      p.name == "PhoIndex" && p.soft_lo <= usual.a && p.soft_hi >= usual.b) {
    return kernels::photon_index.fallback;
  }
  if (const double start = p.value > 0 ? p.value : 1;
      p.soft_lo == 0 && p.soft_hi >= span_about_default * span_about_default * start) {
    return kernels::loguniform(start / span_about_default, start * span_about_default);
  }
  return p.soft_lo > 0 && p.soft_hi >= ratio_for_logarithm * p.soft_lo
             ? kernels::loguniform(p.soft_lo, p.soft_hi)
             : kernels::uniform(p.soft_lo, p.soft_hi);
}

std::pair<std::string, xspec_worker::Convention> symbol_of(const std::string& function) {
  using xspec_worker::Convention;
  if (function.starts_with("C_") || function.starts_with("c_")) {
    return {function.substr(function[0] == 'c' ? 2 : 0), Convention::c};
  }
  const bool wide = function.starts_with("F_");
  return {lower(function.substr(wide ? 2 : 0)) + "_",
          wide ? Convention::fortran_double : Convention::fortran_float};
}

/// The line in which the library complains of a file, if it does.
std::string complaint_in(const std::string& chatter) {
  for (const std::string_view line : split(chatter, '\n')) {
    const std::string text = lower(line);
    const auto has_any = [&](std::initializer_list<const char*> words) {
      return std::ranges::any_of(
          words, [&](const char* word) { return text.find(word) != std::string::npos; });
    };
    if (has_any({"fail", "cannot", "can't", "could not", "couldn't", "unable", "error", "not exist",
                 "not found", "no such"}) &&
        has_any({"file", ".fits", ".dat", ".mod", "open", "read", "load"})) {
      return printable(line);
    }
  }
  return "";
}

[[noreturn]] void refuse_call(const DatModel& model, Formula::Arguments arguments,
                              const std::string& fault, bool lacks_data) {
  std::vector<std::string> values;
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    values.push_back(fmt::format("{} = {:g}", model.parameters[k].name, arguments[k]));
  }
  refuse("XSPEC's model {} {}, at {}.\n{}", model.name, fault, fmt::join(values, ", "),
         lacks_data ? "Install its data files in HEASoft's spectral/modelData."
                    : "Keep its parameters from there with --set, and check that its data files "
                      "are installed.");
}

}  // namespace

std::shared_ptr<XspecLibrary> XspecLibrary::open(const ModelOptions& options) {
  const std::filesystem::path headas = find_xspec(options.xspec);
  return headas.empty() ? nullptr : std::make_shared<XspecLibrary>(headas, options);
}

XspecLibrary::XspecLibrary(std::filesystem::path headas, const ModelOptions& options)
    : headas_(std::move(headas)), worker_arguments_{headas_ / "lib/libXSFunctions.so"} {
  read_models(spectral_folder(headas_) / "manager/model.dat");
  for (const std::filesystem::path& given : options.local_models) {
    std::error_code ignored;
    const bool is_file = is_regular_file(given, ignored);
    const std::filesystem::path folder = absolute(given) / (is_file ? ".." : "");
    const std::size_t known = models_.size();
    const std::size_t libraries = worker_arguments_.size();
    for (const auto& entry :
         std::filesystem::directory_iterator(folder.lexically_normal(), ignored)) {
      const std::string name = entry.path().filename().string();
      if (name.ends_with(".so") && (!is_file || name == given.filename())) {
        worker_arguments_.push_back(entry.path());
      } else if (name.starts_with("lmodel") && name.ends_with(".dat")) {
        read_models(entry.path());
      }
    }
    if (models_.size() == known || worker_arguments_.size() == libraries) {
      refuse(
          "--local-model {} lacks an lmodel.dat or a library (.so).\nGive the folder in which the "
          "model was built.",
          quote(given.string()));
    }
  }
  worker_arguments_.insert(
      worker_arguments_.end(),
      {"--", "cosmo", fmt::format("{} {}", options.hubble, 1 - options.omega_matter), "xsect",
       options.cross_sections.empty() ? "vern" : options.cross_sections});
  for (const auto& [key, value] : options.xset) {
    worker_arguments_.insert(worker_arguments_.end(), {key, value});
  }
  if (!options.atomdb.empty()) {
    worker_arguments_.insert(worker_arguments_.end(), {"APECROOT", options.atomdb});
  }
}

void XspecLibrary::read_models(const std::filesystem::path& file) {
  const std::string text = read_text_file(file, "the list of XSPEC's models", most_model_dat_bytes);
  try {
    std::ranges::move(parse_model_dat(text), std::back_inserter(models_));
  } catch (const InputError& error) {
    refuse("{}, {}", quote(file.string()), error.what());
  }
}

SharedFormula XspecLibrary::formula(std::string_view name) {
  using kernels::ComponentKind;
  const auto model = std::find_if(models_.rbegin(), models_.rend(),
                                  [&](const DatModel& m) { return m.name == name; });
  if (model == models_.rend()) {
    return nullptr;
  }
  if (model->kind != "add" && model->kind != "mul" && model->kind != "con") {
    refuse("XSPEC's model {} is of the kind {}, which needs XSPEC itself.", model->name,
           quote(model->kind));
  }
  std::vector<std::string> names;
  names.reserve(model->parameters.size());
  std::vector<kernels::ParameterInfo> parameters;
  for (const DatParameter& p : model->parameters) {
    const std::string plain = plain_name(p.name);
    const bool taken = std::ranges::count(names, lower(plain), lower) > 0 ||
                       (lower(plain) == "norm" && model->kind == "add");
    names.push_back(taken ? fmt::format("{}_{}", plain, names.size() + 1) : plain);
    parameters.push_back({names.back().c_str(), p.unit.c_str(), p.lo, p.hi, default_from_limits(p),
                          false, p.is_switch});
  }
  if (model->kind == "add") {
    parameters.push_back(kernels::norm("", kernels::loguniform(1e-12, 1e8)));
  }
  auto formula = std::make_shared<Formula>(
      name,
      model->kind == "add"
          ? ComponentKind::continuum
          : (model->kind == "mul" ? ComponentKind::modifier : ComponentKind::convolution),
      "from XSPEC's library", parameters,
      name.starts_with("tb") || name.starts_with("ztb") ? "wilm" : "angr");
  formula->built_in = false;
  formula->slow = true;
  formula->sets_flux = name == "cglumin";
  formula->transform = name == "vmshift"    ? Formula::Transform::of_factor
                       : formula->sets_flux ? Formula::Transform::renormalising
                                            : Formula::Transform::linear;
  formula->reach = [](EnergyRange energies, Formula::Ranges) {
    return EnergyRange{std::min(energies.lo, convolution_energies.lo),
                       std::max(energies.hi, convolution_energies.hi)};
  };
  formula->prepare = [self = shared_from_this(), dat = &*model,
                      checked =
                          std::make_shared<std::atomic<bool>>(false)](const Formula::Use& use) {
    return [=, edges = use.edges, abundances = use.abundances](Formula::Arguments p,
                                                               std::span<double> values) {
      self->call(*dat, abundances, *edges, p, values);
      if (std::ranges::count(values, 0.0) == std::ssize(values) && !*checked) {
        self->check_for_data(*dat, abundances);
        *checked = true;
      }
    };
  };
  return formula;
}

void XspecLibrary::call(const DatModel& model, const std::string& abundances,
                        std::span<const double> edges, Formula::Arguments arguments,
                        std::span<double> values) {
  std::unique_ptr<XspecProcess> process;
  {
    const std::scoped_lock lock(mutex_);
    if (auto& idle = idle_[abundances]; !idle.empty()) {
      process = std::move(idle.back());
      idle.pop_back();
    }
  }
  if (!process) {
    std::vector<std::string> own = worker_arguments_;
    own.insert(own.end(), {"abund", abundances});
    process = std::make_unique<XspecProcess>(headas_, own);
  }
  if (model.kind != "con") {
    std::ranges::fill(values, 0);
  }
  const auto [symbol, convention] = symbol_of(model.function);
  const std::string fault = process->call(symbol, convention, edges, arguments, values);
  if (const std::string complaint = complaint_in(process->take_chatter()); !complaint.empty()) {
    refuse_call(model, arguments, fmt::format("lacks a data file (it says '{}')", complaint), true);
  }
  if (!fault.empty() || !std::ranges::all_of(values, [](double x) { return std::isfinite(x); })) {
    refuse_call(model, arguments, fault.empty() ? "gave NaN or infinity" : fault, false);
  }
  const std::scoped_lock lock(mutex_);
  idle_[abundances].push_back(std::move(process));
}

/// Zeros may be right, as for a line outside the band. They are not if the model gives nothing at
/// any energy with XSPEC's own starting values.
void XspecLibrary::check_for_data(const DatModel& model, const std::string& abundances) {
  constexpr int bins = 1000;
  std::vector<double> edges;
  for (int j = 0; j <= bins; ++j) {
    edges.push_back(convolution_energies.lo *
                    std::pow(convolution_energies.hi / convolution_energies.lo, 1.0 * j / bins));
  }
  std::vector<double> arguments;
  std::ranges::transform(model.parameters, std::back_inserter(arguments), &DatParameter::value);
  std::vector<double> values(bins, 1);
  call(model, abundances, edges, arguments, values);
  if (std::ranges::count(values, 0.0) == bins) {
    refuse_call(model, arguments, "gives only zeros, as models do that lack their data files",
                true);
  }
}

}  // namespace augspec
