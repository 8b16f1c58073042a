"""BXA's method: UltraNest, with XSPEC's library called at every point.

It has BXA's settings, but none of XSPEC's overheads: the library is called directly, and the fold
is a sparse product over the rows with counts. Imports and reading the response are not charged.
"""

import contextlib
import logging
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from folding import instrument
from program import run
from scipy import sparse, special
from xspec_oracle import FUNCTIONS, call, use_abundances

Setting = float | tuple[float, float]  # a value, or the limits of a log-uniform prior


@dataclass
class AbsorbedSum:
    """tbabs times a sum of XSPEC's models. Parameters are in XSPEC's order."""

    spectrum: Path
    band: str
    column: Setting
    terms: dict[str, dict[str, Setting]]

    def settings(self) -> dict[str, Setting]:
        of_terms = {f"{t}.{name}": x for t, own in self.terms.items() for name, x in own.items()}
        return {"tbabs.nH": self.column} | of_terms

    def arguments(self) -> list[object]:
        model = "+".join(term.partition("_")[0] for term in self.terms)
        rules = [
            f"--set={name} ~ loguniform{x}" if isinstance(x, tuple) else f"--set={name} = {x}"
            for name, x in self.settings().items()
        ]
        return [self.spectrum, f"--band={self.band}", f"--model=tbabs*({model})", *rules]


def make_log_likelihood(case: AbsorbedSum, folder: str) -> Any:
    """Of the free parameters. `folder` has the response."""
    _, edges, matrix, first = instrument(folder)
    flat = ["--model=powerlaw", "--set=powerlaw.PhoIndex=0", "--set=powerlaw.norm=1"]
    (used,) = run("predict", *case.arguments()[:2], *flat, "--background=none")[0]["spectra"]
    matrix = matrix[:, np.array(used["channel"]) - first]
    counts = np.array(used["counts"])
    sensitivity, fold = matrix.sum(1), sparse.csr_array(matrix[:, counts > 0].T)
    counts = counts[counts > 0]
    factorials = special.gammaln(counts + 1).sum()

    def log_likelihood(point: Any) -> float:
        free = iter(point)
        photons = np.zeros(len(edges) - 1)
        column = next(free) if isinstance(case.column, tuple) else case.column
        for term, settings in case.terms.items():
            *shape, norm = (next(free) if isinstance(x, tuple) else x for x in settings.values())
            photons += norm * call(term.partition("_")[0], edges, shape)
        photons *= call("tbabs", edges, [column])
        means = np.maximum(fold @ photons, 1e-300)
        return float(np.nan_to_num(counts @ np.log(means) - sensitivity @ photons, nan=-1e100))

    return lambda point: log_likelihood(point) - factorials


def nested_sampling(
    case: AbsorbedSum, folder: str, most_seconds: float, atomdb: Path | None = None
) -> dict[str, Any]:
    """Its CPU seconds and calls and, unless it ran out of time, UltraNest's result."""
    from ultranest import ReactiveNestedSampler

    use_abundances("wilm")
    if atomdb:
        FUNCTIONS.FPMSTR(b"APECROOT", bytes(atomdb))
    limits = {name: x for name, x in case.settings().items() if isinstance(x, tuple)}
    lo, hi = np.log(list(limits.values())).T
    log_likelihood = make_log_likelihood(case, folder)
    found: dict[str, Any] = {"calls": 0}
    before = time.process_time()

    def counted(point: Any) -> Any:
        found["calls"] += 1
        if time.process_time() > before + most_seconds:
            raise TimeoutError
        return log_likelihood(point)

    np.random.seed(1)
    sampler = ReactiveNestedSampler(list(limits), counted, lambda u: np.exp(lo + (hi - lo) * u))
    logging.getLogger("ultranest").setLevel(logging.ERROR)
    with contextlib.suppress(TimeoutError):
        found |= sampler.run(Lepsilon=0.1, show_status=False, viz_callback=False)
    return found | {"seconds": time.process_time() - before}
