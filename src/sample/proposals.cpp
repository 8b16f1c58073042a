#include "src/sample/proposals.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <numeric>

namespace augspec {
namespace {

constexpr double walk_acceptance = 0.3;

void write_walk(Walk walk, kernels::Mixture<double> proposal) {
  proposal.local_share() = walk.share;
  proposal.local_scale() = walk.scale * 2.38 / std::sqrt(std::max(proposal.dimension(), 1));
}

double take_tally(const Session& session, int tally, kernels::Tally entry) {
  double* lanes = &session.state().tally(tally * kernels::tally_entries + entry, 0);
  const double total = std::accumulate(lanes, lanes + session.lanes(), 0.0);
  std::fill_n(lanes, session.lanes(), 0.0);
  return total;
}

/// A sixth of the parts, where there is room for many: a stage of tempering is soon left.
int rough_parts(int parameters) {
  return std::max(kernels::most_mixture_parts(parameters) / 6, 4);
}

}  // namespace

void gather(const Session& session, kernels::Field<double> field, Cloud& cloud) {
  cloud.dimension = session.dimension();
  for (int lane = 0; lane < session.lanes(); ++lane) {
    for (int k = 0; k < cloud.dimension; ++k) {
      cloud.coordinates.push_back(field(k, lane));
    }
  }
}

const BlockFit& write_block(std::span<const BlockFit> fits, const std::vector<int>& axes,
                            kernels::Mixture<double> proposal) {
  const auto own = std::ranges::find(fits, axes, &BlockFit::axes);
  const BlockFit& fit = own == fits.end() ? fits.front() : *own;
  write_proposal(own == fits.end() ? margin_of(fit.mixture, axes) : fit.mixture, axes, proposal);
  write_walk(fit.walk, proposal);
  return fit;
}

double take_acceptance(const Session& session, int tally) {
  return take_tally(session, tally, kernels::independent_taken) /
         std::max(take_tally(session, tally, kernels::independent_tried), 1.0);
}

Proposals::Proposals(Session& session, const Blocks& blocks) : session_(session) {
  for (const std::vector<int>& axes : blocks) {
    fits_.push_back({axes});
  }
}

void Proposals::adopt(std::span<const BlockFit> fits) {
  for (int block = 0; block < size(); ++block) {
    if (!fits_[block].axes.empty()) {
      const BlockFit& fit = write_block(fits, fits_[block].axes, session_.proposal(block));
      fits_[block].walk = fit.walk;
      fits_[block].acceptance = fit.acceptance;
    }
  }
}

template <class Fit>
void Proposals::fit_each(const Cloud& cloud, const Fit& fit) {
  const auto key = static_cast<std::uint64_t>(session_.uniform() * 0x1p52);
  tbb::parallel_for(0, size(), [&](int block) {
    BlockFit& own = fits_[block];
    if (!own.axes.empty()) {
      const kernels::Stream<double> stream = {{key, static_cast<std::uint32_t>(block)}};
      std::uint32_t draws = 0;
      own.mixture = fit(block, margin_of(cloud, own.axes), [&] { return stream[draws++].first; });
      write_block({&own, 1}, own.axes, session_.proposal(block));
    }
  });
}

MixtureFit Proposals::fit_roughly(const Cloud& cloud, std::span<const double> weights) {
  MixtureFit first;
  fit_each(cloud, [&](int block, const Cloud& points, const auto& uniform) {
    const MixtureFit fitted =
        fit_mixture(points, weights, rough_parts(session_.dimension()), 4, uniform);
    if (block == 0) {
      first = fitted;
    }
    return blend(fitted, {merge_parts(fitted, 3)}, 0.1);
  });
  return first;
}

void Proposals::fit_finely(const Cloud& cloud, const MixtureFit& broad) {
  fit_each(cloud, [&](int block, const Cloud& points, const auto& uniform) {
    const int most = std::min(kernels::most_mixture_parts(session_.dimension()),
                              2 * kernels::most_mixture_parts(points.dimension));
    const MixtureFit fitted =
        fit_mixture(points, {}, most - 1 - static_cast<int>(broad.size()), 14, uniform);
    return blend(blend(fitted, margin_of(broad, fits_[block].axes), broad.empty() ? 0 : 0.04),
                 {merge_parts(fitted, 9)}, 0.01);
  });
}

void Proposals::retune() {
  for (int block = 0; block < size(); ++block) {
    BlockFit& fit = fits_[block];
    fit.acceptance = take_acceptance(session_, block);
    const double walked = (take_tally(session_, block, kernels::local_taken) + 3) /
                          (take_tally(session_, block, kernels::local_tried) + 10);
    fit.walk.share = std::clamp(0.7 - 1.6 * fit.acceptance, 0.05, 0.7);
    fit.walk.scale =
        std::clamp(fit.walk.scale * std::exp(3 * (walked - walk_acceptance)), 1e-5, 2.0);
    write_walk(fit.walk, session_.proposal(block));
  }
}

double Proposals::progress() const {
  std::vector<double> by_parameter(session_.dimension());
  for (const BlockFit& fit : fits_) {
    for (const int axis : fit.axes) {
      by_parameter[axis] += (1 - fit.walk.share) * fit.acceptance +
                            fit.walk.share * walk_acceptance * std::min(fit.walk.scale, 1.0) /
                                static_cast<double>(fit.axes.size());
    }
  }
  for (const kernels::Scan& scan : session_.tables().scans) {
    by_parameter[scan.position] = scan.narrow ? 0 : by_parameter[scan.position];
  }
  std::erase(by_parameter, 0);
  return by_parameter.empty() ? 1 : std::ranges::min(by_parameter);
}

}  // namespace augspec
