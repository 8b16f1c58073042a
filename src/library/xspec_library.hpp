// The models of XSPEC's library, and local ones, as formulas.
#pragma once

#include <mutex>

#include "src/library/formula.hpp"
#include "src/library/model_dat.hpp"
#include "src/library/xspec_process.hpp"

namespace augspec {

class XspecLibrary : public std::enable_shared_from_this<XspecLibrary> {
 public:
  /// Null if there is no installation. No process starts before a model is called.
  static std::shared_ptr<XspecLibrary> open(const ModelOptions& options);
  XspecLibrary(std::filesystem::path headas, const ModelOptions& options);

  /// In XSPEC's order, with the local ones last.
  [[nodiscard]] const std::vector<DatModel>& models() const { return models_; }
  /// Null for a name that is not there.
  [[nodiscard]] SharedFormula formula(std::string_view name);

 private:
  void read_models(const std::filesystem::path& file);
  /// Throws `InputError` if the model fails.
  void call(const DatModel& model, const std::string& abundances, std::span<const double> edges,
            Formula::Arguments arguments, std::span<double> values);
  void check_for_data(const DatModel& model, const std::string& abundances);

  std::filesystem::path headas_;
  std::vector<DatModel> models_;
  std::vector<std::string> worker_arguments_;
  std::mutex mutex_;
  /// By their abundances, which some models read only once.
  std::map<std::string, std::vector<std::unique_ptr<XspecProcess>>> idle_;
};

}  // namespace augspec
