// The elements from hydrogen to zinc: their symbols, weights and cosmic abundances.
#pragma once

#include <array>
#include <string>
#include <vector>

namespace augspec {

inline constexpr int elements = 30;
using ByElement = std::array<double, elements>;

inline constexpr std::array<const char*, elements> element_symbols = {
    "H", "He", "Li", "Be", "B",  "C",  "N",  "O", "F",  "Ne", "Na", "Mg", "Al", "Si", "P",
    "S", "Cl", "Ar", "K",  "Ca", "Sc", "Ti", "V", "Cr", "Mn", "Fe", "Co", "Ni", "Cu", "Zn"};
inline constexpr ByElement atomic_weights = {
    1.00794,  4.002602, 6.941,    9.012182, 10.811,   12.0107, 14.0067, 15.9994, 18.9984, 20.1797,
    22.98977, 24.305,   26.98154, 28.0855,  30.97376, 32.065,  35.453,  39.948,  39.0983, 40.078,
    44.95591, 47.867,   50.9415,  51.9961,  54.93805, 55.845,  58.9332, 58.6934, 63.546,  65.38};

/// As XSPEC's `abund` has them.
std::vector<std::string> abundance_names();
/// Atoms for each of hydrogen.
const ByElement& abundance_set(const std::string& name);

}  // namespace augspec
