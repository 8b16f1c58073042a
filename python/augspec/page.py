"""`augspec report`: a saved run, or a catalogue's results, as one self-contained HTML page."""

import base64
import html
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from augspec import plot
from augspec._core import InputError
from augspec.results import Catalog, Posterior, html_table, load

MOST_ROWS = 100
MOST_PLOTTED = 10
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222;
  max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h1 { overflow-wrap: break-word } td { white-space: nowrap } img { max-width: 100% }
table { border-collapse: collapse; font-size: 14px; display: block; overflow-x: auto }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #ddd; text-align: left }
.good, .bad { padding: .6rem 1rem; background: #e3f4ea } .bad { background: #fdeadf }
"""


def section(title: str, content: str | Figure) -> str:
    if isinstance(content, Figure):
        image = io.BytesIO()
        content.savefig(image, format="png", dpi=150)
        data, width = base64.b64encode(image.getvalue()).decode(), content.get_figwidth() * 100
        content = f'<img alt="{title}" width="{width:.0f}" src="data:image/png;base64,{data}">'
    return f"<h2>{title}</h2>{content}"


def verdict(good: bool, text: str) -> str:
    return f'<p class="{"good" if good else "bad"}">{html.escape(text)}</p>'


def _settings(values: dict[str, Any]) -> str:
    return section("Settings", html_table([{"setting": k, "value": x} for k, x in values.items()]))


def _parameter(name: str, summary: dict[str, Any]) -> dict[str, Any]:
    """A position with several modes gets no one value."""
    row = {"parameter": name}
    for key in ("median", "q05", "q95"):
        row[key] = "see its modes" if summary.get("multimodal") else summary[key]
    ess = summary["ess_bulk"] and round(summary["ess_bulk"])
    rest = {key: summary[key] for key in ("r_hat", "prior")}
    return row | {"unit": summary["unit"], "ess_bulk": ess} | rest


def _posterior(run: Posterior) -> list[str]:
    p_value = run["predictive_p_value"]
    text = "The chains converged." if run["converged"] else "The chains did not converge."
    text += f" The model {'describes' if p_value >= 0.01 else 'does not describe'} the counts"
    text += f" (posterior predictive p = {p_value:.2g})."
    if run["log_evidence"] is not None:
        text += f" Log evidence {run['log_evidence']:.2f} ± {run['log_evidence_error']:.2f}."
    named = run["parameters"].items()
    parts = [verdict(run["converged"] and p_value >= 0.01, text)]
    parts += [verdict(False, warning) for warning in run["warnings"]]
    parts += [section("Parameters", html_table([_parameter(*item) for item in named]))]
    for name, row in named:
        if row.get("multimodal"):
            parts += [section(f"The modes of {html.escape(name)}", html_table(row["modes"]))]
    parts += [section("Counts", plot.counts(run)), section("Unfolded model", plot.unfolded(run))]
    if free := [name for name, row in named if row["prior"] != "derived"][:MOST_PLOTTED]:
        parts += [section("Posterior", plot.corner(run, free))]
        parts += [section("Chains", plot.trace(run, free))]
    keys = (
        "model",
        "set",
        "fixed",
        "abundances",
        "cosmology",
        "sampler",
        "device",
        "chains",
        "draws",
        "seed",
    )
    shown = {key: run[key] for key in keys if run.summary.get(key) not in (None, [], {})}
    return [*parts, section("Spectra", html_table(run["spectra"])), _settings(shown)]


def _catalog(results: Catalog) -> list[str]:
    table = results.table

    def listed(rows: Any, names: list[str]) -> str:
        return html_table([{name: row[name] for name in names} for row in rows[:MOST_ROWS]])

    troubled = table[table["status"] != "ok"]
    parts = [
        verdict(len(troubled) == 0, results.text),
        section("Overview", plot.catalog(results)),
    ]
    if len(troubled):
        parts += [section("Sources to look at", listed(troubled, ["id", "status", "message"]))]
    estimates = [name for name in table.colnames if name.endswith(("_median", "_mode"))]
    parts += [section("The first sources", listed(table, ["id", "status", *estimates]))]
    pairs = [x.split(":", 1) for key, x in table.meta.items() if key.startswith("SETTIN")]
    return [*parts, _settings(dict(pairs) | {"seed": table.meta["SEED"]})] if pairs else parts


def document(title: str, parts: list[str]) -> str:
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{html.escape(title)}</title><style>{STYLE}</style>"
        f"<h1>{html.escape(title)}</h1>{''.join(parts)}</html>\n"
    )


def render(result: Posterior | Catalog, title: str) -> str:
    return document(
        title, _posterior(result) if isinstance(result, Posterior) else _catalog(result)
    )


def write(out: str, overwrite: bool, make: Callable[[], str]) -> None:
    """An existing page is replaced only by a complete one."""
    target = Path(out)
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out '{out}' has no known format. End it in .html.")
    if target.exists() and not overwrite:
        raise InputError(f"'{out}' exists. Add --overwrite to replace it.")
    try:
        partial.write_text(make(), "utf-8", "replace")
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def exit_status(work: Callable[[], None]) -> int:
    try:
        work()
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def main(run: str, out: str, overwrite: str) -> int:
    """What the program hands `report` over to. Returns the exit status."""

    def work() -> None:
        write(out, bool(overwrite), lambda: render(load(run), Path(run).name))
        print(f"wrote {out}")

    return exit_status(work)
