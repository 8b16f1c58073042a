#include "kernels/cpu/mixture_sweep.hpp"

#include <numeric>

#include "kernels/cpu/instruction_set.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/mixture_sweep.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace augspec::kernels::HWY_NAMESPACE {

/// `room` holds a vector for each axis, each part, and each of the parts' moments.
HWY_ATTR HWY_FLATTEN void sweep_points(MixtureSweep& sweep, int parts, float* room) {
  using V = Twins<float>;
  using L = Lanes<V>;
  const int n = sweep.dimension;
  float* offsets = room;
  float* shares = offsets + n * MixtureSweep::point_multiple;
  float* sums = shares + parts * MixtureSweep::point_multiple;
  const auto at = [](float* vectors, int k)
                      AUGSPEC_LAMBDA { return vectors + k * MixtureSweep::point_multiple; };
  for (int first = 0; first < sweep.points; first += L::count) {
    const float* points = sweep.coordinates.data() + first;
    V top(log_zero);
    for (int part = 0; part < parts; ++part) {
      const float* shape = sweep.parts.data() + part * sweep.part_size();
      const float* root = shape + 1 + n;
      V distance(0);
      for (int i = 0; i < n; ++i) {
        L::store(at(offsets, i), L::load(points + i * sweep.points) - V(shape[1 + i]));
        V along(0);
        for (int j = 0; j <= i; ++j) {
          along = mul_add(V(*root++), L::load(at(offsets, j)), along);
        }
        distance = mul_add(along, along, distance);
      }
      const V log_density = mul_add(V(-0.5), min(distance, V(1e20)), V(shape[0]));
      L::store(at(shares, part), log_density);
      top = max(top, log_density);
    }
    V total(0);
    for (int part = 0; part < parts; ++part) {
      const V share = exp(max(L::load(at(shares, part)) - top, V(-30)));
      L::store(at(shares, part), share);
      total = total + share;
    }
    L::store(sweep.log_densities.data() + first, top + log(total));
    const V weight = L::load(sweep.weights.data() + first) / total;
    for (int part = 0; part < parts; ++part) {
      const V share = L::load(at(shares, part));
      if (!any(share > V(1e-3))) {
        continue;
      }
      const float* centre = sweep.parts.data() + part * sweep.part_size() + 1;
      float* sum = at(sums, part * sweep.part_size());
      float* product = at(sum, 1 + n);
      L::store(sum, mul_add(weight, share, L::load(sum)));
      for (int i = 0; i < n; ++i) {
        L::store(at(offsets, i), L::load(points + i * sweep.points) - V(centre[i]));
        const V weighted = weight * share * L::load(at(offsets, i));
        L::store(at(sum, 1 + i), L::load(at(sum, 1 + i)) + weighted);
        for (int j = 0; j <= i; ++j, product = at(product, 1)) {
          L::store(product, mul_add(weighted, L::load(at(offsets, j)), L::load(product)));
        }
      }
    }
  }
}

}  // namespace augspec::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace augspec::kernels {

void MixtureSweep::run() {
  const auto count = static_cast<int>(parts.size()) / part_size();
  std::vector<float> room((dimension + count + parts.size()) * point_multiple);
  log_densities.resize(points);
  AUGSPEC_DISPATCH(best_instruction_set(), sweep_points)(*this, count, room.data());
  moments.clear();
  for (auto sum = room.begin() + (dimension + count) * point_multiple; sum != room.end();
       sum += point_multiple) {
    moments.push_back(std::accumulate(sum, sum + point_multiple, 0.0));
  }
}

}  // namespace augspec::kernels
#endif
