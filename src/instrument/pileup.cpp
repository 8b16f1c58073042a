#include "src/instrument/pileup.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <unsupported/Eigen/FFT>

namespace augspec {
namespace {

/// Sums of energies are taken on an even grid of at most this many steps. A CCD's resolution is
/// several of them.
constexpr std::size_t most_pileup_steps = 1024;
/// The transform is periodic, so a sum past its end would come round to the start. Damping the
/// spectrum by this many e-folds over the period makes that harmless, and costs as many of
/// precision.
constexpr double pileup_damping = 11;

enum PileupArgument {
  frame_time,
  most_photons,
  good_grade,
  survival,
  core_share,
  regions,
  live_share
};

class Pileup {
 public:
  explicit Pileup(Formula::Edges edges) : edges_(std::move(edges)) {
    const std::size_t steps =
        std::clamp(std::bit_ceil(edges_->size()), most_pileup_steps / 2, most_pileup_steps);
    // A step's middle is a multiple of its width, so the sums of middles are middles too.
    const double width = edges_->back() / (static_cast<double>(steps) - 0.5);
    for (std::size_t k = 0; k <= steps; ++k) {
      even_edges_.push_back((static_cast<double>(k) - 0.5) * width);
      damping_.push_back(
          std::exp(-pileup_damping * static_cast<double>(k) / static_cast<double>(steps)));
    }
    damping_.pop_back();
  }

  void operator()(Formula::Arguments p, std::span<double> values) {
    // The plans hold work space, so each thread has its own.
    thread_local Eigen::FFT<double> fft({}, Eigen::FFT<double>::HalfSpectrum);
    const double per_frame = p[core_share] * p[frame_time] / (p[regions] * p[live_share]);
    const double in_frame = per_frame * std::reduce(values.begin(), values.end());
    const double alone = p[core_share] * std::exp(-in_frame / p[good_grade]);
    piled_.assign(values.size(), 0);
    if (alone > 0) {
      even_.resize(damping_.size());
      rebin(*edges_, values, even_edges_, even_);
      std::ranges::transform(even_, damping_, even_.begin(), std::multiplies());
      fft.fwd(waves_, even_);
      for (std::complex<double>& wave : waves_) {
        // The sum, from n = 2, of wave (alpha x wave in a frame)^(n - 1) / n!.
        std::complex<double> sum = 0;
        for (int n = static_cast<int>(p[most_photons]); n >= 2; --n) {
          sum = (sum + 1.0) * wave * (p[survival] * per_frame / n);
        }
        wave *= sum;
      }
      fft.inv(even_.data(), waves_.data(), std::ssize(even_));
      std::ranges::transform(even_, damping_, even_.begin(),
                             [](double x, double damping) { return std::max(x / damping, 0.0); });
      rebin(even_edges_, even_, *edges_, piled_);
    }
    std::ranges::transform(values, piled_, values.begin(), [&](double single, double piled) {
      return (1 - p[core_share]) * single + alone * (single + piled);
    });
  }

 private:
  Formula::Edges edges_;
  std::vector<double> even_edges_, damping_, even_, piled_;
  std::vector<std::complex<double>> waves_;
};

}  // namespace

Formula::Evaluator make_pileup(const Formula::Use& use) {
  return Pileup(use.edges);
}

}  // namespace augspec
