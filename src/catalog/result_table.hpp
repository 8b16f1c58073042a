// Writing a catalogue's results as FITS or CSV.
#pragma once

#include "augspec/batch.hpp"
#include "src/catalog/journal.hpp"

namespace augspec {

/// "r_draws.fits" for "r.csv", or "r_csv_draws.fits" if the former belongs to "r.fits".
std::filesystem::path draws_file_of(const std::filesystem::path& out);

/// The table, and the FITS file of draws if the run keeps any.
std::vector<std::filesystem::path> result_files(const std::filesystem::path& out,
                                                const JournalHeader& header);

/// Writes those, in the catalogue's order, from the journals of all the shards or of one. Only one
/// row is in memory at a time.
void write_results(const std::filesystem::path& out, std::span<const Journal* const> journals);

/// Adds the journal's rows of each status to the report's.
void add_counts(const Journal& journal, BatchReport& report);

}  // namespace augspec
