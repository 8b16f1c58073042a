// Streams, events, graphs and launches. Work happens only when the host waits for it, and then only
// as much as that wait requires, so a missing wait shows as a missing result.
#include <deque>
#include <memory>
#include <set>
#include <utility>
#include <vector>

#include "tests/standin/machine.hpp"

using Work = std::function<void()>;

// NOLINTBEGIN(readability-identifier-naming): CUDA's names
struct CUstream_st {
  std::deque<Work> queue;
  std::size_t finished = 0;
};
struct CUevent_st {
  cudaStream_t stream = nullptr;
  std::size_t position = 0;
};
struct CUgraph_st {
  std::vector<Work> nodes;
};
struct CUgraphExec_st {
  std::shared_ptr<const std::vector<Work>> nodes;
};
// NOLINTEND(readability-identifier-naming)

namespace standin {
namespace {

struct Capture {
  cudaStream_t stream = nullptr;
  std::vector<Work> nodes;
  bool spoilt = false;
};

std::set<cudaStream_t> streams;
thread_local Capture capture;
bool kernel_failed = false;

void run_until(const CUevent_st& mark) {
  while (streams.contains(mark.stream) && mark.stream->finished < mark.position) {
    const Work work = std::move(mark.stream->queue.front());
    mark.stream->queue.pop_front();
    ++mark.stream->finished;
    work();
  }
}

CUevent_st end_of(cudaStream_t stream) {
  return {stream, stream->finished + stream->queue.size()};
}

void finish(const CUevent_st& mark) {
  if (streams.contains(mark.stream) && mark.stream->finished < mark.position) {
    const ActingAsDevice acting;
    open_device_memory(true);
    run_until(mark);
    open_device_memory(false);
  }
}

cudaError_t wait(const CUevent_st& mark) {
  if (const cudaError_t status = admit(false); status != cudaSuccess) {
    return status;
  }
  ++machine().waits;
  finish(mark);
  return std::exchange(kernel_failed, false) ? cudaErrorLaunchFailure : cudaSuccess;
}

}  // namespace

cudaError_t admit(bool capturable) {
  const auto lock = lock_machine();
  if (machine().calls_until_failure >= 0 && machine().calls_until_failure-- == 0) {
    return cudaErrorLaunchFailure;
  }
  if (capture.stream != nullptr && !capturable) {
    capture.spoilt = true;
    return cudaErrorStreamCaptureUnsupported;
  }
  return cudaSuccess;
}

/// The legacy default stream is refused too: the module has no business with it.
cudaError_t enqueue(cudaStream_t stream, Work work) {
  if (!streams.contains(stream)) {
    return cudaErrorInvalidValue;
  }
  if (stream != capture.stream) {
    stream->queue.push_back(std::move(work));
  } else if (capture.spoilt) {
    return cudaErrorStreamCaptureInvalidated;
  } else {
    capture.nodes.push_back(std::move(work));
  }
  return cudaSuccess;
}

void finish_all_streams() {
  capture.spoilt = capture.stream != nullptr;
  for (cudaStream_t stream : streams) {
    finish(end_of(stream));
  }
}

cudaError_t launch(const cudaLaunchConfig_t& config, std::size_t argument_bytes, Work thread) {
  const auto lock = lock_machine();
  const dim3 grid = config.gridDim;
  const dim3 block = config.blockDim;
  const std::size_t threads = std::size_t{block.x} * block.y * block.z;
  if (threads == 0 || threads > 1024 || block.z > 64 || grid.x == 0 || grid.y == 0 || grid.z == 0 ||
      grid.x > 0x7fffffff || grid.y > 65'535 || grid.z > 65'535) {
    return cudaErrorInvalidConfiguration;
  }
  const cudaError_t status = argument_bytes > 4096 || config.dynamicSmemBytes > 49'152
                                 ? cudaErrorInvalidValue
                                 : admit(true);
  return status != cudaSuccess
             ? status
             : enqueue(config.stream, [grid, block, thread = std::move(thread)] {
                 ++machine().kernels;
                 machine().launch_is_new = true;
                 kernel_failed =
                     kernel_failed || (machine().executes && !run_grid(grid, block, thread));
               });
}

}  // namespace standin

using standin::capture;

cudaError_t cudaGetLastError() {
  return cudaSuccess;
}

const char* cudaGetErrorString(cudaError_t error) {
  switch (error) {
    case cudaErrorMemoryAllocation:
      return "out of memory";
    case cudaErrorInsufficientDriver:
      return "no driver";
    case cudaErrorLaunchFailure:
      return "launch failure";
    default:
      return "a call that CUDA would refuse";
  }
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  const auto lock = standin::lock_machine();
  const cudaError_t status = standin::admit(true);
  if (status == cudaSuccess) {
    standin::streams.insert(*stream = new CUstream_st);
  }
  return status;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const auto lock = standin::lock_machine();
  standin::finish(standin::end_of(stream));
  standin::streams.erase(stream);
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  const auto lock = standin::lock_machine();
  return standin::streams.contains(stream) ? standin::wait(standin::end_of(stream))
                                           : cudaErrorInvalidValue;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  const auto lock = standin::lock_machine();
  if (stream == capture.stream && event->stream != stream) {  // on work from outside the graph
    capture.spoilt = true;
    return cudaErrorStreamCaptureIsolation;
  }
  const cudaError_t status = standin::admit(true);
  return status != cudaSuccess
             ? status
             : standin::enqueue(stream, [mark = *event] { standin::run_until(mark); });
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  const auto lock = standin::lock_machine();
  const cudaError_t status = standin::admit(true);
  *event = status == cudaSuccess ? new CUevent_st : nullptr;
  return status;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  const auto lock = standin::lock_machine();
  *event = standin::end_of(stream);
  return standin::admit(true);
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  const auto lock = standin::lock_machine();
  return standin::wait(*event);
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode /*mode*/) {
  const auto lock = standin::lock_machine();
  if (stream == nullptr || capture.stream != nullptr) {
    return stream == nullptr ? cudaErrorStreamCaptureUnsupported : cudaErrorIllegalState;
  }
  const cudaError_t status = standin::admit(true);
  capture = {status == cudaSuccess ? stream : nullptr};
  return status;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph) {
  const auto lock = standin::lock_machine();
  if (stream != capture.stream) {
    return cudaErrorIllegalState;
  }
  standin::Capture ended = std::exchange(capture, {});
  *graph = ended.spoilt ? nullptr : new CUgraph_st{std::move(ended.nodes)};
  return ended.spoilt ? cudaErrorStreamCaptureInvalidated : cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaGraphInstantiate(cudaGraphExec_t* executable, cudaGraph_t graph,
                                 unsigned long long /*flags*/) {
  const auto lock = standin::lock_machine();
  const cudaError_t status = graph == nullptr ? cudaErrorInvalidValue : standin::admit(false);
  if (status == cudaSuccess) {
    *executable = new CUgraphExec_st{std::make_shared<std::vector<Work>>(graph->nodes)};
  }
  return status;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t executable) {
  delete executable;
  return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t stream) {
  const auto lock = standin::lock_machine();
  ++standin::machine().graph_launches;
  const cudaError_t status = standin::admit(stream != capture.stream);
  return status != cudaSuccess ? status : standin::enqueue(stream, [nodes = executable->nodes] {
    for (const Work& node : *nodes) {
      node();
    }
  });
}
