#include "src/model/table_file.hpp"

#include <algorithm>
#include <cctype>
#include <functional>
#include <utility>

#include "src/ogip/energy_grid.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr std::int64_t most_nodes_on_axis = 100'000;
constexpr double most_held_bytes = 8e9;

void select_extension(FitsReader& reader, const std::string& name) {
  for (const int hdu : reader.tables()) {
    reader.select(hdu);
    if (reader.word("EXTNAME") == lower(name)) {
      return;
    }
  }
  reader.refuse_lack(fmt::format("is not a table model: it has no {} extension.", name));
}

bool is_true(const std::string& word) {
  return word == "t" || word == "true" || word == "1";
}

/// The first and the last of the nodes that are needed to interpolate over `range`.
std::pair<int, int> nodes_around(std::span<const double> nodes, EnergyRange range) {
  const auto last = static_cast<int>(nodes.size()) - 1;
  return {
      std::clamp(static_cast<int>(std::ranges::upper_bound(nodes, range.lo) - nodes.begin()) - 1, 0,
                 last),
      std::clamp(static_cast<int>(std::ranges::lower_bound(nodes, range.hi) - nodes.begin()), 0,
                 last)};
}

/// The float's shortest decimal, so that a user can type a limit as the table's author did.
double as_written(double value) {
  return to_number(fmt::format("{}", static_cast<float>(value))).value_or(value);
}

}  // namespace

TableFile::TableFile(const std::filesystem::path& file, const kernels::ComponentInfo& kind)
    : file_(file), info_(kind) {
  FitsReader reader(file);
  reader.select(1);
  const bool additive = is_additive(kind.kind);
  const std::string declared = reader.word("ADDMODEL");
  model_name_ = lower(plain_name(reader.text("MODLNAME").value_or("")));
  has_redshift_ = is_true(reader.word("REDSHIFT"));
  has_escale_ = is_true(reader.word("ESCALE"));
  // XSPEC ignores these for an additive table.
  below_ = additive ? 0 : reader.number("LOELIMIT").value_or(1);
  above_ = additive ? 0 : reader.number("HIELIMIT").value_or(1);
  read_parameters(reader);
  if (!declared.empty() && is_true(declared) != additive) {
    refuse("{} is {} table (ADDMODEL).\nUse it with {}.", reader.name(),
           additive ? "a multiplicative" : "an additive", additive ? "mtable or etable" : "atable");
  }
  if (has_escale_) {
    add_parameter("Escale", {"", "", 1e-6, 1e10, kernels::fixed_at(1), true});
  }
  if (has_redshift_) {
    add_parameter("Redshift", kernels::redshift);
  }
  if (additive) {
    add_parameter("norm", kernels::norm("", kernels::loguniform(1e-12, 1e8)));
  }

  select_extension(reader, "ENERGIES");
  const EnergyGrid grid = read_energy_grid(reader);
  edges_ = grid.lo;
  edges_.push_back(grid.hi.back());
  select_extension(reader, "SPECTRA");
  double nodes = 1;
  std::ranges::for_each(axes_,
                        [&](const Axis& axis) { nodes *= static_cast<double>(axis.nodes.size()); });
  if (grid.reversed || nodes != static_cast<double>(reader.rows()) || nodes > 2e9 ||
      reader.cell_length(reader.column("INTPSPEC"), 0) != grid.size() ||
      !(below_ >= 0 && above_ >= 0)) {
    refuse(
        "{} is inconsistent: its parameters and energies call for {:.0f} spectra of {} rising "
        "bins, which "
        "SPECTRA does not hold.\nMake the table again.",
        reader.name(), nodes, grid.size());
  }
}

void TableFile::read_parameters(FitsReader& reader) {
  select_extension(reader, "PARAMETERS");
  const double interpolated = reader.number("NINTPARM").value_or(0);
  const double additional = reader.number("NADDPARM").value_or(0);
  if (!(interpolated >= 1 && interpolated <= kernels::max_table_axes && additional >= 0 &&
        interpolated + additional + 2 <= kernels::max_table_arguments &&
        interpolated + additional <= static_cast<double>(reader.rows()))) {
    refuse(
        "{} has {:g} interpolated and {:g} additional parameters in {} rows.\nThe limits are {} "
        "interpolated, and {} in all.",
        reader.name(), interpolated, additional, reader.rows(), kernels::max_table_axes,
        kernels::max_table_arguments - 2);
  }
  additions_ = static_cast<int>(additional);
  for (int row = 0; row < static_cast<int>(interpolated) + additions_; ++row) {
    const auto cell = [&](const char* name) {
      return as_written(reader.read_column(reader.column(name), 1000)[row]);
    };
    const std::string name = reader.text_cell(reader.column("NAME"), row);
    EnergyRange limits = {cell("MINIMUM"), cell("MAXIMUM")};
    kernels::Default fallback = kernels::uniform(limits.lo, limits.hi);
    if (row < interpolated) {
      const double count = cell("NUMBVALS");
      const bool held =
          count >= 1 &&
          count <= static_cast<double>(std::min(most_nodes_on_axis,
                                                reader.cell_length(reader.column("VALUE"), row)));
      Axis& axis = axes_.emplace_back(Axis{
          std::vector<double>(held ? static_cast<std::size_t>(count) : 0), cell("METHOD") == 1});
      reader.read_cell(reader.column("VALUE"), row, axis.nodes);
      std::ranges::transform(axis.nodes, axis.nodes.begin(), as_written);
      if (!held ||
          std::ranges::adjacent_find(axis.nodes, std::not_fn(std::less())) != axis.nodes.end()) {
        refuse("{} has no rising list of values for its parameter {}.\nMake the table again.",
               reader.name(), quote(name));
      }
      limits = {std::max(limits.lo, axis.nodes.front()), std::min(limits.hi, axis.nodes.back())};
      const auto positive = std::ranges::upper_bound(axis.nodes, 0.0);
      fallback = axis.logarithmic && positive != axis.nodes.end() && *positive < limits.hi
                     ? kernels::loguniform(std::max(limits.lo, *positive), limits.hi)
                     : kernels::uniform(limits.lo, limits.hi);
    }
    if (!(limits.lo <= limits.hi && std::isfinite(limits.hi - limits.lo + cell("INITIAL")))) {
      refuse("{} has no valid limits for its parameter {}.\nMake the table again.", reader.name(),
             quote(name));
    }
    if (cell("DELTA") < 0 || limits.lo == limits.hi) {
      fallback = kernels::fixed_at(std::clamp(cell("INITIAL"), limits.lo, limits.hi));
    }
    // A name of our own must stay free for its own meaning.
    const std::string plain = plain_name(name);
    add_parameter(lower(plain) == "norm" || lower(plain) == "redshift" ? plain + "_" : plain,
                  {"", "", limits.lo, limits.hi, fallback});
  }
}

void TableFile::add_parameter(const std::string& name, kernels::ParameterInfo parameter) {
  const bool taken = name.empty() || std::ranges::count(names_, lower(name), lower) > 0;
  parameter.name =
      names_.emplace_back(taken ? fmt::format("{}_{}", name, names_.size() + 1) : name).c_str();
  info_.parameters.at(names_.size() - 1) = parameter;
}

TableFile::Box TableFile::box_for(std::span<const EnergyRange> ranges, EnergyRange energies) const {
  Box box;
  for (std::size_t k = 0; k < axes_.size(); ++k) {
    box.push_back(nodes_around(axes_[k].nodes, ranges[k]));
  }
  const std::size_t next = axes_.size() + additions_;
  const EnergyRange escale = has_escale_ ? ranges[next] : EnergyRange{1, 1};
  const EnergyRange redshift = has_redshift_ ? ranges[next + (has_escale_ ? 1 : 0)] : EnergyRange{};
  // The margin is for a warm-up's merged bins, and for rounding.
  const auto [first, last] =
      nodes_around(edges_, {0.9 * energies.lo * (1 + redshift.lo) / escale.hi,
                            1.1 * energies.hi * (1 + redshift.hi) / escale.lo});
  const int last_bin = static_cast<int>(edges_.size()) - 2;
  box.emplace_back(std::min(first, last_bin),
                   std::clamp(last - 1, std::min(first, last_bin), last_bin));
  return box;
}

kernels::Lookup TableFile::slice(std::span<const EnergyRange> ranges, EnergyRange energies) const {
  Box box = box_for(ranges, energies);
  const std::scoped_lock lock(mutex_);
  for (std::size_t k = 0; k < held_box_.size(); ++k) {
    box[k] = {std::min(box[k].first, held_box_[k].first),
              std::max(box[k].second, held_box_[k].second)};
  }
  if (box != held_box_) {
    held_.reset();
    held_box_.clear();
    held_ = std::make_shared<const std::vector<float>>(read_box(box));
    held_box_ = box;
  }
  return held_;
}

std::vector<float> TableFile::read_box(const Box& box) const {
  const auto size = [&](std::size_t k) { return box[k].second - box[k].first + 1; };
  const int bins = size(axes_.size());
  std::vector<double> head = {
      static_cast<double>(axes_.size()), 1.0 * additions_, 1.0 * bins, has_escale_ ? 1.0 : 0,
      has_redshift_ ? 1.0 : 0,           below_,           above_};
  std::int64_t nodes = 1;
  for (std::size_t k = 0; k < axes_.size(); ++k) {
    head.insert(head.end(), {1.0 * size(k), axes_[k].logarithmic ? 1.0 : 0});
    head.insert(head.end(), &axes_[k].nodes[box[k].first], &axes_[k].nodes[box[k].second] + 1);
    nodes *= size(k);
  }
  head.insert(head.end(), &edges_[box.back().first], &edges_[box.back().second + 1] + 1);

  FitsReader reader(file_);
  const double bytes = 4.0 * static_cast<double>(nodes) * (additions_ + 1) * bins;
  if (bytes > most_held_bytes) {
    refuse(
        "the priors reach {:.3g} GB of {}, past the limit of {:g}.\nNarrow or fix some of its "
        "parameters.",
        bytes / 1e9, reader.name(), most_held_bytes / 1e9);
  }
  select_extension(reader, "SPECTRA");
  std::vector<FitsReader::Column> columns = {reader.column("INTPSPEC")};
  for (int k = 1; k <= additions_; ++k) {
    columns.push_back(reader.column(fmt::format("ADDSP{:03}", k)));
  }
  std::vector<float> lookup(head.size() + nodes * columns.size() * bins);
  float* next = std::ranges::copy(head, lookup.data()).out;
  for (std::int64_t node = 0; node < nodes; ++node) {
    std::int64_t row = 0;
    for (std::int64_t k = 0, stride = nodes; k < std::ssize(axes_); ++k) {
      stride /= size(k);
      row = row * std::ssize(axes_[k].nodes) + box[k].first + node / stride % size(k);
    }
    for (const FitsReader::Column& column : columns) {
      reader.read_cell(column, row, std::span(std::exchange(next, next + bins), bins),
                       box.back().first);
    }
    if (node % 256 == 255) {
      reader.release_pages();
    }
  }
  if (!std::ranges::all_of(lookup, [](float x) { return std::isfinite(x); })) {
    refuse("{} has NaN or infinity in its spectra.\nMake the table again, or narrow the priors.",
           reader.name());
  }
  return lookup;
}

}  // namespace augspec
