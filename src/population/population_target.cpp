#include "src/population/population_target.hpp"

#include <algorithm>

#include "kernels/cpu/host_loops.hpp"
#include "src/math/special.hpp"

namespace augspec {
namespace {

/// A normal's grid has this many nodes at the quantiles of all the draws, and this many evenly
/// spread. Straight lines between them widen it by under 1% down to a tenth of the draws' own
/// scatter.
constexpr int quantile_nodes = 128, even_nodes = 48;
constexpr std::size_t most_pooled_draws = 200'000;
/// The prior of a normal's sd is uniform between these shares of the range.
constexpr double least_sd = 1e-3, most_sd = 1;
/// The square of a smaller likelihood could round to zero.
constexpr double least_likelihood = 1e-100;

/// The segment that holds a value, and how far along it that lies.
std::pair<int, double> place_among(const std::vector<double>& nodes, double value) {
  const auto k = std::upper_bound(nodes.begin() + 1, nodes.end() - 1, value) - nodes.begin() - 1;
  return {static_cast<int>(k), (value - nodes[k]) / (nodes[k + 1] - nodes[k])};
}

}  // namespace

PopulationTarget::PopulationTarget(const KeptDraws& draws, const PopulationOptions& options)
    : options_(options) {
  auto reduced = std::make_shared<Reduced>();
  std::vector<double> pooled;
  for (std::size_t k = 0; k < draws.values.size();
       k += draws.values.size() / most_pooled_draws + 1) {
    pooled.push_back(draws.values[k]);
  }
  std::ranges::sort(pooled);
  reduced->centre = quantile(pooled, 0.5);
  reduced->spread = 0.5 * (quantile(pooled, 0.84) - quantile(pooled, 0.16));
  std::vector<double>& nodes = reduced->nodes;
  const int even = is_histogram() ? options.bins : even_nodes;
  for (int k = 0; k <= even; ++k) {
    nodes.push_back(std::lerp(draws.range.lo, draws.range.hi, 1.0 * k / even));
  }
  for (int k = 0; k < quantile_nodes && !is_histogram(); ++k) {
    nodes.push_back(quantile(pooled, (k + 0.5) / quantile_nodes));
  }
  std::ranges::sort(nodes);
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());

  for (std::size_t source = 0; source < draws.ids.size(); ++source) {
    std::vector<double> sums(nodes.size());
    std::vector<double> squares(nodes.size());
    for (std::size_t k = source * draws.each; k < (source + 1) * draws.each; ++k) {
      const auto [segment, along] = place_among(nodes, draws.values[k]);
      const double weight = draws.weights[k];
      const double upper = is_histogram() ? 0 : along;
      sums[segment] += weight * (1 - upper);
      sums[segment + 1] += weight * upper;
      squares[segment] += weight * weight * (1 - upper);
      squares[segment + 1] += weight * weight * upper;
    }
    const auto is_used = [](double sum) { return sum > 0; };
    const auto first = std::ranges::find_if(sums, is_used);
    reduced->firsts.push_back(static_cast<int>(first - sums.begin()));
    const auto end = std::find_if(sums.rbegin(), sums.rend(), is_used).base();
    reduced->weights.insert(reduced->weights.end(), first, end);
    reduced->squares.insert(reduced->squares.end(), squares.begin() + (first - sums.begin()),
                            squares.begin() + (end - sums.begin()));
    reduced->offsets.push_back(reduced->weights.size());
  }
  shared_ = reduced;
}

Vector PopulationTarget::draw_start(int /*number*/, Random& random) {
  Vector x = 0.3 * random.normals(dimension());
  if (!is_histogram()) {
    const double length = nodes().back() - nodes().front();
    x[0] = normal_quantile(std::clamp(
        (shared_->centre + x[0] * shared_->spread - nodes().front()) / length, 1e-9, 1 - 1e-9));
    x[1] = normal_quantile(std::clamp(std::exp(x[1]) * shared_->spread / length, least_sd, 0.5));
  }
  return x;
}

Vector PopulationTarget::parameters_at(const Vector& x) const {
  const double length = nodes().back() - nodes().front();
  if (!is_histogram()) {
    return Eigen::Vector2d(nodes().front() + length * normal_cdf(x[0]),
                           length * std::lerp(least_sd, most_sd, normal_cdf(x[1])));
  }
  Vector logs = Vector::Zero(options_.bins);
  for (int k = 1; k < options_.bins; ++k) {
    logs[k] = logs[k - 1] + options_.smoothness * x[k - 1];
  }
  const Vector shares = (logs.array() - logs.maxCoeff()).exp();
  return shares / shares.sum();
}

Vector PopulationTarget::heights_at(const Vector& x) const {
  const Vector parameters = parameters_at(x);
  if (is_histogram()) {
    return parameters / (nodes()[1] - nodes()[0]);
  }
  const Eigen::Map<const Eigen::ArrayXd> at(nodes().data(), std::ssize(nodes()));
  const Eigen::ArrayXd heights =
      (-0.5 * ((at - parameters[0]) / parameters[1]).square()).exp() + 1e-200;
  const Eigen::Index n = at.size() - 1;
  return heights / (0.5 * (heights.head(n) + heights.tail(n)) * (at.tail(n) - at.head(n))).sum();
}

double PopulationTarget::density(const Vector& heights, double value) const {
  const auto [segment, along] = place_among(nodes(), value);
  return is_histogram() ? heights[segment]
                        : std::lerp(heights[segment], heights[segment + 1], along);
}

std::span<const float> PopulationTarget::weights_of(std::size_t source) const {
  return std::span(shared_->weights)
      .subspan(shared_->offsets[source], shared_->offsets[source + 1] - shared_->offsets[source]);
}

double PopulationTarget::source_likelihood(std::size_t source, const Vector& heights) const {
  return kernels::dot(weights_of(source), heights.data() + shared_->firsts[source]) + 1e-300;
}

/// The logarithm of a mean over draws is low by half of the mean's relative variance. That favours
/// a wide population, by as much for a million sources as for a hundred, so it is added back.
double PopulationTarget::log_likelihood(const Vector& x, Vector* gradient, Matrix* information) {
  constexpr double step = 1e-6;
  const Vector heights = heights_at(x);
  const std::size_t sources = shared_->firsts.size();
  std::vector<double> likelihoods(sources);
  Vector by_height = Vector::Zero(heights.size());
  const Vector squared_heights = heights.cwiseAbs2();
  Vector by_square = Vector::Zero(heights.size());
  double correction = 0;
  for (std::size_t s = 0; s < sources; ++s) {
    const int first = shared_->firsts[s];
    const auto squares =
        std::span(shared_->squares).subspan(shared_->offsets[s], weights_of(s).size());
    likelihoods[s] = source_likelihood(s, heights);
    const double inverse = 1 / likelihoods[s];
    const double variance =
        kernels::dot(squares, squared_heights.data() + first) * inverse * inverse;
    // One draw with all the weight gives a variance of one. More is an artefact of the grid.
    const bool is_capped = likelihoods[s] < least_likelihood || variance >= 1;
    correction += is_capped ? 0.5 : 0.5 * variance;
    if (gradient != nullptr) {
      kernels::add_multiple(by_height.data() + first,
                            is_capped ? inverse : inverse * (1 - variance), weights_of(s));
      kernels::add_multiple(by_square.data() + first, is_capped ? 0 : inverse * inverse, squares);
    }
  }
  by_height += by_square.cwiseProduct(heights);
  Matrix scores(information == nullptr ? 0 : sources, x.size());
  for (int k = 0; k < x.size() && gradient != nullptr; ++k) {
    const Vector offset = step * Vector::Unit(x.size(), k);
    const Vector slopes = (heights_at(x + offset) - heights_at(x - offset)) / (2 * step);
    gradient->conservativeResize(x.size());
    (*gradient)[k] = slopes.dot(by_height);
    for (Eigen::Index s = 0; s < scores.rows(); ++s) {
      scores(s, k) = source_likelihood(s, slopes) / likelihoods[s];
    }
  }
  if (information != nullptr) {
    *information = multiply(scores.transpose(), scores);
  }
  return correction + kernels::sum_of_logs(likelihoods, std::vector<double>(sources, 1).data());
}

}  // namespace augspec
