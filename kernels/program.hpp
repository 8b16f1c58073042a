// An iteration of an algorithm, as an ordered list of steps that any back end can run.
#pragma once

#include <cstring>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include "kernels/steps/augmented_likelihood.hpp"
#include "kernels/steps/background.hpp"
#include "kernels/steps/deblur.hpp"
#include "kernels/steps/fold.hpp"
#include "kernels/steps/gradient.hpp"
#include "kernels/steps/line_energies.hpp"
#include "kernels/steps/line_scan.hpp"
#include "kernels/steps/markov_field.hpp"
#include "kernels/steps/metropolis.hpp"
#include "kernels/steps/model.hpp"
#include "kernels/steps/monte_carlo.hpp"
#include "kernels/steps/newton.hpp"
#include "kernels/steps/proposal.hpp"
#include "kernels/steps/reduced_fold.hpp"
#include "kernels/steps/scope.hpp"

namespace augspec::kernels {

// The back ends compile each family of steps apart.
using ModelStep = std::variant<EvaluateTerms>;
using GradientStep = std::variant<Differentiate>;
using LikelihoodStep =
    std::variant<Decode, LoadArguments, Normalise, SumTerms, Fold, RescueUnderflow, FitRates,
                 LogLikelihood, CheckReducedFold, AdoptSpare>;
using ChainStep = std::variant<Propose, Accept, CopyPoint, MarkExcursion, KeepFold, Record,
                               SplitBackground, UpdateRates, SpreadNodes>;
using AugmentationStep =
    std::variant<Deblur, BackProject, SplitTerms, RestoreAbsorbed, DetectedLikelihood,
                 AbsorbedLikelihood, CountTerms, DrawNorms>;
using LineStep = std::variant<LineEnergies, UpdateLines, BeginScan, WeighPositions, ChoosePosition>;
using ModeStep = std::variant<Stencil, Ladder, NewtonLine, TakeBest, NoteObjective, AddDraw,
                              AverageDraws, GatherContinuum, UpdateField>;
using Step = std::variant<ModelStep, GradientStep, LikelihoodStep, ChainStep, AugmentationStep,
                          LineStep, ModeStep>;

/// Calls `visitor` with the step itself.
template <class Visitor>
decltype(auto) visit_step(const Step& step, Visitor&& visitor) {
  return std::visit([&](const auto& family) { return std::visit(visitor, family); }, step);
}

struct Instruction {
  Step step;
  Scope scope;
};

class Program {
 public:
  [[nodiscard]] Scope scope() const { return scope_; }
  /// Sets the scope of the steps that are added from now on.
  Program& within(Scope scope) {
    scope_ = scope;
    return *this;
  }

  /// Appends the step `S` with these members.
  template <class S, class... Members>
  Program& add(Members... members) {
    static_assert(std::is_empty_v<S> || std::has_unique_object_representations_v<S>,
                  "programs are compared by their steps' bytes");
    if (instructions_.size() == max_steps) {
      throw std::length_error(
          "one iteration has more than 4095 steps.\nLower --inner, or fix some parameters.");
    }
    const S step{{}, members...};
    const Step& added = instructions_.emplace_back(Instruction{step, scope_}).step;
    signature_ +=
        {static_cast<char>(scope_), static_cast<char>(added.index()),
         std::visit([](const auto& family) { return static_cast<char>(family.index()); }, added)};
    if constexpr (!std::is_empty_v<S>) {
      signature_.resize(signature_.size() + sizeof step);
      std::memcpy(&signature_[signature_.size() - sizeof step], &step, sizeof step);
    }
    records_ = records_ || std::is_same_v<S, Record>;
    return *this;
  }

  [[nodiscard]] const std::vector<Instruction>& instructions() const { return instructions_; }
  /// Equal for equal programs.
  [[nodiscard]] const std::string& signature() const { return signature_; }
  [[nodiscard]] bool records() const { return records_; }

 private:
  std::vector<Instruction> instructions_;
  Scope scope_ = Scope::always;
  std::string signature_;
  bool records_ = false;
};

}  // namespace augspec::kernels
