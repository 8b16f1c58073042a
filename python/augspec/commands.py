"""The commands. Keyword arguments are the command line's options, with `_` for `-`.

A range may be a pair, a repeated option a list, and `set` a dictionary of values, priors and links.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from augspec import _core
from augspec._core import InputError
from augspec.observation import Observation
from augspec.options import File, arguments
from augspec.results import Catalog, Fit, Posterior, Result, read_catalog

Spectra = File | Observation | list[File | Observation] | None
BAR = 20  # characters
AnyResult = TypeVar("AnyResult", bound=Result)


@contextmanager
def _progress() -> Iterator[Callable[[str, float], None]]:
    """One line, in a terminal or a notebook, once the work has lasted a second."""
    start, width = time.monotonic(), 0
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules

    def show(stage: str, fraction: float) -> None:
        nonlocal width
        if watched and time.monotonic() - start > 1:
            line = f"[{'#' * round(BAR * fraction):.<{BAR}}] {fraction:4.0%} {stage}"
            width = max(width, len(line))
            print("\r" + line.ljust(width), end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if width:
            print("\r" + " " * width, end="\r", file=sys.stderr, flush=True)


def _prepare(
    command: str, spectra: Spectra, model: str | None, options: dict[str, Any]
) -> tuple[_core.Arguments, list[_core.Observation]]:
    items = list(spectra) if isinstance(spectra, list | tuple) else [spectra] if spectra else []
    if not any(isinstance(item, Observation) for item in items):
        return arguments(command, {"spectrum": items, "model": model, **options}), []
    if options.keys() & {"rmf", "arf", "bkg", "row", "ignore_bad"}:
        raise InputError(
            "rmf, arf, bkg, row and ignore_bad are for files. Give them to Observation.read."
        )
    read = [item if isinstance(item, Observation) else Observation.read(item) for item in items]
    return arguments(command, {"model": model, **options}), [item.core for item in read]


def _warned(result: AnyResult) -> AnyResult:
    for message in result.summary["warnings"]:
        warnings.warn(message, stacklevel=3)
    return result


def _plain(texts: tuple[str, str], given: _core.Arguments) -> Result:
    if given.text("out"):
        raise InputError("this command takes no `out` in Python. Its result has a `summary`.")
    return Result(json.loads(texts[0]), texts[1])


def sample(spectra: Spectra = None, model: str | None = None, **options: Any) -> Posterior:
    """Samples the posterior of a model, given one or more spectra."""
    given, data = _prepare("sample", spectra, model, options)
    out = given.text("out")
    if out:
        _core.check_destination(out, given.flag("overwrite"))
    with _progress() as show:
        posterior = Posterior.of(_core.sample(given, data, show))
    if out:
        posterior.save(out, given.flag("overwrite"), given.flag("pointwise"))
    return _warned(posterior)


def fit(spectra: Spectra = None, model: str | None = None, **options: Any) -> Fit:
    """Finds the posterior mode."""
    given, data = _prepare("fit", spectra, model, options)
    with _progress() as show:
        found = _core.fit(given, data, show)
    for name in ("out", "trace"):
        if file := given.text(name):
            found.save(file, given.flag("overwrite"), name == "trace")
    summary, text = found.texts()
    return _warned(Fit(json.loads(summary), text, found.trace()))


def lines(spectra: Spectra = None, model: str | None = None, **options: Any) -> Result:
    """Searches for a narrow line on the continuum `model`."""
    given, data = _prepare("lines", spectra, model, options)
    with _progress() as show:
        return _warned(_plain(_core.lines(given, data, show), given))


def predict(spectra: Spectra = None, model: str | None = None, **options: Any) -> Result:
    """Folds a model whose parameters are all fixed."""
    given, data = _prepare("predict", spectra, model, options)
    return _warned(_plain(_core.predict(given, data), given))


def _instrument(template: File | Observation | None, options: dict[str, Any]) -> _core.Observation:
    if template is None and options.get("rmf"):
        if not options.get("exposure"):
            raise InputError("a response alone needs an `exposure`.")
        return _core.blank(
            str(options["rmf"]), str(options.get("arf", "none")), options["exposure"]
        )
    if template is None or isinstance(template, Observation):
        return _core.synthetic() if template is None else template.core
    files = {key: options.get(key) for key in ("rmf", "arf", "bkg", "row", "ignore_bad")}
    return Observation.read(template, **files).core


def simulate(
    template: File | Observation | None = None, model: str | None = None, **options: Any
) -> Observation:
    """Simulates a spectrum, through a template's response or the built-in instrument."""
    if "sources" in options:
        raise InputError("simulate makes one spectrum. For `sources`, call simulate_catalog.")
    given = arguments("simulate", {"model": model, **options})
    observation = Observation(*_core.simulate(given, _instrument(template, options)))
    if out := given.text("out"):
        observation.save(out, given.flag("overwrite"))
    return observation


def simulate_catalog(
    template: File | Observation | None = None, model: str | None = None, **options: Any
) -> Path:
    """Simulates `sources` spectra into the folder `out`, and returns their catalogue."""
    given = arguments("simulate", {"model": model, **options})
    with _progress() as show:
        return Path(_core.simulate_catalog(given, _instrument(template, options), show))


def batch(catalog: File, model: str | list[str] | None = None, **options: Any) -> Catalog:
    """Samples or fits every source into `out`. After a stop, the same call goes on."""
    given = arguments("batch", {"catalog": catalog, "model": model, **options})
    with _progress() as show:
        summary, text = _core.batch(given, show)
    report = json.loads(summary)
    return _warned(Catalog(report, text, read_catalog(report["files"][0])))


def population(results: File, parameter: str, **options: Any) -> Result:
    """Infers how a parameter is distributed over the sources of a batch that kept its draws."""
    given = arguments("population", {"results": results, "parameter": parameter, **options})
    with _progress() as show:
        summary, text = _core.population(given, show)
    return _warned(Result(json.loads(summary), text))
