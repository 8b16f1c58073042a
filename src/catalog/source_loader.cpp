#include "src/catalog/source_loader.hpp"

#include <algorithm>
#include <array>

#include "src/model/prior_table.hpp"
#include "src/ogip/file_name.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr std::size_t most_spectra_in_source = 1000;

/// Whether the setting is a prior from a table, whose column then holds the names of files.
bool names_table(const std::string& setting) {
  const std::size_t sign = setting.find('~');
  return sign != std::string::npos && lower(trim(setting.substr(sign + 1))).starts_with("table(");
}

/// The setting with each `column(name)` replaced by `value(name)`.
template <class Value>
std::string fill_columns(const std::string& setting, const Value& value) {
  constexpr std::string_view opening = "column(";
  std::string filled = setting;
  for (std::size_t start = 0; (start = lower(filled).find(opening, start)) != std::string::npos;
       ++start) {
    const std::size_t close = filled.find(')', start);
    if (close == std::string::npos) {
      refuse("--set {} has no ')' after its column.", quote(setting));
    }
    const std::string name(trim(
        std::string_view(filled).substr(start + opening.size(), close - start - opening.size())));
    filled.replace(start, close + 1 - start, fmt::format("{}", value(name)));
  }
  return filled;
}

}  // namespace

LoadedProblem pose_problem(std::vector<Observation> observations, const Model& model,
                           const ProblemOptions& options, PacketMaker* packets) {
  ProblemData outline = outline_problem(std::move(observations), model, options);
  if (packets == nullptr) {
    return {complete_problem(std::move(outline))};
  }
  const Problem problem(std::move(outline));
  auto packet = packets->make(problem);
  return {packet ? problem : complete_problem(problem.data()), std::move(packet)};
}

SourceLoader::SourceLoader(const Catalog& catalog, const BatchOptions& options)
    : catalog_(catalog),
      options_(options),
      stamper_(catalog.path("")),
      goal_(options.fitting ? std::nullopt : survey_goal(options.sampling, options.kept_draws)) {
  models_.push_back({options.model, {}});
  for (const Model& rival : options.rivals) {
    models_.push_back({rival, {}});
  }
  for (const std::string& setting : options.settings) {
    const std::string filled = fill_columns(setting, [&](const std::string& name) {
      if (!catalog.find_column(name)) {
        refuse("--set {}: the catalogue has no column {}.\n{}", quote(setting), quote(name),
               suggest(name, catalog.columns()));
      }
      return 0;
    });
    // A value is each source's own affair, but the parameter's name can be checked now.
    const std::string target = setting.substr(0, setting.find_first_of("=~"));
    std::exception_ptr refusal;
    bool taken = false;
    for (auto& [model, own] : models_) {
      try {
        Model(model).set(target + "= " + target);
      } catch (const InputError&) {
        refusal = std::current_exception();
        continue;
      }
      Model(model).set(filled == setting ? setting : target + "= " + target);
      own.push_back(setting);
      taken = true;
    }
    if (!taken) {
      Model(options.model).set(filled);  // for the message that quotes the setting as it was given
      std::rethrow_exception(refusal);
    }
  }
}

std::string SourceLoader::fill_in(const std::string& setting,
                                  std::span<const Catalog::Row> rows) const {
  return fill_columns(setting, [&](const std::string& name) {
    if (!names_table(setting)) {
      // Brackets keep a negative value whole within a link.
      const double value = value_of(name, setting, rows);
      return value < 0 && setting.find('~') == std::string::npos ? fmt::format("({})", value)
                                                                 : fmt::format("{}", value);
    }
    if (catalog_.cell(rows.front(), name).empty()) {
      refuse("its row has no {}.", name);
    }
    return catalog_.path(catalog_.cell(rows.front(), name)).string();
  });
}

Observation SourceLoader::read(const Catalog::Row& row) const {
  if (std::any_of(row.begin() + std::ssize(catalog_.columns()), row.end(),
                  [](const std::string& cell) { return !cell.empty(); })) {
    refuse("its row has more cells than the header; a cell that holds the separator needs quotes.");
  }
  if (catalog_.cell(row, "id").empty() || catalog_.cell(row, "spectrum").empty()) {
    refuse("its row has no {}.", catalog_.cell(row, "id").empty() ? "id" : "spectrum");
  }
  const auto file = [&](const char* column) -> std::optional<std::string> {
    const std::string cell = catalog_.cell(row, column);
    std::vector<std::string> names = split_file_list(cell, catalog_.path(""));
    std::ranges::for_each(names, [&](std::string& name) {
      name = names_no_file(name) ? name : catalog_.path(name).string();
    });
    return cell.empty() ? std::nullopt : std::optional(fmt::format("{}", fmt::join(names, ",")));
  };
  const bool ignores_background =
      options_.problem.background && options_.problem.background->kind == BackgroundModel::none;
  const double number = catalog_.cell(row, "pha_row").empty() ? 0 : catalog_.number(row, "pha_row");
  return read_observation(*file("spectrum"),
                          {file("rmf"), file("arf"), ignores_background ? "none" : file("bkg"),
                           static_cast<int>(std::clamp(number, -1.0, 1e9)), cache_,
                           options_.ignore_bad, options_.extra_responses});
}

/// A setting for one spectrum takes that row's value. Otherwise the rows that give one must agree.
double SourceLoader::value_of(std::string_view column, std::string_view setting,
                              std::span<const Catalog::Row> rows) const {
  const std::string_view target = trim(setting.substr(0, setting.find_first_of("=~")));
  if (const std::size_t open = target.find('['); open != std::string_view::npos) {
    const double spectrum =
        to_number(target.substr(open + 1, target.size() - open - 2)).value_or(1);
    return catalog_.number(rows[std::min(static_cast<std::size_t>(spectrum), rows.size()) - 1],
                           column);
  }
  std::optional<double> value;
  for (const Catalog::Row& row : rows) {
    if (!catalog_.cell(row, column).empty()) {
      const double own = catalog_.number(row, column);
      if (std::exchange(value, own).value_or(own) != own) {
        refuse("its rows give different values of {}.", column);
      }
    }
  }
  return value ? *value : catalog_.number(rows.front(), column);
}

LoadedSource SourceLoader::load(std::uint64_t source) const {
  const std::vector<Catalog::Row> rows = catalog_.rows(source);
  LoadedSource loaded = {{source, catalog_.cell(rows.front(), "id")}};
  try {
    if (rows.size() > most_spectra_in_source) {
      refuse("it has more than the limit of {} spectra.", most_spectra_in_source);
    }
    std::vector<Observation> observations;
    std::ranges::transform(rows, std::back_inserter(observations),
                           [&](const Catalog::Row& row) { return read(row); });
    const auto stamp = [&](const std::filesystem::path& file) {
      if (!file.empty()) {
        loaded.row.inputs.push_back(stamper_.stamp(split_pick(file).file));
      }
    };
    for (const Observation& o : observations) {
      std::ranges::for_each(std::array{o.file, o.rmf_file, o.arf_file, o.background_file}, stamp);
      for (const ExtraResponse& extra : o.extra_responses) {
        std::ranges::for_each(std::array{extra.rmf_file, extra.arf_file}, stamp);
      }
    }
    std::vector<Model> models;
    for (const auto& [bare, settings] : models_) {
      Model& model = models.emplace_back(bare);
      for (const std::string& setting : settings) {
        model.set(fill_in(setting, rows));
        stamp(model.settings().back().table ? model.settings().back().table->file() : "");
      }
    }
    PacketMaker* packets = goal_ ? &packets_ : nullptr;
    std::vector<LoadedProblem> problems;
    for (const Model& model : std::span(models).first(models.size() - 1)) {
      problems.push_back(pose_problem(observations, model, options_.problem, packets));
    }
    problems.push_back(
        pose_problem(std::move(observations), models.back(), options_.problem, packets));
    loaded.problems = std::move(problems);
  } catch (const InputError& error) {
    loaded.row.fail(error.what());
  } catch (const std::filesystem::filesystem_error& error) {
    loaded.row.fail(error.what());
  } catch (const std::bad_alloc&) {
    loaded.row.fail(out_of_memory_message);
  }
  return loaded;
}

FileStamper::Change SourceLoader::compare(std::span<const FileStamp> inputs) const {
  auto worst = FileStamper::Change::none;
  for (const FileStamp& input : inputs) {
    worst = std::max(worst, stamper_.compare(input));
  }
  return worst;
}

}  // namespace augspec
