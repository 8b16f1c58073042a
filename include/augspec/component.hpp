// Components of one's own: a function in a program that links the library, or a plug-in.
#pragma once

#include <filesystem>
#include <functional>
#include <span>
#include <string>
#include <vector>

namespace augspec {

struct UserParameter {
  std::string name;
  std::string fallback;  ///< A prior, such as "uniform(0, 5)", or a fixed value, such as "1.5".
  std::string unit = {};
};

struct UserComponent {
  /// Fills `values` with photons/cm2/s in each bin at a norm of one or, if the component is not
  /// additive, with a factor. `edges` are keV, and one more than the values. Threads may call it at
  /// the same time.
  using Function = std::function<void(
      std::span<const double> edges, std::span<const double> parameters, std::span<double> values)>;

  std::string name;
  bool additive = true;
  std::vector<UserParameter> parameters;  ///< An additive component gets `norm` after them.
  Function function;
  /// Whether a call takes a millisecond or so, which makes it worth an emulator.
  bool slow = false;
};

/// Lets the expressions that are parsed from now on name it. It replaces an earlier one of its
/// name.
void add_component(UserComponent component);

/// Adds the components of a shared library that defines `augspec_components`.
void load_plugin(const std::filesystem::path& library);

}  // namespace augspec

/// What a plug-in defines. It appends its components to the list, and links to nothing of ours.
extern "C" __attribute__((visibility("default"))) void augspec_components(
    std::vector<augspec::UserComponent>& list);
