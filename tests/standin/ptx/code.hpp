// nvcc's PTX, parsed for an interpreter. It knows the instructions that our kernels compile to, and
// refuses any other by name.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace standin::ptx {

/// A register of any type. An integer is extended by the sign of the type that wrote it.
using Word = std::uint64_t;

struct Instruction;
struct Function;
using Action = void (*)(Word* registers, const Instruction&);

struct Instruction {
  enum Flow : std::uint8_t { onward, branch, call, leave };

  Action action = nullptr;  ///< For one that goes onward.
  /// Registers, in the order in which they are written. Constants and names have registers too.
  std::array<int, 6> operands = {};
  int count = 0;
  int offset = 0;  ///< Of an address; a branch's target; or a rounding mode.
  int guard = -1;
  bool negated = false;
  Flow flow = onward;
  const Function* callee = nullptr;
};

struct Function {
  struct Storage {
    int address;  ///< The register that holds it.
    std::size_t bytes;
  };

  std::string name;
  std::vector<Storage> parameters;  ///< A result comes first.
  std::vector<Storage> locals;
  std::vector<std::pair<int, Word>> constants;
  std::vector<std::pair<int, const unsigned*>> specials;  ///< Such as %tid.x.
  int lane_register = -1;
  int registers = 0;
  std::vector<Instruction> code;
};

struct Module {
  std::map<std::string, Function> functions;
  std::vector<const Function*> kernels;
  std::vector<std::vector<Word>> globals;  ///< Read-only tables.
  std::size_t shared_bytes = 0;
};

/// Throws `std::runtime_error` for what it does not know.
std::unique_ptr<Module> parse(const std::string& text);

/// Sets the action for an opcode such as "fma.rn.f32". `unpacks` tells a move into a vector.
void choose_action(const std::string& opcode, bool unpacks, Instruction& instruction);

}  // namespace standin::ptx
