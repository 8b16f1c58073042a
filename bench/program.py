"""Running and timing the program."""

import json
import os
import resource
import subprocess
import time
from pathlib import Path
from typing import Any

PROGRAM = Path(__file__).resolve().parent.parent / "build/bin/augspec"
MODEL = ["--model", "wabs*powerlaw", "--band", "0.5:7"]


def run(
    *arguments: object, seed: int = 1, program: Path = PROGRAM
) -> tuple[dict[str, Any], float, float]:
    """The JSON result, the seconds of the whole command, and its peak memory in MB."""
    options = ["--json", "--device=cpu", f"--seed={seed}"]
    command = [str(word) for word in (program, *arguments, *options)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        text = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise subprocess.CalledProcessError(status, command)
    return json.loads(text), time.perf_counter() - start, usage.ru_maxrss / 1e3


def cpu_seconds_so_far() -> float:
    """Of all the finished commands, with their threads and workers."""
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def run_for_cpu_seconds(*arguments: object, seed: int = 1) -> tuple[dict[str, Any], float]:
    before = cpu_seconds_so_far()
    found = run(*arguments, seed=seed)[0]
    return found, cpu_seconds_so_far() - before


def least_ess(summary: dict[str, Any]) -> float:
    return float(min(min(x["ess_bulk"], x["ess_tail"]) for x in summary["parameters"].values()))


def simulate_survey(data: Path, sources: int, folder: Path) -> Path:
    """Sources of tens to thousands of counts, through chandra-3c186."""
    priors = [
        "--set=wabs.nH ~ loguniform(0.01, 3)",
        "--set=powerlaw.PhoIndex ~ uniform(1, 3)",
        "--set=powerlaw.norm ~ loguniform(5e-7, 1e-4)",
    ]
    template = data / "chandra-3c186/9774.pi"
    run("simulate", template, *MODEL, *priors, "--sources", sources, "--out", folder / "survey")
    return folder / "survey/catalog.csv"
