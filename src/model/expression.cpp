// Parsing a model expression into a tree, and expanding that into a sum of terms.
#include <algorithm>
#include <cctype>
#include <utility>

#include "src/library/built_in.hpp"
#include "src/model/catalogue.hpp"
#include "src/model/table_file.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr std::size_t max_expression_length = 16'384;
constexpr int max_nesting = 32;
constexpr std::size_t max_components = 1024;
constexpr std::size_t max_terms = 1024;
constexpr std::size_t max_factors = 128;  // in one product
constexpr std::size_t max_named_models = 64;

using kernels::ComponentKind;
using Node = Model::Node;
using Components = std::vector<Model::Component>;

/// Appends it as `prefix` and its name, with a number if that is taken.
int append_component(Model::Component component, const std::string& prefix,
                     Components& components) {
  if (components.size() == max_components) {
    refuse("the model has more than the limit of {} components.", max_components);
  }
  const std::string name = prefix + component.name;
  component.name = name;
  for (int k = 2; std::ranges::count(components, component.name, &Model::Component::name) > 0;
       ++k) {
    component.name = fmt::format("{}_{}", name, k);
  }
  components.push_back(std::move(component));
  return static_cast<int>(components.size()) - 1;
}

/// sum = product {"+" product};  product = atom {["*"] atom};  atom = name | "(" sum ")".
/// The "*" may be left out next to a bracket.
class ExpressionParser {
 public:
  ExpressionParser(std::string_view text, std::string prefix, std::filesystem::path folder,
                   const ModelOptions& options, Components& components, std::vector<Node>& nodes)
      : text_(text),
        prefix_(std::move(prefix)),
        folder_(std::move(folder)),
        catalogue_(options),
        components_(components),
        nodes_(nodes) {}

  int parse() {
    const int root = multiply(sum(0));
    if (peek() != '\0' || at_ < text_.size()) {
      fail(peek() == ')' ? "a ')' without its '('" : "something other than '*' or '+'");
    }
    return root;
  }

 private:
  /// Nodes that are yet to be multiplied. A convolution among them has no operand yet.
  using Factors = std::vector<int>;

  char peek() {
    while (at_ < text_.size() && std::isspace(static_cast<unsigned char>(text_[at_])) != 0) {
      ++at_;
    }
    return at_ < text_.size() ? text_[at_] : '\0';
  }

  bool take(char wanted) {
    const bool found = peek() == wanted;
    at_ += found ? 1 : 0;
    return found;
  }

  [[noreturn]] void fail(std::string_view what) const {
    refuse("the model {} has {} at character {}.\nWrite it like 'wabs*(powerlaw+gaussian)'.",
           quote(text_), what, at_ + 1);
  }

  int add(Node node) {
    nodes_.push_back(std::move(node));
    return static_cast<int>(nodes_.size()) - 1;
  }

  [[nodiscard]] bool has_source(int node) const {
    return nodes_[node].kind == Node::leaf
               ? is_additive(component_info(components_[nodes_[node].component]).kind)
               : std::ranges::any_of(nodes_[node].children,
                                     [&](int child) { return has_source(child); });
  }

  [[nodiscard]] bool awaits_operand(int node) const {
    return nodes_[node].kind == Node::convolution && nodes_[node].children.empty();
  }

  Factors sum(int depth) {
    if (depth > max_nesting) {
      refuse("the model nests brackets deeper than the limit of {}.", max_nesting);
    }
    Factors first = product(depth);
    // In (cflux*wabs)*powerlaw the brackets mean nothing, but in (cflux*powerlaw)*wabs they do.
    if (peek() != '+') {
      return std::ranges::any_of(first, [&](int node) { return has_source(node); })
                 ? Factors{multiply(first)}
                 : first;
    }
    std::vector<int> children = {multiply(first)};
    while (take('+')) {
      children.push_back(multiply(product(depth)));
    }
    return {add({Node::sum, -1, children})};
  }

  Factors product(int depth) {
    std::vector<Factors> atoms;
    bool bracketed = false;
    do {
      bracketed = peek() == '(';
      atoms.push_back(atom(depth, depth == 0 && atoms.empty() && nodes_.empty()));
    } while (take('*') || peek() == '(' || (bracketed && is_name_character(peek())));
    Factors factors;
    for (std::size_t k = atoms.size(); k-- > 0;) {
      const int last = atoms[k].empty() ? -1 : atoms[k].back();
      if (last >= 0 && awaits_operand(last) &&
          components_[nodes_[last].component].formula->transform == Formula::Transform::of_factor) {
        const int operand = k + 1 < atoms.size() ? multiply(atoms[k + 1]) : -1;
        if (operand < 0 || has_source(operand)) {
          refuse(
              "{} is not followed by a multiplicative component.\nWrite it like "
              "'(partcov*tbabs)*powerlaw'.",
              components_[nodes_[last].component].name);
        }
        nodes_[last].children = {operand};
        atoms.erase(atoms.begin() + static_cast<std::ptrdiff_t>(k) + 1);
      }
    }
    std::ranges::for_each(
        atoms, [&](const Factors& own) { factors.insert(factors.end(), own.begin(), own.end()); });
    if (factors.size() > max_factors) {
      refuse("the model multiplies more than the limit of {} factors.", max_factors);
    }
    return factors;
  }

  /// From right to left. A convolution that follows the source waits for it.
  int multiply(Factors factors) {
    const auto source = std::ranges::find_if(factors, [&](int node) { return has_source(node); });
    if (source != factors.end() &&
        std::any_of(source, factors.end(), [&](int node) { return awaits_operand(node); })) {
      std::rotate(source, source + 1, factors.end());
    }
    if (factors.empty()) {
      fail("no component where one is due");
    }
    int result = -1;
    for (auto factor = factors.rbegin(); factor != factors.rend(); ++factor) {
      if (!awaits_operand(*factor)) {
        result = result < 0 ? *factor : add({Node::product, -1, {*factor, result}});
      } else if (result >= 0 && has_source(result)) {
        nodes_[*factor].children = {std::exchange(result, *factor)};
      } else {
        refuse("the convolution {0} has no source to work on.\nWrite it like '{0}*powerlaw'.",
               components_[nodes_[*factor].component].name);
      }
    }
    return result;
  }

  Factors atom(int depth, bool is_first) {
    if (take('(')) {
      Factors inner = sum(depth + 1);
      if (!take(')')) {
        fail("no ')' where one is due");
      }
      return inner;
    }
    const std::size_t start = at_;
    while (at_ < text_.size() && is_name_character(text_[at_])) {
      ++at_;
    }
    if (at_ == start) {
      fail("no component where one is due");
    }
    const int component = add_component(text_.substr(start, at_ - start));
    const ComponentKind kind = component_info(components_[component]).kind;
    if (kind != ComponentKind::instrument) {
      return {add(
          {kind == ComponentKind::convolution ? Node::convolution : Node::leaf, component, {}})};
    }
    if (!is_first || components_[component].name != "pileup") {
      refuse(
          "{} belongs to the detector, and cannot stand there in the model.\nUse --pileup, or "
          "--set 'gain.offset ~ normal(0, 0.01)'.",
          components_[component].name);
    }
    return {};
  }

  int add_component(std::string_view name) {
    Model::Component component = catalogue_.find(name);
    if (!component.formula && component_info(component).parameter_count() == 0) {
      const std::size_t close = take('{') ? text_.find('}', at_) : std::string_view::npos;
      if (close == std::string_view::npos) {
        fail(fmt::format("no {{file}} for {}", component.name));
      }
      const std::filesystem::path file = trim(text_.substr(at_, close - at_));
      std::error_code ignored;
      const bool is_beside = !exists(file, ignored) && !exists(folder_ / file, ignored) &&
                             exists(folder_ / file.filename(), ignored);
      component.table = std::make_shared<TableFile>(
          exists(file, ignored)
              ? file
              : folder_ / (is_beside && !folder_.empty() ? file.filename() : file),
          component_info(component));
      at_ = close + 1;
    }
    return append_component(std::move(component), prefix_, components_);
  }

  static bool is_name_character(char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_';
  }

  std::string_view text_;
  std::string prefix_;
  std::filesystem::path folder_;
  Catalogue catalogue_;
  Components& components_;
  std::vector<Node>& nodes_;
  std::size_t at_ = 0;
};

/// A sum of products of components.
using Expansion = std::vector<std::vector<int>>;

Expansion expand(const std::vector<Node>& nodes, int at) {
  const Node& node = nodes[at];
  Expansion result =
      node.kind == Node::sum
          ? Expansion()
          : Expansion(1, std::vector<int>(node.component < 0 ? 0 : 1, node.component));
  for (const int child : node.children) {
    const Expansion more = expand(nodes, child);
    if ((node.kind == Node::sum ? result.size() + more.size() : result.size() * more.size()) >
        max_terms) {
      refuse("the model expands to more than the limit of {} terms.", max_terms);
    }
    if (node.kind == Node::sum) {
      result.insert(result.end(), more.begin(), more.end());
      continue;
    }
    for (const std::vector<int>& left : std::exchange(result, {})) {
      for (const std::vector<int>& right : more) {
        result.push_back(left);
        result.back().insert(result.back().end(), right.begin(), right.end());
      }
    }
  }
  return result;
}

Model::Term make_term(const std::vector<int>& product, const Components& components) {
  Model::Term term;
  std::vector<std::string> names;
  int additive = 0;
  for (const int component : product) {
    names.push_back(components[component].name);
    if (is_additive(component_info(components[component]).kind)) {
      term.additive = component;
      ++additive;
    } else {
      term.multiplicative.push_back(component);
    }
  }
  if (additive != 1) {
    refuse(
        "the model's term '{}' has {} additive component.\n"
        "Each term is one source times any absorbers, as in 'wabs*(powerlaw+gaussian)'.",
        fmt::join(names, "*"), additive == 0 ? "no" : "more than one");
  }
  return term;
}

}  // namespace

Model::Model(std::string_view expression, const std::filesystem::path& folder)
    : Model(expression, folder, {}) {}

Model::Model(std::string_view expression, const std::filesystem::path& folder, ModelOptions options)
    : expression_(trim(expression)), folder_(folder), options_(std::move(options)) {
  if (!options_.abundances.empty()) {
    use_abundances(std::string(options_.abundances));
  }
  add_root("", expression_);
}

void Model::add_root(const std::string& name, std::string_view expression) {
  if (expression.size() > max_expression_length) {
    refuse("the model is longer than the limit of {} characters.", max_expression_length);
  }
  const int node = ExpressionParser(expression, name.empty() ? "" : name + "_", folder_, options_,
                                    components_, nodes_)
                       .parse();
  for (const std::vector<int>& product : expand(nodes_, node)) {
    Term term = make_term(product, components_);
    if (name.empty()) {
      terms_.push_back(std::move(term));
    }
  }
  roots_.push_back({name, std::string(expression), node});
}

Model& Model::add_named(std::string_view name, std::string_view expression) {
  if (name.empty() || plain_name(name) != name ||
      std::isalpha(static_cast<unsigned char>(name[0])) == 0 ||
      std::ranges::count(roots_, lower(name), &Root::name) > 0 ||
      roots_.size() > max_named_models) {
    refuse(
        "{} cannot name a model.\nGive up to {} different names of letters and digits, as in "
        "'pb:powerlaw'.",
        quote(name), max_named_models);
  }
  Model larger = *this;  // so that a refusal changes nothing
  larger.add_root(lower(name), trim(expression));
  return *this = std::move(larger);
}

Model& Model::add_pileup(double frame_seconds) {
  if (!(frame_seconds > 0)) {
    refuse("--pileup cannot be {:g}.\nGive the seconds of one frame, such as 3.2.", frame_seconds);
  }
  add_instrument(pileup_formula());
  return set(fmt::format("pileup.fr_time = {}", frame_seconds));
}

int Model::add_instrument(std::shared_ptr<const Formula> formula) {
  const std::string name = formula->info().name;
  return find(name) >= 0
             ? find(name)
             : append_component({name, -1, nullptr, std::move(formula)}, "", components_);
}

int Model::find(std::string_view name) const {
  const auto found = std::ranges::find(components_, name, &Component::name);
  return found == components_.end() ? -1 : static_cast<int>(found - components_.begin());
}

Model Model::plus(std::string_view additive) const {
  Model larger = *this;
  const int component =
      append_component(Catalogue(options_).find(additive), "", larger.components_);
  const auto leaf = static_cast<int>(nodes_.size());
  larger.expression_ += fmt::format("+{}", additive);
  larger.nodes_.insert(larger.nodes_.end(),
                       {{Node::leaf, component, {}}, {Node::sum, -1, {roots_.front().node, leaf}}});
  larger.roots_.front() = {"", larger.expression_, leaf + 1};
  larger.terms_.push_back({component, {}});
  return larger;
}

std::string Model::name_of_term(int term) const {
  const int additive = terms_[term].additive;
  return components_[additive].name + (std::ranges::count(terms_, additive, &Term::additive) > 1
                                           ? fmt::format("_term{}", term + 1)
                                           : "");
}

std::string Model::name_of(const Reference& parameter) const {
  return fmt::format("{}.{}{}", components_[parameter.component].name,
                     parameter_info(*this, parameter).name,
                     parameter.spectrum < 0 ? "" : fmt::format("[{}]", parameter.spectrum + 1));
}

}  // namespace augspec
