#include "src/sample/chains.hpp"

#include <algorithm>
#include <climits>
#include <numeric>

#include "src/augment/augmentation.hpp"

namespace augspec {
namespace {

/// From this many chains on, each is too short for an R-hat of its own, and they start in groups.
constexpr int many_chains = 128;
constexpr int groups_of_many_chains = 16;
/// A burn-in lasts this many autocorrelation times; and longer where chains must forget a start
/// that they share.
constexpr double burn_in_times = 4, shared_start_times = 10;

}  // namespace

Chains::Chains(Session& session, const Population& population, const SampleOptions& options)
    : session_(session),
      population_(population),
      options_(options),
      sampler_(make_chain_sampler(session, population, options)),
      trace_(session, options.chains) {}

int Chains::groups() const {
  return options_.chains >= many_chains ? groups_of_many_chains : 0;
}

Task Chains::start() {
  const int starts = groups() > 0 ? groups() : session_.lanes();
  for (int lane = 0; lane < session_.lanes(); ++lane) {
    // Counting in a stride spreads the first few chains too.
    const int place = (lane % starts) * (starts % 7 == 0 ? 1 : 7) % starts;
    for (int k = 0; k < session_.dimension(); ++k) {
      const bool smoothing = session_.tables().coordinates[k].role == kernels::Role::smoothing;
      const Cloud& values = population_.stage.values;
      session_.state().value(k, lane) =
          smoothing ? 0
                    : values.at(static_cast<int>(std::int64_t{place} * values.size() / starts), k);
    }
  }
  session_.state().control->best_log_likelihood =
      std::ranges::max(population_.stage.log_likelihood);
  const kernels::Program program =
      start_program(session_.setup(), kernels::Rates::integrated, kernels::Rates::given);
  co_await session_.run(program);
  // From here on the likelihood is that given the rates. Drawn ones lower it by about half a
  // unit each from these fitted ones, and the bulk must count as such.
  const double* scores = &session_.state().score(kernels::log_likelihood, 0);
  session_.state().control->best_log_likelihood =
      *std::max_element(scores, scores + session_.lanes()) -
      2 * std::sqrt(static_cast<double>(session_.tables().wide.groups.size())) -
      0.5 * static_cast<double>(session_.tables().wide.groups.size());
}

Task Chains::burn_in() {
  const double times = groups() > 0 ? shared_start_times : burn_in_times;
  int done = 0;
  for (int round = 4; done < options_.warmup.value_or(static_cast<int>(times * autocorrelation_));
       round += round / 2) {
    const int count = std::min(round, options_.warmup.value_or(INT_MAX) - done);
    co_await session_.run(sampler_->iteration(), count);
    autocorrelation_ = sampler_->adapt();
    done += count;
  }
  warmup_ += done;
}

Task Chains::restart() {
  learn_from_draws();
  warmup_ += trace_.draws();
  trace_ = Trace(session_, options_.chains);
  return burn_in();
}

void Chains::learn_from_draws() {
  if (session_.dimension() == 0) {
    return;
  }
  if (training_.coordinates.empty()) {
    training_ = population_.paths;
    training_.dimension = session_.dimension();
  }
  const Cloud& drawn = trace_.positions();
  std::ranges::copy(drawn.coordinates, std::back_inserter(training_.coordinates));
  if (session_.tables().fields.empty()) {
    // The chains' densities are given the background's rates, which adds about a constant.
    const auto mean = [](const std::vector<double>& x) {
      return std::reduce(x.begin(), x.end()) / static_cast<double>(x.size());
    };
    const double shift = mean(training_.log_densities) - mean(drawn.log_densities);
    std::ranges::transform(drawn.log_densities, std::back_inserter(training_.log_densities),
                           [&](double density) { return density + shift; });
  }
  sampler_->proposals().fit_finely(training_, population_.frame.broad);
}

}  // namespace augspec
