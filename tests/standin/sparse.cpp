// cuSPARSE's product of a coordinate-list matrix and a column-major one, with its documented
// demands: matching shapes and types, aligned device pointers, rows in order, and a workspace.
#include <cusparse.h>

#include "tests/standin/machine.hpp"

// NOLINTBEGIN(readability-identifier-naming): cuSPARSE's names
struct cusparseContext {
  cudaStream_t stream = nullptr;
};
struct cusparseSpMatDescr {
  std::int64_t rows, columns, entries;
  const int* row_list;
  const int* column_list;
  const void* values;
  cudaDataType type;
};
struct cusparseDnMatDescr {
  std::int64_t rows, columns, stride;
  void* values;
  cudaDataType type;
};
// NOLINTEND(readability-identifier-naming)

namespace standin {
namespace {

std::size_t size_of(cudaDataType type) {
  return type == CUDA_R_32F ? sizeof(float) : sizeof(double);
}

bool usable(const void* memory, std::size_t bytes) {
  return on_device(memory, bytes) && reinterpret_cast<std::uintptr_t>(memory) % 16 == 0;
}

bool conform(const cusparseSpMatDescr& a, const cusparseDnMatDescr& b, const cusparseDnMatDescr& c,
             cudaDataType type) {
  return a.columns == b.rows && a.rows == c.rows && b.columns == c.columns && a.type == type &&
         b.type == type && c.type == type;
}

std::size_t workspace_for(const cusparseSpMatDescr& a) {
  return 16 + 4 * a.rows;
}

template <class T>
void multiply(T alpha, const cusparseSpMatDescr& a, const cusparseDnMatDescr& b, T beta,
              const cusparseDnMatDescr& c) {
  ++machine().sparse_products;
  T* out = static_cast<T*>(c.values);
  for (std::int64_t k = 0; k < c.rows * c.columns; ++k) {
    T& cell = out[k / c.rows * c.stride + k % c.rows];
    cell = beta == 0 ? 0 : beta * cell;
  }
  for (std::int64_t e = 0; e < a.entries; ++e) {
    const int row = a.row_list[e];
    const int column = a.column_list[e];
    if (row < (e > 0 ? a.row_list[e - 1] : 0) || row >= a.rows || column < 0 ||
        column >= a.columns) {
      __builtin_trap();
    }
    const T entry =
        alpha * static_cast<const T*>(a.values)[e] * static_cast<T>(1 + machine().sparse_error);
    for (std::int64_t j = 0; j < c.columns; ++j) {
      out[j * c.stride + row] += entry * static_cast<const T*>(b.values)[j * b.stride + column];
    }
  }
}

template <class T>
std::function<void()> product(const void* alpha, cusparseSpMatDescr a, cusparseDnMatDescr b,
                              const void* beta, cusparseDnMatDescr c) {
  return [x = *static_cast<const T*>(alpha), y = *static_cast<const T*>(beta), a, b, c] {
    multiply(x, a, b, y, c);
  };
}

}  // namespace
}  // namespace standin

const char* cusparseGetErrorString(cusparseStatus_t status) {
  return status == CUSPARSE_STATUS_INVALID_VALUE ? "invalid value" : "failure";
}

cusparseStatus_t cusparseCreate(cusparseHandle_t* handle) {
  *handle = standin::admit(false) == cudaSuccess ? new cusparseContext : nullptr;
  return *handle == nullptr ? CUSPARSE_STATUS_ALLOC_FAILED : CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDestroy(cusparseHandle_t handle) {
  delete handle;
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSetStream(cusparseHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseCreateCoo(cusparseSpMatDescr_t* matrix, std::int64_t rows,
                                   std::int64_t columns, std::int64_t entries, void* row_list,
                                   void* column_list, void* values, cusparseIndexType_t,
                                   cusparseIndexBase_t, cudaDataType type) {
  if (entries > rows * columns || !standin::usable(row_list, 4 * entries) ||
      !standin::usable(column_list, 4 * entries) ||
      !standin::usable(values, standin::size_of(type) * entries)) {
    return CUSPARSE_STATUS_INVALID_VALUE;
  }
  *matrix = new cusparseSpMatDescr{
      rows,   columns, entries, static_cast<int*>(row_list), static_cast<int*>(column_list),
      values, type};
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDestroySpMat(cusparseSpMatDescr_t matrix) {
  delete matrix;
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseCreateDnMat(cusparseDnMatDescr_t* matrix, std::int64_t rows,
                                     std::int64_t columns, std::int64_t stride, void* values,
                                     cudaDataType type, cusparseOrder_t) {
  if (stride < rows || !standin::usable(values, standin::size_of(type) * columns * stride)) {
    return CUSPARSE_STATUS_INVALID_VALUE;
  }
  *matrix = new cusparseDnMatDescr{rows, columns, stride, values, type};
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDestroyDnMat(cusparseDnMatDescr_t matrix) {
  delete matrix;
  return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSpMM_bufferSize(cusparseHandle_t, cusparseOperation_t, cusparseOperation_t,
                                         const void*, cusparseSpMatDescr_t a,
                                         cusparseDnMatDescr_t b, const void*,
                                         cusparseDnMatDescr_t c, cudaDataType type,
                                         cusparseSpMMAlg_t, std::size_t* bytes) {
  *bytes = standin::workspace_for(*a);
  return standin::conform(*a, *b, *c, type) ? CUSPARSE_STATUS_SUCCESS
                                            : CUSPARSE_STATUS_INVALID_VALUE;
}

cusparseStatus_t cusparseSpMM(cusparseHandle_t handle, cusparseOperation_t, cusparseOperation_t,
                              const void* alpha, cusparseSpMatDescr_t a, cusparseDnMatDescr_t b,
                              const void* beta, cusparseDnMatDescr_t c, cudaDataType type,
                              cusparseSpMMAlg_t, void* workspace) {
  if (!standin::conform(*a, *b, *c, type) ||
      !standin::usable(workspace, standin::workspace_for(*a))) {
    return CUSPARSE_STATUS_INVALID_VALUE;
  }
  const auto work = type == CUDA_R_32F ? standin::product<float>(alpha, *a, *b, beta, *c)
                                       : standin::product<double>(alpha, *a, *b, beta, *c);
  return standin::launch({1, 1, 0, handle->stream}, 0, work) == cudaSuccess
             ? CUSPARSE_STATUS_SUCCESS
             : CUSPARSE_STATUS_EXECUTION_FAILED;
}
