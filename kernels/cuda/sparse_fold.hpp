// Many chains of one problem are the dense columns of one sparse product, which cuSPARSE makes.
#pragma once

#include "kernels/backend.hpp"
#include "kernels/cuda/launch.hpp"

namespace augspec::kernels::cuda {

/// It depends on the problem alone, so that its draws do not depend on its batch. Such a problem
/// gets a batch of its own.
inline bool uses_cusparse(const Setup& setup) {
  return setup.lanes >= 512 && (setup.records || setup.maximises) &&
         !setup.tables->matrix.empty() && setup.tables->matrix.size() < (1U << 31);
}

class SparseProducts {
 public:
  virtual ~SparseProducts() = default;

  /// Launches the step if it is one that cuSPARSE serves, and returns whether it was.
  virtual bool launch(const Step& step, Place place) = 0;
};

/// The units' matrices must be on the device already.
template <class T>
std::unique_ptr<SparseProducts> make_sparse_products(const Setup& setup, const Unit<T>& unit,
                                                     const Unit<T>& reduced, cudaStream_t stream);

}  // namespace augspec::kernels::cuda
