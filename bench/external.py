"""XSPEC's models, beside UltraNest: python bench/external.py DATA_FOLDER [CASE...]

The cases are comptt, apec and pexrav.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

# The tests have the direct calls of XSPEC's library, and the writer of AtomDB's files.
sys.path.append(str(Path(__file__).resolve().parent.parent / "tests/program"))

import cases
from program import least_ess, run, run_for_cpu_seconds
from synthetic_atomdb import write_full_size
from ultranest_peer import AbsorbedSum, Setting, nested_sampling
from xspec_oracle import HEADAS

EPIC = "xmm-ngc7793"
COMMON = ["--background=none", "--abundances=wilm", f"--xspec={HEADAS}"]
# UltraNest is stopped after this many CPU seconds, and the ratio is then a lower bound.
MOST_SECONDS = 1000


def compare(name: str, case: AbsorbedSum, atomdb: Path | None = None) -> None:
    plasma = [f"--atomdb={atomdb}"] if atomdb else []
    ours, seconds = run_for_cpu_seconds("sample", *case.arguments(), *COMMON, *plasma)
    print(
        f"{name}: {seconds:.2f} CPU s, {ours['external_calls']} calls, ESS {least_ess(ours):.0f},"
        f" log evidence {ours['log_evidence']:.2f}",
        flush=True,
    )
    theirs = nested_sampling(case, EPIC, MOST_SECONDS, atomdb)
    outcome = (
        f"ESS {theirs['ess']:.0f}, log evidence {theirs['logz']:.2f} +- {theirs['logzerr']:.2f}"
        if "logz" in theirs
        else "stopped unfinished"
    )
    print(
        f"  UltraNest: {theirs['seconds']:.0f} CPU s, {theirs['calls']} calls, {outcome};"
        f" ratio {theirs['seconds'] / seconds:.0f}",
        flush=True,
    )


def comptt(data: Path) -> None:
    disc: dict[str, Setting] = {"Tin": (0.05, 1), "norm": (1e-3, 1e3)}
    corona: dict[str, Setting] = {
        "Redshift": 0,
        "T0": (0.03, 1),
        "kT": (2, 50),
        "taup": (0.5, 30),
        "approx": 1,
        "norm": (1e-7, 0.1),
    }
    terms = {"diskbb": disc, "comptt": corona}
    compare("comptt", AbsorbedSum(cases.epic_spectrum(data), "0.5:8", (0.01, 10), terms))


def apec(data: Path) -> None:
    def plasma(temperature: Setting, norm: Setting) -> dict[str, Setting]:
        return {"kT": temperature, "Abundanc": 1, "Redshift": 0, "norm": norm}

    with tempfile.TemporaryDirectory() as folder:
        atomdb, spectrum = write_full_size(Path(folder, "apec")), Path(folder, "plasma.pi")
        terms = {"apec": plasma(0.6, 1e-4), "apec_2": plasma(4, 3e-4)}
        truth = AbsorbedSum(cases.epic_spectrum(data), "0.5:8", 0.1, terms)
        run("simulate", *truth.arguments(), *COMMON[1:], f"--atomdb={atomdb}", "--out", spectrum)
        terms = {"apec": plasma((0.1, 1.5), (1e-7, 0.1)), "apec_2": plasma((1.5, 20), (1e-7, 0.1))}
        compare("apec", replace(truth, spectrum=spectrum, column=(0.01, 10), terms=terms), atomdb)


def pexrav(data: Path) -> None:
    """With XSPEC's own free parameters, and the default priors."""
    spectrum = data / "chandra-3c273/3c273.pi"
    found, wall, _ = run("sample", spectrum, "--band=0.5:7", "--model=tbabs*pexrav", *COMMON[1:])
    print(
        f"pexrav: {wall:.0f} s, {found['external_calls']} calls, ESS {least_ess(found):.0f},"
        f" {len(found['parameters'])} parameters"
    )


if __name__ == "__main__":
    for benchmark in (comptt, apec, pexrav):
        if benchmark.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            benchmark(Path(sys.argv[1]).resolve())
