#include "src/instrument/detector.hpp"

#include <algorithm>

#include "src/instrument/pileup.hpp"
#include "src/ogip/response_file.hpp"
#include "src/problem/merging.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// One of a response's energy grids, without gaps.
struct Columns {
  std::vector<double> edges;
  std::vector<BinRange> bins;  ///< The response's; none in a gap.
};

Columns list_columns(const Response& response, int first, int end, Detail detail) {
  std::vector<char> joins(end, detail == Detail::coarse ? 1 : 0);  // the bin before it
  if (detail == Detail::coarse) {
    const auto bin = [&](int k) {
      return EnergyRange{response.energy_lo[first + k], response.energy_hi[first + k]};
    };
    for (const int next : Merger(fine_merging, response).ends(end - first, bin)) {
      joins[first + next % (end - first)] = 0;
    }
  }
  Columns columns;
  for (int j = first; j < end; ++j) {
    const double hi = response.energy_hi[j];
    const double lo = response.energy_lo[j] > 0 ? response.energy_lo[j] : hi / 1000;
    if (!(hi > lo) || (!columns.edges.empty() && hi <= columns.edges.back())) {
      continue;
    }
    if (columns.edges.empty() || lo > columns.edges.back() * (1 + 1e-6)) {
      columns.bins.resize(columns.edges.size(), {j, j});
      columns.edges.push_back(lo);
    } else if (joins[j] != 0 && columns.bins.back().second == j) {
      columns.bins.back().second = j + 1;
      columns.edges.back() = hi;
      continue;
    }
    columns.bins.emplace_back(j, j + 1);
    columns.edges.push_back(hi);
  }
  return columns;
}

/// The part of its column's width that one of the response's bins takes.
double share_of_column(const Response& response, BinRange column, int bin) {
  return column.second - column.first == 1
             ? 1
             : (response.energy_hi[bin] - response.energy_lo[bin]) /
                   (response.energy_hi[column.second - 1] - response.energy_lo[column.first]);
}

Eigen::VectorXd column_means(const Response& response, const Columns& columns,
                             std::span<const double> values) {
  Eigen::VectorXd means = Eigen::VectorXd::Zero(std::ssize(columns.bins));
  for (Eigen::Index c = 0; c < means.size(); ++c) {
    for (int j = columns.bins[c].first; j < columns.bins[c].second; ++j) {
      means[c] += share_of_column(response, columns.bins[c], j) * values[j];
    }
  }
  return means;
}

/// The first bin that reaches a row, and the one after the last.
std::pair<int, int> useful_bins(const Response& response, std::span<const double> area,
                                const RowMap& map, int first, int end) {
  std::vector<int> used_before = {0};
  for (const int row : map.row) {
    used_before.push_back(used_before.back() + (row >= 0 ? 1 : 0));
  }
  std::pair<int, int> useful = {end, first};
  for (const Response::Run& run : response.runs) {
    if (run.bin >= first && run.bin < end && area[run.bin] > 0 &&
        used_before[run.first_channel + run.channels] > used_before[run.first_channel]) {
      useful = {std::min(useful.first, run.bin), run.bin + 1};
    }
  }
  return useful;
}

std::shared_ptr<Formula> detector_formula(
    kernels::ComponentKind kind, std::function<Formula::Evaluator(const Formula::Use&)> prepare) {
  auto formula = std::make_shared<Formula>("", kind, "", std::vector<kernels::ParameterInfo>());
  formula->prepare = std::move(prepare);
  return formula;
}

/// cm2 by column: the nominal area, plus each shape times its argument.
SharedFormula area_formula(const Eigen::VectorXd& nominal, const AreaUncertainty* uncertainty,
                           const Response& response, const Columns& columns) {
  const auto count =
      static_cast<Eigen::Index>(uncertainty == nullptr ? 0 : uncertainty->shapes.size());
  const auto shapes = std::make_shared<Eigen::MatrixXd>(nominal.size(), count + 1);
  shapes->col(count) = uncertainty == nullptr
                           ? nominal
                           : nominal + column_means(response, columns, uncertainty->bias);
  for (Eigen::Index k = 0; k < count; ++k) {
    shapes->col(k) = column_means(response, columns, uncertainty->shapes[k]);
  }
  auto formula = detector_formula(kernels::ComponentKind::modifier, [shapes](const Formula::Use&) {
    return [shapes](Formula::Arguments z, std::span<double> values) {
      Eigen::Map<Eigen::VectorXd> area(values.data(), shapes->rows());
      area = shapes->rightCols(1);
      for (Eigen::Index k = 0; k < std::ssize(z); ++k) {
        area += z[k] * shapes->col(k);
      }
      area = area.cwiseMax(0);
    };
  });
  formula->constant_slope = [shapes](int k) {
    return std::span<const double>(shapes->col(k).data(), shapes->rows());
  };
  return formula;
}

Formula::Evaluator make_gain(const Formula::Use& use) {
  return [edges = use.edges, given = std::vector<double>()](Formula::Arguments p,
                                                            std::span<double> values) mutable {
    given.assign(values.begin(), values.end());
    rebin(*edges, given, *edges, values, 1 / p[0], -p[1]);
  };
}

/// What stands between the area and the matrix, in one spectrum.
struct Effects {
  const AreaUncertainty* uncertainty = nullptr;
  std::vector<int> area_slots, pileup_slots, gain_slots;

  [[nodiscard]] bool any() const {
    return uncertainty != nullptr || !pileup_slots.empty() || !gain_slots.empty();
  }
};

/// The gain concerns all of the source's responses, and the others only its main one.
Effects find_effects(const ProblemData& problem, int spectrum, bool is_main) {
  const auto slots = [&](const char* name) {
    return problem.model.find(name) < 0
               ? std::vector<int>()
               : problem.parameters.slots[spectrum][problem.model.find(name)];
  };
  const auto is = [&](int slot, double value) { return problem.parameters.value(slot) == value; };
  Effects effects = {nullptr, {}, slots("pileup"), slots("gain")};
  if (!effects.pileup_slots.empty() && (!is_main || is(effects.pileup_slots[0], 0))) {
    effects.pileup_slots.clear();
  }
  if (!effects.gain_slots.empty() && is(effects.gain_slots[0], 1) && is(effects.gain_slots[1], 0)) {
    effects.gain_slots.clear();
  }
  if (is_main && !problem.areas.empty() && problem.areas[spectrum].uncertainty) {
    effects.uncertainty = problem.areas[spectrum].uncertainty.get();
    const std::vector<int> all = slots("arf");
    std::copy_n(all.begin() + problem.areas[spectrum].first, effects.uncertainty->shapes.size(),
                std::back_inserter(effects.area_slots));
  }
  return effects;
}

class BeamMaker {
 public:
  BeamMaker(const Observation& observation, int spectrum, int root, const RowMap& map,
            GraphBuilder& builder, Detail detail)
      : observation_(observation),
        spectrum_(spectrum),
        root_(root),
        map_(map),
        builder_(builder),
        detail_(detail) {}

  void add(const Response& response, const std::vector<double>& area, const Effects& effects,
           std::vector<Beam>& beams) const {
    const std::vector<int> starts = grid_starts(response);
    if (!effects.pileup_slots.empty() && (starts.size() > 2 || response.includes_area)) {
      refuse(
          "pile-up needs the effective area apart from the matrix, and one energy grid, which {} "
          "does not have.\nGive an RMF and an ARF.",
          quote(observation_.file.string()));
    }
    for (std::size_t g = 0; g + 1 < starts.size(); ++g) {
      // Photons of any energy pile up, and a gain moves them between the bins.
      const bool needs_all = !effects.pileup_slots.empty() || !effects.gain_slots.empty();
      const auto [first, end] = needs_all
                                    ? std::pair(starts[g], starts[g + 1])
                                    : useful_bins(response, area, map_, starts[g], starts[g + 1]);
      const Columns columns = list_columns(response, first, end, detail_);
      if (!columns.bins.empty()) {
        beams.push_back(make(response, area, columns, effects));
      }
    }
  }

 private:
  [[nodiscard]] Beam make(const Response& response, const std::vector<double>& area,
                          const Columns& columns, const Effects& effects) const {
    const Formula::Edges edges = builder_.grid(columns.edges);
    int node = builder_.expression(root_, spectrum_, edges);
    const Eigen::VectorXd mean_area = column_means(response, columns, area);
    if (effects.any()) {
      node = builder_.product(
          builder_.formula(area_formula(mean_area, effects.uncertainty, response, columns),
                           effects.area_slots, edges),
          node);
    }
    if (!effects.pileup_slots.empty()) {
      const auto pileup = detector_formula(kernels::ComponentKind::convolution, make_pileup);
      pileup->transform = Formula::Transform::renormalising;
      node = builder_.formula(pileup, effects.pileup_slots, edges, node);
    }
    if (!effects.gain_slots.empty()) {
      node = builder_.formula(detector_formula(kernels::ComponentKind::convolution, make_gain),
                              effects.gain_slots, edges, node);
    }
    // What the graph has not taken of the area goes into the matrix.
    std::vector<double> scales(area.size());
    for (Eigen::Index c = 0; c < mean_area.size(); ++c) {
      for (int j = columns.bins[c].first; j < columns.bins[c].second; ++j) {
        const double rest =
            !effects.any() ? area[j] : (mean_area[c] > 0 ? area[j] / mean_area[c] : 1);
        scales[j] = observation_.exposure * rest * share_of_column(response, columns.bins[c], j);
      }
    }
    return {node, std::make_shared<const Fold>(response, columns.bins, scales, map_)};
  }

  const Observation& observation_;
  int spectrum_, root_;
  const RowMap& map_;
  GraphBuilder& builder_;
  Detail detail_;
};

}  // namespace

RowMap map_rows(const Observation& observation, const Selection& selection,
                std::span<const int> rows) {
  const std::size_t channels = observation.response->channel_lo.size();
  RowMap map = {std::ranges::max(rows) + 1, std::vector<int>(channels, -1),
                std::vector<double>(channels)};
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const int i = selection.channels[k];
    map.row[observation.response_channel[i]] = rows[k];
    map.weight[observation.response_channel[i]] = observation.area_scale[i];
  }
  return map;
}

std::vector<Beam> make_beams(const ProblemData& problem, int spectrum, const Model::Root& root,
                             const RowMap& map, GraphBuilder& builder, Detail detail) {
  const Observation& observation = problem.observations[spectrum];
  const BeamMaker maker(observation, spectrum, root.node, map, builder, detail);
  std::vector<Beam> beams;
  if (root.name == Model::background_name && !problem.selections[spectrum].modelled_background) {
    return beams;
  }
  if (root.name.empty()) {
    maker.add(*observation.response, observation.area, find_effects(problem, spectrum, true),
              beams);
  }
  for (const ExtraResponse& extra : observation.extra_responses) {
    if (extra.model == root.name) {
      maker.add(*extra.response, extra.area,
                root.name.empty() ? find_effects(problem, spectrum, false) : Effects(), beams);
    }
  }
  if (root.name.empty() && beams.empty()) {
    refuse("the response of {} is zero in all the used channels.\nCheck --band and the ARF.",
           quote(observation.file.string()));
  }
  // A named model for which no spectrum has a response goes through every matrix, without the ARF.
  if (!root.name.empty() && std::ranges::none_of(problem.observations, [&](const Observation& o) {
        return std::ranges::count(o.extra_responses, root.name, &ExtraResponse::model) > 0;
      })) {
    maker.add(*observation.response, std::vector<double>(observation.area.size(), 1), {}, beams);
  }
  return beams;
}

}  // namespace augspec
