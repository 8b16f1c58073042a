#include "src/catalog/result_row.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include "src/output/text_table.hpp"
#include "src/problem/problem_data.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

static_assert(std::endian::native == std::endian::little,
              "a journal's doubles are copied as they lie");

constexpr std::size_t longest_message = 600;

std::string as_message(const Problem& problem, std::span<const std::string> warnings) {
  std::string text = problem.total_counts() == 0
                         ? "no counts: the q95 of a norm or a flux is its 95% upper limit. "
                         : "";
  for (const std::string& warning : warnings) {
    // A cause is enough in a table, and the advice after it would be in every row.
    text += warning.substr(0, warning.find("; ")) +
            (warning.find("; ") == std::string::npos ? " " : ". ");
  }
  return printable(trim(text).substr(0, longest_message));
}

/// The warnings, after the likeliest modes of each position that the columns cannot describe.
std::vector<std::string> remarks_on(const Posterior& posterior) {
  constexpr std::size_t most_shown = 3;
  std::vector<std::string> remarks;
  for (const Quantity& parameter : posterior.parameters) {
    if (parameter.multimodal()) {
      std::string& text = remarks.emplace_back(parameter.name + " is multimodal:");
      for (std::size_t k = 0; k < std::min(parameter.modes.size(), most_shown); ++k) {
        text += fmt::format(" {:#.4g} keV ({:.0f}%),", parameter.modes[k].at,
                            100 * parameter.modes[k].probability);
      }
      text.back() = '.';
    }
  }
  remarks.insert(remarks.end(), posterior.warnings.begin(), posterior.warnings.end());
  return remarks;
}

}  // namespace

std::string to_string(Status status) {
  return status == Status::ok ? "ok" : (status == Status::failed ? "failed" : "not_converged");
}

std::string column_name(std::string_view name) {
  return plain_name(name.substr(0, name.size() - (name.ends_with(']') ? 1 : 0)));
}

void ResultRow::take(const Problem& problem, const Posterior& posterior, int kept_draws) {
  status = posterior.converged ? Status::ok : Status::not_converged;
  message = as_message(problem, remarks_on(posterior));
  numbers = {{"ess_min", "", {posterior.least_ess()}},
             {"r_hat_max", "", {posterior.worst_r_hat()}},
             {"counts", "count", {problem.total_counts()}},
             {"log_evidence", "", {posterior.log_evidence}},
             {"log_evidence_error", "", {posterior.log_evidence_error}},
             {"predictive_p_value", "", {posterior.predictive_p_value}}};
  for (const Quantity& quantity : both(posterior.parameters, posterior.derived)) {
    const std::string name = column_name(quantity.name);
    const Summary& s = quantity.summary;
    for (const auto& [ending, value] : {std::pair("_mean", s.mean),
                                        {"_sd", s.sd},
                                        {"_q05", s.q05},
                                        {"_median", s.median},
                                        {"_q95", s.q95}}) {
      numbers.push_back({name + ending, quantity.unit, {value}});
    }
    if (kept_draws > 0) {
      draws.push_back({name, quantity.unit, std::vector<double>(kept_draws)});
      for (std::size_t k = 0; k < draws.back().values.size(); ++k) {
        draws.back().values[k] =
            quantity.draws[(2 * k + 1) * quantity.draws.size() / (2 * draws.back().values.size())];
      }
    }
  }
  // `population` must divide out each source's own prior.
  for (std::size_t k = 0; k < problem.parameters().size() && kept_draws > 0; ++k) {
    const FreeParameter& p = problem.parameters()[k];
    draws.push_back({draws[k].name + "_prior",
                     "",
                     {p.table.empty() ? static_cast<double>(p.prior.family) : -1, p.prior.a,
                      p.prior.b, p.lo, p.hi}});
    if (!p.table.empty()) {
      draws.push_back({draws[k].name + "_log_prior", "", draws[k].values});
      std::ranges::for_each(draws.back().values, [&](double& x) {
        x = problem.data().parameters.probits[k].log_density(x);
      });
    }
  }
}

void ResultRow::take(const Problem& problem, const Fit& fit) {
  status = fit.converged ? Status::ok : Status::not_converged;
  message = as_message(problem, fit.warnings);
  numbers = {{"counts", "count", {problem.total_counts()}},
             {"cstat", "", {fit.cstat}},
             {"log_likelihood", "", {fit.log_likelihood}},
             {"iterations", "", {static_cast<double>(fit.iterations)}}};
  if (fit.bins > 0) {
    numbers.insert(numbers.end(), {{"chi2", "", {fit.chi2}}, {"bins", "", {1.0 * fit.bins}}});
  }
  for (const Estimate& estimate : both(fit.parameters, fit.derived)) {
    numbers.push_back({column_name(estimate.name) + "_mode", estimate.unit, {estimate.mode}});
    if (estimate.prior != "derived") {
      numbers.push_back({column_name(estimate.name) + "_se", estimate.unit, {estimate.se}});
    }
  }
}

ResultRow join_models(std::vector<ResultRow> rows) {
  if (rows.size() == 1) {
    return std::move(rows.front());
  }
  ResultRow joined = {rows.front().source, rows.front().id, Status::ok};
  joined.inputs = rows.front().inputs;
  std::vector<double> evidences;
  for (std::size_t m = 0; m < rows.size(); ++m) {
    const std::string remark =
        rows[m].message.empty() ? "" : fmt::format("model {}: {} ", m + 1, rows[m].message);
    if (rows[m].status == Status::failed) {
      joined.fail(trim(remark));
      return joined;
    }
    joined.status = std::max(joined.status, rows[m].status);
    joined.message += remark;
    for (const auto columns : {&ResultRow::numbers, &ResultRow::draws}) {
      for (ResultRow::Column& column : rows[m].*columns) {
        if (column.name == "log_evidence") {
          evidences.push_back(column.values.front());
        }
        column.name.insert(0, m == 0 ? "" : fmt::format("model{}_", m + 1));
        (joined.*columns).push_back(std::move(column));
      }
    }
  }
  for (std::size_t m = 0; m < evidences.size(); ++m) {
    double odds_against = 0;
    std::ranges::for_each(evidences,
                          [&](double other) { odds_against += std::exp(other - evidences[m]); });
    joined.numbers.push_back({fmt::format("model{}_probability", m + 1), "", {1 / odds_against}});
  }
  joined.message = trim(joined.message);
  return joined;
}

void ResultRow::fail(std::string_view cause) {
  status = Status::failed;
  numbers = draws = {};
  inputs.clear();
  message = printable(cause.substr(0, std::min(cause.find('\n'), longest_message)));
}

Packer& Packer::number(std::uint64_t value) {
  for (; value >= 128; value >>= 7) {
    bytes_ += static_cast<char>(value % 128 + 128);
  }
  bytes_ += static_cast<char>(value);
  return *this;
}

Packer& Packer::text(std::string_view value) {
  number(value.size()).bytes_ += value;
  return *this;
}

std::uint64_t Unpacker::number() {
  std::uint64_t value = 0;
  for (int shift = 0; !bytes_.empty() && shift < 64; shift += 7) {
    const auto byte = static_cast<unsigned char>(bytes_.front());
    bytes_.remove_prefix(1);
    value |= std::uint64_t{byte % 128U} << shift;
    if (byte < 128) {
      return value;
    }
  }
  refuse("a record of results is cut short.");
}

std::string_view Unpacker::text() {
  const std::uint64_t size = number();
  if (size > bytes_.size()) {
    refuse("a record of results is cut short.");
  }
  return std::exchange(bytes_, bytes_.substr(size)).substr(0, size);
}

std::string pack(const ResultRow& row) {
  Packer packer;
  packer.number(row.source)
      .number(static_cast<std::uint64_t>(row.status))
      .text(row.id)
      .text(row.message);
  for (const auto* columns : {&row.numbers, &row.draws}) {
    packer.number(columns->size());
    for (const ResultRow::Column& column : *columns) {
      packer.text(column.name)
          .text(column.unit)
          .text({reinterpret_cast<const char*>(column.values.data()),
                 column.values.size() * sizeof(double)});
    }
  }
  for (const FileStamp& input : row.inputs) {
    packer.text(input.name).number(input.status).number(input.contents);
  }
  return packer.bytes();
}

ResultRow unpack_row(std::string_view bytes) {
  Unpacker unpacker(bytes);
  ResultRow row;
  row.source = unpacker.number();
  row.status = static_cast<Status>(std::min<std::uint64_t>(unpacker.number(), 2));
  row.id = unpacker.text();
  row.message = unpacker.text();
  for (auto* columns : {&row.numbers, &row.draws}) {
    for (std::uint64_t count = unpacker.number(); count > 0; --count) {
      ResultRow::Column& column = columns->emplace_back();
      column.name = unpacker.text();
      column.unit = unpacker.text();
      const std::string_view values = unpacker.text();
      column.values.resize(values.size() / sizeof(double));
      std::memcpy(column.values.data(), values.data(), column.values.size() * sizeof(double));
    }
  }
  while (!unpacker.empty()) {
    row.inputs.push_back({std::string(unpacker.text()), unpacker.number(), unpacker.number()});
  }
  return row;
}

}  // namespace augspec
