"""CPU seconds on fits with many parameters, beside NUTS: python bench/general.py SHARED_FOLDER"""

import json
import os
import statistics
import sys
import tempfile
from pathlib import Path

import cases
from nuts_peer import seconds_to_ess
from program import cpu_seconds_so_far, least_ess, run, run_for_cpu_seconds

SEEDS = range(1, 6)


def timed(*arguments: object) -> str:
    before = cpu_seconds_so_far()
    found, wall, megabytes = run("sample", *arguments)
    cpu = cpu_seconds_so_far() - before
    return (
        f"{cpu:.2f} CPU s, {wall:.2f} s, {megabytes:.0f} MB, ESS {least_ess(found):.0f},"
        f" {'converged' if found['converged'] else 'not converged'}"
    )


def over_seeds(arguments: list[object]) -> str:
    runs, seconds = zip(
        *(run_for_cpu_seconds("sample", *arguments, seed=k) for k in SEEDS), strict=True
    )
    return (
        f"median {statistics.median(seconds):.1f} CPU s, {min(seconds):.1f} to {max(seconds):.1f};"
        f" {sum(found['converged'] for found in runs)} of {len(runs)} converged; the log evidence"
        f" scatters by {statistics.stdev(found['log_evidence'] for found in runs):.3f}, and states"
        f" {statistics.mean(found['log_evidence_error'] for found in runs):.3f}"
    )


def main(shared: Path, calorimeter: bool) -> None:
    data = shared / "data"
    os.chdir(data)
    for spectra in (40, 80, 160):
        print(f"{spectra} spectra: {timed(*cases.joint_fit(data, spectra))}", flush=True)
    if calorimeter:
        with tempfile.TemporaryDirectory() as folder:
            print(f"calorimeter: {timed(*cases.calorimeter_lines(Path(folder)))}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        simulated = cases.spectrum_with_two_lines(data, Path(folder))
        for name, arguments in {
            "two black bodies": cases.two_black_bodies(data),
            "three lines": cases.free_lines(data / "chandra-q1127/q1127_src1.pi", 3),
            "ten lines anywhere": cases.free_lines(simulated, 10),
            "ten lines in a row": cases.free_lines(simulated, 10, in_a_row=True),
        }.items():
            print(f"{name}: {over_seeds(arguments)}", flush=True)
    # These come last, since a child's peak memory starts at its parent's, and JAX is large.
    for file in sorted(shared.glob("reference/hard/*.json")):
        case = json.loads(file.read_text())
        ours = statistics.median(
            run_for_cpu_seconds("sample", *case["arguments"], seed=k)[1] for k in SEEDS
        )
        theirs = seconds_to_ess(case, 1000)
        print(
            f"{file.stem}: {ours:.2f} CPU s, NUTS {theirs:.1f}, ratio {theirs / ours:.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), "--calorimeter" in sys.argv[2:])
