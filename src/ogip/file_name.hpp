// Names of OGIP files, as headers, flags and catalogues give them.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace augspec {

/// Whether a header's or a user's name means "no file".
bool names_no_file(std::string_view name);

/// XSPEC's "a.rsp{2}" picks one of the things that a file holds.
struct PickedFile {
  std::filesystem::path file;
  int number = 0;  ///< From 1; 0 where none is picked.

  /// With the braces again.
  [[nodiscard]] std::filesystem::path name() const;
};

/// A file whose own name ends in braces is taken as it stands.
PickedFile split_pick(const std::filesystem::path& name);

/// The name of the file itself, or of its gzipped or unzipped twin. It keeps any braces.
std::optional<std::filesystem::path> find_twin(const std::filesystem::path& name);

/// The names between commas, unless the whole is a file's name.
std::vector<std::string> split_file_list(const std::string& list,
                                         const std::filesystem::path& folder = {});

}  // namespace augspec
