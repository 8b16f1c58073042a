#include "kernels/cuda/sparse_fold.hpp"

#include <cusparse.h>

#include <algorithm>
#include <numeric>
#include <optional>

#include "kernels/cuda/launch_kernel.cuh"

namespace augspec::kernels::cuda {
namespace {

constexpr int listing_threads = 64;
/// A transposition goes through shared memory in squares of this side, a row of one to a warp.
constexpr int square = 32;
constexpr int square_rows_at_once = 8;

void check_sparse(cusparseStatus_t status, const char* action) {
  if (status != CUSPARSE_STATUS_SUCCESS) {
    throw DeviceError(std::string("cuSPARSE failed to ") + action + ": " +
                      cusparseGetErrorString(status) + ".\nRun on the CPU with --device cpu.");
  }
}

/// Coordinate lists, sorted by row.
template <class T>
struct Entries {
  int* rows;
  int* columns;
  T* values;
};

/// Counts the entries in each row of the matrix, or of its transpose; and, given where each row
/// starts, lists them.
template <class T>
__global__ void list_entries(Structure<View> data, bool transposed, int rows, int* starts,
                             Entries<T> entries) {
  const auto row = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (row >= rows) {
    return;
  }
  int place = entries.rows == nullptr ? 0 : starts[row];
  const auto add = [&](int column, float value) {
    if (entries.rows != nullptr && value != 0) {
      entries.rows[place] = row;
      entries.columns[place] = column;
      entries.values[place] = value;
    }
    place += value != 0 ? 1 : 0;
  };
  if (!transposed) {
    for_each_column(data, row / strip_rows,
                    [&](int bin, const float* column) { add(bin, column[row % strip_rows]); });
  }
  for (int strip = 0; transposed && strip + 1 < data.strip_runs.size; ++strip) {
    for (int number = data.strip_runs[strip]; number < data.strip_runs[strip + 1]; ++number) {
      const Run run = data.runs[number];
      for (int r = 0; r < strip_rows && row >= run.first_bin && row < run.first_bin + run.bins;
           ++r) {
        add(strip * strip_rows + r,
            data.matrix.data[(run.offset + row - run.first_bin) * strip_rows + r]);
      }
    }
  }
  if (entries.rows == nullptr) {
    starts[row] = place;
  }
}

/// From [row][column] to [column][row], with both sides read and written in order.
template <class T>
__global__ void transpose(const T* in, T* out, int rows, int columns) {
  __shared__ T values[square][square + 1];  // the odd width spreads a column over the banks
  const auto across = static_cast<int>(threadIdx.x);
  const int squares_across = (columns + square - 1) / square;
  const int top = static_cast<int>(blockIdx.x) / squares_across * square;
  const int left = static_cast<int>(blockIdx.x) % squares_across * square;
  for (auto k = static_cast<int>(threadIdx.y); k < square; k += square_rows_at_once) {
    if (top + k < rows && left + across < columns) {
      values[k][across] = in[static_cast<std::size_t>(top + k) * columns + left + across];
    }
  }
  __syncthreads();
  for (auto k = static_cast<int>(threadIdx.y); k < square; k += square_rows_at_once) {
    if (left + k < columns && top + across < rows) {
      out[static_cast<std::size_t>(left + k) * rows + top + across] = values[across][k];
    }
  }
}

template <class T>
void launch_transpose(const T* in, T* out, int rows, int columns, cudaStream_t stream) {
  launch(transpose<T>, dim3((rows + square - 1) / square * ((columns + square - 1) / square)),
         dim3(square, square_rows_at_once), stream, in, out, rows, columns);
}

// Functions of our own, since the library's take const handles in some versions and not in others.
cusparseStatus_t release_sparse(cusparseSpMatDescr_t matrix) {
  return cusparseDestroySpMat(matrix);
}
cusparseStatus_t release_dense(cusparseDnMatDescr_t matrix) {
  return cusparseDestroyDnMat(matrix);
}

template <class T>
constexpr cudaDataType data_type = sizeof(T) == sizeof(float) ? CUDA_R_32F : CUDA_R_64F;

/// The matrix or its transpose, which is stored because transposed products cannot be repeated.
template <class T>
class SparseMatrix {
 public:
  SparseMatrix(const Unit<T>& unit, bool transposed, cusparseHandle_t library, cudaStream_t stream)
      : rows_(transposed ? unit.bins.size : unit.rows.size),
        columns_(transposed ? unit.rows.size : unit.bins.size),
        lanes_(unit.lanes),
        library_(library),
        stream_(stream),
        in_(allocate_on_device(sizeof(T) * columns_ * lanes_)),
        out_(allocate_on_device(sizeof(T) * rows_ * lanes_)) {
    const DeviceMemory memory = allocate_on_device((rows_ + 1) * sizeof(int));
    auto* starts = reinterpret_cast<int*>(memory.get());
    const auto list = [&](int* places, Entries<T> entries) {
      cuda::launch(list_entries<T>, dim3(rows_ / listing_threads + 1), dim3(listing_threads),
                   stream, static_cast<const Structure<View>&>(unit), transposed, rows_, places,
                   entries);
    };
    check(cudaMemsetAsync(starts, 0, (rows_ + 1) * sizeof(int), stream), "clear memory");
    list(starts + 1, {});  // counts each row, after a zero
    // This is done once, and Thrust's scan spills registers on some generations.
    std::vector<int> sums(rows_ + 1);
    download(sums.data(), starts, sums.size() * sizeof(int), stream);
    wait_for(stream);
    std::partial_sum(sums.begin(), sums.end(), sums.begin());
    upload(starts, sums.data(), sums.size() * sizeof(int), stream);
    const int count = sums.back();

    row_list_ = allocate_on_device(count * sizeof(int));
    column_list_ = allocate_on_device(count * sizeof(int));
    value_list_ = allocate_on_device(count * sizeof(T));
    list(starts,
         {reinterpret_cast<int*>(row_list_.get()), reinterpret_cast<int*>(column_list_.get()),
          reinterpret_cast<T*>(value_list_.get())});
    wait_for(stream);
    cusparseSpMatDescr_t matrix = nullptr;
    check_sparse(cusparseCreateCoo(&matrix, rows_, columns_, count, row_list_.get(),
                                   column_list_.get(), value_list_.get(), CUSPARSE_INDEX_32I,
                                   CUSPARSE_INDEX_BASE_ZERO, data_type<T>),
                 "describe the response");
    matrix_.reset(matrix);
    std::size_t bytes = 0;
    check_sparse(call(cusparseSpMM_bufferSize, &bytes), "size its workspace");
    workspace_ = allocate_on_device(bytes);
  }

  /// out = matrix x in. Of cuSPARSE's algorithms for many columns only COO_ALG2 gives the same bits
  /// on every run, and NVIDIA recommends column-major data for it. So both sides are transposed.
  void multiply(Field<T> in, Field<T> out) {
    launch_transpose(in.data, reinterpret_cast<T*>(in_.get()), columns_, lanes_, stream_);
    check_sparse(call(cusparseSpMM, workspace_.get()), "multiply");
    launch_transpose(reinterpret_cast<T*>(out_.get()), out.data, lanes_, rows_, stream_);
  }

 private:
  template <class Function, class Last>
  cusparseStatus_t call(Function function, Last last) {
    const auto dense = [&](const DeviceMemory& values, int rows) {
      cusparseDnMatDescr_t matrix = nullptr;
      check_sparse(cusparseCreateDnMat(&matrix, rows, lanes_, rows, values.get(), data_type<T>,
                                       CUSPARSE_ORDER_COL),
                   "describe the chains");
      return Handle<cusparseDnMatDescr_t, release_dense>(matrix);
    };
    const T one = 1;
    const T zero = 0;
    return function(library_, CUSPARSE_OPERATION_NON_TRANSPOSE, CUSPARSE_OPERATION_NON_TRANSPOSE,
                    &one, matrix_.get(), dense(in_, columns_).get(), &zero,
                    dense(out_, rows_).get(), data_type<T>, CUSPARSE_SPMM_COO_ALG2, last);
  }

  int rows_, columns_, lanes_;
  cusparseHandle_t library_;
  cudaStream_t stream_;
  DeviceMemory in_, out_, row_list_, column_list_, value_list_, workspace_;
  Handle<cusparseSpMatDescr_t, release_sparse> matrix_;
};

/// A thread for each row and lane.
template <class T>
__global__ void store_ratios(Unit<T> unit, Field<T> ratios) {
  const Team<T> team(unit, static_cast<int>(blockIdx.y * tile_lanes + threadIdx.x), 0, 0);
  const auto row = static_cast<int>(blockIdx.x * blockDim.y + threadIdx.y);
  if (row < unit.rows.size) {
    team.set(ratios, row, BackProject::ratio(team, unit, row));
  }
}

/// A thread for each bin and lane.
template <class T>
__global__ void multiply_by_flux(Field<T> detected, Field<T> flux, int bins) {
  const auto lane = static_cast<int>(blockIdx.y * tile_lanes + threadIdx.x);
  const auto bin = static_cast<int>(blockIdx.x * blockDim.y + threadIdx.y);
  if (bin < bins) {
    detected(bin, lane) *= flux(bin, lane);
  }
}

template <class T>
class SparseProductsIn : public SparseProducts {
 public:
  SparseProductsIn(const Setup& setup, const Unit<T>& unit, const Unit<T>& reduced,
                   cudaStream_t stream)
      : unit_(unit), stream_(stream) {
    cusparseHandle_t library = nullptr;
    check_sparse(cusparseCreate(&library), "start");
    library_.reset(library);
    check_sparse(cusparseSetStream(library, stream), "take a stream");
    // A fold in double is made in pairs of floats, by our own kernel.
    if (setup.precision == Precision::single) {
      forward_.emplace(unit, false, library, stream);
    }
    if (setup.precision == Precision::single && setup.reduced != nullptr) {
      reduced_.emplace(reduced, false, library, stream);
    }
    if (setup.augmented) {
      backward_.emplace(unit, true, library, stream);
      ratios_ = allocate_on_device(sizeof(T) * unit.rows.size * unit.lanes);
    }
  }

  bool launch(const Step& step, Place place) override {
    // In the other scopes a step is often not due, which cuSPARSE cannot be told.
    if (place.scope != Scope::always && place.scope != Scope::reduced) {
      return false;
    }
    std::optional<SparseMatrix<T>>& matrix = place.scope == Scope::always ? forward_ : reduced_;
    if (const auto* fold = step_as<Fold>(step); fold != nullptr && matrix) {
      matrix->multiply(unit_.flux, unit_.source(fold->point));
      return true;
    }
    if (step_as<BackProject>(step) != nullptr && backward_ && place.scope == Scope::always) {
      const Field<T> ratios = {reinterpret_cast<T*>(ratios_.get()), unit_.lanes};
      launch_by_entry(store_ratios<T>, unit_.rows.size, unit_, ratios);
      backward_->multiply(ratios, unit_.detected);
      launch_by_entry(multiply_by_flux<T>, unit_.bins.size, unit_.detected, unit_.flux,
                      unit_.bins.size);
      return true;
    }
    return false;
  }

 private:
  template <class... Values>
  void launch_by_entry(void (*kernel)(Values...), int entries, Values... values) const {
    constexpr int entries_in_block = 16;
    cuda::launch(
        kernel, dim3((entries + entries_in_block - 1) / entries_in_block, unit_.lanes / tile_lanes),
        dim3(tile_lanes, entries_in_block), stream_, values...);
  }

  Unit<T> unit_;
  cudaStream_t stream_;
  Handle<cusparseHandle_t, cusparseDestroy> library_;
  std::optional<SparseMatrix<T>> forward_, reduced_, backward_;
  DeviceMemory ratios_;
};

}  // namespace

template <class T>
std::unique_ptr<SparseProducts> make_sparse_products(const Setup& setup, const Unit<T>& unit,
                                                     const Unit<T>& reduced, cudaStream_t stream) {
  return std::make_unique<SparseProductsIn<T>>(setup, unit, reduced, stream);
}

template std::unique_ptr<SparseProducts> make_sparse_products(const Setup&, const Unit<float>&,
                                                              const Unit<float>&, cudaStream_t);
template std::unique_ptr<SparseProducts> make_sparse_products(const Setup&, const Unit<double>&,
                                                              const Unit<double>&, cudaStream_t);

}  // namespace augspec::kernels::cuda
