"""XSPEC's own library, called directly, as the judge of our components and expressions."""

import ctypes
import functools
from pathlib import Path

import numpy as np
import xspectrampoline

XSPEC = xspectrampoline.get_libraries()
HEADAS = next(Path(xspectrampoline.__file__).parent.glob("LibXSPEC*"))
FUNCTIONS = XSPEC.lib_xs_functions
FUNCTIONS.csmpall(*map(ctypes.c_float, (70, 0, 0.73)))
FUNCTIONS.FPCHAT(0)


@functools.cache
def models():
    """By name: the function, the kind, and each parameter's starting value."""
    found = {}
    for entry in (HEADAS / "spectral/manager/model.dat").read_text().split("\n"):
        words = entry.replace('"', " ").split()
        if len(words) > 5 and words[5] in ("add", "mul", "con", "acn"):
            starts = []
            found[words[0].lower()] = words[4], words[5], starts
        elif words:
            words = words[:-1] if words[-1] == "P" else words
            starts.append(float(words[-6] if len(words) > 6 else words[-1]))
    return found


def use_abundances(name):
    FUNCTIONS.FPSOLR(name.encode(), ctypes.byref(ctypes.c_int()))


def call(name, edges, values, operand=None):
    function = models()[name][0]
    prefix, rest = function[:2], function[2:]
    kind = np.float64 if prefix in ("C_", "c_", "F_") else np.float32
    out = np.zeros(len(edges) - 1, kind) if operand is None else operand.astype(kind)
    arrays = edges.astype(kind), np.array(values, kind), out, np.zeros_like(out)
    grid, parameters, flux, errors = (ctypes.c_void_p(array.ctypes.data) for array in arrays)
    if prefix in ("C_", "c_"):
        symbol = function if prefix == "C_" else rest
        getattr(FUNCTIONS, symbol)(grid, len(out), parameters, 1, flux, errors, b"")
    else:
        bins, one = (ctypes.byref(ctypes.c_int(n)) for n in (len(out), 1))
        symbol = (rest if prefix == "F_" else function).lower() + "_"
        getattr(FUNCTIONS, symbol)(grid, bins, parameters, one, flux, errors)
    return out.astype(float)


def extended(edges):
    """A grid for convolutions, as XSPEC's `energies extend` makes, and where `edges` lie in it."""
    below = np.geomspace(1e-3, edges[0], 400)[:-1]
    above = np.geomspace(edges[-1], 1000, 2500)[1:]
    return np.concatenate([below, edges, above]), slice(len(below), len(below) + len(edges) - 1)
