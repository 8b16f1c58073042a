"""`augspec compare`: runs side by side, with their evidences and how well each predicts."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from augspec import page, plot
from augspec._core import InputError
from augspec.options import File
from augspec.results import Posterior, Result, html_table, load

Runs = Mapping[str, Posterior] | Sequence[File]
# Past this Pareto k, a channel's leave-one-out estimate is not to be trusted (Vehtari et al. 2024).
UNTRUSTED_K = 0.7


def _named(runs: Runs) -> dict[str, Posterior]:
    named = dict(runs) if isinstance(runs, Mapping) else {str(file): load(file) for file in runs}
    if wrong := [name for name, run in named.items() if not isinstance(run, Posterior)]:
        raise InputError(f"'{wrong[0]}' is not a run of 'sample'.")
    return {name: run for name, run in named.items() if isinstance(run, Posterior)}


def _leave_one_out(run: Posterior) -> tuple[NDArray[np.float64], int] | None:
    """Each channel's log density given the others, and how many of those are not to be trusted."""
    if run.saved_array("log_likelihood", "counts") is None:
        return None
    try:
        import arviz
    except ImportError as error:
        raise InputError("leave-one-out needs ArviZ. Run: pip install 'augspec[arviz]'") from error
    found = arviz.loo(run.to_arviz(), pointwise=True)
    by_channel = found.loo_i if hasattr(found, "loo_i") else found.elpd_i
    return np.array(by_channel, float), int(np.sum(np.array(found.pareto_k) > UNTRUSTED_K))


def _data_of(run: Posterior) -> list[tuple[Any, ...]]:
    """What must be the same for two evidences to be comparable."""
    counts = run.saved_array("observed_data", "counts")
    spectra = [
        (s["channels"], s["exposure"], s.get("statistic", "poisson"), s["background"] == "modelled")
        for s in run["spectra"]
    ]
    return [*spectra, (None if counts is None else counts.tobytes(),)]


def _as_text(rows: list[dict[str, Any]]) -> str:
    def cell(value: Any) -> str:
        text = "-" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)
        return "".join(c if c.isprintable() else "?" for c in text)

    cells = [list(rows[0]), *([cell(x) for x in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)


def compare(runs: Runs) -> Result:
    """Takes saved runs, or runs by name. A probability is from equal odds beforehand."""
    named = _named(runs)
    warnings = [f"{name} did not converge." for name, run in named.items() if not run["converged"]]
    data = [_data_of(run) for run in named.values()]
    same_data = all(own == data[0] for own in data)
    if not same_data:
        warnings += ["the runs are of different data, so their evidences cannot be compared."]
    evidences = np.array([run["log_evidence"] for run in named.values()], float)
    comparable = same_data and np.isfinite(evidences).all()
    left_out = {name: found for name, run in named.items() if (found := _leave_one_out(run))}
    rows = []
    for (name, run), probability in zip(named.items(), special.softmax(evidences), strict=True):
        row = {"run": name} | {
            key: run[key] for key in ("model", "log_evidence", "log_evidence_error")
        }
        row |= {
            "probability": float(probability) if comparable else None,
            "predictive_p_value": run["predictive_p_value"],
        }
        if left_out:
            row |= dict.fromkeys(("loo", "loo_behind", "loo_behind_error"))
        if name in left_out:
            own, untrusted = left_out[name]
            row["loo"] = float(own.sum())
            if same_data:
                gap = max((x for x, _ in left_out.values()), key=np.sum) - own
                row |= {
                    "loo_behind": float(gap.sum()),
                    "loo_behind_error": float(gap.std() * len(gap) ** 0.5),
                }
            warnings += [f"{name}: {untrusted} channel(s) sway the fit too much for LOO."] * (
                untrusted > 0
            )
        rows.append(row)
    return Result({"runs": rows, "warnings": warnings}, _as_text(rows))


def main(out: str, overwrite: str, as_json: str, *files: str) -> int:
    """What the program hands `compare` over to. Returns the exit status."""

    def work() -> None:
        named = _named(files)
        found = compare(named)

        def render() -> str:
            parts = [page.verdict(False, warning) for warning in found["warnings"]]
            parts += [html_table(found["runs"]), page.section("Posteriors", plot.overlay(named))]
            return page.document(", ".join(Path(file).name for file in files), parts)

        if out:
            page.write(out, bool(overwrite), render)
        for warning in found["warnings"]:
            print(f"warning: {warning}", file=sys.stderr)
        print(json.dumps(found.summary) if as_json else found.text)

    return page.exit_status(work)
