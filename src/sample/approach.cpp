#include "src/sample/approach.hpp"

#include <algorithm>

namespace augspec {
namespace {

/// If a population finds the main mode one time in three, this many confirm it four times in five.
constexpr int most_populations = 8;
/// Two log evidences agree within this many of their standard errors, which are too small by about
/// half since the stages do not mix fully; and within the second in any case.
constexpr double agreeing_errors = 5, agreeing_gap = 1;
/// A coarse likeness serves up to this power, and while the counts times the power are below the
/// second. Past that its errors of a few tenths of a percent would show.
constexpr double last_coarse_power = 0.5, most_coarse_counts = 2e4;

void append_point(const Stage& from, int point, Stage& to) {
  to.values.dimension = from.values.dimension;
  for (int k = 0; k < from.values.dimension; ++k) {
    to.values.coordinates.push_back(from.values.at(point, k));
  }
  to.log_likelihood.push_back(from.log_likelihood[point]);
}

/// Whether, in each parameter, the median of `a` lies well within the points of `b`.
bool lies_among(const Cloud& a, const Cloud& b) {
  constexpr double outer_share = 0.1;
  std::vector<double> own(a.size());
  for (int k = 0; k < a.dimension; ++k) {
    for (int point = 0; point < a.size(); ++point) {
      own[point] = a.at(point, k);
    }
    std::ranges::nth_element(own, own.begin() + a.size() / 2);
    double below = 0;
    for (int point = 0; point < b.size(); ++point) {
      below += b.at(point, k) < own[a.size() / 2] ? 1.0 / b.size() : 0;
    }
    if (below < outer_share || below > 1 - outer_share) {
      return false;
    }
  }
  return true;
}

}  // namespace

void Approaches::add(Approach approach) {
  const auto evidence = [](const Approach& own) { return own.stages.back().log_evidence; };
  all_.insert(std::ranges::upper_bound(all_, evidence(approach), std::greater(), evidence),
              std::move(approach));
  best_.clear();
  for (std::size_t k = 0; k < all_.size(); ++k) {
    const Stage& top = all_.front().stages.back();
    const Stage& own = all_[k].stages.back();
    const double error = std::sqrt(top.variance + own.variance);
    // A population that finds a mode late has too low an evidence, and yet ends in the right place.
    if (k == 0 ||
        top.log_evidence - own.log_evidence < std::max(agreeing_errors * error, agreeing_gap) ||
        (lies_among(own.values, top.values) && lies_among(top.values, own.values))) {
      best_.push_back(k);
    }
  }
}

bool Approaches::wants_another() const {
  return !agree() && !capped() && size() < most_populations;
}

bool Approaches::capped() const {
  return std::ranges::any_of(best_, [&](std::size_t k) { return all_[k].capped; });
}

Stage Approaches::last_stage(int points) const {
  Stage all = {first().stages.back().power};
  for (const std::size_t k : best_) {
    for (int point = 0; point < all_[k].stages.back().values.size(); ++point) {
      append_point(all_[k].stages.back(), point, all);
    }
  }
  return resized(all, points);
}

Cloud Approaches::values_at(double power) const {
  Cloud all = {first().stages.front().values.dimension};
  for (const std::size_t k : best_) {
    const auto stage = std::ranges::upper_bound(all_[k].stages, power, {}, &Stage::power) - 1;
    std::ranges::copy(stage->values.coordinates, std::back_inserter(all.coordinates));
  }
  return all;
}

Stage resized(const Stage& stage, int points) {
  Stage result = {stage.power};
  for (std::int64_t k = 0; k < points; ++k) {
    append_point(stage, static_cast<int>(k * stage.values.size() / points), result);
  }
  return result;
}

Task add_approach(Session& session, double counts, Approaches& approaches, const Engine* reporter) {
  const double limit = std::min(last_coarse_power, most_coarse_counts / (counts + 1));
  Approach approach;
  PopulationMoves moves(session, approach.frame);
  co_await moves.start();
  approach.stages.push_back(moves.stage());
  while (moves.power() < limit) {
    co_await moves.advance(limit);
    approach.stages.push_back(moves.stage());
    if (reporter != nullptr) {
      // The first two populations take about a third of the warm-up each.
      reporter->report("warm-up",
                       std::min(approaches.size() + std::pow(moves.power() / limit, 0.2), 2.0) / 3);
    }
  }
  approach.capped = moves.was_capped();
  approaches.add(std::move(approach));
}

}  // namespace augspec
