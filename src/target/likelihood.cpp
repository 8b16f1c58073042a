#include "src/target/likelihood.hpp"

#include <utility>

namespace augspec {

Likelihood::Likelihood(Problem problem, Rates rates, Likeness likeness)
    : problem_(std::move(problem)), calls_(std::make_shared<CallCount::element_type>(0)) {
  const ProblemData& data = problem_.data();
  GraphBuilder builder(data.model, data.parameters, calls_, graph_);
  const auto make_regions = [&](Detail detail, std::vector<CountedRegion>& made) {
    for (int s = 0; s < std::ssize(data.observations); ++s) {
      made.push_back(CountedRegion::make(data, s, false, rates, detail, builder));
      if (data.selections[s].modelled_background) {
        made.push_back(CountedRegion::make(data, s, true, rates, detail, builder));
      }
    }
    double work = 0;
    std::ranges::for_each(made, [&](const CountedRegion& region) { work += region.work(); });
    return work;
  };
  const double exact_work = make_regions(Detail::exact, exact_regions_);
  // A likeness costs an exact evaluation in each iteration, and some refusals.
  constexpr double least_saving = 2;
  builder.begin_stand_ins();
  // Merged bins would blur the edges between levels.
  if (likeness != Likeness::none && data.parameters.levels.count == 0 &&
      least_saving * make_regions(Detail::coarse, coarse_regions_) > exact_work) {
    coarse_regions_.clear();
  }
}

void Likelihood::use_likeness(bool use) {
  graph_.use_emulators(use);
  is_coarse_ = use && !coarse_regions_.empty();
}

bool Likelihood::drop_coarse_instrument() {
  is_coarse_ = false;
  return !std::exchange(coarse_regions_, {}).empty();
}

Vector Likelihood::to_free(Vector by_slot) const {
  const ParameterMap& map = problem().parameters;
  for (std::size_t k = map.computed.size(); k-- > 0;) {
    const ComputedParameter& computed = map.computed[k];
    const double weight = by_slot[map.first_computed() + static_cast<int>(k)];
    std::vector<double> operands;
    std::ranges::transform(computed.operands, std::back_inserter(operands),
                           [&](int slot) { return slots_[slot]; });
    std::vector<double> slopes(operands.size());
    (void)computed.arithmetic->evaluate(operands, slopes);
    for (std::size_t j = 0; j < slopes.size() && weight != 0; ++j) {
      by_slot[computed.operands[j]] += weight * slopes[j];
    }
  }
  Vector by_point(map.point_size());
  by_point << by_slot.head(map.dimension()), by_slot.tail(map.levels.count);
  return by_point;
}

Score Likelihood::evaluate(const Vector& values, Vector* gradient, Matrix* information) {
  const Eigen::Index n = values.size();
  Score total = {problem().parameters.expand(std::span(values.data(), n), slots_) &&
                         values.allFinite()
                     ? 0
                     : -HUGE_VAL};
  const auto slots = std::ssize(slots_);
  // Proposing a point and finding what has changed take about 3 microseconds, and more in a large
  // model.
  last_work_ = 12'000 + 200 * static_cast<double>(slots) - graph_.work_done();
  Vector by_slot = Vector::Zero(gradient == nullptr ? 0 : slots);
  Matrix by_slots =
      Matrix::Zero(information == nullptr ? 0 : slots, information == nullptr ? 0 : slots);
  for (auto region = regions().begin();
       region != regions().end() && std::isfinite(total.log_likelihood); ++region) {
    const Score& own = region->evaluate(graph_, slots_, gradient != nullptr);
    total = {total.log_likelihood + own.log_likelihood, total.cstat + own.cstat,
             total.chi2 + own.chi2};
    last_work_ += region->last_work();
    if (gradient != nullptr) {
      region->add_gradient(graph_, by_slot);
    }
    if (information != nullptr) {
      region->add_information(graph_, by_slots);
    }
  }
  last_work_ += graph_.work_done();
  if (gradient != nullptr) {
    *gradient = to_free(std::move(by_slot));
  }
  if (information != nullptr) {
    Matrix half(n, slots);
    for (Eigen::Index k = 0; k < slots; ++k) {
      half.col(k) = to_free(by_slots.col(k));
    }
    information->resize(n, n);
    for (Eigen::Index k = 0; k < n; ++k) {
      information->col(k) = to_free(half.row(k).transpose());
    }
  }
  total.log_likelihood = std::isfinite(total.log_likelihood) ? total.log_likelihood : -HUGE_VAL;
  return total;
}

Vector Likelihood::brightness_slopes(const Vector& values) {
  const bool within = problem().parameters.expand(std::span(values.data(), values.size()), slots_);
  Vector slopes = Vector::Zero(std::ssize(slots_));
  double total = within ? 0 : 1;
  for (auto region = regions().begin(); region != regions().end() && within; ++region) {
    region->evaluate(graph_, slots_, true);
    total += region->add_brightness(graph_, slopes);
  }
  return to_free(slopes / total);
}

}  // namespace augspec
