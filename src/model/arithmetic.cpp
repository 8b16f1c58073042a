#include "src/model/arithmetic.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <map>
#include <numbers>

#include "src/text/text.hpp"

namespace augspec {

/// sum = product {("+" | "-") product};  product = signed {("*" | "/") signed};
/// signed = ("+" | "-") signed | atom [("^" | "**") signed].
class Arithmetic::Parser {
 public:
  Parser(std::string_view text, Arithmetic& result) : rest_(text), result_(result) {}

  void parse() {
    sum(0);
    if (!trim(rest_).empty()) {
      refuse(
          "{} is not understood.\nWrite numbers like 0.02 or 2e-2. A link also takes parameters, "
          "+ - * / ^ and functions such as sqrt.",
          quote(trim(rest_)));
    }
  }

 private:
  using Function = Outcome (*)(double, double);

  static const std::map<std::string, Function>& functions() {
    static const std::map<std::string, Function> all = {
        {"+",
         [](double a, double b) {
           return Outcome{a + b, 1, 1};
         }},
        {"-",
         [](double a, double b) {
           return Outcome{a - b, 1, -1};
         }},
        {"*",
         [](double a, double b) {
           return Outcome{a * b, b, a};
         }},
        {"/",
         [](double a, double b) {
           return Outcome{a / b, 1 / b, -a / (b * b)};
         }},
        {"^",
         [](double a, double b) {
           return Outcome{std::pow(a, b), b * std::pow(a, b - 1),
                          a > 0 ? std::pow(a, b) * std::log(a) : 0};
         }},
        {"min",
         [](double a, double b) {
           return a < b ? Outcome{a, 1, 0} : Outcome{b, 0, 1};
         }},
        {"max",
         [](double a, double b) {
           return a > b ? Outcome{a, 1, 0} : Outcome{b, 0, 1};
         }},
        {"exp",
         [](double a, double) {
           return Outcome{std::exp(a), std::exp(a)};
         }},
        {"ln",
         [](double a, double) {
           return Outcome{std::log(a), 1 / a};
         }},
        {"log",
         [](double a, double) {
           return Outcome{std::log10(a), std::numbers::log10e / a};
         }},
        {"sqrt",
         [](double a, double) {
           return Outcome{std::sqrt(a), 0.5 / std::sqrt(a)};
         }},
        {"abs",
         [](double a, double) {
           return Outcome{std::abs(a), std::copysign(1.0, a)};
         }},
        {"sin",
         [](double a, double) {
           return Outcome{std::sin(a), std::cos(a)};
         }},
        {"cos",
         [](double a, double) {
           return Outcome{std::cos(a), -std::sin(a)};
         }},
        {"tan",
         [](double a, double) {
           return Outcome{std::tan(a), std::pow(std::cos(a), -2)};
         }},
        {"asin",
         [](double a, double) {
           return Outcome{std::asin(a), 1 / std::sqrt(1 - a * a)};
         }},
        {"acos",
         [](double a, double) {
           return Outcome{std::acos(a), -1 / std::sqrt(1 - a * a)};
         }},
        {"atan", [](double a, double) {
           return Outcome{std::atan(a), 1 / (1 + a * a)};
         }}};
    return all;
  }

  bool take(std::string_view token) {
    rest_ = trim(rest_);
    const bool found = rest_.starts_with(token);
    rest_.remove_prefix(found ? token.size() : 0);
    return found;
  }

  int add(const Step& step) {
    result_.steps_.push_back(step);
    return static_cast<int>(result_.steps_.size()) - 1;
  }

  int apply(const std::string& name, int first, int second) {
    return add({functions().at(name), first, second});
  }

  int sum(int depth) {
    int left = product(depth);
    for (bool adds = take("+"); adds || take("-"); adds = take("+")) {
      left = apply(adds ? "+" : "-", left, product(depth));
    }
    return left;
  }

  int product(int depth) {
    int left = signed_power(depth);
    for (bool multiplies = take("*"); multiplies || take("/"); multiplies = take("*")) {
      left = apply(multiplies ? "*" : "/", left, signed_power(depth));
    }
    return left;
  }

  int signed_power(int depth) {
    if (depth > max_nesting) {
      refuse("the link nests deeper than the limit of {}.", max_nesting);
    }
    if (const bool plus = take("+"); plus || take("-")) {
      const int zero = add({});
      return apply(plus ? "+" : "-", zero, signed_power(depth + 1));
    }
    const int base = atom(depth);
    return take("^") || take("**") ? apply("^", base, signed_power(depth + 1)) : base;
  }

  int closed(int step) {
    if (!take(")")) {
      refuse("the link has no ')' where one is due.");
    }
    return step;
  }

  int atom(int depth) {
    if (take("(")) {
      return closed(sum(depth + 1));
    }
    if (rest_.empty() || std::isalpha(static_cast<unsigned char>(rest_.front())) == 0) {
      double number = 0;
      const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), number);
      if (error != std::errc()) {
        refuse("{} is neither a number nor a parameter.\nWrite numbers like 0.02 or 2e-2.",
               quote(rest_));
      }
      rest_.remove_prefix(end - rest_.data());
      return add({.number = number});
    }
    const std::string name(rest_.begin(), std::ranges::find_if(rest_, [](unsigned char c) {
                             return std::isalnum(c) == 0 &&
                                    std::string_view("_.:[]").find(static_cast<char>(c)) ==
                                        std::string_view::npos;
                           }));
    rest_.remove_prefix(name.size());
    if (take("(")) {
      return call(lower(name), depth);
    }
    std::vector<std::string>& names = result_.names_;
    const auto operand = static_cast<int>(std::ranges::find(names, name) - names.begin());
    names.resize(std::max<std::size_t>(names.size(), operand + 1), name);
    return add({.operand = operand});
  }

  int call(const std::string& name, int depth) {
    if (!functions().contains(name)) {
      refuse("a link has no function {}.\nGive a prior with '~', not '='.", quote(name));
    }
    int result = sum(depth + 1);
    if (name != "min" && name != "max") {
      return closed(apply(name, result, result));
    }
    while (take(",")) {
      result = apply(name, result, sum(depth + 1));
    }
    return closed(result);
  }

  std::string_view rest_;
  Arithmetic& result_;
};

Arithmetic::Arithmetic(std::string_view text) {
  if (text.size() > max_length) {
    refuse("the link is longer than the limit of {} characters.", max_length);
  }
  Parser(text, *this).parse();
}

double Arithmetic::evaluate(std::span<const double> operands, std::span<double> slopes) const {
  std::vector<Outcome> outcomes;
  outcomes.reserve(steps_.size());
  for (const Step& step : steps_) {
    outcomes.push_back(step.function != nullptr
                           ? step.function(outcomes[step.first].value, outcomes[step.second].value)
                           : Outcome{step.operand < 0 ? step.number : operands[step.operand]});
  }
  if (!slopes.empty()) {
    std::ranges::fill(slopes, 0);
    std::vector<double> weights(steps_.size() - 1);
    weights.push_back(1);
    for (std::size_t k = steps_.size(); k-- > 0;) {
      if (steps_[k].function != nullptr) {
        weights[steps_[k].first] += weights[k] * outcomes[k].by_first;
        weights[steps_[k].second] += weights[k] * outcomes[k].by_second;
      } else if (steps_[k].operand >= 0) {
        slopes[steps_[k].operand] += weights[k];
      }
    }
  }
  return outcomes.back().value;
}

}  // namespace augspec
