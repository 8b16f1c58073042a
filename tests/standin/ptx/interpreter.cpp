#include "tests/standin/ptx/interpreter.hpp"

#include <cxxabi.h>
#include <dlfcn.h>

#include <algorithm>
#include <fstream>
#include <sstream>
#include <utility>

#include "tests/standin/machine.hpp"
#include "tests/standin/ptx/checked_memory.hpp"

namespace standin::ptx {
namespace {

struct Kernel {
  const Module* module;
  const Function* function;
  bool used = false;
};

std::vector<std::unique_ptr<Module>> modules;
std::multimap<std::string, Kernel> kernels;  ///< By parameter list.

std::string demangled(const char* mangled) {
  const std::unique_ptr<char, decltype(&std::free)> plain(
      abi::__cxa_demangle(mangled, nullptr, nullptr, nullptr), std::free);
  return plain ? plain.get() : throw std::runtime_error(mangled);
}

/// Of a mangled function, or of a function's type.
std::string parameter_list(const char* mangled) {
  const std::string text = demangled(mangled);
  std::size_t start = text.size() - 1;
  for (int depth = 1; depth > 0; depth += text[start] == ')' ? 1 : (text[start] == '(' ? -1 : 0)) {
    --start;
  }
  return text.substr(start);
}

/// The program exports no name for a kernel in an unnamed namespace, so its parameters must tell it
/// from the others.
Kernel& find_kernel(const void* address, const char* type) {
  const auto [first, end] = kernels.equal_range(parameter_list(type));
  Dl_info symbol = {};
  dladdr(address, &symbol);
  const auto found =
      std::find_if(first, end, [&, alone = std::distance(first, end) == 1](auto& own) {
        return alone ||
               (symbol.dli_sname != nullptr && own.second.function->name == symbol.dli_sname);
      });
  return found != end ? found->second : throw std::runtime_error("no PTX for " + demangled(type));
}

/// Takes aligned room for so many bytes from the front of `memory`.
Word* take(std::span<Word>& memory, std::size_t bytes) {
  const std::size_t words = (bytes + 15) / 16 * 2;
  if (words > memory.size()) {
    fault("a stack that is too deep");
  }
  return std::exchange(memory, memory.subspan(words)).data();
}

/// `arguments` are addresses. Its registers and locals take the front of `memory`.
void execute(const Function& function, std::span<const Word> arguments, std::span<Word> memory) {
  Word* registers = take(memory, function.registers * sizeof(Word));
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    registers[function.parameters.at(k).address] = arguments[k];
  }
  for (const Function::Storage& local : function.locals) {
    registers[local.address] = reinterpret_cast<Word>(take(memory, local.bytes));
  }
  for (const auto& [number, value] : function.constants) {
    registers[number] = value;
  }
  for (const auto& [number, value] : function.specials) {
    registers[number] = *value;
  }
  if (function.lane_register >= 0) {
    registers[function.lane_register] = (threadIdx.y * blockDim.x + threadIdx.x) % 32;
  }
  for (const Instruction* next = function.code.data();;) {
    const Instruction& instruction = *next++;
    if (instruction.guard >= 0 &&
        ((registers[instruction.guard] & 1) != 0) == instruction.negated) {
      continue;
    }
    if (instruction.flow == Instruction::onward) {
      instruction.action(registers, instruction);
    } else if (instruction.flow == Instruction::branch) {
      next = function.code.data() + instruction.offset;
    } else if (instruction.flow == Instruction::call) {
      std::array<Word, 6> passed = {};
      for (int k = 0; k < instruction.count; ++k) {
        passed.at(k) = registers[instruction.operands.at(k)];
      }
      execute(*instruction.callee, std::span(passed).first(instruction.count), memory);
    } else {
      return;
    }
  }
}

std::function<void()> make_thread(const void* address, const char* type,
                                  KernelArguments arguments) {
  Kernel& kernel = find_kernel(address, type);
  if (!std::ranges::equal(arguments, kernel.function->parameters, {}, &std::string::size,
                          &Function::Storage::bytes)) {
    throw std::runtime_error("nvcc gives other sizes to the parameters of " +
                             kernel.function->name);
  }
  return [&kernel, arguments = std::move(arguments)] {
    if (std::exchange(machine().launch_is_new, false)) {
      kernel.used = true;
      begin_launch(*kernel.module, *kernel.function);
    }
    std::span<Word> memory = own_memory();
    std::array<Word, 8> addresses = {};
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      addresses.at(k) = reinterpret_cast<Word>(
          std::memcpy(take(memory, arguments[k].size()), arguments[k].data(), arguments[k].size()));
    }
    execute(*kernel.function, std::span(addresses).first(arguments.size()), memory);
  };
}

}  // namespace

void interpret_kernels(const std::filesystem::path& folder) {
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    if (entry.path().extension() == ".ptx") {
      std::ostringstream text;
      text << std::ifstream(entry.path()).rdbuf();
      const Module& module = *modules.emplace_back(parse(text.str()));
      for (const Function* function : module.kernels) {
        // CUB adds an empty kernel to every file, for asking which architecture it was built for.
        const std::string list = parameter_list(function->name.c_str());
        if (list != "()") {
          kernels.emplace(list, Kernel{&module, function});
        }
      }
    }
  }
  interpreter = make_thread;
}

std::vector<std::string> list_kernels(bool only_unused) {
  std::vector<std::string> names;
  for (const auto& [list, kernel] : kernels) {
    if (!only_unused || !kernel.used) {
      names.push_back(demangled(kernel.function->name.c_str()));
    }
  }
  return names;
}

}  // namespace standin::ptx
