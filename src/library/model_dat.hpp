// XSPEC's model.dat, and a local model's lmodel.dat: names, functions, parameters and limits.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace augspec {

inline constexpr std::size_t most_model_dat_bytes = std::size_t{16} << 20;
inline constexpr int most_model_parameters = 1000;

struct DatParameter {
  std::string name, unit;
  double value = 0;
  double lo = 0, soft_lo = 0, soft_hi = 0, hi = 0;
  bool frozen = false;
  bool is_switch = false;  ///< XSPEC never fits it, and an .xcm file gives only its value.
};

struct DatModel {
  std::string name;  ///< In lower case.
  std::string function, kind;
  std::vector<DatParameter> parameters;  ///< Without the norm.
};

/// Throws `InputError`, with the number of the line, for text that is not such a file.
std::vector<DatModel> parse_model_dat(std::string_view text);

}  // namespace augspec
