#include "src/model/prior_table.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "src/text/text.hpp"

namespace augspec {
namespace {

/// The last of the rising entries, but for the very last, that is not above x.
std::size_t segment_at(const std::vector<double>& rising, double x) {
  return std::upper_bound(rising.begin() + 1, rising.end() - 1, x) - rising.begin() - 1;
}

/// The numbers in a line, with NaN for a word that is none. Beside semicolons or tabs, a comma is a
/// decimal one.
std::vector<double> numbers_in(std::string line) {
  const bool decimal_commas =
      line.find_first_of(";\t") != std::string::npos && line.find('.') == std::string::npos;
  std::ranges::replace(line, ',', decimal_commas ? '.' : ' ');
  std::ranges::replace_if(
      line, [](char c) { return c == ';' || c == '\t' || c == '"'; }, ' ');
  std::vector<double> numbers;
  for (const std::string_view word : split(line, ' ')) {
    if (!word.empty()) {
      numbers.push_back(to_number(word).value_or(NAN));
    }
  }
  return numbers;
}

/// A spreadsheet's errors start as a comment does, but stand where a number was.
std::string_view without_comment(std::string_view line) {
  for (const char* error : {"#N/A", "#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NAME?"}) {
    if (line.starts_with(error)) {
      return line;
    }
  }
  return line.substr(0, line.find('#'));
}

}  // namespace

PriorTable::PriorTable(std::string_view text, std::filesystem::path file) : file_(std::move(file)) {
  const std::string name = quote(file_.string());
  int number = 0;
  for (const std::string_view line : split(text, '\n')) {
    ++number;
    const std::vector<double> row = numbers_in(std::string(without_comment(line)));
    if (row.empty() ||
        (values_.empty() && std::ranges::all_of(row, [](double x) { return std::isnan(x); }))) {
      continue;
    }
    if (row.size() != 2 || std::isnan(row[0]) || !(row[1] >= 0)) {
      refuse("{}, line {}: a row is a value and its density, which cannot be negative.", name,
             number);
    }
    values_.push_back(row[0]);
    densities_.push_back(row[1]);
  }
  if (values_.size() > 1 && values_.front() > values_.back()) {
    std::ranges::reverse(values_);
    std::ranges::reverse(densities_);
  }
  if (std::ranges::adjacent_find(values_, std::greater_equal()) != values_.end()) {
    refuse("the values in {} do not rise or fall from row to row.", name);
  }
  for (int end = 0; end < 2; ++end) {
    while (values_.size() > 1 && densities_.back() == 0 && densities_.end()[-2] == 0) {
      values_.pop_back();
      densities_.pop_back();
    }
    std::ranges::reverse(values_);
    std::ranges::reverse(densities_);
  }
  sums_ = {0};
  for (std::size_t k = 1; k < values_.size(); ++k) {
    sums_.push_back(sums_.back() +
                    0.5 * (densities_[k - 1] + densities_[k]) * (values_[k] - values_[k - 1]));
  }
  const double total = sums_.back();
  if (!std::isnormal(total)) {
    refuse("{} holds no probability.\nGive at least two rows of a value and its density.", name);
  }
  for (auto* column : {&densities_, &sums_}) {
    std::ranges::for_each(*column, [&](double& x) { x /= total; });
  }
}

double PriorTable::density(double value) const {
  const std::size_t k = segment_at(values_, value);
  return value < lo() || value > hi()
             ? 0
             : std::lerp(densities_[k], densities_[k + 1],
                         (value - values_[k]) / (values_[k + 1] - values_[k]));
}

double PriorTable::cdf(double value) const {
  value = std::clamp(value, lo(), hi());
  const std::size_t k = segment_at(values_, value);
  return sums_[k] + 0.5 * (densities_[k] + density(value)) * (value - values_[k]);
}

double PriorTable::quantile(double level) const {
  const std::size_t k = segment_at(sums_, level);
  const double mass = level - sums_[k];
  const double rise = (densities_[k + 1] - densities_[k]) / (values_[k + 1] - values_[k]);
  const double there = std::sqrt(std::max(densities_[k] * densities_[k] + 2 * rise * mass, 0.0));
  return mass > 0 ? std::min(values_[k] + 2 * mass / (densities_[k] + there), values_[k + 1])
                  : values_[k];
}

}  // namespace augspec
