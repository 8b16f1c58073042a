// Folding a model whose parameters are all given.
#include <algorithm>

#include "src/derived/channels.hpp"
#include "src/text/text.hpp"

namespace augspec {

std::vector<Prediction> predict(const Problem& problem, std::span<const double> values) {
  const ProblemData& data = problem.data();
  if (data.parameters.levels.count > 0 && values.size() <= problem.parameters().size()) {
    refuse("the free continuum has no formula to predict from.\nUse it with 'sample' or 'fit'.");
  }
  if (std::ssize(values) != data.parameters.point_size()) {
    std::vector<std::string> names;
    std::ranges::transform(problem.parameters(), std::back_inserter(names), &FreeParameter::name);
    refuse(
        "a prediction needs a value for every parameter, and these are free: {}.\n"
        "Fix each, as in --set '{} = 1'.",
        names.empty() ? "none" : fmt::format("{}", fmt::join(names, ", ")),
        names.empty() ? "name" : names.front());
  }
  const std::vector<double> folded = Channels(problem, false).source(values);
  std::vector<Prediction> predictions;
  auto next = folded.begin();
  for (int s = 0; s < std::ssize(data.observations); ++s) {
    const Observation& observation = data.observations[s];
    std::vector<double> source(observation.counts.size());
    for (const int i : data.selections[s].channels) {
      source[i] = *next++;
    }
    std::vector<int> used = data.selections[s].channels;
    std::ranges::sort(used);
    Prediction& prediction = predictions.emplace_back();
    for (const int i : used) {
      prediction.channel.push_back(observation.channel[i]);
      prediction.energy_lo.push_back(observation.energy_lo(i));
      prediction.energy_hi.push_back(observation.energy_hi(i));
      prediction.counts.push_back(observation.counts[i]);
      prediction.source.push_back(source[i]);
      if (data.selections[s].background.kind != BackgroundModel::none) {
        prediction.background_counts.push_back(observation.background->counts[i]);
        prediction.background_scale.push_back(observation.background->scale[i]);
      }
    }
  }
  return predictions;
}

}  // namespace augspec
