"""What the commands return, and reading it back from files."""

import html
import json
import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from augspec import _core
from augspec._core import InputError
from augspec.options import File

FORMAT_VERSION = 1
STATUSES = ("ok", "not_converged", "failed")


def html_table(rows: list[dict[str, Any]]) -> str:
    def cell(tag: str, value: Any) -> str:
        text = f"{value:.4g}" if isinstance(value, float) else "-" if value is None else str(value)
        return f"<{tag}>{html.escape(text)}</{tag}>"

    head = "".join(cell("th", name) for name in rows[0]) if rows else ""
    body = "".join(f"<tr>{''.join(cell('td', x) for x in row.values())}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>{body}</table>"


@dataclass(repr=False, eq=False)
class Result:
    summary: dict[str, Any]
    """What the command prints with --json. `result[key]` looks into it."""
    text: str

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        shown = ("median", "q05", "q95", "mode", "se", "unit", "ess_bulk", "r_hat", "prior")
        rows = self.summary.get("runs") or [
            {"parameter": name} | {key: row[key] for key in shown if key in row}
            for name, row in self.summary.get("parameters", {}).items()
        ]
        if not rows or any(
            row.get("multimodal") for row in self.summary.get("parameters", {}).values()
        ):
            return f"<pre>{html.escape(self.text)}</pre>"
        notes = [self.summary.get("model", ""), *self.summary.get("warnings", [])]
        return html_table(rows) + "".join(f"<p>{html.escape(note)}</p>" for note in notes if note)

    def to_table(self) -> Any:
        """An astropy table, with a row for each parameter, candidate line or channel."""
        from astropy.table import Table, vstack

        if "parameters" in self.summary:
            named = self["parameters"].items()
            rows = [{"parameter": name, **row} for name, row in named]
        elif "candidates" in self.summary or "runs" in self.summary:
            rows = self["runs" if "runs" in self.summary else "candidates"]
        else:
            return vstack([Table({k: x for k, x in s.items() if x}) for s in self["spectra"]])
        return Table([dict(_flat(row)) for row in rows])


def _flat(row: Mapping[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    cells = []
    for key, value in row.items():
        if isinstance(value, Mapping):
            cells += _flat(value, f"{key}_")
        elif not isinstance(value, list):
            cells.append((prefix + key, np.nan if value is None else value))
    return cells


@dataclass(repr=False, eq=False)
class Posterior(Result):
    draws: dict[str, NDArray[np.float64]]
    """By parameter: [chain, draw]."""
    _origin: _core.Sampled | bytes
    """The run in memory, or the content of its file."""

    @classmethod
    def of(cls, run: _core.Sampled) -> "Posterior":
        described, text = run.texts()
        summary = json.loads(described)
        shape = summary["chains"], summary["draws"]
        draws = {name: np.frombuffer(run.draws(name)) for name in summary["parameters"]}
        return cls(summary, text, {name: x.reshape(shape).copy() for name, x in draws.items()}, run)

    @cached_property
    def curves(self) -> dict[str, Any]:
        """The binned counts and the model's bands, folded and unfolded."""
        if isinstance(self._origin, bytes):
            with _open_run(self._origin) as file:
                return dict(json.loads(file.curves))
        return dict(json.loads(self._origin.curves()))

    def saved_array(self, group: str, name: str) -> NDArray[np.float64] | None:
        """A variable of the file that this run was loaded from, if it has it."""
        if not isinstance(self._origin, bytes):
            return None
        with _open_run(self._origin) as file:
            return np.array(file[group][name][:], float) if group in file.groups else None

    def save(self, file: File, overwrite: bool = False, pointwise: bool = False) -> None:
        """Writes netCDF (.nc), CSV (.csv) or XSPEC's chain (.fits)."""
        if isinstance(self._origin, bytes):
            raise InputError("this run was loaded from a file. Copy that file.")
        self._origin.save(os.fspath(file), overwrite, pointwise)

    def to_arviz(self, pointwise: bool = False) -> Any:
        """An InferenceData for ArviZ 0.x, and a DataTree for ArviZ 1.

        With `pointwise`, it has what `arviz.loo` and the predictive plots need.
        """
        import arviz

        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "run.nc"
            if isinstance(self._origin, bytes):
                file.write_bytes(self._origin)
            else:
                self.save(file, pointwise=pointwise)
            if arviz.__version__.startswith("0."):
                with arviz.rc_context({"data.load": "eager"}):
                    return arviz.from_netcdf(file)
            with arviz.from_netcdf(file) as tree:
                return tree.load()


@dataclass(repr=False, eq=False)
class Fit(Result):
    trace: list[tuple[float, float, float]]
    """Seconds, log posterior and C statistic, at the start and after each iteration."""


@dataclass(repr=False, eq=False)
class Catalog(Result):
    table: Any

    def to_table(self) -> Any:
        return self.table

    def _repr_html_(self) -> str:
        names = [
            x
            for x in self.table.colnames
            if x in ("id", "status") or x.endswith(("_median", "_mode", "_probability"))
        ]
        rows = [{name: row[name] for name in names} for row in self.table[:10]]
        return f"<pre>{html.escape(self.text)}</pre>{html_table(rows)}"


def _from_fits_text(cell: bytes | str) -> str:
    """Undoes the escapes of what is not ASCII. Files from augspec 0.1 may hold raw UTF-8."""
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
    escape = r"\\(u[0-9a-fA-F]{4}|U00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4})"
    return re.sub(escape, lambda found: chr(int(found[1][1:], 16)), text)


def read_catalog(file: File) -> Any:
    from astropy.table import Table

    if Path(file).suffix.lower() == ".csv":
        texts = dict.fromkeys(("id", "status", "message"), str)
        return Table.read(file, format="ascii.csv", converters=texts, encoding="utf-8")
    table = Table.read(file, format="fits", mask_invalid=False, unit_parse_strict="silent")
    for name in {"id", "status", "message"} & set(table.colnames):
        table[name] = [_from_fits_text(cell) for cell in np.asarray(table[name]).tolist()]
    return table


def _open_run(content: bytes) -> Any:
    import netCDF4

    return netCDF4.Dataset("run.nc", memory=content)


def _load_posterior(file: Path) -> Posterior:
    content = file.read_bytes()
    with _open_run(content) as run:
        if run.format_version > FORMAT_VERSION:
            raise ValueError("a later release wrote it")
        summary = json.loads(run.summary)
        draws = {name: np.array(run["posterior"][name][:]) for name in summary["parameters"]}
    rows = [f"{name} = {x.mean():.4g} +- {x.std():.2g}" for name, x in draws.items()]
    return Posterior(summary, "\n".join([summary["model"], *rows]), draws, content)


def _load_catalog(file: Path) -> Catalog:
    table = read_catalog(file)
    status = {name: int(np.sum(table["status"] == name)) for name in STATUSES}
    text = f"{len(table)} sources: " + ", ".join(f"{n} {name}" for name, n in status.items())
    return Catalog({"sources": len(table), "status": status}, text, table)


def load(file: File) -> Posterior | Catalog:
    """Reads what `sample` saved as netCDF, or the results of `batch`."""
    path = Path(file)
    try:
        return _load_posterior(path) if path.suffix.lower() == ".nc" else _load_catalog(path)
    except (OSError, AttributeError, IndexError, KeyError, ValueError) as error:
        raise InputError(
            f"cannot read '{path}' as a saved run or a catalogue's results: {error}."
        ) from error
