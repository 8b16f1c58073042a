// MPI is in a module of its own, so that the program starts fast, and at all, where there is none.
#include <algorithm>
#include <array>
#include <cstdlib>

#include "augspec/batch.hpp"
#include "src/files/modules.hpp"
#include "src/text/text.hpp"

namespace augspec {

namespace {

/// Whether the launcher has given MPI a way to find the other tasks. Plain srun gives none, and
/// each task would then take itself for rank 0.
bool tasks_can_meet() {
  return std::ranges::any_of(
      std::array{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_SIZE", "PMI_FD"},
      [](const char* name) { return std::getenv(name) != nullptr; });
}

}  // namespace

std::unique_ptr<Cluster> join_cluster() {
  return join_cluster(false);
}

std::unique_ptr<Cluster> join_cluster(bool sharded) {
  double ranks = 1;
  for (const char* name : {"SLURM_STEP_NUM_TASKS", "PMI_SIZE",
                           "OMPI_COMM_WORLD_SIZE"}) {  // the last that is set holds
    ranks = std::getenv(name) == nullptr ? ranks : to_number(std::getenv(name)).value_or(1);
  }
  if (ranks <= 1) {
    return nullptr;
  }
  std::string cause =
      "the launcher does not connect them.\nStart them with srun --mpi=pmix or mpirun";
  if (tasks_can_meet()) {
    const ModuleEntry entry = load_module("mpi", "augspec_join_cluster");
    if (entry.address == nullptr) {
      cause = entry.why_not + ".\nInstall libopenmpi-dev and build again";
    } else if (std::unique_ptr<Cluster> cluster(reinterpret_cast<Cluster* (*)()>(entry.address)());
               cluster->size() > 1) {
      return cluster;
    }
  }
  if (sharded) {
    return nullptr;
  }
  throw std::runtime_error(fmt::format(
      "cannot run on {:g} ranks: {}, or give each task its own --shard and --out.", ranks, cause));
}

}  // namespace augspec
