// FITS allows only printable ASCII in text. We write anything else as \uXXXX or \UXXXXXXXX.
#pragma once

#include <string>
#include <string_view>

namespace augspec {

/// Whether a FITS header or cell can hold the text as it is.
bool fits_can_hold(std::string_view text);

/// A backslash that would read as an escape is escaped itself, so that nothing is lost.
std::string to_fits_text(std::string_view text);
std::string from_fits_text(std::string_view text);

}  // namespace augspec
