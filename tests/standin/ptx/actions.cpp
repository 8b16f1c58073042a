// What each instruction does, by NVIDIA's manual of PTX. An approximate one is made exactly, and
// then cut to the bits that it promises where libdevice depends on that.
#include <cuda_runtime.h>

#include <algorithm>
#include <cfenv>
#include <cmath>
#include <limits>
#include <sstream>

#include "tests/standin/ptx/checked_memory.hpp"

namespace standin::ptx {
namespace {

template <class T>
T get(const Word* registers, const Instruction& instruction, int operand) {
  if constexpr (std::is_same_v<T, bool>) {
    return (registers[instruction.operands[operand]] & 1) != 0;
  } else {
    T value;
    std::memcpy(&value, &registers[instruction.operands[operand]], sizeof value);
    return value;
  }
}

template <class T>
void put(Word* registers, const Instruction& instruction, int operand, T value) {
  Word word = 0;
  if constexpr (std::is_integral_v<T>) {
    word = static_cast<Word>(static_cast<std::int64_t>(value));
  } else {
    std::memcpy(&word, &value, sizeof value);
  }
  registers[instruction.operands[operand]] = word;
}

/// The action that applies `Formula` to operands of type T, as many as it takes. It is null if the
/// formula is not for that type.
template <class T, class Formula>
Action action_of() {
  if constexpr (std::is_invocable_v<Formula, T>) {
    return [](Word* r, const Instruction& i) { put(r, i, 0, Formula()(get<T>(r, i, 1))); };
  } else if constexpr (std::is_invocable_v<Formula, T, T>) {
    return [](Word* r, const Instruction& i) {
      put(r, i, 0, Formula()(get<T>(r, i, 1), get<T>(r, i, 2)));
    };
  } else if constexpr (std::is_invocable_v<Formula, T, T, T>) {
    return [](Word* r, const Instruction& i) {
      put(r, i, 0, Formula()(get<T>(r, i, 1), get<T>(r, i, 2), get<T>(r, i, 3)));
    };
  } else if constexpr (std::is_invocable_v<Formula, T, Word*, const Instruction&>) {
    return [](Word* r, const Instruction& i) { Formula()(T(), r, i); };
  } else {
    return nullptr;
  }
}

template <class Choose>
Action with_type(const std::string& type, const Choose& choose) {
  const auto is = [&](const char* bits) { return type.substr(1) == bits; };
  if (type == "pred" || type[0] == 'f') {
    return type == "pred" ? choose(false) : (is("32") ? choose(0.0F) : choose(0.0));
  }
  if (type[0] == 's') {
    return is("64")   ? choose(std::int64_t{})
           : is("32") ? choose(std::int32_t{})
           : is("16") ? choose(std::int16_t{})
                      : choose(std::int8_t{});
  }
  return is("64")   ? choose(std::uint64_t{})
         : is("32") ? choose(std::uint32_t{})
         : is("16") ? choose(std::uint16_t{})
                    : choose(std::uint8_t{});
}

using Chooser = Action (*)(const std::string& type);

template <class Formula>
Chooser of(Formula /*formula*/) {
  return [](const std::string& type) {
    return with_type(type, []<class T>(T) { return action_of<T, Formula>(); });
  };
}

template <class T>
concept Whole = std::is_integral_v<T> && !std::is_same_v<T, bool>;
template <class T>
concept Real = std::is_floating_point_v<T>;
template <class T>
concept Number = Whole<T> || Real<T>;

/// The type in which sums and products of T wrap round.
template <class T>
using Ring = std::conditional_t<Real<T>, T, Word>;
template <class T>
using Twice = std::conditional_t<std::is_signed_v<T>, __int128, unsigned __int128>;
template <class T>
constexpr unsigned bits = 8 * sizeof(T);

template <class T>
T flushed(T x) {
  return std::fpclassify(x) == FP_SUBNORMAL ? std::copysign(T(0), x) : x;
}

template <class T, class Work>
T rounded(int mode, const Work& work) {
  std::fesetround(mode);
  const volatile T result = work();
  std::fesetround(FE_TONEAREST);
  return result;
}

double high_half(double x) {
  return std::bit_cast<double>(std::bit_cast<Word>(x) >> 32 << 32);
}

// NOLINTBEGIN(bugprone-signed-char-misuse): an s8 is a number
const std::map<std::string, Chooser>& arithmetic() {
  static const std::map<std::string, Chooser> table = {
      {"mov", of([]<class T>(T a) { return a; })},
      {"add", of([]<Number T>(T a, T b) { return T(Ring<T>(a) + Ring<T>(b)); })},
      {"sub", of([]<Number T>(T a, T b) { return T(Ring<T>(a) - Ring<T>(b)); })},
      {"mul", of([]<Number T>(T a, T b) { return T(Ring<T>(a) * Ring<T>(b)); })},
      {"mad", of([]<Whole T>(T a, T b, T c) { return T(Word(a) * Word(b) + Word(c)); })},
      {"mul.hi", of([]<Whole T>(T a, T b) { return T(Twice<T>(a) * b >> bits<T>); })},
      {"mul.wide", of([]<Whole T>(T a, T b) { return Word(a) * Word(b); })},
      {"fma", of([]<Real T>(T a, T b, T c) { return std::fma(a, b, c); })},
      {"div", of([]<Number T>(T a, T b) { return Whole<T> && b == 0 ? T(-1) : T(a / b); })},
      {"rem", of([]<Whole T>(T a, T b) { return b == 0 ? T(-1) : T(a % b); })},
      {"neg", of([]<Number T>(T a) { return T(-Ring<T>(a)); })},
      {"abs", of([]<Number T>(T a) { return std::signbit(a) ? T(-Ring<T>(a)) : a; })},
      {"min", of([]<Number T>(T a, T b) { return a < b || std::isnan(b) ? a : b; })},
      {"max", of([]<Number T>(T a, T b) { return a > b || std::isnan(b) ? a : b; })},
      {"copysign", of([]<Real T>(T a, T b) { return std::copysign(b, a); })},
      {"sqrt", of([]<Real T>(T a) { return std::sqrt(a); })},
      {"rcp", of([]<Real T>(T a) { return 1 / a; })},
      {"rcp.approx.ftz", of([]<Real T>(T a) {
         return sizeof a == sizeof(float) ? flushed(1 / flushed(a))
                                          : T(high_half(1 / high_half(a)));
       })},
      {"ex2.approx", of([]<Real T>(T a) { return std::exp2(a); })},
      {"ex2.approx.ftz", of([]<Real T>(T a) { return flushed(std::exp2(flushed(a))); })},
      {"add.rz", of([]<Real T>(T a, T b) {
         const volatile T first = a;
         return rounded<T>(FE_TOWARDZERO, [&] { return first + b; });
       })},
      {"fma.rm", of([]<Real T>(T a, T b, T c) {
         // libdevice's exponential calls this, on floats whose product a long double holds.
         const long double exact = static_cast<long double>(a) * b + c;
         return T(exact) > exact ? std::nextafter(T(exact), T(-INFINITY)) : T(exact);
       })},
      {"and", of([]<std::integral T>(T a, T b) { return T(a & b); })},
      {"or", of([]<std::integral T>(T a, T b) { return T(a | b); })},
      {"xor", of([]<std::integral T>(T a, T b) { return T(a ^ b); })},
      {"not", of([]<std::integral T>(T a) { return T(a ^ T(-1)); })},
      {"shl",
       of([]<Whole T>(T a, T by) { return unsigned(by) < bits<T> ? T(Word(a) << by) : T(0); })},
      {"shr",
       of([]<Whole T>(T a, T by) { return T(Twice<T>(a) >> std::min(unsigned(by), bits<T>)); })},
      {"selp", of([]<Number T>(T, Word* r, const Instruction& i) {
         put(r, i, 0, get<T>(r, i, get<bool>(r, i, 3) ? 1 : 2));
       })},
      {"bfi", of([]<Whole T>(T, Word* r, const Instruction& i) {
         const unsigned place = get<std::uint8_t>(r, i, 3);
         const auto field = Word(((Twice<Word>(1) << get<std::uint8_t>(r, i, 4)) - 1) << place);
         put(r, i, 0, T((get<Word>(r, i, 1) << place & field) | (get<Word>(r, i, 2) & ~field)));
       })},
      {"prmt", of([](std::uint32_t a, std::uint32_t b, std::uint32_t choices) {
         std::uint32_t result = 0;
         for (int k = 0; k < 4; ++k, choices >>= 4) {
           const auto byte = static_cast<std::uint8_t>((Word{b} << 32 | a) >> 8 * (choices & 7));
           result |= ((choices & 8) == 0 ? byte : byte / 128U * 255) << 8 * k;
         }
         return result;
       })},
      {"setp.eq", of([]<Number T>(T a, T b) { return a == b; })},
      {"setp.ne", of([]<Number T>(T a, T b) { return a < b || a > b; })},
      {"setp.lt", of([]<Number T>(T a, T b) { return a < b; })},
      {"setp.le", of([]<Number T>(T a, T b) { return a <= b; })},
      {"setp.gt", of([]<Number T>(T a, T b) { return a > b; })},
      {"setp.ge", of([]<Number T>(T a, T b) { return a >= b; })},
      {"setp.equ", of([]<Real T>(T a, T b) { return !(a < b || a > b); })},
      {"setp.neu", of([]<Real T>(T a, T b) { return a != b; })},
      {"setp.ltu", of([]<Real T>(T a, T b) { return !(a >= b); })},
      {"setp.leu", of([]<Real T>(T a, T b) { return !(a > b); })},
      {"setp.gtu", of([]<Real T>(T a, T b) { return !(a <= b); })},
      {"setp.geu", of([]<Real T>(T a, T b) { return !(a < b); })},
      {"setp.nan", of([]<Real T>(T a, T b) { return std::isunordered(a, b); })},
      {"cvta.global", of([](Word a) { return a; })},
      {"cvta.to.global", of([](Word a) { return a; })},
      {"cvta.local", of([](Word a) { return a; })},
      {"cvta.to.local", of([](Word a) { return a; })},
      {"cvta.shared", of([](Word a) { return a + shared_base(); })},
      {"cvta.to.shared", of([](Word a) { return a - shared_base(); })},
  };
  return table;
}

/// The instruction's offset tells how a real number is rounded or cut first: see `find_action`.
template <class To, class From>
void convert(Word* r, const Instruction& i) {
  From x = get<From>(r, i, 1);
  if constexpr (Real<From>) {
    const std::array<From, 6> forms = {x,
                                       std::rint(x),
                                       std::floor(x),
                                       std::trunc(x),
                                       std::ceil(x),
                                       x > 0 ? std::min<From>(x, 1) : 0};
    x = forms.at(i.offset);
  }
  if constexpr (Real<From> && Whole<To>) {
    using Limits = std::numeric_limits<To>;
    put(r, i, 0,
        std::isnan(x) ? To(0) : To(std::clamp<long double>(x, Limits::min(), Limits::max())));
  } else {
    put(r, i, 0, static_cast<To>(x));
  }
}
// NOLINTEND(bugprone-signed-char-misuse)

/// A vector's elements are operands of their own, so the count of those tells its length.
template <class T, Space In>
Action memory_action(const std::string& kind) {
  if (kind == "ld") {
    return [](Word* r, const Instruction& i) {
      const int length = i.count - 1;
      const auto* from = static_cast<const T*>(
          checked(r[i.operands[length]] + i.offset, length * sizeof(T), In, Access::read));
      for (int k = 0; k < length; ++k) {
        put(r, i, k, from[k]);
      }
    };
  }
  if (kind == "st") {
    return [](Word* r, const Instruction& i) {
      auto* to = static_cast<T*>(
          checked(r[i.operands[0]] + i.offset, (i.count - 1) * sizeof(T), In, Access::write));
      for (int k = 1; k < i.count; ++k) {
        to[k - 1] = get<T>(r, i, k);
      }
    };
  }
  return [](Word* r, const Instruction& i) {
    T& cell = *static_cast<T*>(checked(r[i.operands[1]] + i.offset, sizeof(T), In, Access::atomic));
    const T amount = get<T>(r, i, 2);
    put(r, i, 0, cell);
    cell = static_cast<T>(cell + amount);
  };
}

/// A later thread offers again only after the earlier ones have read, so this suits shifts down.
void shuffle_down(Word* r, const Instruction& i) {
  constexpr unsigned last_lane = 31;
  if (get<unsigned>(r, i, 3) != last_lane || get<unsigned>(r, i, 4) != ~0U) {
    fault("a shuffle within part of a warp");
  }
  const unsigned lane = (threadIdx.y * blockDim.x + threadIdx.x) & last_lane;
  const unsigned from = lane + get<unsigned>(r, i, 2);
  const double* offered = exchange_in_warp(get<unsigned>(r, i, 1));
  put(r, i, 0, from > last_lane ? get<unsigned>(r, i, 1) : static_cast<unsigned>(offered[from]));
}

void pack_halves(Word* r, const Instruction& i) {
  put(r, i, 0, get<Word>(r, i, 2) << 32 | get<std::uint32_t>(r, i, 1));
}

void unpack_halves(Word* r, const Instruction& i) {
  const auto whole = get<Word>(r, i, 2);
  put(r, i, 0, static_cast<std::uint32_t>(whole));
  put(r, i, 1, static_cast<std::uint32_t>(whole >> 32));
}

Action find_action(const std::string& opcode, bool unpacks, Instruction& instruction) {
  std::vector<std::string> parts;
  std::istringstream words(opcode);
  for (std::string part; std::getline(words, part, '.');) {
    // Rounding to the nearest and taking the low half are what a formula does unless it is told.
    if (part != "rn" && part != "lo") {
      parts.push_back(part);
    }
  }
  const auto has = [&](const char* part) { return std::ranges::count(parts, part) > 0; };
  const std::string& kind = parts.front();
  if (kind == "ld" || kind == "st" || (kind == "atom" && has("add"))) {
    return with_type(parts.back(), [&]<class T>(T) {
      return has("global")                  ? memory_action<T, Space::global>(kind)
             : has("shared")                ? memory_action<T, Space::shared>(kind)
             : has("local") || has("param") ? memory_action<T, Space::local>(kind)
                                            : memory_action<T, Space::generic>(kind);
    });
  }
  if (kind == "cvt") {
    const std::array modes = {"", "rni", "rmi", "rzi", "rpi", "sat"};
    const auto mode = std::ranges::find(modes, parts.size() == 3 ? "" : parts[1]) - modes.begin();
    instruction.offset = static_cast<int>(mode);
    return parts.size() > 4 || mode == std::ssize(modes)
               ? nullptr
               : with_type(parts[parts.size() - 2], [&]<class To>(To) {
                   return with_type(parts.back(),
                                    []<class From>(From) -> Action { return convert<To, From>; });
                 });
  }
  if (opcode == "mov.b64" && instruction.count == 3) {
    return unpacks ? unpack_halves : pack_halves;
  }
  if (opcode == "bar.sync") {
    return [](Word*, const Instruction&) { __syncthreads(); };
  }
  if (opcode == "shfl.sync.down.b32") {
    return shuffle_down;
  }
  std::string name = kind;
  for (std::size_t k = 1; k + 1 < parts.size(); ++k) {
    name += "." + parts[k];
  }
  const auto found = arithmetic().find(name);
  return found == arithmetic().end() || (kind == "mov" && instruction.count != 2)
             ? nullptr
             : found->second(parts.back());
}

}  // namespace

void choose_action(const std::string& opcode, bool unpacks, Instruction& instruction) {
  instruction.action = find_action(opcode, unpacks, instruction);
  if (instruction.action == nullptr) {
    throw std::runtime_error("unknown PTX instruction " + opcode);
  }
}

}  // namespace standin::ptx
