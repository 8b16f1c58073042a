"""A survey of six tiny spectra. Run as a script, it stores what a given program makes of it."""

import shutil
import sys
import tempfile
from pathlib import Path

from astropy.io import fits
from astropy.table import Table
from harness import ROOT, result
from ogip_files import COUNTS, Files, spectrum

RELEASED = ROOT / "tests/released"
OPTIONS = ["--model", "powerlaw", "--seed", 3, "--device", "cpu"]
IDS = ["a", "b", "Cen X\u22123", "d", "e", "f"]


def write_spectrum(file, counts):
    fits.HDUList([fits.PrimaryHDU(), spectrum(counts)]).writeto(file, overwrite=True)


def write_survey(folder):
    """Writes catalog.csv and catalog.fits. The last source's spectrum is missing."""
    Files().write(folder)
    names = [f"s{k}.pi" for k in range(len(IDS))]
    for k, name in enumerate(names[:-1]):
        write_spectrum(folder / name, COUNTS * (k + 1))
    lines = ["id,spectrum", *map(",".join, zip(IDS, names, strict=True))]
    (folder / "catalog.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    table = Table({"id": list("abcde"), "spectrum": names[:-1], "seen": [True] * 5})
    table.write(folder / "catalog.fits")
    return folder / "catalog.csv"


def store_released(program):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_survey(folder)
        write_spectrum(folder / "s5.pi", COUNTS)
        for arguments in (
            ["batch", "catalog.csv", "--keep-draws", 4, "--out", "whole.fits"],
            ["batch", "catalog.csv", "--shard", "1/2", "--out", "part1.fits"],
            ["batch", "catalog.csv", "--shard", "2/2", "--out", "part2.fits"],
            ["batch", "catalog.fits", "--out", "logical.csv"],
            ["sample", "a.pi", "--chains", 2, "--draws", 20, "--out", "run.nc"],
        ):
            result(*arguments, *OPTIONS, cwd=folder, program=program)
        for pattern in ("*.journal", "whole*.fits", "run.nc"):
            for file in folder.glob(pattern):
                shutil.copy(file, RELEASED)


if __name__ == "__main__":
    store_released(sys.argv[1])
