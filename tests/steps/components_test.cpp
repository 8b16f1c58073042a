// Layer 3 for the components: each one's fold on each back end, against the host's in double.
#include <unistd.h>

#include <algorithm>

#include "src/model/catalogue.hpp"
#include "src/ogip/fits_writer.hpp"
#include "src/run/evaluation.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/plain_likelihood.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {
namespace {

AUGSPEC_ON_EACH_BACKEND(EachComponent);

/// A table of one parameter that serves as any of the three kinds.
class SmallTable {
 public:
  SmallTable() {
    FitsWriter writer(file_, true);
    const std::vector<std::pair<std::string, double>> cells = {{"METHOD", 1},  {"INITIAL", 2},
                                                               {"DELTA", 0.1}, {"MINIMUM", 1},
                                                               {"MAXIMUM", 9}, {"NUMBVALS", 3}};
    std::vector<FitsWriter::Column> columns = {{"NAME", "4A"}, {"VALUE", "3E"}};
    std::ranges::for_each(cells, [&](const auto& cell) { columns.push_back({cell.first, "E"}); });
    writer.add_table("PARAMETERS", columns, 1);
    writer.key("NINTPARM", 1);
    writer.write(0, 0, "a");
    writer.write(1, 0, std::vector<double>{1, 2, 9});
    for (int k = 0; k < std::ssize(cells); ++k) {
      writer.write(2 + k, 0, std::vector{cells[k].second});
    }
    const std::vector<double> edges = {0.05, 0.9, 2.3, 5, 90};
    writer.add_table("ENERGIES", {{"ENERG_LO", "E"}, {"ENERG_HI", "E"}}, 4);
    writer.write(0, 0, std::span(edges).first(4));
    writer.write(1, 0, std::span(edges).last(4));
    writer.add_table("SPECTRA", {{"INTPSPEC", "4E"}}, 3);
    writer.write(0, 0, std::vector<double>{1, 2, 3, 4, 3, 1, 2, 2, 0.5, 4, 1, 3});
    writer.commit();
  }
  ~SmallTable() {
    std::error_code ignored;
    remove(file_, ignored);
  }
  SmallTable(const SmallTable&) = delete;
  SmallTable& operator=(const SmallTable&) = delete;

  [[nodiscard]] std::string argument() const { return "{" + file_.string() + "}"; }

 private:
  std::filesystem::path file_ =
      std::filesystem::temp_directory_path() / ("augspec-" + std::to_string(getpid()) + ".mod");
};

/// The component with its default priors, and any redshift free.
Model model_of(const ComponentDescription& component, const SmallTable& table) {
  const bool is_table = component.name.ends_with("table");
  Model model(component.name + (is_table ? table.argument() : "") +
              (component.additive ? "" : "*powerlaw"));
  if (std::ranges::count(component.parameters, "Redshift", &ParameterDescription::name) > 0) {
    model.set(component.name + ".Redshift ~ uniform(0, 2)");
  }
  return model.set(component.additive ? component.name + ".norm ~ uniform(1e-4, 2e-4)"
                                      : "powerlaw.norm = 1e-4");
}

TEST_P(EachComponent, FoldsAsOnTheHost) {
  const SmallTable table;
  const Observation observation = typical_spectrum(23, 83);
  for (const ComponentDescription& component : list_components()) {
    if (component.name == "free" || Catalogue({}).find(component.name).formula) {
      continue;  // it has no kernel
    }
    const Problem problem = make_problem(observation, model_of(component, table));
    Workbench bench({&problem.data().tables, 16, precision()}, backend());
    std::mt19937_64 random(1);
    set_points(bench, [&](int) { return prior_draw(problem, random); });
    kernels::Program program;
    evaluate(program, bench.setup(), kernels::current, kernels::Given::values,
             kernels::Rates::integrated);
    bench.run(program);
    const std::vector<double> source = bench.read(&kernels::Arrays::current_source);
    for (int lane = 0; lane < bench.lanes(); ++lane) {
      auto channels = plain_channels(problem, get_values(bench, lane));
      const double fullest = std::ranges::max(channels, {}, &PlainChannel::source).source;
      std::erase_if(channels, [](const PlainChannel& channel) { return channel.counts == 0; });
      for (std::size_t row = 0; row < channels.size(); ++row) {
        ASSERT_NEAR(source[row * bench.lanes() + lane], channels[row].source,
                    10 * rounding() * (channels[row].source + 1e-3 * fullest) + 1e-20)
            << component.name;
      }
    }
  }
}

}  // namespace
}  // namespace augspec::test
