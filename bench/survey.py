"""`batch` beside another build: python bench/survey.py DATA_FOLDER OTHER_PROGRAM [SOURCES]

The cases take turns, so that a machine whose speed drifts treats them alike.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from astropy.table import Table
from program import MODEL, PROGRAM, run, simulate_survey

ROUNDS = 15  # the median of many short rounds is steadier than that of a few long ones


def main(data: Path, other: Path, sources: int) -> None:
    cases = {
        "this build": (PROGRAM, []),
        "the other": (other, []),
        "--flux 0.5:2": (PROGRAM, ["--flux=0.5:2"]),
        "--background smooth": (PROGRAM, ["--background=smooth"]),
    }
    seconds: dict[str, list[float]] = {name: [] for name in cases}
    tables = {}
    with tempfile.TemporaryDirectory() as folder:
        catalog = simulate_survey(data, sources, Path(folder))
        for seed in range(1, ROUNDS + 1):
            for name, (program, options) in cases.items():
                out = Path(folder) / "results.fits"
                command = ["batch", catalog, *MODEL, *options, "--out", out, "--overwrite"]
                seconds[name].append(run(*command, seed=seed, program=program)[1])
                tables[name] = Table.read(out)
    for name, table in tables.items():
        ratios = [a / b for a, b in zip(seconds[name], seconds["this build"], strict=True)]
        print(
            f"{name}: {sources / statistics.median(seconds[name]):.0f} sources a second;"
            f" {statistics.median(ratios):.2f} times this build's time"
            f" ({min(ratios):.2f}-{max(ratios):.2f});"
            f" median ESS {statistics.median(table['ess_min']):.0f};"
            f" {sum(table['status'] == 'ok')} converged"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]) if len(sys.argv) > 3 else 1000)
