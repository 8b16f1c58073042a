// A prior given as a table of values and densities, such as a photometric redshift's.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace augspec {

/// The density is linear between the rows, and zero outside them. It need not be normalised.
class PriorTable {
 public:
  static constexpr std::size_t max_bytes = std::size_t{16} << 20;

  /// Two columns between blanks, commas or semicolons, after any heading. '#' starts a comment.
  PriorTable(std::string_view text, std::filesystem::path file);

  [[nodiscard]] const std::filesystem::path& file() const { return file_; }
  /// Where the density is positive.
  [[nodiscard]] double lo() const { return values_.front(); }
  [[nodiscard]] double hi() const { return values_.back(); }

  [[nodiscard]] double density(double value) const;
  [[nodiscard]] double cdf(double value) const;
  [[nodiscard]] double quantile(double level) const;

 private:
  std::filesystem::path file_;
  std::vector<double> values_, densities_, sums_;
};

}  // namespace augspec
