// The arithmetic of a link, such as "0.13 * gaussian.norm".
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace augspec {

class Arithmetic {
 public:
  static constexpr std::size_t max_length = 4096;
  static constexpr int max_nesting = 64;

  /// Takes numbers, names, + - * / ^ **, brackets, and the functions of XSPEC's links.
  explicit Arithmetic(std::string_view text);

  /// The operands, each once, in the order in which they first appear.
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  /// Any `slopes` get the derivative by each operand.
  [[nodiscard]] double evaluate(std::span<const double> operands,
                                std::span<double> slopes = {}) const;

 private:
  class Parser;
  struct Outcome {
    double value, by_first = 0, by_second = 0;
  };
  /// A function of earlier steps or, without one, an operand or a number.
  struct Step {
    Outcome (*function)(double, double) = nullptr;
    int first = -1, second = -1;
    int operand = -1;
    double number = 0;
  };

  std::vector<std::string> names_;
  std::vector<Step> steps_;
};

}  // namespace augspec
