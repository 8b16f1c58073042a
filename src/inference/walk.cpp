#include "src/inference/walk.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "src/inference/lockstep.hpp"
#include "src/summary/diagnostics.hpp"

namespace augspec {
namespace {

/// The walkers meet after this many iterations, so that an interrupt loses no more.
constexpr int iterations_in_leg = 200;

std::vector<const Footprint*> steps_of(const Tracks& tracks, double from, double to) {
  std::vector<const Footprint*> steps;
  for (const std::vector<Footprint>& track : tracks) {
    const auto length = static_cast<double>(track.size());
    for (auto k = static_cast<std::size_t>(from * length);
         k < static_cast<std::size_t>(to * length); ++k) {
      steps.push_back(&track[k]);
    }
  }
  return steps;
}

Footprint footprint_of(const Target& target, const Walker& walker) {
  return {target.record(walker.x), walker.log_density, walker.misfit, walker.moved};
}

}  // namespace

void walk(const Target& target, const Moves& moves, std::span<Walker> walkers, int iterations,
          const Heartbeat& heartbeat, Tracks& tracks) {
  tracks.resize(walkers.size());
  for (int left = iterations; left > 0; left -= iterations_in_leg) {
    try {
      tbb::parallel_for(std::size_t{0}, walkers.size(), [&](std::size_t k) {
        // A fresh copy makes the rounding, and so the draws, the same on any number of threads.
        const std::unique_ptr<Target> own = target.clone();
        Walker& walker = walkers[k];
        for (int done = 0; done < std::min(left, iterations_in_leg); ++done) {
          heartbeat();
          iterate(*own, moves, walker);
          tracks[k].push_back(footprint_of(*own, walker));
        }
      });
    } catch (const std::exception&) {
      const std::size_t shortest =
          std::ranges::min(tracks, {}, &std::vector<Footprint>::size).size();
      std::ranges::for_each(tracks, [&](std::vector<Footprint>& track) { track.resize(shortest); });
      throw;
    }
  }
}

void walk_in_lockstep(const Target& target, Target& batched, const Moves& moves, Random& common,
                      std::span<Walker> walkers, int iterations, const Heartbeat& heartbeat,
                      Tracks& tracks) {
  tracks.resize(walkers.size());
  Moves others = moves;
  others.rates[jump_move] = others.rates[glide_move] = 0;
  std::vector<std::unique_ptr<Target>> targets(walkers.size());
  std::ranges::generate(targets, [&] { return target.clone(); });
  for (int done = 0; done < iterations; ++done) {
    heartbeat();
    tbb::parallel_for(std::size_t{0}, walkers.size(),
                      [&](std::size_t k) { iterate(*targets[k], others, walkers[k]); });
    move_in_lockstep(batched, targets, moves, common, walkers);
    for (std::size_t k = 0; k < walkers.size(); ++k) {
      tracks[k].push_back(footprint_of(target, walkers[k]));
    }
  }
}

std::vector<double> series_of(const Tracks& tracks, int axis) {
  std::vector<double> series;
  for (const std::vector<Footprint>& track : tracks) {
    std::ranges::transform(track, std::back_inserter(series),
                           [&](const Footprint& step) { return step.x[axis]; });
  }
  return series;
}

Matrix points_of(const Tracks& tracks, double from, double to) {
  const std::vector<const Footprint*> steps = steps_of(tracks, from, to);
  Matrix points(tracks.front().front().x.size(), steps.size());
  for (Eigen::Index k = 0; k < points.cols(); ++k) {
    points.col(k) = steps[k]->x;
  }
  return points;
}

std::vector<double> densities_of(const Tracks& tracks, double from, double to) {
  std::vector<double> densities;
  std::ranges::transform(steps_of(tracks, from, to), std::back_inserter(densities),
                         &Footprint::log_density);
  return densities;
}

Vector effective_sizes(const Tracks& tracks) {
  Vector sizes(tracks.front().front().x.size());
  for (int k = 0; k < sizes.size(); ++k) {
    const std::vector<double> series = series_of(tracks, k);
    const double size = effective_sample_size(series, static_cast<int>(tracks.size()));
    sizes[k] = std::isnan(size) ? 1 : std::clamp(size, 1.0, static_cast<double>(series.size()));
  }
  return sizes;
}

}  // namespace augspec
