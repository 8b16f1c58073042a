#include "kernels/cuda/cuda_surveyor.hpp"

#include <algorithm>
#include <array>
#include <unordered_map>

#include "kernels/cuda/survey.hpp"
#include "kernels/cuda/uploader.hpp"

namespace augspec::kernels::cuda {
namespace {

/// Inputs go up in pieces of this many bytes, which stay in a core's cache and take PCIe far longer
/// to carry than to start.
constexpr std::size_t upload_piece = std::size_t{1} << 20;

/// Memory that grows as it is needed, and then loses its contents.
template <auto allocate>
class Growing {
 public:
  void reserve(std::size_t bytes) {
    if (bytes > capacity_) {
      bytes += bytes / 8;  // windows differ a little, and freeing memory stalls the whole GPU
      capacity_ = 0;
      memory_.reset();
      memory_ = allocate(bytes);
      capacity_ = bytes;
    }
  }
  [[nodiscard]] std::byte* get() const { return memory_.get(); }

 private:
  decltype(allocate(0)) memory_;
  std::size_t capacity_ = 0;
};

/// Gives arrays their places on the device and, unless it only measures, sends them there.
struct Loader {
  Carver memory;
  Uploader* uploader = nullptr;
  std::unordered_map<const void*, const void*> placed = {};

  template <class Item>
  Item* load(std::span<const Item> items) {
    Item* place = memory.take<Item>(items.size());
    if (uploader != nullptr) {
      uploader->put(place, items);
    }
    return place;
  }

  template <class Item>
  View<Item> operator()(const std::vector<Item>& items) {
    return {load<Item>(items), static_cast<int>(items.size())};
  }

  template <class Item>
  const Item* shared(const std::vector<Item>& items) {
    const auto [known, is_new] = placed.try_emplace(items.data());
    known->second = is_new ? (*this)(items).data : known->second;
    return static_cast<const Item*>(known->second);
  }
};

std::vector<survey::Job> lay_out_jobs(std::span<const survey::Packet* const> packets,
                                      const survey::Goal& goal, Loader& inputs, Carver& outputs) {
  std::vector<survey::Job> jobs;
  jobs.reserve(packets.size());
  for (const survey::Packet* packet : packets) {
    survey::Job& job = jobs.emplace_back(job_of(*packet, goal, inputs));
    job.outcome = outputs.take<survey::Outcome>(1);
    job.statistics = outputs.take<survey::Statistics>(packet->quantities());
    job.kept = outputs.take<float>(packet->quantities() * goal.kept_draws);
  }
  return jobs;
}

class CudaSurveyor : public survey::Surveyor {
 public:
  CudaSurveyor(int device, int multiprocessors)
      : device_(device), most_rooms_(std::size_t{warps_on_multiprocessor} * multiprocessors) {}

  /// After a failure, work may still be queued on memory that is about to go.
  ~CudaSurveyor() override {
    static_cast<void>(cudaSetDevice(device_));
    static_cast<void>(cudaStreamSynchronize(stream_.get()));
  }

  std::vector<survey::Result> solve(std::span<const survey::Packet* const> packets,
                                    const survey::Goal& goal) override {
    if (packets.empty()) {
      return {};
    }
    check(cudaSetDevice(device_), "be selected");
    const std::vector<survey::Room> rooms = reserve(measure(packets, goal), packets.size());

    Loader loader = {Carver(inputs_.get()), &uploader_};
    Carver outputs(outputs_.get());
    const std::vector<survey::Job> jobs = lay_out_jobs(packets, goal, loader, outputs);
    const View<survey::Job> placed_jobs = loader(jobs);
    int* next_job = loader.load<int>(std::array{static_cast<int>(rooms.size())});
    const View<survey::Room> placed_rooms = loader(rooms);
    uploader_.flush();
    launch_survey(placed_jobs, placed_rooms, next_job, stream_.get());
    download(downloads_.get(), outputs_.get(), outputs.used(), stream_.get());
    wait_for(stream_.get());

    std::vector<survey::Result> results;
    for (const survey::Job& job : jobs) {
      const survey::Statistics* statistics = downloaded(job.statistics);
      const float* kept = downloaded(job.kept);
      results.push_back({*downloaded(job.outcome),
                         {statistics, statistics + job.quantities()},
                         {kept, kept + job.quantities() * goal.kept_draws}});
    }
    return results;
  }

 private:
  struct Sizes {
    std::size_t inputs, outputs;
    survey::RoomSize room;
  };

  template <class T>
  [[nodiscard]] const T* downloaded(const T* output) const {
    return reinterpret_cast<const T*>(
        downloads_.get() + (reinterpret_cast<const std::byte*>(output) - outputs_.get()));
  }

  [[nodiscard]] Sizes measure(std::span<const survey::Packet* const> packets,
                              const survey::Goal& goal) const {
    Loader inputs;
    Carver outputs;
    survey::RoomSize room;
    for (const survey::Packet* packet : packets) {
      room = with_room_for(room, *packet, goal);
    }
    inputs(lay_out_jobs(packets, goal, inputs, outputs));
    inputs.memory.take<int>(1);
    inputs.memory.take<survey::Room>(std::min(packets.size(), most_rooms_));
    return {inputs.memory.used(), outputs.used(), room};
  }

  /// If they do not fit, all is given back, so that the caller can try again with fewer sources.
  std::vector<survey::Room> reserve(const Sizes& sizes, std::size_t jobs) {
    try {
      inputs_.reserve(sizes.inputs);
      outputs_.reserve(sizes.outputs);
      downloads_.reserve(sizes.outputs);
      return make_rooms(sizes.room, jobs);
    } catch (const OutOfDeviceMemory&) {
      inputs_ = {};
      outputs_ = {};
      downloads_ = {};
      room_memory_.reset();
      room_bytes_ = 0;
      throw;
    }
  }

  /// As many as can work at once, or as fit in a third of the free memory: a second worker and the
  /// long path share the GPU.
  std::vector<survey::Room> make_rooms(const survey::RoomSize& size, std::size_t jobs) {
    Carver one;
    carve_room(size, one);
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total), "report its memory");
    const std::size_t count = std::clamp<std::size_t>(std::max(free / 3, room_bytes_) / one.used(),
                                                      1, std::min(jobs, most_rooms_));
    if (count * one.used() > room_bytes_) {
      room_bytes_ = 0;
      room_memory_.reset();
      room_memory_ = allocate_on_device(count * one.used());
      room_bytes_ = count * one.used();
    }
    Carver memory(room_memory_.get());
    std::vector<survey::Room> rooms;
    while (rooms.size() < count) {
      rooms.push_back(carve_room(size, memory));
    }
    return rooms;
  }

  int device_;
  std::size_t most_rooms_;
  StreamHandle stream_ = make_stream();
  Uploader uploader_ = {upload_piece, stream_.get()};
  Growing<allocate_on_device> inputs_, outputs_;
  Growing<allocate_pinned> downloads_;
  DeviceMemory room_memory_;
  std::size_t room_bytes_ = 0;
};

}  // namespace

std::unique_ptr<survey::Surveyor> make_cuda_surveyor(int device, int multiprocessors) {
  check(cudaSetDevice(device), "be selected");
  return std::make_unique<CudaSurveyor>(device, multiprocessors);
}

}  // namespace augspec::kernels::cuda
