"""Fits with many parameters or many modes, as command lines."""

import itertools
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import Table
from program import run

CONTINUUM = [
    "--background=none",
    "--set=wabs.nH ~ loguniform(0.001, 100)",
    "--set=powerlaw.PhoIndex ~ uniform(-1, 5)",
    "--set=powerlaw.norm ~ loguniform(1e-8, 1)",
]


def for_each(component: str, count: int, *rules: str) -> list[str]:
    return [f"--set={component}_{k + 1}.{rule}" for k in range(count) for rule in rules]


def two_black_bodies(data: Path) -> list[object]:
    priors = for_each("bbodyrad", 2, "kT ~ loguniform(0.05, 5)", "norm ~ loguniform(1e-4, 1000)")
    return [
        epic_spectrum(data),
        "--band=0.5:8",
        "--model=wabs*(bbodyrad+bbodyrad+powerlaw)",
        *CONTINUUM,
        *priors,
    ]


def epic_spectrum(data: Path) -> Path:
    return min((data / "xmm-ngc7793").glob("*.p[ih]*"), key=lambda f: ("b" in f.stem, len(f.name)))


def spectrum_with_two_lines(data: Path, folder: Path) -> Path:
    """8,400 counts through EPIC's response: an absorbed power law, and two weak lines."""
    truth = ["wabs.nH=0.1", "powerlaw.PhoIndex=1.8", "powerlaw.norm=2.5e-4"]
    for line, energy, width in (("gaussian_1", 6.4, 0.05), ("gaussian_2", 1.85, 0.03)):
        truth += [f"{line}.LineE={energy}", f"{line}.Sigma={width}", f"{line}.norm=4e-6"]
    model = ["--model=wabs*(powerlaw+gaussian+gaussian)", *(f"--set={rule}" for rule in truth)]
    run("simulate", epic_spectrum(data), *model, "--out", folder / "lines.pi")
    return folder / "lines.pi"


def free_lines(spectrum: Path, count: int, in_a_row: bool = False) -> list[object]:
    """Each may lie anywhere in the band or, `in_a_row`, in its own part of it."""
    edges = [float(edge) for edge in np.linspace(0.6, 6.8, count + 1)]
    ranges = list(itertools.pairwise(edges)) if in_a_row else [(edges[0], edges[-1])] * count
    priors = for_each(
        "gaussian", count, "Sigma ~ uniform(0.01, 0.3)", "norm ~ loguniform(1e-8, 1e-3)"
    )
    for k, (lo, hi) in enumerate(ranges):
        priors.append(f"--set=gaussian_{k + 1}.LineE ~ uniform({lo:g}, {hi:g})")
    return [
        spectrum,
        "--band=0.5:7",
        f"--model=wabs*(powerlaw{'+gaussian' * count})",
        *CONTINUUM,
        *priors,
    ]


def write_calorimeter(file: Path, channels: int = 30_000) -> None:
    """Like XRISM's Resolve: channels of 0.5 eV, and a core 5 eV wide on a short tail."""
    edges = 0.0005 * np.arange(1, channels + 2)
    offsets = np.arange(-80, 20)
    profile = np.exp(-0.5 * (offsets / 4.25) ** 2) + 0.002 * np.exp(offsets / 25) * (offsets < 0)
    first = np.clip(np.arange(channels) + offsets[0], 0, channels - len(offsets))
    area = 200 * np.exp(-((1.5 / edges[1:]) ** 3) - edges[1:] / 25)
    matrix = {
        "ENERG_LO": edges[:-1],
        "ENERG_HI": edges[1:],
        "N_GRP": np.ones(channels, int),
        "F_CHAN": first + 1,
        "N_CHAN": np.full(channels, len(offsets)),
        "MATRIX": np.outer(area, profile / profile.sum()).astype("f4"),
    }
    bounds = {"CHANNEL": np.arange(channels) + 1, "E_MIN": edges[:-1], "E_MAX": edges[1:]}
    tables = [
        fits.BinTableHDU(Table(columns), name=name)
        for name, columns in (("SPECRESP MATRIX", matrix), ("EBOUNDS", bounds))
    ]
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(file, overwrite=True)


def calorimeter_lines(folder: Path, count: int = 60) -> list[object]:
    """Lines of 30 to 3,000 counts and one width, each looked for within 10 eV."""
    write_calorimeter(folder / "resolve.rsp")
    random = np.random.default_rng(1)
    energies = np.sort(random.uniform(1.8, 9, count))
    model = f"--model=tbabs*(powerlaw{'+gaussian' * count})"
    links = [f"--set=gaussian_{k + 2}.Sigma = gaussian.Sigma" for k in range(count - 1)]
    truth = [
        "--set=tbabs.nH=0.3",
        "--set=powerlaw.PhoIndex=1.8",
        "--set=powerlaw.norm=0.03",
        "--set=gaussian.Sigma=0.003",
    ]
    priors = ["--set=gaussian.Sigma ~ uniform(0.0005, 0.01)"]
    for k, energy in enumerate(energies):
        line = f"--set=gaussian_{k + 1}"
        truth += [
            f"{line}.LineE={energy + random.uniform(-0.004, 0.004)}",
            f"{line}.norm={10 ** random.uniform(-5.7, -3.7)}",
        ]
        priors += [
            f"{line}.LineE ~ uniform({energy - 0.01}, {energy + 0.01})",
            f"{line}.norm ~ loguniform(1e-7, 1e-2)",
        ]
    spectrum = folder / "resolve.pi"
    run(
        "simulate",
        "--rmf",
        folder / "resolve.rsp",
        "--exposure=1e5",
        model,
        *links,
        *truth,
        "--out",
        spectrum,
        "--overwrite",
    )
    return [spectrum, model, *links, *priors]


def joint_fit(data: Path, spectra: int) -> list[object]:
    """One spectrum many times, each with a norm of its own."""
    untied = [f"--set=powerlaw.norm[{k + 2}] ~ loguniform(1e-8, 1)" for k in range(spectra - 1)]
    return [
        *[data / "chandra-3c273/3c273.pi"] * spectra,
        "--model=wabs*powerlaw",
        "--band=0.5:7",
        *untied,
    ]
