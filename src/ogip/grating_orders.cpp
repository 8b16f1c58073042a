// Matching the rows of a grating's type II file with their responses.
#include <glob.h>

#include <algorithm>
#include <cmath>

#include "augspec/observation.hpp"
#include "src/ogip/file_name.hpp"
#include "src/ogip/fits_reader.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr std::int64_t most_grating_rows = 1000;

/// TG_PART, which is 1, 2 and 3 for HEG, MEG and LEG, and TG_M. Zero where a header does not say.
struct GratingOrder {
  double part = 0, order = 0;
  std::string file = {};
};

std::vector<std::string> matching_files(const std::vector<std::string>& patterns) {
  std::vector<std::string> files;
  for (const std::string& list : patterns) {
    for (const std::string& pattern : split_file_list(list)) {
      glob_t found = {};
      if (const auto exact = find_twin(pattern)) {
        files.push_back(exact->string());
      } else if (glob(pattern.c_str(), 0, nullptr, &found) == 0) {  // NOLINT(concurrency-mt-unsafe)
        files.insert(files.end(), found.gl_pathv, found.gl_pathv + found.gl_pathc);
      }
      globfree(&found);
    }
  }
  return files;
}

/// The files among them that have this column, with what their headers say of the grating.
std::vector<GratingOrder> read_orders(const std::vector<std::string>& files, const char* column) {
  const std::vector<std::string> gratings = {"heg", "meg", "leg"};
  std::vector<GratingOrder> orders;
  for (const std::string& name : files) {
    FitsReader file(name);
    for (const int hdu : file.tables()) {
      file.select(hdu);
      if (file.find_column(column)) {
        const std::string type =
            file.word("GRATTYPE").empty() ? file.word("GRATING") : file.word("GRATTYPE");
        const auto named = std::ranges::find(gratings, type == "letg" ? "leg" : type);
        orders.push_back(
            {file.number("TG_PART").value_or(
                 named == gratings.end() ? 0 : 1 + static_cast<double>(named - gratings.begin())),
             file.number("TG_M").value_or(file.number("ORDER").value_or(0)), name});
        break;
      }
    }
  }
  return orders;
}

/// The file for a row; empty if there is none. A matrix may serve both signs of an order.
std::string pick_order(const std::vector<GratingOrder>& files, const GratingOrder& row,
                       bool either_sign) {
  for (const double order : {row.order, either_sign ? -row.order : row.order}) {
    std::vector<std::string> fitting;
    for (const GratingOrder& file : files) {
      if (file.part == row.part && file.order == order) {
        fitting.push_back(file.file);
      }
    }
    if (fitting.size() > 1) {
      refuse(
          "{} and {} are for the same grating and order.\nName the wanted ones with --rmf and "
          "--arf.",
          quote(fitting[0]), quote(fitting[1]));
    }
    if (!fitting.empty()) {
      return fitting.front();
    }
  }
  return "";
}

std::vector<GratingOrder> read_rows(const std::filesystem::path& name) {
  FitsReader file(name);
  for (const int hdu : file.tables()) {
    file.select(hdu);
    if (file.find_column("CHANNEL") && file.find_column("TG_M") && file.find_column("TG_PART")) {
      std::vector<GratingOrder> rows;
      std::ranges::transform(file.read_column(file.column("TG_PART"), most_grating_rows),
                             file.read_column(file.column("TG_M"), most_grating_rows),
                             std::back_inserter(rows), [](double part, double order) {
                               return GratingOrder{part, order};
                             });
      return rows;
    }
  }
  refuse("{} has no grating orders (TG_PART and TG_M).\nName the rows, as in --row 1,2,3.",
         file.name());
}

}  // namespace

std::vector<Observation> read_grating_orders(const std::filesystem::path& file,
                                             std::vector<std::string> rmfs,
                                             std::vector<std::string> arfs,
                                             const ReadOptions& options) {
  const std::vector<GratingOrder> rows = read_rows(find_twin(file).value_or(file));
  for (const auto& [patterns, word] : {std::pair(&rmfs, "rmf"), {&arfs, "arf"}}) {
    for (const char* place :
         patterns->empty() ? std::vector{"", "*/"} : std::vector<const char*>()) {
      for (const char* ending : {"*.fits", "", "*.gz"}) {
        patterns->push_back(file.parent_path() / fmt::format("{}*{}{}", place, word, ending));
      }
    }
  }
  const bool has_areas = arfs.size() > 1 || !names_no_file(arfs.front());
  const std::vector<GratingOrder> matrices = read_orders(matching_files(rmfs), "MATRIX");
  const std::vector<GratingOrder> areas = read_orders(matching_files(arfs), "SPECRESP");
  std::vector<Observation> observations;
  std::vector<int> left_out;
  for (int k = 0; k < std::ssize(rows); ++k) {
    ReadOptions own = options;
    own.row = k + 1;
    own.rmf = pick_order(matrices, rows[k], true);
    own.arf = has_areas ? pick_order(areas, rows[k], false) : "none";
    if (own.rmf == "" || own.arf == "") {
      left_out.push_back(own.row);
    } else {
      observations.push_back(read_observation(file, own));
    }
  }
  if (observations.empty()) {
    refuse(
        "no row of {} has both a matrix and an ARF of its grating and order.\nGive them, as in "
        "--rmf 'tg/*.rmf' --arf 'tg/*.arf'.",
        quote(file.string()));
  }
  if (!left_out.empty()) {
    observations.front().warnings.push_back(
        fmt::format("the rows {} of {} have no response, and are left out.",
                    fmt::join(left_out, ", "), quote(file.string())));
  }
  return observations;
}

}  // namespace augspec
