#include "src/device/trial.hpp"

#include <algorithm>

#include "kernels/cpu/cpu_backend.hpp"
#include "src/augment/augmentation.hpp"
#include "src/inference/mixture_fit.hpp"
#include "src/model/prior.hpp"
#include "src/problem/coarsen.hpp"
#include "src/problem/problem_data.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// From this many lanes on a GPU folds with cuSPARSE, so a check of more would show nothing new.
constexpr int lanes_of_a_wide_check = 512;
/// Float's rounding is far below this, and a fault far above.
constexpr double check_tolerance = 1e-3;
/// The two back ends have the same random bits, so only a close call can part a lane's iterations.
constexpr double least_agreeing_share = 0.75;
/// A timed trial has no more lanes than this in all, which is enough to fill a GPU.
constexpr double most_timed_lanes = 16'384;
constexpr double least_timed_seconds = 0.02;

/// Copies of a problem, whose lanes stand near the priors' medians.
class TrialBatch {
 public:
  TrialBatch(const kernels::Backend& backend, const Problem& problem, int lanes, int copies)
      : setup_{.tables = &problem.data().tables,
               .lanes = lanes,
               .precision = precision_for(problem),
               .records = true,
               .augmented = problem.data().tables.continuum_nodes > 0},
        copies_(copies),
        batch_(backend.make_batch(std::vector(copies, setup_))) {
    const std::vector<kernels::Coordinate>& coordinates = setup_.tables->coordinates;
    for (int k = 0; k < std::ssize(coordinates); ++k) {
      for (int lane = 0; lane < lanes; ++lane) {
        const double value = prior_quantile(coordinates[k], 0.4 + 0.2 * ((lane + 5 * k) % 13) / 13);
        for (int copy = 0; copy < copies; ++copy) {
          batch_->state_of(copy).value(k, lane) = value;
        }
      }
      if (coordinates[k].role != kernels::Role::smoothing) {
        axes_.push_back(k);
      }
    }
    run(start_program(setup_, kernels::Rates::integrated, kernels::Rates::given), 1);
    write_proposals();
  }

  [[nodiscard]] std::vector<double> folds() const {
    return batch_->read(0, &kernels::Arrays::current_source);
  }
  [[nodiscard]] std::span<const double> log_likelihoods() const {
    return {&batch_->state_of(0).score(kernels::log_likelihood, 0),
            static_cast<std::size_t>(setup_.lanes)};
  }

  /// A Metropolis move and a draw of the background, as the default sampler makes them. Returns the
  /// first copy's records.
  std::vector<double> iterate(int iterations) {
    using kernels::Impute;
    kernels::Program program;
    if (!axes_.empty()) {
      evaluate(program.add<kernels::Propose>(0), setup_, kernels::trial, kernels::Given::position,
               kernels::Rates::given);
      program.add<kernels::Accept>(0).add<kernels::KeepFold>();
    }
    Augmenter(program.add<kernels::SplitBackground>(Impute::draw), setup_,
              Augmentation::conditional, Impute::draw)
        .update_background();
    program.add<kernels::LogLikelihood>(kernels::current, kernels::Rates::given);
    return run(program.add<kernels::Record>(), iterations);
  }

 private:
  std::vector<double> run(const kernels::Program& program, int iterations) {
    std::vector<double> records;
    std::vector orders(copies_, kernels::Order{iterations});
    orders.front().draws = &records;
    batch_->run(program, orders, nullptr);
    return records;
  }

  void write_proposals() {
    constexpr double variance = 0.01;  // so that some moves are taken, and some refused
    MixturePart part = {1, {}, std::vector<double>(axes_.size() * axes_.size())};
    for (const int axis : axes_) {
      part.covariance[part.centre.size() * (axes_.size() + 1)] = variance;
      part.centre.push_back(batch_->state_of(0).position(axis, 0));
    }
    for (int copy = 0; copy < copies_ && !axes_.empty(); ++copy) {
      write_proposal(
          {part}, axes_,
          kernels::Mixture<double>::at(batch_->state_of(copy).proposals, 0,
                                       static_cast<int>(setup_.tables->coordinates.size())));
    }
  }

  kernels::Setup setup_;
  int copies_;
  std::unique_ptr<kernels::Batch> batch_;
  std::vector<int> axes_;
};

bool agree(double found, double expected, double slack) {
  return std::abs(found - expected) <= slack + check_tolerance * std::abs(expected);
}

std::optional<std::string> compare_with_cpu(const kernels::Backend& backend, const Problem& problem,
                                            int lanes) {
  constexpr double log_likelihood_slack = 0.01;
  TrialBatch cpu(*kernels::make_cpu_backend(), problem, lanes, 1);
  TrialBatch other(backend, problem, lanes, 1);
  const auto complaint = [&](const char* what, double found, double expected) {
    return fmt::format("{} gives {:.7g} for a {} that is {:.7g} on the CPU", backend.description(),
                       found, what, expected);
  };
  std::vector<double> expected = cpu.folds();
  std::vector<double> found = other.folds();
  for (std::size_t k = 0; k < expected.size(); ++k) {
    // A fold near the limit of a float may be stored as its logarithm by one side alone.
    if (!(expected[k] < 1e-15 && found[k] < 1e-15) && !agree(found[k], expected[k], 0)) {
      return complaint("folded count", found[k], expected[k]);
    }
  }
  for (int lane = 0; lane < lanes; ++lane) {
    if (!agree(other.log_likelihoods()[lane], cpu.log_likelihoods()[lane], log_likelihood_slack)) {
      return complaint("log-likelihood", other.log_likelihoods()[lane],
                       cpu.log_likelihoods()[lane]);
    }
  }
  expected = cpu.iterate(1);
  found = other.iterate(1);
  std::vector<char> agreeing(lanes, 1);
  for (std::size_t k = 0; k < expected.size(); ++k) {
    if (!agree(found[k], expected[k], log_likelihood_slack)) {
      agreeing[k % lanes] = 0;
    }
  }
  const auto count = static_cast<double>(std::ranges::count(agreeing, 1));
  if (count < least_agreeing_share * lanes) {
    return fmt::format("{} agrees with the CPU on only {} of {} chains after one iteration",
                       backend.description(), count, lanes);
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> check_against_cpu(const kernels::Backend& backend,
                                             const Problem& problem, int lanes) {
  const auto fault = compare_with_cpu(
      backend, problem,
      lanes >= lanes_of_a_wide_check ? lanes_of_a_wide_check : kernels::tile_lanes);
  // The warm-up's coarse problem takes other kernels.
  return fault ? fault
               : compare_with_cpu(backend, coarsen(with_binned_background(problem)),
                                  kernels::tile_lanes);
}

double measure_speed(const kernels::Backend& backend, const Problem& problem, int lanes,
                     double sources) {
  lanes = round_up_to_tiles(static_cast<int>(std::min<double>(lanes, most_timed_lanes)));
  const auto copies = static_cast<int>(std::clamp(most_timed_lanes / lanes, 1.0, sources));
  // Most of a run is spent on a coarse or a reduced fold, which are of about one size.
  const Problem coarse = coarsen(with_binned_background(problem));
  TrialBatch batch(backend, coarse, lanes, copies);
  batch.iterate(1);  // the first launch loads the kernels
  for (int iterations = 1;; iterations *= 2) {
    const Stopwatch clock;
    batch.iterate(iterations);
    if (const double seconds = clock.seconds(); seconds > least_timed_seconds) {
      return iterations / seconds;
    }
  }
}

}  // namespace augspec
