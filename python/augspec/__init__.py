"""Bayesian fitting of photon-count spectra. Plots are in `augspec.plot`."""

from augspec import _core, plot
from augspec._core import DeviceError, InputError
from augspec.commands import (
    batch,
    fit,
    lines,
    population,
    predict,
    sample,
    simulate,
    simulate_catalog,
)
from augspec.comparison import compare
from augspec.components import component
from augspec.observation import Observation
from augspec.results import Catalog, Fit, Posterior, Result, load

__version__ = _core.version
__all__ = [
    "Catalog",
    "DeviceError",
    "Fit",
    "InputError",
    "Observation",
    "Posterior",
    "Result",
    "batch",
    "compare",
    "component",
    "fit",
    "lines",
    "load",
    "plot",
    "population",
    "predict",
    "sample",
    "simulate",
    "simulate_catalog",
]
