#include "src/augment/augmentation.hpp"

#include <algorithm>

#include "src/text/text.hpp"

namespace augspec {
namespace {

using kernels::Impute;

const std::vector<std::string>& augmentation_names() {
  static const std::vector<std::string> names = {"standard", "conditional", "expanded"};
  return names;
}

}  // namespace

Augmentation parse_augmentation(std::string_view text) {
  return static_cast<Augmentation>(choose("--augmentation", text, augmentation_names()));
}

std::string to_string(Augmentation augmentation) {
  return augmentation_names()[static_cast<int>(augmentation)];
}

void check_strategy(const Strategy& strategy) {
  if (strategy.inner < 1 || strategy.inner > max_inner_iterations) {
    refuse("--inner cannot be {}.\nGive from 1 to {}.", strategy.inner, max_inner_iterations);
  }
}

Augmenter::Augmenter(kernels::Program& program, const kernels::Setup& setup,
                     Augmentation augmentation, Impute parameters)
    : program_(program),
      setup_(setup),
      augmentation_(static_cast<kernels::Augmentation>(augmentation)),
      parameters_(parameters) {}

void Augmenter::refresh_terms() {
  evaluate_terms(program_, kernels::current, kernels::Given::values, kernels::Parts::apart);
}

void Augmenter::refresh_fold(kernels::Rates rates) {
  evaluate_fold(program_, setup_, kernels::current, rates);
}

void Augmenter::impute_detected(Impute impute) {
  program_.add<kernels::SplitBackground>(impute);
  if (impute == Impute::draw) {
    program_.add<kernels::Deblur>();
  } else {
    program_.add<kernels::BackProject>();
  }
}

void Augmenter::impute_terms(Impute impute) {
  program_.add<kernels::SplitTerms>(impute);
  if (augmentation_ != kernels::Augmentation::conditional) {
    program_.add<kernels::RestoreAbsorbed>(impute, augmentation_, kernels::Restore::all_terms,
                                           parameters_);
  }
}

void Augmenter::score(kernels::Point point) {
  program_.add<kernels::DetectedLikelihood>(point);
  if (augmentation_ != kernels::Augmentation::conditional) {
    program_.add<kernels::AbsorbedLikelihood>(point, augmentation_, parameters_);
  }
}

void Augmenter::evaluate_trial(kernels::Given given) {
  evaluate_terms(program_, kernels::trial, given,
                 augmentation_ == kernels::Augmentation::conditional ? kernels::Parts::merged
                                                                     : kernels::Parts::apart);
  score(kernels::trial);
}

void Augmenter::update_background(kernels::Regions regions) {
  update_background_fields(regions, parameters_ == Impute::draw ? kernels::FieldUpdate::draw
                                                                : kernels::FieldUpdate::maximise);
}

void Augmenter::update_background_fields(kernels::Regions regions, kernels::FieldUpdate update) {
  if (infers_background(setup_)) {
    program_.add<kernels::UpdateRates>(parameters_, regions);
  }
  for (int field = has_continuum() ? 1 : 0; field < std::ssize(setup_.tables->fields); ++field) {
    program_.add<kernels::UpdateField>(field, update);
  }
  if (has_smooth_background(*setup_.tables)) {
    program_.add<kernels::SpreadNodes>();
  }
}

void Augmenter::draw_norms() {
  program_.add<kernels::CountTerms>(augmentation_).add<kernels::DrawNorms>();
}

void Augmenter::update_continuum() {
  if (has_continuum()) {
    program_.add<kernels::GatherContinuum>().add<kernels::UpdateField>(
        0,
        parameters_ == Impute::draw ? kernels::FieldUpdate::draw : kernels::FieldUpdate::maximise);
  }
}

bool Augmenter::has_line_energies() const {
  return std::ranges::any_of(setup_.tables->terms, &kernels::Term::has_energies);
}

/// The line's absorbed photons are imputed afresh, since the transmission has moved. An expanded
/// level has done its work by now, and the least that serves is taken.
void Augmenter::update_lines() {
  if (has_line_energies()) {
    const bool standard = augmentation_ == kernels::Augmentation::standard;
    program_
        .add<kernels::RestoreAbsorbed>(
            parameters_, standard ? augmentation_ : kernels::Augmentation::conditional,
            kernels::Restore::lines, parameters_)
        .add<kernels::LineEnergies>(parameters_)
        .add<kernels::UpdateLines>(parameters_);
  }
}

kernels::Program start_program(const kernels::Setup& setup, kernels::Rates fitted,
                               kernels::Rates then) {
  kernels::Program program;
  Augmenter augmenter(program, setup, Augmentation::conditional, Impute::expectation);
  if (augmenter.has_continuum()) {
    augmenter.refresh_terms();
    program.add<kernels::GatherContinuum>().add<kernels::UpdateField>(0,
                                                                      kernels::FieldUpdate::start);
  }
  if (setup.augmented) {
    augmenter.refresh_terms();
    augmenter.refresh_fold(fitted);
  } else {
    evaluate(program, setup, kernels::current, kernels::Given::values, fitted);
  }
  if (has_smooth_background(*setup.tables)) {
    augmenter.update_background_fields(kernels::Regions::background, kernels::FieldUpdate::start);
    for (int pass = 0; pass < 10; ++pass) {
      Augmenter(program, setup, Augmentation::conditional, Impute::draw)
          .update_background(kernels::Regions::background);
    }
  }
  return program.add<kernels::LogLikelihood>(kernels::current, then);
}

}  // namespace augspec
