// Dealing a row's counts to bins, for all the lanes of a vector at once: the row's running sum is
// stored, and each count finds its bin by bisection. Included once for each instruction set.
#if defined(AUGSPEC_DEBLUR_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef AUGSPEC_DEBLUR_INL_HPP
#undef AUGSPEC_DEBLUR_INL_HPP
#else
#define AUGSPEC_DEBLUR_INL_HPP
#endif

#include "kernels/cpu/pack-inl.hpp"
#include "kernels/steps/deblur.hpp"

#if AUGSPEC_HAS_VECTORS

HWY_BEFORE_NAMESPACE();
namespace augspec::kernels::HWY_NAMESPACE {

struct PackDealer {
  /// The team's lanes are a vector of doubles. Floats fill a vector with two such teams' lanes,
  /// and the later of them does the work, once both have cleared their bins.
  template <class Team, class T>
  static AUGSPEC_PACK void deal_one_by_one(const Team& team, const Unit<T>& unit, int row) {
    constexpr int count = PackLanes<T>::count;
    const Reach reach = reach_of(unit, row / strip_rows);
    const int lane = team.lane / count * count;
    if (team.lane + PackLanes<double>::count != lane + count || reach.end == reach.begin) {
      return;
    }
    const Pack<T> total = accumulate(unit, row, lane);
    const Pack<T> counts = where(total > 0, PackLanes<T>::load(&unit.source_counts(row, lane)), 0);
    for (std::uint32_t round = 0; any(counts > 2.0 * round); ++round) {
      T uniforms[2][count];
      for (int first = 0; first < count; first += PackLanes<double>::count) {
        Stream<Pack<double>> stream = team.stream(row);
        stream.purpose.chain += lane + first - team.lane;
        const Uniforms<Pack<double>> pair = stream[round];
        PackLanes<double>::store(&uniforms[0][first], pair.first);
        PackLanes<double>::store(&uniforms[1][first], pair.second);
      }
      place(unit, lane, reach, total, uniforms, counts - 2.0 * round);
    }
  }

 private:
  /// Fills `running_sum` over the row's reach, and returns its last value.
  template <class T>
  static AUGSPEC_PACK Pack<T> accumulate(const Unit<T>& unit, int row, int lane) {
    const int strip = row / strip_rows;
    Pack<T> sum(0);
    int bin = reach_of(unit, strip).begin;
    for (int number = unit.strip_runs[strip]; number < unit.strip_runs[strip + 1]; ++number) {
      const Run run = unit.runs[number];
      const float* entry = unit.matrix.data + run.offset * strip_rows + row % strip_rows;
      for (; bin < run.first_bin; ++bin) {
        PackLanes<T>::store(&unit.running_sum(bin, lane), sum);
      }
      for (; bin < run.first_bin + run.bins; ++bin, entry += strip_rows) {
        sum = mul_add(Pack<T>(*entry), PackLanes<T>::load(&unit.flux(bin, lane)), sum);
        PackLanes<T>::store(&unit.running_sum(bin, lane), sum);
      }
    }
    return sum;
  }

  /// Places two counts in each lane that has so many `left`. The two searches overlap in time.
  template <class T, std::size_t N>
  static AUGSPEC_PACK void place(const Unit<T>& unit, int lane, Reach reach, Pack<T> total,
                                 const T (&uniforms)[2][N], Pack<T> left) {
    using Index = hwy::MakeSigned<T>;
    const Tag<T> d;
    const Tag<Index> di;
    const T* sums = &unit.running_sum(reach.begin, lane);
    const auto target = [&](int k) HWY_ATTR {
      return (total * min(PackLanes<T>::load(&uniforms[k][0]), 1 - hwy::Epsilon<T>())).raw;
    };
    const hn::Vec<Tag<T>> targets[2] = {target(0), target(1)};
    const auto lanes = hn::ConvertTo(di, PackLanes<T>::iota().raw);
    hn::Vec<Tag<Index>> found[2] = {lanes, lanes};
    for (int length = reach.end - reach.begin; length > 1; length -= length / 2) {
      const auto jump = hn::Set(di, length / 2 * tile_lanes);
      for (int k = 0; k < 2; ++k) {
        const auto passed =
            hn::Le(hn::GatherIndex(d, sums + (length / 2 - 1) * tile_lanes, found[k]), targets[k]);
        found[k] = hn::Add(found[k], hn::IfThenElseZero(hn::RebindMask(di, passed), jump));
      }
    }
    T* detected = &unit.detected(reach.begin, lane);
    for (int k = 0; k < 2; ++k) {
      Index places[N];
      T ones[N];
      hn::StoreU(found[k], di, &places[0]);
      PackLanes<T>::store(&ones[0], where(left > k, Pack<T>(1), Pack<T>(0)));
      for (std::size_t n = 0; n < N; ++n) {
        detected[places[n]] += ones[n];
      }
    }
  }
};

}  // namespace augspec::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

namespace augspec::kernels {
template <>
struct RowDealer<HWY_NAMESPACE::Pack<double>> : HWY_NAMESPACE::PackDealer {};
}  // namespace augspec::kernels

#endif  // vectors
#endif  // toggling guard
