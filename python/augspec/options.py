"""Keyword arguments as the command line's options."""

import os
from collections.abc import Mapping
from typing import Any

from augspec import _core

File = str | os.PathLike[str]
RANGES = {"band", "flux", "luminosity", "range"}
PRIORS = {"uniform", "loguniform", "normal", "lognormal", "gamma", "table"}
RULES = {"set", "start"}


def _texts(name: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [str(value).lower()]
    if isinstance(value, os.PathLike):
        return [os.fspath(value)]
    if isinstance(value, Mapping) and name in RULES:
        return [f"{key} {'~' if _is_prior(x) else '='} {x}" for key, x in value.items()]
    if isinstance(value, list | tuple):
        if name in RANGES and len(value) == 2 and not isinstance(value[0], str | list | tuple):
            return [f"{value[0]}:{value[1]}"]
        return [text for item in value for text in _texts(name, item)]
    return [str(value)]


def _is_prior(value: Any) -> bool:
    return isinstance(value, str) and value.split("(")[0].strip().lower() in PRIORS


def arguments(command: str, options: Mapping[str, Any]) -> _core.Arguments:
    given = {key.replace("_", "-"): _texts(key, x) for key, x in options.items() if x is not None}
    return _core.arguments(command, {key: texts for key, texts in given.items() if texts})
