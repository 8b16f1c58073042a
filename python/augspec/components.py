"""Model components that are written in Python."""

import atexit
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from augspec import _core

Function = TypeVar("Function", bound=Callable[..., Any])

# The library keeps its components to the end, so it is given only a way to look these up.
_functions: dict[str, Callable[..., Any]] = {}
atexit.register(_functions.clear)


def component(
    parameters: Mapping[str, str | float], additive: bool = True, slow: bool = False
) -> Callable[[Function], Function]:
    """A decorator that lets models name a function.

    The function takes the bins' lower and upper edges in keV, as arrays, and then the
    `parameters`, each of which has a default prior or a fixed value. It returns photons/cm2/s in
    each bin at a norm of one or, if it is not `additive`, a factor. A `slow` one, of a millisecond
    or more, is emulated.
    """

    def register(function: Function) -> Function:
        name = function.__name__

        def evaluate(edges: bytes, values: bytes) -> bytes:
            grid = np.frombuffer(edges)
            result = _functions[name](grid[:-1], grid[1:], *np.frombuffer(values))
            return np.broadcast_to(np.asarray(result, float), len(grid) - 1).tobytes()

        fallbacks = [(key, str(fallback)) for key, fallback in parameters.items()]
        _core.add_component(name, additive, fallbacks, slow, evaluate)
        _functions[name] = function
        return function

    return register
