#include "tests/support/problems.hpp"

#include "augspec/error.hpp"
#include "src/model/catalogue.hpp"
#include "src/model/prior.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec::test {

Model make_model(const std::string& expression, const Settings& settings) {
  Model model(expression);
  for (const std::string& setting : settings) {
    model.set(setting);
  }
  return model;
}

std::vector<Model> models_of_every_kernel() {
  std::vector<Model> models;
  for (const ComponentDescription& component : list_components()) {
    if (component.convolution || component.parameters.empty() || component.name == "free" ||
        Catalogue({}).find(component.name).formula) {
      continue;
    }
    Model& model =
        models.emplace_back(component.name + (component.additive ? "+" : "*") + "powerlaw");
    if (std::ranges::count(component.parameters, "Redshift", &ParameterDescription::name) > 0) {
      model.set(component.name + ".Redshift ~ uniform(0.1, 0.5)");
    }
  }
  return models;
}

Observation simulated(const Model& model, int channels, int bins, std::uint64_t seed,
                      double exposure) {
  return simulate(synthetic_observation(channels, bins), model,
                  {.seed = seed, .exposure = exposure})
      .observation;
}

Observation typical_spectrum(int channels, int bins, std::uint64_t seed) {
  return simulated(
      make_model("wabs*(powerlaw+gaussian)",
                 {"wabs.nH = 0.3", "powerlaw.PhoIndex = 1.8", "powerlaw.norm = 8e-5",
                  "gaussian.LineE = 4", "gaussian.Sigma = 0.1", "gaussian.norm = 6e-6"}),
      channels, bins, seed);
}

Problem make_problem(const Observation& observation, const Model& model,
                     const std::string& background, const std::string& band) {
  return {{observation},
          model,
          {{band.empty() ? Band() : parse_band(band)}, parse_background(background)}};
}

std::vector<double> prior_draw(const Problem& problem, std::mt19937_64& random) {
  std::vector<double> values;
  for (const kernels::Coordinate& coordinate : problem.data().tables.coordinates) {
    values.push_back(prior_quantile(coordinate, std::uniform_real_distribution()(random)));
  }
  return values;
}

void set_values(const Workbench& bench, int lane, std::span<const double> values) {
  for (int k = 0; k < std::ssize(values); ++k) {
    bench.state().value(k, lane) = values[k];
  }
}

std::vector<double> get_values(const Workbench& bench, int lane) {
  std::vector<double> values(bench.setup().tables->coordinates.size());
  for (int k = 0; k < std::ssize(values); ++k) {
    values[k] = bench.state().value(k, lane);
  }
  return values;
}

void write_proposals(const Workbench& bench, const MixtureFit& mixture, const Blocks& blocks) {
  const auto n = static_cast<int>(bench.setup().tables->coordinates.size());
  for (int block = 0; block < std::ssize(blocks); ++block) {
    if (!blocks[block].empty()) {
      const auto proposal = kernels::Mixture<double>::at(bench.state().proposals, block, n);
      write_proposal(margin_of(mixture, blocks[block]), blocks[block], proposal);
      proposal.local_share() = proposal.local_scale() = 0.5;
    }
  }
}

std::string refusal(const std::function<void()>& work) {
  try {
    work();
  } catch (const InputError& error) {
    return error.what();
  }
  return "";
}

}  // namespace augspec::test
