// Running a mode finder until it has converged.
#pragma once

#include "augspec/fit.hpp"
#include "src/run/engine.hpp"

namespace augspec {

using Starts = std::vector<std::vector<double>>;

/// Gives all the lanes of a group of 16 the same parameter values.
void set_group(const Session& session, int group, std::span<const double> values);
std::vector<double> get_group(const Session& session, int group);

/// The groups of lanes that `climb` needs: one for each start, or one in all where gradients can
/// choose among the starts.
int climbing_groups(const Problem& problem, const Starts& starts);

/// Fills in the highest mode that the starts lead to, and the way to it.
Task climb(Session& session, const Problem& problem, const Starts& starts, const Engine* reporter,
           Fit& fit);

}  // namespace augspec
