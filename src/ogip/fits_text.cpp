#include "src/ogip/fits_text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cctype>
#include <cstdint>

#include "src/text/decode.hpp"

namespace augspec {
namespace {

bool is_printable_ascii(char c) {
  return c >= ' ' && c <= '~';
}

bool starts_with_escape(std::string_view text) {
  const std::size_t digits = text.starts_with("\\u") ? 4 : (text.starts_with("\\U") ? 8 : 0);
  return digits > 0 && text.size() >= 2 + digits &&
         std::ranges::all_of(text.substr(2, digits),
                             [](unsigned char c) { return std::isxdigit(c) != 0; });
}

}  // namespace

bool fits_can_hold(std::string_view text) {
  return std::ranges::all_of(text, is_printable_ascii);
}

std::string to_fits_text(std::string_view text) {
  const std::string valid = valid_utf8(std::string(text));
  std::string ascii;
  for (std::string_view rest = valid; !rest.empty();) {
    const auto lead = static_cast<unsigned char>(rest.front());
    const int bytes = std::max(std::countl_one(lead), 1);
    std::uint32_t code = bytes == 1 ? lead : lead & (0x7FU >> bytes);
    for (int k = 1; k < bytes; ++k) {
      code = code << 6 | (static_cast<unsigned char>(rest[k]) & 0x3FU);
    }
    if (is_printable_ascii(rest.front()) && !starts_with_escape(rest)) {
      ascii += rest.front();
    } else {
      ascii += code < 0x10000 ? fmt::format("\\u{:04x}", code) : fmt::format("\\U{:08x}", code);
    }
    rest.remove_prefix(bytes);
  }
  return ascii;
}

std::string from_fits_text(std::string_view text) {
  std::string utf8;
  while (!text.empty()) {
    const std::size_t length = starts_with_escape(text) ? (text[1] == 'u' ? 6 : 10) : 1;
    const auto code =
        length == 1 ? 0
                    : std::stoul(std::string(text.substr(2, length - 2)), nullptr, 16) & 0x1FFFFF;
    const int more = code < 0x80 ? 0 : (code < 0x800 ? 1 : (code < 0x10000 ? 2 : 3));
    utf8 += length == 1 ? text.front()
                        : static_cast<char>((more == 0 ? 0 : 0xFF80U >> more) | code >> (6 * more));
    for (int k = more - 1; k >= 0; --k) {
      utf8 += static_cast<char>(0x80 | (code >> (6 * k) & 0x3F));
    }
    text.remove_prefix(length);
  }
  return valid_utf8(utf8);
}

}  // namespace augspec
