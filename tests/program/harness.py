"""Running the program as a user does, and finding the real spectra."""

import json
import math
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = ROOT / "build/bin/augspec"
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
LEVELS = {"q05": 0.05, "q16": 0.16, "median": 0.5, "q84": 0.84, "q95": 0.95}


def run(*arguments, cwd=None, program=PROGRAM, **options):
    command = [program, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False, **options)


def result(*arguments, **options):
    done = run(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(*arguments, **options):
    done = run(*arguments, **options)
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    assert "error: " in done.stderr
    return done.stderr


def settings(*rules):
    return [word for rule in rules for word in ("--set", rule)]


def need_real_data():
    if not DATA.is_dir():
        if os.environ.get("CI"):
            pytest.fail(f"CI needs the real spectra in {DATA}")
        pytest.skip("the real spectra are not in ../shared")


def cases(kind):
    """The names of the reference cases, or one that stands for them where they are absent."""
    return sorted(file.stem for file in SHARED.glob(f"reference/{kind}/*.json")) or ["absent"]


def reference(kind, name):
    need_real_data()
    return json.loads((SHARED / "reference" / kind / f"{name}.json").read_text())


def read_draws(file):
    names = file.read_text().split("\n", 1)[0].split(",")
    return dict(zip(names, np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2).T, strict=True))


def quantile_excess(expected, summary, draws):
    """The worst miss of a reference quantile, in units of the reference's own tolerance."""
    rows = [summary["parameters"][name] for name in expected["parameters"]]
    ess = min(min(row["ess_bulk"], row["ess_tail"]) for row in rows)
    return max(
        abs(np.mean(draws[name] < values[key]) - q) / (0.015 + 4 * math.sqrt(q * (1 - q) / ess))
        for name, values in expected["parameters"].items()
        for key, q in LEVELS.items()
    )


def sample_reference(name, folder, *arguments, **options):
    """Samples a reference case, and checks that the run converged on its quantiles."""
    expected = reference("posterior", name)
    out = ["--out", folder / "draws.csv", "--overwrite"]
    summary = result("sample", *expected["arguments"], *out, *arguments, cwd=DATA, **options)
    draws = read_draws(folder / "draws.csv")
    assert summary["converged"]
    assert quantile_excess(expected, summary, draws) <= 1
    return expected, summary, draws


FLAT = ["--model", "powerlaw", *settings("powerlaw.PhoIndex = 0", "powerlaw.norm = 1")]
