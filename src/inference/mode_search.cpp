#include "src/inference/mode_search.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "src/inference/densities.hpp"

namespace augspec {
namespace {

constexpr int starts_at_once = 4;
/// The search goes on until there have been this many starts for each mode that matters.
constexpr int starts_per_mode = 6;
/// A start costs about as much as its dimension squared, so fewer are allowed in many dimensions.
constexpr int most_starts_times_dimension = 400;
constexpr int most_starts = 48;
/// Starts that all agree may yet have missed a mode. 24 miss one that draws a quarter of them once
/// in a thousand times, and few dimensions can afford that many.
constexpr int fewest_starts_times_dimension = 120;
constexpr int ample_starts = 24;
/// A mode with less mass than this, in the logarithm, does not call for more starts; and one with
/// less than the second is forgotten. Laplace's estimate can be out by several units.
constexpr double mass_that_matters = 12, mass_worth_keeping = 30;
/// Summits within this many standard deviations of each other are one.
constexpr double same_mode_distance = 2;
/// Two populations agree if their log evidences, or their best heights, differ by no more than this
/// and the second for each axis. Each line that may be absent adds to the error of Laplace's.
constexpr double agreeing_gap = 2, agreeing_gap_per_axis = 0.15;
/// Populations that disagree may go on to this many times the most starts.
constexpr int patience_with_disagreement = 3;
constexpr int most_search_passes = 4;
/// A step of one is a good part of the prior.
constexpr double longest_scoring_step = 1;
/// A block with more trials than this may share its range with others, so it is fitted as soon as
/// it is placed. Otherwise the next would be drawn to what it leaves of the same feature.
constexpr int trials_of_a_wide_range = 30;

class Start {
 public:
  Start(const Target& target, Random random, const Heartbeat& heartbeat)
      : target_(target.clone()), random_(random), heartbeat_(heartbeat) {}

  Summit run(int number) {
    target_->use_likeness(!target_->is_slow());
    Vector x = target_->draw_start(number, random_);
    for (int attempt = 0; attempt < most_starts && !std::isfinite(target_->log_density(x));
         ++attempt) {
      x = target_->draw_start(number + most_starts + attempt, random_);
    }
    const bool searches =
        std::ranges::any_of(target_->layout().blocks, [](const Block& b) { return b.trials > 0; });
    Summit at = climb(x, {.most_steps = searches ? 10 : 100});
    for (int pass = 0; searches && pass < most_search_passes && std::isfinite(at.height); ++pass) {
      const double before = at.height;
      for (const Block& block : target_->layout().blocks) {
        search(block, at);
      }
      const bool moved = at.height > before + 1;
      if (moved || !at.converged) {
        at = climb(at.x, {.most_steps = 40});
      }
      if (!moved && pass > 0) {
        break;
      }
    }
    target_->use_likeness(false);
    if (target_->has_likeness() && !target_->is_slow()) {
      at = climb(at.x, {.most_steps = 10, .tolerance = 0.1});
    }
    put_in_order(target_->layout(), at.x);
    return climb(at.x, {.most_steps = 0});
  }

 private:
  Summit climb(const Vector& from, ScoringOptions options) {
    options.longest_step = longest_scoring_step;
    options.tolerance = target_->is_slow() ? 0.1 : options.tolerance;
    if (const Axes& spreads = target_->layout().spreads;
        !spreads.empty() && options.lo.size() == 0) {
      options.hi = Vector::Constant(from.size(), HUGE_VAL);
      options.lo = -options.hi;
      options.lo(spreads) = options.hi(spreads) = from(spreads);
    }
    return score_upward(
        [&](const Vector& x, Vector* gradient, Matrix* information) {
          heartbeat_();
          return target_->log_density(x, gradient, information);
        },
        from, options);
  }

  void search(const Block& block, Summit& at) {
    Summit best = {at.x};
    Vector x = at.x;
    for (int trial = 0; trial < block.trials; ++trial) {
      heartbeat_();
      target_->scatter(block, trial, block.trials, random_, x);
      if (const double height = target_->log_density(x); height > best.height) {
        best = {x, height};
      }
    }
    if (block.trials > trials_of_a_wide_range && !target_->is_slow()) {
      ScoringOptions alone = {.most_steps = 8, .tolerance = 0.1, .lo = best.x, .hi = best.x};
      alone.lo(block.axes).setConstant(-HUGE_VAL);
      alone.hi(block.axes).setConstant(HUGE_VAL);
      best = climb(best.x, alone);
    }
    if (best.height > at.height) {
      at = {best.x, best.height};
    }
  }

  std::unique_ptr<Target> target_;
  Random random_;
  const Heartbeat& heartbeat_;
};

void note_summit(const Summit& summit, std::vector<FoundMode>& modes) {
  if (!std::isfinite(summit.height) || !summit.information.allFinite()) {
    return;
  }
  const FoundMode found = {
      summit, summit.height - cholesky(summit.information).diagonal().array().log().sum()};
  const auto same = std::ranges::find_if(modes, [&](const FoundMode& mode) {
    const Vector offset = mode.summit.x - summit.x;
    const Matrix& information =
        mode.summit.height > summit.height ? mode.summit.information : summit.information;
    return offset.dot(multiply(information, offset).col(0)) <
           same_mode_distance * same_mode_distance + 0.5 * static_cast<double>(offset.size());
  });
  if (same == modes.end()) {
    modes.push_back(found);
  } else {
    const int times = same->times_found + 1;
    *same = summit.height > same->summit.height ? found : *same;
    same->times_found = times;
  }
  std::ranges::stable_sort(modes, std::greater(), &FoundMode::log_mass);
}

}  // namespace

bool ModeSearch::populations_agree() const {
  std::array evidences = {-HUGE_VAL, -HUGE_VAL};
  std::array heights = evidences;
  for (const int k : {0, 1}) {
    for (const FoundMode& mode : by_population.at(k)) {
      evidences.at(k) = log_sum(evidences.at(k), mode.log_mass);
      heights.at(k) = std::max(heights.at(k), mode.summit.height);
    }
  }
  return modes.empty() ||
         std::min(std::abs(evidences[0] - evidences[1]), std::abs(heights[0] - heights[1])) <
             agreeing_gap +
                 agreeing_gap_per_axis * static_cast<double>(modes.front().summit.x.size());
}

ModeSearch search_for_modes(const Target& target, const Random& random,
                            const Heartbeat& heartbeat) {
  const int most = std::clamp(most_starts_times_dimension / std::max(target.dimension(), 1) /
                                  (target.is_slow() ? starts_per_mode : 1),
                              starts_at_once, most_starts);
  const int fewest = std::clamp(fewest_starts_times_dimension / std::max(target.dimension(), 1),
                                starts_at_once, std::min(ample_starts, most));
  ModeSearch search;
  std::vector<FoundMode>& modes = search.modes;
  for (int starts = 0, wanted = 0;
       starts < (search.populations_agree() ? std::clamp(wanted, fewest, most)
                                            : patience_with_disagreement * most);
       starts += starts_at_once) {
    std::vector<Summit> summits(starts_at_once);
    tbb::parallel_for(0, starts_at_once, [&](int k) {
      summits[k] = Start(target, random.branch(starts + k), heartbeat).run(starts + k);
    });
    for (int k = 0; k < starts_at_once; ++k) {
      note_summit(summits[k], modes);
      // Each gets every kind of start, though those come round in fours.
      note_summit(summits[k], search.by_population.at((k + starts / starts_at_once) % 2));
    }
    const auto mattering = std::ranges::count_if(modes, [&](const FoundMode& mode) {
      return mode.log_mass > modes.front().log_mass - mass_that_matters;
    });
    // Where all the starts agree, there is no sign of another mode.
    const bool unanimous = !modes.empty() && modes.front().times_found == starts + starts_at_once;
    const bool is_sure = !modes.empty() && modes.front().times_found >= 3;
    wanted = unanimous ? 0 : (is_sure ? starts_per_mode * static_cast<int>(mattering + 1) : most);
  }
  std::erase_if(modes, [best = modes.empty() ? 0 : modes.front().log_mass](const FoundMode& mode) {
    return mode.log_mass < best - mass_worth_keeping;
  });
  return search;
}

}  // namespace augspec
