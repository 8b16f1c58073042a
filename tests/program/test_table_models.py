"""Table models against XSPEC's own interpolation, after folding through a real response."""

import ctypes

import numpy as np
import pytest
import xspectrampoline
from astropy.io import fits
from folding import instrument, worst_error
from harness import DATA, result, settings

FOLDER = "chandra-3c186"


def xspec_table(kind, file, edges, values):
    """`values` are the table's own, then any Escale and Redshift."""
    edges, values = np.float32(edges), np.float32(values)
    out, errors = np.zeros((2, len(edges) - 1), np.float32)
    word = {"atable": b"add", "mtable": b"mul", "etable": b"exp"}[kind]
    xspectrampoline.get_libraries().lib_xs_functions.tabint(
        *(edges.ctypes, len(out), values.ctypes, len(values)),
        *(ctypes.c_char_p(bytes(file)), 1, ctypes.c_char_p(word), out.ctypes, errors.ctypes),
    )
    return out.astype(float)


def error_against_xspec(kind, file, values):
    edges = instrument(FOLDER)[1]
    name = fits.getval(file, "MODLNAME").lower()
    # XSPEC drops the bin that straddles the table's start. It is asked for that bin's inner part.
    start = fits.getdata(file, "ENERGIES")["ENERG_LO"][0] * (1 + 1e-6)
    start *= values.get("Escale", 1) / (1 + values.get("Redshift", 0))
    inner = edges.copy()
    if start > edges[0]:
        inner[np.searchsorted(edges, start) - 1] = start
    model, photons = f"{kind}{{{file}}}", xspec_table(kind, file, inner, list(values.values()))
    rules = [f"{name}.{parameter} = {value}" for parameter, value in values.items()]
    if kind == "atable":
        rules += [f"{name}.norm = 1"]
    else:
        model += "*powerlaw"
        photons *= np.diff(edges)
        rules += ["powerlaw.PhoIndex = 0", "powerlaw.norm = 1"]
    return worst_error(FOLDER, photons, "--model", model, *settings(*rules))


def write_table(file, additive):
    """One linear and one logarithmic axis, and two additional parameters."""
    edges = np.geomspace(0.05, 60, 900)
    middle = (edges[1:] + edges[:-1]) / 2
    unit = np.diff(edges) * 1e-4 if additive else 1
    nodes = [(a, b) for a in (1, 2, 4) for b in (2, 20, 200)]
    spectra = {
        "INTPSPEC": [np.exp(-middle / a) + b**0.2 / (3 + middle) for a, b in nodes],
        "ADDSP001": [np.exp(-((middle - 2 - a / 4) ** 2) * 8) for a, _ in nodes],
        "ADDSP002": [np.log(b) * np.sin(middle) ** 2 / 20 for _, b in nodes],
    }
    extensions = {
        "PARAMETERS": [
            ("NAME", "12A", ["a", "b", "c", "d"]),
            ("METHOD", "J", [0, 1, 0, 0]),
            ("INITIAL", "E", [2, 20, 0, 0]),
            ("DELTA", "E", [0.1] * 4),
            *[(name, "E", [1, 2, 0, 0]) for name in ("MINIMUM", "BOTTOM")],
            *[(name, "E", [4, 200, 5, 5]) for name in ("TOP", "MAXIMUM")],
            ("NUMBVALS", "J", [3, 3, 0, 0]),
            ("VALUE", "3E", [[1, 2, 4], [2, 20, 200], [0] * 3, [0] * 3]),
        ],
        "ENERGIES": [("ENERG_LO", "E", edges[:-1]), ("ENERG_HI", "E", edges[1:])],
        "SPECTRA": [
            ("PARAMVAL", "2E", nodes),
            *[(name, f"{len(middle)}E", np.array(x) * unit) for name, x in spectra.items()],
        ],
    }
    hdus = fits.HDUList([fits.PrimaryHDU()])
    hdus[0].header.update(MODLNAME="grid", MODLUNIT="", ADDMODEL=additive)
    hdus[0].header.update(REDSHIFT=True, ESCALE=True)
    for name, content in extensions.items():
        made = [fits.Column(n, form, array=np.array(values)) for n, form, values in content]
        hdus.append(fits.BinTableHDU.from_columns(made, name=name))
    hdus[1].header.update(NINTPARM=2, NADDPARM=2)
    hdus.writeto(file)
    return file


@pytest.mark.parametrize("kind", ["atable", "mtable", "etable"])
def test_additional_parameters_escale_and_redshift(kind, tmp_path):
    file = write_table(tmp_path / "grid.mod", kind == "atable")
    for values in ([3.3, 7, 0, 0, 1, 0], [1.2, 150, 0.7, 2, 1.3, 0.8], [4, 2, 3, 0.1, 0.6, 2]):
        named = dict(zip(["a", "b", "c", "d", "Escale", "Redshift"], values, strict=True))
        assert error_against_xspec(kind, file, named) < 0.002, values


@pytest.mark.parametrize(
    ("kind", "file", "values"),
    [
        ("atable", "xspec-tablemodel-RCS.mod", {"tau": 3.4, "beta": 0.27, "T": 0.62}),
        ("mtable", "testpcfabs.mod", {"nH": 2.5, "fract": 0.83}),
        ("mtable", "smod000.tmod", {"lscale": 3}),
        ("mtable", "smod011.tmod", {"lscale": 3, "Escale": 2.2, "Redshift": 0.4}),
        ("atable", "smod101.tmod", {"lscale": 7, "Escale": 1.7}),
        ("atable", "smod110.tmod", {"lscale": 7, "Redshift": 0.3}),
        ("atable", "smod111.tmod", {"lscale": 3, "Escale": 2.2, "Redshift": 0.4}),
    ],
)
def test_published_tables(kind, file, values):
    assert error_against_xspec(kind, DATA / "table-models" / file, values) < 0.002


def test_sampling_recovers_a_tables_parameters(tmp_path):
    model = ["--model", f"atable{{{write_table(tmp_path / 'grid.mod', True)}}}"]
    known = settings("grid.b = 30", "grid.d = 1")
    truth = {"grid.a": 2.6, "grid.c": 0.8, "grid.Redshift": 0.5, "grid.norm": 4}
    rules = settings(*(f"{name} = {value}" for name, value in truth.items()))
    result("simulate", *model, *known, *rules, "--seed", 1, "--out", tmp_path / "a.pi")
    free = settings("grid.Redshift ~ uniform(0, 1)")
    summary = result("sample", tmp_path / "a.pi", *model, *known, *free, "--seed", 1)
    assert summary["converged"]
    for name, value in truth.items():
        row = summary["parameters"][name.replace("grid", "atable")]
        assert abs(row["mean"] - value) < 4.5 * row["sd"] < 0.7 * value, name
