"""CPU seconds on fits with many parameters, beside NUTS: python bench/general.py SHARED_FOLDER"""

import json
import os
import resource
import statistics
import sys
import tempfile
from pathlib import Path

import cases
from nuts_peer import seconds_to_ess
from program import least_ess, run

SEEDS = (1, 2, 3)


def timed(*arguments: object, seed: int = 1) -> str:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    found, wall, megabytes = run("sample", *arguments, seed=seed)
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return (
        f"{cpu:.2f} CPU s, {wall:.2f} s, {megabytes:.0f} MB, ESS {least_ess(found):.0f},"
        f" {'converged' if found['converged'] else 'not converged'}"
    )


def main(shared: Path, calorimeter: bool) -> None:
    data = shared / "data"
    os.chdir(data)
    for spectra in (40, 80, 160):
        print(f"{spectra} spectra: {timed(*cases.joint_fit(data, spectra))}", flush=True)
    if calorimeter:
        with tempfile.TemporaryDirectory() as folder:
            print(f"calorimeter: {timed(*cases.calorimeter_lines(Path(folder)))}", flush=True)
    print(f"two black bodies: {timed(*cases.two_black_bodies(data))}")
    print(f"three lines: {timed(*cases.free_lines(data / 'chandra-q1127/q1127_src1.pi', 3))}")
    # These come last, since a child's peak memory starts at its parent's, and JAX is large.
    for file in sorted(shared.glob("reference/hard/*.json")):
        case = json.loads(file.read_text())
        ours = statistics.median(float(timed(*case["arguments"], seed=k).split()[0]) for k in SEEDS)
        theirs = seconds_to_ess(case, 1000)
        print(
            f"{file.stem}: {ours:.2f} CPU s, NUTS {theirs:.1f}, ratio {theirs / ours:.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), "--calorimeter" in sys.argv[2:])
