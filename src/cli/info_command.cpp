#include <algorithm>

#include "src/cli/commands.hpp"
#include "src/cli/console.hpp"
#include "src/cli/shared_options.hpp"
#include "src/output/json.hpp"
#include "src/output/text_table.hpp"
#include "src/problem/problem_data.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

Json describe_spectrum(const Observation& o, const Band& band) {
  const Selection selection = select_channels(o, band, {BackgroundModel::fixed});
  double counts = 0;
  double background = 0;
  double scaled = 0;
  for (const int i : selection.channels) {
    counts += o.counts[i];
    background += o.background ? o.background->counts[i] : 0;
    scaled += o.background ? o.background->counts[i] * o.background->scale[i] : 0;
  }
  const auto name = [](const std::filesystem::path& file) {
    return file.empty() ? "none" : file.string();
  };
  return {{"file", o.file.string()},
          {"object", o.object},
          {"telescope", o.telescope},
          {"instrument", o.instrument},
          {"exposure", o.exposure},
          {"channels", o.channel.size()},
          {"statistic", to_string(selection.statistic)},
          {"used_channels", selection.channels.size()},
          {"from_keV", o.energy_lo(selection.channels.front())},
          {"to_keV", o.energy_hi(selection.channels.back())},
          {"counts", static_cast<std::int64_t>(counts)},
          {"rmf", name(o.rmf_file)},
          {"energy_bins", o.response->energy_lo.size()},
          {"matrix_entries", o.response->values.size()},
          {"arf", name(o.arf_file)},
          {"bkg", name(o.background_file)},
          {"background_counts", background},
          {"background_in_source_region", scaled}};
}

std::string as_text(const Json& facts) {
  TextRows rows;
  for (const auto& [key, value] : facts.items()) {
    std::string label = key;
    std::ranges::replace(label, '_', ' ');
    rows.push_back({label, value.is_string()         ? value.get<std::string>()
                           : value.is_number_float() ? fmt::format("{:.7g}", value.get<double>())
                                                     : dump(value)});
  }
  return align_columns(rows, "ll");
}

int run_info(const Arguments& arguments) {
  if (arguments.all("spectrum").empty()) {
    const Json build = describe(build_info());
    print_result(arguments.flag("json") ? dump(build) : as_text(build));
    return 0;
  }
  const std::vector<Band> bands = read_problem_options(arguments).bands;
  Json spectra = Json::array();
  std::string text;
  for (const Observation& observation : read_observations(arguments)) {
    print_warnings(observation.warnings);
    spectra.push_back(describe_spectrum(
        observation, bands.empty() ? Band() : bands[spectra.size() % bands.size()]));
    text += (text.empty() ? "" : "\n") + as_text(spectra.back());
  }
  print_result(arguments.flag("json") ? dump({{"spectra", spectra}}) : text);
  return 0;
}

}  // namespace

Command info_command() {
  Options options = model_options();
  const std::vector<std::string> kept = {"band", "ignore-bad", "background", "config", "json"};
  std::erase_if(options,
                [&](const Option& option) { return std::ranges::count(kept, option.name) == 0; });
  return {"info", "Describe a spectrum or, with no argument, the build and its devices",
          spectrum_options() + options, run_info};
}

}  // namespace augspec::cli
