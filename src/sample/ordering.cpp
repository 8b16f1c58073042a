#include "src/sample/ordering.hpp"

#include <algorithm>

#include "src/inference/target.hpp"
#include "src/problem/swaps.hpp"
#include "src/text/text.hpp"

namespace augspec {

void add_ordered(const Problem& problem, Posterior& posterior) {
  for (const SwapGroup& group : find_swaps(problem.data())) {
    std::vector<std::string>& names = posterior.exchangeable.emplace_back();
    std::ranges::transform(group.components, std::back_inserter(names),
                           [&](int c) { return problem.model().components()[c].name; });
    const std::string& key = posterior.parameters[group.parameters.front().front()].name;
    posterior.warnings.push_back(
        fmt::format("{} can swap places, so each one's own summary mixes them; they are also given "
                    "in the order of their {}.",
                    fmt::join(names, ", "), key.substr(key.find('.') + 1)));
    const Layout layout = {{}, {group.parameters}};
    Matrix draws(posterior.parameters.size(), posterior.cstat.size());
    for (Eigen::Index k = 0; k < draws.cols(); ++k) {
      Vector values = Eigen::Map<const Vector>(posterior.values_at(k).data(), draws.rows());
      put_in_order(layout, values);
      draws.col(k) = values;
    }
    for (const Axes& member : group.parameters) {
      for (const int slot : member) {
        const Quantity& own = posterior.parameters[slot];
        Quantity& ordered = posterior.ordered.emplace_back(Quantity{
            own.name, own.unit, own.prior, {draws.row(slot).begin(), draws.row(slot).end()}});
        ordered.summary = summarise(ordered.draws, posterior.chains);
      }
    }
  }
}

}  // namespace augspec
