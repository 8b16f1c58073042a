#include "augspec/batch.hpp"

#include <fmt/ranges.h>
#include <unistd.h>

#include <fstream>

#include "src/catalog/ranks.hpp"
#include "src/catalog/result_table.hpp"
#include "src/catalog/settings.hpp"
#include "src/catalog/work_list.hpp"
#include "src/files/atomic_file.hpp"
#include "src/run/cuda_module.hpp"
#include "src/survey/survey_trial.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

namespace fs = std::filesystem;

/// The source's first problem, complete even if it has a packet; nothing if it fails.
std::optional<LoadedProblem> trial_problem(const LoadedSource& source) {
  if (source.problems.empty()) {
    return std::nullopt;
  }
  const auto& [problem, packet] = source.problems.front();
  try {
    return {{packet ? complete_problem(problem.data()) : problem, packet}};
  } catch (const InputError&) {
    return std::nullopt;  // its row will say why
  }
}

/// What every rank has.
struct Job {
  Job(const fs::path& file, const BatchOptions& options, const RunOptions& run)
      : options(options),
        run(run),
        catalog(file),
        header(header_for(catalog, options, run.device)),
        loader(catalog, options) {}

  [[nodiscard]] std::string fingerprint() const {
    return std::to_string(std::hash<std::string>()(fmt::format("{}", header.settings)));
  }

  /// A GPU is checked on the first source that can be read, of those that `candidate` gives.
  Workers& start(std::uint64_t seed,
                 const std::function<std::optional<std::uint64_t>(std::size_t)>& candidate) {
    std::optional<LoadedProblem> first;
    const auto sources = static_cast<double>(catalog.size());
    for (std::size_t k = 0; !first && run.device != Device::cpu; ++k) {
      const std::optional<std::uint64_t> source = candidate(k);
      if (!source) {
        break;
      }
      first = trial_problem(loader.load(*source));
    }
    devices = first && first->packet ? choose_survey_devices(run, first->problem, *first->packet,
                                                             *loader.goal(), sources, load_gpus)
                                     : choose_devices(run.device, first ? &first->problem : nullptr,
                                                      options.sampling.chains, sources, load_gpus);
    run.seed = seed;
    return workers.emplace(loader, options, run, devices);
  }

  const BatchOptions& options;
  RunOptions run;
  Catalog catalog;
  JournalHeader header;
  SourceLoader loader;
  Devices devices;
  std::optional<Workers> workers;
};

/// Leaves the journal ready for this run: as it is if it is this run's, and new otherwise.
void resume_or_restart(Journal& journal, Job& job, const fs::path& out) {
  const bool overwrite = job.options.overwrite;
  if (journal.lost_its_header() && !overwrite) {
    refuse(
        "the header of {} is damaged, so its results cannot be used.\nMove it away, or give "
        "--overwrite to start again.",
        quote(journal_of(out).string()));
  }
  std::optional<JournalHeader> old = journal.header();
  if (old && old->settings["catalogue"] == job.catalog.first_release_fingerprint()) {
    old->settings["catalogue"] = job.catalog.fingerprint();
  }
  const bool afresh = !old || (journal.finished() && overwrite);
  job.header.seed = job.run.seed.value_or(afresh ? fresh_seed() : old->seed);
  const std::string difference = afresh ? "" : first_difference(*old, job.header);
  if (!difference.empty() && !overwrite && (journal.count() > 0)) {
    refuse(
        "{} holds {} results of a run with other settings: {}.\n"
        "Repeat that command to go on with it, or give --overwrite to start again.",
        quote(journal_of(out).string()), journal.count(), difference);
  }
  if (afresh || !difference.empty()) {
    for (const fs::path& file : result_files(out, job.header)) {
      check_writable(file, overwrite);
    }
    journal.restart(job.header, checksum_of_file(out));
  }
}

void report_progress(const RunOptions& run, const BatchReport& report, std::size_t done,
                     double seconds) {
  if (run.progress) {
    const double rate = static_cast<double>(done - report.resumed) / seconds;
    const auto left = static_cast<long>(
        std::min(static_cast<double>(report.sources - done) / std::max(rate, 1e-9), 3.6e7));
    run.progress({fmt::format("{} of {} sources, {:.1f} a second, {}:{:02}:{:02} left", done,
                              report.sources, rate, left / 3600, left / 60 % 60, left % 60),
                  static_cast<double>(done) / static_cast<double>(report.sources)});
  }
}

void check_interrupt(const RunOptions& run) {
  if (run.interrupt != nullptr && run.interrupt->load()) {
    throw Interrupted();
  }
}

void fit_together(Job& job, WorkList& work, Journal& journal, Dispatcher& dispatcher,
                  BatchReport& report) {
  std::span<const std::uint64_t> left = work.together;
  std::size_t done = report.resumed;
  const auto next = [&](std::size_t wanted) {
    const auto sources = left.first(std::min(wanted, left.size()));
    left = left.subspan(sources.size());
    journal.mark_started(sources);
    return std::vector<std::uint64_t>(sources.begin(), sources.end());
  };
  const auto keep = [&](std::string_view packed) {
    // The memory may have gone to another source.
    if (const ResultRow row = unpack_row(packed); row.message == out_of_memory_message) {
      work.alone.push_back(row.source);
    } else {
      journal.add(packed);
      ++done;
    }
  };
  Workers& workers = job.start(job.header.seed, [&](std::size_t k) -> std::optional<std::uint64_t> {
    if (k == left.size()) {
      return std::nullopt;
    }
    journal.mark_started(left.subspan(k, 1));
    return left[k];
  });
  report.device = job.devices.backends.front()->device();
  report.warnings.insert(report.warnings.end(), job.devices.warnings.begin(),
                         job.devices.warnings.end());
  const std::string fingerprint = job.fingerprint();
  for (const Stopwatch clock; !workers.finished() || !dispatcher.finished();) {
    check_interrupt(job.run);
    workers.give(next(workers.wanted()));
    if (left.empty()) {
      workers.close();
    }
    std::ranges::for_each(workers.take_results(), keep);
    dispatcher.serve(job.header.seed, fingerprint, next, keep);
    journal.sync(false);
    report_progress(job.run, report, done, clock.seconds());
  }
}

double resident_bytes() {
  double pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return pages * static_cast<double>(sysconf(_SC_PAGESIZE));
}

/// With nothing else in hand, the journal can tell the next run which source killed this one.
void fit_alone(Job& job, std::uint64_t source, Journal& journal, BatchReport& report) {
  constexpr double telling_growth = 128e6;  // bytes; an ordinary source takes a few megabytes
  journal.mark_alone(source);
  const double before = resident_bytes();
  Workers& workers = job.workers.emplace(job.loader, job.options, job.run, job.devices);
  workers.give(std::array{source});
  workers.close();
  for (bool grew = false; !workers.finished();) {
    check_interrupt(job.run);
    for (const std::string& row : workers.take_results()) {
      journal.add(row);
      grew = true;
    }
    if (!grew && resident_bytes() > before + telling_growth) {
      journal.mark_memory_growth(source);
      grew = true;
    }
  }
  if (const ResultRow row = journal.row(source); row.message == out_of_memory_message) {
    report.warnings.push_back(fmt::format("source {} failed: {}", quote(row.id), row.message));
  }
}

/// Writes the table if it is missing or out of date. One that the user has changed is kept too.
void update_results(const Job& job, const fs::path& out, Journal& journal, BatchReport& report) {
  report.files = result_files(out, job.header);
  if (journal.finished() &&
      std::ranges::all_of(report.files, [](const fs::path& file) { return exists(file); })) {
    return;
  }
  const std::optional<std::uint64_t> before = checksum_of_file(out);
  fs::path kept;
  if (before && before != journal.table_checksum() && !job.options.overwrite) {
    for (int k = 1; kept.empty() || exists(kept); ++k) {
      kept = fmt::format("{}.{}", follow_links(out).string(), k);
    }
    fs::copy_file(out, kept);
  }
  write_results(out, std::array{static_cast<const Journal*>(&journal)});
  journal.mark_finished(checksum_of_file(out).value_or(0));
  if (!kept.empty() && before == journal.table_checksum()) {
    fs::remove(kept);
  } else if (!kept.empty()) {
    report.warnings.push_back(
        fmt::format("{} may have been changed since it was written, so a copy is kept as {}.",
                    quote(out.string()), quote(kept.filename().string())));
  }
}

}  // namespace

BatchReport batch(const fs::path& catalog, const fs::path& out, const BatchOptions& options,
                  const RunOptions& run) {
  // Ranks that were each given a shard of their own do not work together.
  Cluster* cluster =
      options.cluster != nullptr &&
              all_ranks_say(*options.cluster, fmt::format("{}/{}", options.shard, options.shards))
          ? options.cluster
          : nullptr;
  std::optional<Job> job;
  if (cluster != nullptr && cluster->rank() > 0) {
    work_for_rank_zero(
        *cluster, [&] { return job.emplace(catalog, options, run).fingerprint(); },
        [&](std::uint64_t seed) -> Workers& {
          return job->start(seed, [&](std::size_t k) {
            return k < job->catalog.size() ? std::optional<std::uint64_t>(k) : std::nullopt;
          });
        },
        run.interrupt);
    return {};
  }
  const Stopwatch clock;
  Dispatcher dispatcher(cluster);
  job.emplace(catalog, options, run);
  for (const fs::path& file : result_files(out, job->header)) {
    std::error_code ignored;
    if (equivalent(file, catalog, ignored)) {
      refuse("--out would replace the catalogue.\nGive another name.");
    }
    check_writable(file, options.overwrite || exists(journal_of(out)));
  }
  Journal journal(journal_of(out), true);
  resume_or_restart(journal, *job, out);
  WorkList work;
  with_threads(run.threads,
               [&] { work = plan_work(job->catalog, job->loader, options.retry_killed, journal); });
  BatchReport report = {.sources = journal.sources(),
                        .resumed = journal.sources() - work.together.size() - work.alone.size(),
                        .seed = job->header.seed,
                        .warnings = job->catalog.warnings()};
  report.warnings.insert(report.warnings.end(), journal.warnings().begin(),
                         journal.warnings().end());
  report.warnings.insert(report.warnings.end(), work.warnings.begin(), work.warnings.end());
  try {
    if (report.resumed < report.sources) {
      fit_together(*job, work, journal, dispatcher, report);
    }
    for (const std::uint64_t source : work.alone) {
      fit_alone(*job, source, journal, report);
    }
  } catch (const Interrupted&) {
    report.interrupted = true;
  }
  job->workers.reset();
  journal.mark_stopped();
  journal.sync(true);
  if (!report.interrupted) {
    update_results(*job, out, journal, report);
  }
  add_counts(journal, report);
  report.seconds = clock.seconds();
  return report;
}

}  // namespace augspec
