// augspec._core. Options arrive as the command line's text, and are read by the same code.
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cstring>

#include "augspec/component.hpp"
#include "augspec/error.hpp"
#include "augspec/output.hpp"
#include "python/core/arrays.hpp"
#include "python/core/long_call.hpp"
#include "src/cli/commands.hpp"
#include "src/output/text_table.hpp"
#include "src/run/engine.hpp"
#include "src/text/text.hpp"

namespace augspec::python {
namespace {

namespace nb = nanobind;
using cli::Arguments;
using Observations = std::vector<Observation>;
using Texts = std::pair<std::string, std::string>;  // JSON, and a table for people

/// For work whose threads may call a component that is written in Python.
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

template <class T>
using Array = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

template <class T>
std::vector<T> to_vector(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

Arguments make_arguments(const std::string& name, const Arguments::Values& given) {
  const std::vector<cli::Command> commands = cli::all_commands();
  const auto command = std::ranges::find(commands, name, &cli::Command::name);
  if (command == commands.end()) {
    refuse("there is no command {}.", quote(name));
  }
  for (const auto& [key, values] : given) {
    const auto option = std::ranges::find(command->options, key, &cli::Option::name);
    if (option == command->options.end()) {
      throw nb::type_error(fmt::format("{}() has no argument {}", name, quote(key)).c_str());
    }
    if (option->kind == cli::Option::single && values.size() != 1) {
      refuse("{} takes one value.", key);
    }
  }
  return cli::arguments_for(*command, given);
}

Problem make_problem(const Arguments& arguments, const Observations& observations) {
  return observations.empty() ? cli::read_problem(arguments)
                              : Problem(observations, cli::read_model(arguments),
                                        cli::read_problem_options(arguments));
}

/// Reads the problem, solves it, and notes how long both took.
template <class Solve>
auto solve(const Arguments& arguments, const Observations& observations, const nb::callable& show,
           const Solve& solver) {
  return long_call(arguments, show, [&](const RunOptions& run) {
    const Stopwatch clock;
    const Problem problem = make_problem(arguments, observations);
    const double read_seconds = clock.seconds();
    auto result = solver(problem, run);
    result.seconds.read = read_seconds;
    result.seconds.total = clock.seconds();
    return std::pair(std::move(result), problem);
  });
}

struct Sampled {
  Posterior posterior;
  Problem problem;
  SampleOptions options;
};

struct Fitted {
  Fit fit;
  Problem problem;
};

void bind_observations(nb::module_& module) {
  nb::class_<Observation>(module, "Observation")
      .def_ro("counts", &Observation::counts)
      .def_ro("exposure", &Observation::exposure)
      .def("save", [](const Observation& observation, const std::string& file, bool overwrite) {
        write_observation(observation, file, overwrite);
      });
  module.def("read", cli::read_observations, Unlocked());
  module.def("blank", [](const std::string& rmf, const std::string& arf, double exposure) {
    return blank_observation(rmf, arf, exposure);
  });
  module.def("synthetic", [] { return synthetic_observation(); });
  module.def(
      "from_arrays",
      [](const Array<double>& counts, const Array<std::int64_t>& starts, const Array<int>& channels,
         const Array<float>& values, const Array<double>& energy_edges,
         const Array<double>& channel_edges, const Array<double>& area, double exposure,
         const Array<double>& background, const Array<double>& scale) {
        return observation_from_arrays(
            to_vector(counts), {to_vector(starts), to_vector(channels), to_vector(values)},
            to_vector(energy_edges), to_vector(channel_edges), to_vector(area), exposure,
            background.size() == 0
                ? std::nullopt
                : std::optional(Background{to_vector(background), to_vector(scale)}));
      });
}

void bind_sample(nb::module_& module) {
  nb::class_<Sampled>(module, "Sampled")
      .def("texts",
           [](const Sampled& s) {
             return Texts(to_json(s.posterior, s.problem), to_table(s.posterior, s.problem));
           })
      .def(
          "curves", [](const Sampled& s) { return curves_to_json(s.posterior, s.problem); },
          Unlocked())
      .def("draws",
           [](const Sampled& s, const std::string& name) {
             const std::vector<double>& draws = s.posterior[name].draws;
             return nb::bytes(draws.data(), draws.size() * sizeof(double));
           })
      .def(
          "save",
          [](const Sampled& s, const std::string& file, bool overwrite, bool pointwise) {
            save(file, s.posterior, s.problem, s.options, overwrite, pointwise);
          },
          Unlocked());
  module.def("check_destination",
             [](const std::string& file, bool overwrite) { check_destination(file, overwrite); });
  module.def("sample", [](const Arguments& a, const Observations& o, const nb::callable& show) {
    const SampleOptions options = cli::read_sample_options(a);
    auto found = solve(a, o, show, [&](const Problem& problem, const RunOptions& run) {
      return sample(problem, options, run);
    });
    return Sampled{std::move(found.first), found.second, options};
  });
}

void bind_fit(nb::module_& module) {
  nb::class_<Fitted>(module, "Fitted")
      .def("texts",
           [](const Fitted& f) {
             return Texts(to_json(f.fit, f.problem), to_table(f.fit, f.problem));
           })
      .def("trace",
           [](const Fitted& f) {
             std::vector<std::tuple<double, double, double>> steps;
             for (const FitStep& step : f.fit.trace) {
               steps.emplace_back(step.seconds, step.log_posterior, step.cstat);
             }
             return steps;
           })
      .def("save", [](const Fitted& f, const std::string& file, bool overwrite, bool trace) {
        trace ? save_trace(file, f.fit, overwrite) : save(file, f.fit, overwrite);
      });
  module.def("fit", [](const Arguments& a, const Observations& o, const nb::callable& show) {
    auto found = solve(a, o, show, [&](const Problem& problem, const RunOptions& run) {
      return fit(problem, cli::read_fit_options(a), run);
    });
    return Fitted{std::move(found.first), found.second};
  });
}

/// `function` takes the edges and the parameters as bytes of doubles, and returns the same.
void add_python_component(const std::string& name, bool additive,
                          const std::vector<std::pair<std::string, std::string>>& parameters,
                          bool slow, const nb::callable& function) {
  // The last copy may die on a thread that does not hold the GIL.
  const std::shared_ptr<nb::callable> held(new nb::callable(function), [](nb::callable* own) {
    const nb::gil_scoped_acquire acquired;
    delete own;
  });
  UserComponent component = {.name = name, .additive = additive, .slow = slow};
  for (const auto& [parameter, fallback] : parameters) {
    component.parameters.push_back({parameter, fallback});
  }
  component.function = [held](std::span<const double> edges, std::span<const double> values,
                              std::span<double> result) {
    const nb::gil_scoped_acquire acquired;
    try {
      const auto given =
          nb::cast<nb::bytes>((*held)(nb::bytes(edges.data(), edges.size_bytes()),
                                      nb::bytes(values.data(), values.size_bytes())));
      std::memcpy(result.data(), given.c_str(), std::min(given.size(), result.size_bytes()));
    } catch (const nb::python_error& error) {
      throw std::runtime_error(nb::repr(error.value()).c_str());
    }
  };
  add_component(std::move(component));
}

void bind_other_commands(nb::module_& module) {
  module.def("add_component", add_python_component);
  module.def("population", [](const Arguments& a, const nb::callable& show) {
    const PopulationResult result = long_call(a, show, [&](const RunOptions& run) {
      const PopulationOptions options = cli::read_population_options(a);
      return infer_population(a.all("results").front(), options, run);
    });
    cli::save_population(a, result);
    return Texts(to_json(result), to_table(result));
  });
  module.def("lines", [](const Arguments& a, const Observations& o, const nb::callable& show) {
    const auto found = solve(a, o, show, [&](const Problem& problem, const RunOptions& run) {
      return search_lines(problem, cli::read_line_options(a), run);
    });
    return Texts(to_json(found.first, found.second), to_table(found.first, found.second));
  });
  module.def("predict", [](const Arguments& a, const Observations& o) {
    const Problem problem = make_problem(a, o);
    const std::vector<Prediction> predictions = predict(problem);
    return Texts(to_json(predictions, problem), to_table(predictions));
  });
  module.def("simulate", [](const Arguments& a, const Observation& instrument) {
    const Simulation made = simulate(instrument, cli::read_model(a), cli::read_simulate_options(a));
    std::map<std::string, double> truth;
    for (const FixedParameter& parameter : made.truth) {
      truth[parameter.name] = parameter.value;
    }
    return std::pair(made.observation, truth);
  });
  module.def("simulate_catalog", [](const Arguments& a, const Observation& instrument,
                                    const nb::callable& show) {
    return long_call(a, show, [&](const RunOptions& run) {
      return simulate_catalog(instrument, cli::read_model(a), cli::read_simulate_options(a),
                              a.integer("sources").value_or(0), a.required("out", "survey"),
                              a.flag("overwrite"), run)
          .string();
    });
  });
  module.def("batch", [](const Arguments& a, const nb::callable& show) {
    const BatchReport report = long_call(a, show, [&](const RunOptions& run) {
      return batch(a.required("catalog", "catalog.csv"), a.required("out", "results.fits"),
                   cli::read_batch_options(a), run);
    });
    return Texts(to_json(report), to_table(report));
  });
}

}  // namespace

void bind(nb::module_& module) {
  module.attr("version") = AUGSPEC_VERSION;
  const nb::exception<InputError> input_error(module, "InputError", PyExc_ValueError);
  const nb::exception<DeviceError> device_error(module, "DeviceError", PyExc_RuntimeError);
  nb::class_<Arguments>(module, "Arguments")
      .def("text", &Arguments::text)
      .def("flag", &Arguments::flag);
  module.def("arguments", make_arguments);
  bind_observations(module);
  bind_sample(module);
  bind_fit(module);
  bind_other_commands(module);
}

}  // namespace augspec::python

NB_MODULE(_core, module) {
  augspec::python::bind(module);
}
