#include "src/fit/climb.hpp"

#include <algorithm>

#include "src/fit/iteration.hpp"
#include "src/general/general.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {
namespace {

using kernels::tile_lanes;

/// The log posterior that may be left to gain. AECM ends quadratically, so more digits cost it
/// nothing.
double tolerance_of(Algorithm algorithm) {
  return algorithm == Algorithm::aecm ? 1e-7 : (algorithm == Algorithm::mcem ? 0.02 : 5e-4);
}

/// MCEM's number of draws. It doubles whenever Monte Carlo error is as large as the progress, which
/// shows as an iteration that loses ground.
class DrawSchedule {
 public:
  void update(double gain) {
    if (gain <= 0 && period_ < most_periods) {
      period_ *= 2;
    }
  }
  [[nodiscard]] int period() const { return period_; }

 private:
  static constexpr int most_periods = 256;
  int period_ = 1;
};

class Climber {
 public:
  Climber(Session& session, const Problem& problem, Fit& fit)
      : session_(session),
        fit_(fit),
        monte_carlo_(fit.options.algorithm == Algorithm::mcem),
        tolerance_(tolerance_of(fit.options.algorithm)),
        iteration_(
            fit_iteration(problem, session.setup(), fit.options.algorithm, fit.options.strategy)),
        measure_(measure_remaining_gain(problem, session.setup())) {}

  Task start(const Starts& starts) {
    for (int group = 0; group < groups(); ++group) {
      set_group(session_, group, starts[group]);
    }
    kernels::Program program =
        start_program(session_.setup(), kernels::Rates::profiled, kernels::Rates::joint);
    co_await session_.run(program.add<kernels::NoteObjective>());
    note(0);
  }

  /// AECM's first iteration, where it has several starts: a direct CM-step for all the parameters,
  /// by their gradients. Only the best start goes on.
  Task score(const Problem& problem, const Starts& starts) {
    const Starts best = {highest_summit(problem, starts)};
    co_await start(best);
    ++fit_.iterations;
    has_scored_ = true;
  }

  Task iterate() {
    session_.state().control->period = schedule_.period();
    co_await session_.run(iteration_, schedule_.period());
    note(monte_carlo_ ? tile_lanes * schedule_.period() : 0);
    ++fit_.iterations;
    runs_ += schedule_.period();
    if (monte_carlo_) {
      schedule_.update(gain(0));
    }
  }

  /// A small last step proves nothing of an algorithm that is slow. So the test is what a Newton
  /// step on the observed data would still gain. MCEM must pass it three times running, since one
  /// pass may be luck.
  Task judge() {
    const bool settled = monte_carlo_ || (fit_.iterations >= 2 && still_to_come() < tolerance_);
    if (!settled || (fit_.iterations < next_check_ && passes_ == 0)) {
      co_return;
    }
    next_check_ = fit_.iterations + 1 + fit_.iterations / 16;
    co_await session_.run(measure_);
    const double remaining = session_.read(&kernels::Arrays::remaining_gain)[best_ * tile_lanes];
    passes_ = remaining < tolerance_ ? passes_ + 1 : 0;
    fit_.converged = passes_ >= (monte_carlo_ ? 3 : 1);
    stalls_ = !monte_carlo_ && gain(0) <= 0 && gain(1) <= 0 ? stalls_ + 1 : 0;
  }

  /// MCEM's iterations grow dearer, so its draws are capped too.
  [[nodiscard]] bool stalled() const {
    return stalls_ >= 5 || runs_ > 2.0 * std::max(fit_.options.max_iterations, 50'000);
  }
  [[nodiscard]] int best() const { return best_; }
  [[nodiscard]] double tolerance() const { return tolerance_; }

  /// What the iteration `back` before the last one gained.
  [[nodiscard]] double gain(int back) const {
    return fit_.trace.end()[-1 - back].log_posterior - fit_.trace.end()[-2 - back].log_posterior;
  }

 private:
  [[nodiscard]] int groups() const { return session_.lanes() / tile_lanes; }

  /// What the last steps promise. Newton's test cannot see a free continuum's levels, so for those
  /// the steps are summed as a geometric series; nor a start that is still catching up.
  [[nodiscard]] double still_to_come() const {
    const double ratio = std::clamp(gain(0) / std::max(gain(1), 1e-300), 0.0, 0.9999);
    return std::max(session_.tables().continuum_nodes > 0
                        ? gain(0) / (1 - ratio)
                        : std::max(gain(0), has_scored_ ? 0 : gain(1) * 1e-3),
                    fit_.iterations < 40 ? rival_gain_ * 1e-5 : 0);
  }

  void note(int draws) {
    rival_gain_ = 0;
    objectives_.resize(groups());
    for (int group = 0; group < groups(); ++group) {
      const double objective = session_.state().score(kernels::log_likelihood, group * tile_lanes) +
                               session_.state().score(kernels::log_prior, group * tile_lanes);
      rival_gain_ = std::max(rival_gain_, objective - std::exchange(objectives_[group], objective));
    }
    best_ = static_cast<int>(std::ranges::max_element(objectives_) - objectives_.begin());
    fit_.trace.push_back({clock_.seconds(), objectives_[best_],
                          -2 * session_.state().score(kernels::log_likelihood, best_ * tile_lanes),
                          draws, get_group(session_, best_)});
  }

  Session& session_;
  Fit& fit_;
  bool monte_carlo_, has_scored_ = false;
  double tolerance_;
  kernels::Program iteration_, measure_;
  DrawSchedule schedule_;
  Stopwatch clock_;
  std::vector<double> objectives_;
  double rival_gain_ = 0, runs_ = 0;
  int best_ = 0, next_check_ = 0, passes_ = 0, stalls_ = 0;
};

}  // namespace

void set_group(const Session& session, int group, std::span<const double> values) {
  for (int k = 0; k < session.dimension(); ++k) {
    std::fill_n(&session.state().value(k, group * tile_lanes), tile_lanes, values[k]);
  }
}

std::vector<double> get_group(const Session& session, int group) {
  std::vector<double> values(session.dimension());
  for (int k = 0; k < session.dimension(); ++k) {
    values[k] = session.state().value(k, group * tile_lanes);
  }
  return values;
}

int climbing_groups(const Problem& problem, const Starts& starts) {
  // A narrow line's position has no gradient, so each start needs AECM's scan.
  const bool can_score = std::ranges::none_of(problem.data().tables.scans, &kernels::Scan::narrow);
  return can_score ? 1 : static_cast<int>(starts.size());
}

Task climb(Session& session, const Problem& problem, const Starts& starts, const Engine* reporter,
           Fit& fit) {
  Climber climber(session, problem, fit);
  co_await climber.start(starts);
  try {
    if (std::ssize(starts) > climbing_groups(problem, starts)) {
      co_await climber.score(problem, starts);
    }
    while (!fit.converged && !climber.stalled() && fit.iterations < fit.options.max_iterations) {
      co_await climber.iterate();
      co_await climber.judge();
      if (reporter != nullptr) {
        reporter->report("fitting", std::log(std::abs(climber.gain(0)) + 1e-12) /
                                        std::log(1e-3 * climber.tolerance()));
      }
    }
  } catch (const Interrupted&) {
    fit.interrupted = true;
  }
  fit.seconds.sampling = fit.trace.back().seconds;
  if (session.tables().continuum_nodes > 0) {
    const std::vector<double> levels = session.read(&kernels::Arrays::node_value);
    for (int k = 0; k < session.tables().continuum_nodes; ++k) {
      fit.continuum.push_back(levels[k * session.lanes() + climber.best() * tile_lanes]);
    }
    // The error in the objective is the square of that in the parameters.
    fit.rate = fit.iterations < 2
                   ? NAN
                   : std::sqrt(std::clamp(climber.gain(0) / climber.gain(1), 0.0, 1.0));
  }
}

}  // namespace augspec
