#include <cuda_runtime.h>

#include <algorithm>
#include <stdexcept>
#include <unordered_map>

#include "tests/standin/ptx/code.hpp"

namespace standin::ptx {
namespace {

/// Words and single marks, without comments and commas.
std::vector<std::string> tokens_of(const std::string& text) {
  const auto in_word = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || std::strchr("_$%.-\"", c) != nullptr;
  };
  std::vector<std::string> tokens;
  for (std::size_t at = 0, end = 0; at < text.size(); at = end) {
    end = text.compare(at, 2, "//") == 0 ? std::min(text.find('\n', at), text.size()) : at + 1;
    while (in_word(text[at]) && end < text.size() && in_word(text[end])) {
      ++end;
    }
    if (text[at] != '/' && text[at] != ',' && std::isspace(text[at]) == 0) {
      tokens.push_back(text.substr(at, end - at));
    }
  }
  return tokens;
}

Word literal(const std::string& word) {
  return word.starts_with("0f") || word.starts_with("0d") ? std::stoull(word.substr(2), nullptr, 16)
                                                          : std::stoull(word, nullptr, 0);
}

class Parser {
 public:
  explicit Parser(const std::string& text) : tokens_(tokens_of(text)) {}

  std::unique_ptr<Module> run() {
    while (at_ < tokens_.size()) {
      const std::string& word = next();
      if (word == ".entry" || word == ".func") {
        read_function(word == ".entry");
      } else if (word == ".global" || word == ".shared") {
        read_variable(word);
      } else if (word == ".version" || word == ".target" || word == ".address_size") {
        next();
      } else if (word != ".visible" && word != ".weak") {
        throw std::runtime_error("unknown PTX directive " + word);
      }
    }
    return std::move(module_);
  }

 private:
  const std::string& next() { return tokens_.at(at_++); }
  bool take(const char* word) { return tokens_.at(at_) == word && (++at_, true); }
  void skip_past(const char* word) {
    while (next() != word) {
    }
  }

  /// What follows a state space: an alignment, a type, a name and a length.
  std::pair<std::string, std::size_t> read_declaration() {
    at_ += take(".align") ? 1 : 0;
    std::size_t bytes = std::stoul(next().substr(2)) / 8;
    const std::string name = next();
    if (take("[")) {
      bytes *= std::stoul(next());
      next();
    }
    return {name, bytes};
  }

  void read_variable(const std::string& space) {
    const auto [name, bytes] = read_declaration();
    if (space == ".shared") {
      addresses_[name] = module_->shared_bytes;
      module_->shared_bytes += (bytes + 15) / 16 * 16;
    } else {
      auto* table = reinterpret_cast<unsigned char*>(
          module_->globals.emplace_back((bytes + sizeof(Word) - 1) / sizeof(Word)).data());
      addresses_[name] = reinterpret_cast<Word>(table);
      for (bool more = take("=") && take("{"); more && !take("}");) {
        *table++ = static_cast<unsigned char>(literal(next()));
      }
    }
    skip_past(";");
  }

  int register_of(const std::string& word) {
    static const std::map<std::string, const unsigned*> specials = {
        {"%tid.x", &threadIdx.x},  {"%tid.y", &threadIdx.y}, {"%ctaid.x", &blockIdx.x},
        {"%ctaid.y", &blockIdx.y}, {"%ntid.x", &blockDim.x}, {"%ntid.y", &blockDim.y}};
    const auto [known, is_new] = registers_.try_emplace(word, static_cast<int>(registers_.size()));
    const int number = known->second;
    if (!is_new) {
      return number;
    }
    if (word[0] == '-' || std::isdigit(word[0]) != 0) {
      function_.constants.emplace_back(number, literal(word));
    } else if (addresses_.contains(word)) {
      function_.constants.emplace_back(number, addresses_.at(word));
    } else if (specials.contains(word)) {
      function_.specials.emplace_back(number, specials.at(word));
    } else if (word == "%laneid") {
      function_.lane_register = number;
    } else if (word.find('.') != std::string::npos) {
      throw std::runtime_error("unknown PTX register " + word);
    }
    return number;
  }

  void read_parameters() {
    for (bool more = take("("); more && !take(")");) {
      next();
      const auto [name, bytes] = read_declaration();
      function_.parameters.push_back({register_of(name), bytes});
    }
  }

  void read_function(bool is_kernel) {
    function_ = {};
    registers_.clear();
    read_parameters();
    function_.name = next();
    read_parameters();
    Function& function = module_->functions[function_.name];
    while (!take("{")) {
      if (next() == ";") {
        return;  // it is only declared
      }
    }
    read_body();
    function_.registers = static_cast<int>(registers_.size());
    function = std::move(function_);
    if (is_kernel) {
      module_->kernels.push_back(&function);
    }
  }

  void read_body() {
    std::map<std::string, int> labels;
    std::vector<std::pair<std::size_t, std::string>> branches;
    for (int depth = 1; depth > 0;) {
      const std::string& word = next();
      if (word == "{" || word == "}") {
        depth += word == "{" ? 1 : -1;
      } else if (word == ".reg" || word == ".pragma") {
        skip_past(";");
      } else if (word == ".shared") {
        read_variable(word);
      } else if (word == ".local" || word == ".param") {
        read_local();
      } else if (take(":")) {
        labels[word] = static_cast<int>(function_.code.size());
      } else if (const std::string target = read_instruction(word); !target.empty()) {
        branches.emplace_back(function_.code.size() - 1, target);
      }
    }
    for (const auto& [place, target] : branches) {
      function_.code[place].offset = labels.at(target);
    }
    function_.code.push_back({.flow = Instruction::leave});
  }

  /// The calls of one function declare the same names again, and share their storage.
  void read_local() {
    const auto [name, bytes] = read_declaration();
    const int address = register_of(name);
    const auto known = std::ranges::find(function_.locals, address, &Function::Storage::address);
    if (known == function_.locals.end()) {
      function_.locals.push_back({address, bytes});
    } else {
      known->bytes = std::max(known->bytes, bytes);
    }
    skip_past(";");
  }

  /// Returns a branch's label.
  std::string read_instruction(std::string opcode) {
    Instruction& instruction = function_.code.emplace_back();
    if (opcode == "@") {
      instruction.negated = take("!");
      instruction.guard = register_of(next());
      opcode = next();
    }
    if (opcode.starts_with("bra")) {
      instruction.flow = Instruction::branch;
      at_ += 2;
      return tokens_.at(at_ - 2);
    }
    const bool unpacks = tokens_.at(at_) == "{";
    while (!take(";")) {
      const std::string& word = next();
      if (word == "+") {
        instruction.offset = static_cast<int>(literal(next()));
      } else if (opcode.starts_with("call") && module_->functions.contains(word)) {
        instruction.callee = &module_->functions.at(word);
      } else if (word == "|" || word == "!") {
        throw std::runtime_error("unknown form of PTX's " + opcode);
      } else if (std::strchr("[]{}()", word[0]) == nullptr) {
        instruction.operands.at(instruction.count++) = register_of(word);
      }
    }
    if (opcode == "ret" || instruction.callee != nullptr) {
      instruction.flow = opcode == "ret" ? Instruction::leave : Instruction::call;
    } else {
      choose_action(opcode, unpacks, instruction);
    }
    return "";
  }

  std::vector<std::string> tokens_;
  std::size_t at_ = 0;
  std::unique_ptr<Module> module_ = std::make_unique<Module>();
  std::map<std::string, Word> addresses_;
  Function function_;
  std::unordered_map<std::string, int> registers_;
};

}  // namespace

std::unique_ptr<Module> parse(const std::string& text) {
  return Parser(text).run();
}

}  // namespace standin::ptx
