// Small problems for tests, on the synthetic instrument.
#pragma once

#include <functional>
#include <random>

#include "augspec/simulate.hpp"
#include "src/run/workbench.hpp"
#include "src/sample/proposals.hpp"

namespace augspec::test {

using Settings = std::vector<std::string>;

Model make_model(const std::string& expression, const Settings& settings = {});

/// Each kernel that has a formula, beside a power law and with any redshift free.
std::vector<Model> models_of_every_kernel();

/// A spectrum simulated from a model whose free parameters are drawn from their priors.
Observation simulated(const Model& model, int channels, int bins, std::uint64_t seed = 1,
                      double exposure = 50'000);

/// An absorbed power law of about 2,000 counts, with a line at 4 keV.
Observation typical_spectrum(int channels, int bins, std::uint64_t seed = 1);

Problem make_problem(const Observation& observation, const Model& model,
                     const std::string& background = "binned", const std::string& band = "");

/// One value for each free parameter, from its prior.
std::vector<double> prior_draw(const Problem& problem, std::mt19937_64& random);

void set_values(const Workbench& bench, int lane, std::span<const double> values);
std::vector<double> get_values(const Workbench& bench, int lane);

/// Gives each block its margin of `mixture`, with half of the moves local.
void write_proposals(const Workbench& bench, const MixtureFit& mixture, const Blocks& blocks);

/// The message of the `InputError` that `work` throws, or "" if it throws none.
std::string refusal(const std::function<void()>& work);

}  // namespace augspec::test
