// One source's result, as the journal stores it and the ranks exchange it.
#pragma once

#include "augspec/fit.hpp"
#include "src/catalog/file_stamp.hpp"

namespace augspec {

enum class Status : std::uint8_t { ok, not_converged, failed };

std::string to_string(Status status);

/// A parameter's name as a column's: "wabs.nH" becomes "wabs_nH", and "a.x[2]" becomes "a_x_2".
std::string column_name(std::string_view name);

/// The messages of sources that failed for the machine's sake.
inline constexpr std::string_view out_of_memory_message = "it needs more memory than there is.";
inline constexpr std::string_view killed_message =
    "the run was killed while on this source alone, most likely for want of memory; try it again "
    "with --retry-killed.";

struct ResultRow {
  struct Column {
    std::string name, unit;
    std::vector<double> values;
  };

  std::uint64_t source = 0;  ///< Its place in the catalogue.
  std::string id;
  Status status = Status::failed;
  std::string message;
  std::vector<Column> numbers;  ///< With one value each.
  std::vector<Column> draws;
  std::vector<FileStamp> inputs;  ///< Empty in a row that augspec 0.1 wrote.

  void take(const Problem& problem, const Posterior& posterior, int kept_draws);
  void take(const Problem& problem, const Fit& fit);
  void fail(std::string_view cause);
};

/// One row from a source's rows for several models. The first's columns keep their names, the
/// second's start with model2_, and so on. With evidences, each model gets its probability, from
/// equal odds.
ResultRow join_models(std::vector<ResultRow> rows);

/// Numbers of 7 bits a byte (LEB128) and counted strings, one after another.
class Packer {
 public:
  Packer& number(std::uint64_t value);
  Packer& text(std::string_view value);
  [[nodiscard]] const std::string& bytes() const { return bytes_; }

 private:
  std::string bytes_;
};

/// Throws if it runs out of bytes.
class Unpacker {
 public:
  explicit Unpacker(std::string_view bytes) : bytes_(bytes) {}

  std::uint64_t number();
  std::string_view text();
  [[nodiscard]] bool empty() const { return bytes_.empty(); }

 private:
  std::string_view bytes_;
};

std::string pack(const ResultRow& row);
ResultRow unpack_row(std::string_view bytes);

}  // namespace augspec
