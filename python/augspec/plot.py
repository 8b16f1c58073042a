"""Figures. Each function returns a Matplotlib `Figure`, which a notebook shows."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from scipy import ndimage, stats

from augspec.results import Catalog, Fit, Posterior, Result

Array = NDArray[np.float64]
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's
ENERGY = "Energy (keV)"


class _Figure(Figure):
    """A notebook shows it without pyplot, whose global list of figures would keep it alive."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def _grid(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    figure = _Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def _color(k: int) -> str:
    return COLORS[k % len(COLORS)]


def _energy_axis(axes: Axes) -> None:
    axes.set(xscale="log", xlabel=ENERGY)
    lo, hi = axes.get_xlim()
    ticks = [m * 10.0**e for e in range(-3, 13) for m in ((1, 2, 5) if hi < 300 * lo else (1,))]
    shown = [tick for tick in ticks if lo <= tick <= hi]
    if len(shown) > 1:
        axes.set_xticks(shown, [f"{tick:g}" for tick in shown])
        axes.tick_params("x", which="minor", labelbottom=False)


def quantile_residuals(counts: Array, expected: Array) -> Array:
    """The normal deviates of mid-p values, which are near N(0, 1) also for few counts."""
    half = stats.poisson.pmf(counts, expected) / 2
    below = stats.poisson.cdf(counts - 1, expected) + half
    above = stats.poisson.sf(counts, expected) + half
    size = stats.norm.isf(np.maximum(np.minimum(below, above), 1e-300))
    return np.asarray(np.where(below < above, -size, size), float)


def counts(posterior: Posterior) -> Figure:
    """The counts, the posterior predictive band, the terms, the background and the residuals."""
    curves = posterior.curves["folded"]
    figure, ((top,), (bottom,)) = _grid(2, 1, (7, 5), sharex=True, height_ratios=(3, 1))
    lo, hi, observed = (np.array(curves[key]) for key in ("energy_lo", "energy_hi", "counts"))
    middle, model = (lo + hi) / 2, np.array(curves["model"]["median"])
    exposures = np.array([s["exposure"] for s in posterior["spectra"]])
    to_rate = 1 / ((hi - lo) * exposures[curves["spectrum"]])
    for s in range(len(exposures)):
        own = np.array(curves["spectrum"]) == s
        # Each bin is a level step, and a gap between two bins stays open.
        gap = np.where(np.append(lo[own][1:], 0) > hi[own] * 1.001, np.nan, hi[own])
        x = np.column_stack([lo[own], hi[own], gap]).ravel()

        def steps(values: Any, own: Any = own) -> Array:
            return np.repeat((np.array(values) * to_rate)[own], 3)

        band = steps(curves["predictive"]["q05"]), steps(curves["predictive"]["q95"])
        top.fill_between(x, *band, color=_color(s), alpha=0.2, lw=0, label="90% predictive")
        top.plot(x, steps(model), color=_color(s), label="model")
        for k, (name, term) in enumerate(curves["terms"].items()):
            if len(curves["terms"]) > 1:
                top.plot(x, steps(term), "--", color=_color(k + 1), lw=1, label=name)
        if any(curves["background"]):
            top.plot(x, steps(curves["background"]), ":", color="0.4", label="background")
        dots = {"color": "black" if len(exposures) == 1 else _color(s), "ms": 4}
        top.plot(middle[own], (observed * to_rate)[own], "o", label="counts", **dots)
        if posterior["spectra"][s].get("statistic", "poisson") == "poisson":
            residuals = quantile_residuals(observed[own], model[own])
        else:
            residuals = (observed - model)[own] / np.array(curves["errors"])[own]
        bottom.plot(middle[own], residuals, "o", **dots)
        if s == 0:
            figure.legend(loc="outside upper center", ncols=4, frameon=False)
    rates = np.append(model, observed[observed > 0]) * np.append(to_rate, to_rate[observed > 0])
    top.set(yscale="log", ylabel="Counts s$^{-1}$ keV$^{-1}$")
    top.set_ylim(max(rates.min() / 5, rates.max() * 1e-6), rates.max() * 2)
    bottom.axhspan(-1.645, 1.645, color="0.9", zorder=0)
    bottom.axhline(0, color="0.4", lw=0.8)
    bottom.set_ylabel(r"Residual ($\sigma$)")
    _energy_axis(bottom)
    return figure


def unfolded(posterior: Posterior) -> Figure:
    """E^2 N(E) with its 90% band."""
    curves = posterior.curves["unfolded"]
    figure, ((axes,),) = _grid(1, 1, (7, 4))
    energy = np.array(curves["energy"])
    model = {key: energy**2 * values for key, values in curves["model"].items()}
    axes.fill_between(energy, model["q05"], model["q95"], color=_color(0), alpha=0.25, lw=0)
    axes.plot(energy, model["median"], color=_color(0), label="model, with 90%")
    for k, (name, term) in enumerate(curves["terms"].items()):
        if len(curves["terms"]) > 1:
            axes.plot(energy, energy**2 * term, "--", color=_color(k + 1), lw=1, label=name)
    peak = model["q95"].max()
    axes.set(yscale="log", ylabel="$E^2 N(E)$ (keV cm$^{-2}$ s$^{-1}$)")
    axes.set_ylim(max(model["q05"].min() / 3, peak * 1e-4), peak * 2)
    axes.legend(frameon=False)
    _energy_axis(axes)
    return figure


def _on_a_good_scale(name: str, values: Array) -> tuple[str, Array]:
    """Takes logarithms of what spans decades, and a power of ten out of extreme values."""
    lo, hi = np.quantile(values, [0.02, 0.98])
    if values.min() > 0 and hi > 30 * lo:
        return f"log10 {name}", np.log10(values)
    power = int(np.floor(np.log10(max(abs(lo), abs(hi)) or 1)))
    return (f"{name} / 1e{power}", values / 10.0**power) if abs(power) > 2 else (name, values)


def _chosen(posterior: Posterior, names: Sequence[str] | None) -> list[tuple[str, Array]]:
    free = [name for name, row in posterior["parameters"].items() if row["prior"] != "derived"]
    return [_on_a_good_scale(name, posterior.draws[name]) for name in names or free]


def corner(posterior: Posterior, names: Sequence[str] | None = None) -> Figure:
    """The marginals, and the regions that hold 68% and 95% of each pair."""
    chosen = [(label, x.ravel()) for label, x in _chosen(posterior, names)]
    n = len(chosen)
    figure, grid = _grid(n, n, (1 + 1.8 * n, 1 + 1.8 * n))
    limits = [tuple(np.quantile(x, [0.001, 0.999])) for _, x in chosen]
    for (i, j), axes in np.ndenumerate(grid):
        if j > i:
            axes.remove()
            continue
        x, y = chosen[j][1], chosen[i][1]
        if i == j:
            axes.hist(x, 30, range=limits[j], color=_color(0), alpha=0.7, histtype="stepfilled")
            axes.set_yticks([])
        else:
            density, *edges = np.histogram2d(x, y, 40, [limits[j], limits[i]])
            density = ndimage.gaussian_filter(density, 1.3)
            ranked = np.sort(density.ravel())
            levels = ranked[np.searchsorted(ranked.cumsum(), np.array([0.05, 0.32]) * ranked.sum())]
            middles = [(edge[1:] + edge[:-1]) / 2 for edge in edges]
            axes.plot(x[:2000], y[:2000], ".", color="0.75", ms=1, zorder=0, rasterized=True)
            levels = np.unique([*levels, 2 * ranked[-1]])
            axes.contourf(*middles, density.T, levels, colors=("#9cc8e2", _color(0)))
            axes.set(ylim=limits[i], ylabel=chosen[i][0] if j == 0 else "")
        axes.set(xlim=limits[j], xlabel=chosen[j][0] if i == n - 1 else "")
        axes.tick_params(labelbottom=i == n - 1, labelleft=j == 0, labelsize=8)
    return figure


def trace(posterior: Posterior, names: Sequence[str] | None = None) -> Figure:
    """The first four chains, over the range of all of them."""
    chosen = _chosen(posterior, names)
    figure, grid = _grid(len(chosen), 1, (7, 0.6 + 1.4 * len(chosen)), sharex=True)
    for (axes,), (label, draws) in zip(grid, chosen, strict=True):
        axes.fill_between(range(draws.shape[1]), draws.min(0), draws.max(0), color="0.9")
        for k, chain in enumerate(draws[:4]):
            axes.plot(chain, color=_color(k), lw=0.7)
        axes.set_title(label, loc="left", fontsize=10)
    grid[-1, 0].set_xlabel("Draw")
    return figure


def overlay(runs: Mapping[str, Posterior]) -> Figure:
    """Each quantity's marginal in every run that has it. Those that most runs share come first."""
    everything = [name for run in runs.values() for name in run.draws]
    names = sorted(dict.fromkeys(everything), key=everything.count, reverse=True)[:12]
    rows = max(1, -(-len(names) // 3))
    figure, grid = _grid(rows, 3, (9, 0.5 + 2.3 * rows))
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for axes, name in zip(grid.flat, names, strict=False):
        own = {
            k: run.draws[name].ravel() for k, run in enumerate(runs.values()) if name in run.draws
        }
        label, scaled = _on_a_good_scale(name, np.concatenate(list(own.values())))
        ends = np.cumsum([len(x) for x in own.values()])[:-1]
        for k, x in zip(own, np.split(scaled, ends), strict=True):
            axes.hist(x, 30, density=True, histtype="step", color=_color(k))
        axes.set_yticks([])
        axes.set_xlabel(label, parse_math=False)
    keys = [Line2D([], [], color=_color(k)) for k in range(len(runs))]
    legend = figure.legend(keys, list(runs), loc="outside upper center", ncols=3, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def population(found: Result) -> Figure:
    """The population's density with its 90% band, over a histogram of the sources' medians."""
    density = found["density"]
    figure, ((axes,),) = _grid(1, 1, (7, 4))
    at = density["at"]
    axes.bar(at, density["of_medians"], at[1] - at[0], color="0.85", label="the sources' medians")
    axes.fill_between(at, density["q05"], density["q95"], color=_color(0), alpha=0.3, lw=0)
    axes.plot(at, density["median"], color=_color(0), label="population, with 90%")
    axes.set_xlabel("log10 " * found["log"] + found["parameter"], parse_math=False)
    axes.set_ylabel("Density")
    axes.legend(frameon=False)
    return figure


def lines(search: Result) -> Figure:
    """The line statistic by energy, and the candidates with their probabilities."""
    figure, ((axes,),) = _grid(1, 1, (7, 3.5))
    axes.plot(search["scan"]["energy"], search["scan"]["statistic"], color=_color(0))
    for line in search["candidates"]:
        axes.axvspan(line["q05"], line["q95"], color=_color(1), alpha=0.2, lw=0)
        label = f" {line['energy']:.3g} keV: {line['probability']:.0%}"
        axes.text(
            line["q95"], 0.97, label, transform=axes.get_xaxis_transform(), va="top", rotation=90
        )
    axes.set(ylabel="Line statistic", title=f"p = {search['p_value']:.3g}")
    _energy_axis(axes)
    return figure


def convergence(fits: Fit | Mapping[str, Fit]) -> Figure:
    """How far each mode finder is below the best log posterior, by iteration and by time."""
    named = {fits["algorithm"]: fits} if isinstance(fits, Fit) else fits
    figure, ((left, right),) = _grid(1, 2, (9, 3.8), sharey=True)
    best = max(step[1] for found in named.values() for step in found.trace)
    for k, (name, found) in enumerate(named.items()):
        seconds, height, _ = np.array(found.trace).T
        gap = np.maximum(best - height, 1e-6)
        style = {"color": _color(k), "ls": "-" if k < len(COLORS) else "--", "label": name}
        left.loglog(np.arange(len(gap)) + 1, gap, **style)
        right.loglog(seconds[1:], gap[1:], **style)
    left.set(xlabel="Iteration", ylabel="Log posterior below the mode")
    right.set_xlabel("Seconds")
    figure.legend(*left.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def throughput(bench: Mapping[str, Any]) -> Figure:
    """Each back end's rate by the size of the work, from the JSON of `augspec bench`."""
    tasks = list(bench["gpu_wins_from"])
    figure, (row,) = _grid(1, len(tasks), (3.2 * len(tasks), 3.4), sharey=True)
    for axes, task in zip(row, tasks, strict=True):
        rows = [r for r in bench["results"] if r["task"] == task]
        rows = [r for r in rows if r["bins"] == rows[0]["bins"]]
        lanes = [r["chains"] * r["spectra"] for r in rows]
        for k, name in enumerate(bench["backends"]):
            axes.loglog(
                lanes, [r["per_second"][name] for r in rows], "o", color=_color(k), label=name
            )
        axes.set(title=task, xlabel="Chains x spectra")
    row[0].set_ylabel("Chain iterations a second")
    row[0].legend(frameon=False)
    return figure


def catalog(results: Catalog) -> Figure:
    """Over the sources that converged: the counts, the p-values and each quantity's estimate."""
    table = results.table[results.table["status"] == "ok"]
    names = [name for name in table.colnames if name in ("counts", "predictive_p_value")]
    names += [name for name in table.colnames if name.endswith(("_median", "_mode"))][:10]
    rows = max(1, -(-len(names) // 3))
    figure, grid = _grid(rows, 3, (9, 2.5 * rows))
    for k, axes in enumerate(grid.flat):
        values: Any = np.ma.masked_invalid(table[names[k]]).compressed() if k < len(names) else []
        if len(values) == 0:
            axes.remove()
            continue
        label, x = (
            (names[k], values)
            if "p_value" in names[k]
            else _on_a_good_scale(names[k], np.array(values, float))
        )
        axes.hist(x, 25, color=_color(0))
        axes.set_xlabel(label, parse_math=False, fontsize=min(10, 300 / len(label)))
        axes.set_ylabel("Sources")
    return figure
