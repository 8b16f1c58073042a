"""Seconds for a nine-parameter model to converge, by seed: python bench/published.py DATA_FOLDER"""

import statistics
import sys
from pathlib import Path

from program import run

MODEL = ["--model", "tbabs*ztbabs*(powerlaw+bbodyrad+zgauss)", "--band", "0.5:7"]
REDSHIFTS = {"chandra-q1127/q1127_src1.pi": 1.187, "chandra-cdfs179/179.pi": 0.605}
SEEDS = range(1, 31)


def main(data: Path) -> None:
    for file, redshift in REDSHIFTS.items():
        rules = [f"--set=ztbabs.Redshift = {redshift}", "--set=zgauss.Redshift = ztbabs.Redshift"]
        runs = [run("sample", data / file, *MODEL, *rules, seed=seed) for seed in SEEDS]
        seconds = sorted(found[1] for found in runs)
        evidence = [found[0]["log_evidence"] for found in runs]
        errors = [found[0]["log_evidence_error"] for found in runs]
        print(
            f"{file}: {sum(found[0]['converged'] for found in runs)} of {len(runs)} converged,"
            f" median {statistics.median(seconds):.1f} s, slowest {seconds[-1]:.1f} s,"
            f" {sum(x < 5 for x in seconds)} under 5 s; the log evidence scatters by"
            f" {statistics.stdev(evidence):.3f}, and states {statistics.mean(errors):.3f}"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
