"""The paper's experiments: python bench/paper.py SHARED_FOLDER PLOT.png

Section 7: a line's intensity against time for the EM variants. Section 6.2: a narrow line's
position by partially collapsed Gibbs and by data augmentation.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from program import run

VARIANTS = {
    "EM": ["--algorithm=em", "--augmentation=standard"],
    "nested EM": ["--algorithm=em", "--augmentation=standard", "--inner=4"],
    "CDA-EM": ["--algorithm=em"],
    "nested CDA-EM": ["--algorithm=em", "--inner=4"],
    "AECM (default)": [],
}
START = {
    "expabs.LowECut": 2,
    "powerlaw.PhoIndex": 2,
    "powerlaw.norm": 1e-5,
    "gaussian.LineE": 4,
    "gaussian.Sigma": 0.1,
    "gaussian.norm": 1e-7,
}
"""A round guess. The program's own start depends on the seed, and is nearly at the mode."""
NEAR_THE_MODE = 0.005
"""In log posterior. A variant is timed to the first iteration that comes this near."""


def arguments_of(case: str) -> list[str]:
    return list(json.loads(Path(f"../reference/{case}.json").read_text())["arguments"])


def compare_mode_finders(plot: Path) -> None:
    traces = {}
    start = [f"--start={name}={value}" for name, value in START.items()]
    with tempfile.TemporaryDirectory() as folder:
        for name, options in VARIANTS.items():
            trace = ["--trace", f"{folder}/trace.csv", "--overwrite"]
            trace += [f"--max-iterations={5000 if 'nested' in name else 20000}"]
            run("fit", *arguments_of("fit/cdfs179-six-parameters"), *options, *start, *trace)
            traces[name] = np.genfromtxt(trace[1], delimiter=",", names=True, deletechars="")
    best = max(steps["log_posterior"].max() for steps in traces.values())
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    seconds = {}
    for name, steps in traces.items():
        near = np.flatnonzero(steps["log_posterior"] > best - NEAR_THE_MODE)
        last = near[0] if len(near) else len(steps) - 1
        seconds[name] = steps["seconds"][last]
        print(
            f"{name:15} {last:6} iterations {seconds[name]:8.3f} s"
            f" {seconds['EM'] / seconds[name]:7.1f} x EM {'' if len(near) else '(not there yet)'}"
        )
        axes.loglog(steps["seconds"][1:], steps["gaussian.norm"][1:], label=name)
    axes.axhline(traces["AECM (default)"]["gaussian.norm"][-1], color="0.5", lw=0.8)
    axes.set(xlabel="Seconds", ylabel="Line intensity (photons/cm2/s)")
    axes.legend()
    figure.savefig(plot)


def compare_samplers() -> None:
    rates = []
    for sampler in ("pcg", "da"):
        arguments = arguments_of("posterior/cdfs179-narrow-line")
        summary = run("sample", *arguments, "--sampler", sampler, "--draws=300", "--warmup=50")[0]
        position = summary["parameters"]["gaussian.LineE"]
        rates.append((position["ess_bulk"] or 1) / summary["seconds"]["sampling"])
        print(f"{sampler}: {rates[-1]:.0f} effective positions a second, R-hat {position['r_hat']}")
    print(f"ratio {rates[0] / rates[1]:.0f}")


if __name__ == "__main__":
    picture = Path(sys.argv[2]).resolve()
    os.chdir(Path(sys.argv[1]) / "data")
    compare_mode_finders(picture)
    compare_samplers()
