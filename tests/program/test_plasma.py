"""The apec family against XSPEC's library, on synthetic AtomDB files."""

import os

import pytest
from folding import instrument, worst_error
from harness import refusal, result, settings
from synthetic_atomdb import write_atomdb, write_full_size
from xspec_oracle import FUNCTIONS, call, use_abundances


def plasma_error(name, prefix, abundances, temperature, redshift):
    names = list(result("models", name)["components"][name]["parameters"])[:-1]
    chosen = {"kT": temperature, "Redshift": redshift, "Velocity": 600}
    values = {key: chosen.get(key, 0.3 + 0.05 * k) for k, key in enumerate(names)}
    use_abundances(abundances)
    FUNCTIONS.FPMSTR(b"APECROOT", bytes(prefix))
    photons = call(name, instrument("xmm-ngc7793")[1], list(values.values()))
    rules = settings(*(f"{name}.{key} = {x}" for key, x in (values | {"norm": 1}).items()))
    return worst_error(
        "xmm-ngc7793",
        photons,
        "--model",
        name,
        *rules,
        "--atomdb",
        prefix,
        "--abundances",
        abundances,
    )


@pytest.mark.parametrize("name", ["apec", "vapec", "vvapec", "bapec", "bvapec", "bvvapec"])
def test_plasma(name, atomdb):
    assert plasma_error(name, atomdb, "angr", 0.7, 0) < 1e-3
    assert plasma_error(name, atomdb, "wilm", 5, 0.31) < 1e-3


def test_arrays_of_variable_length(tmp_path):
    assert plasma_error("apec", write_atomdb(tmp_path / "v", variable=True), "aspl", 2, 0.1) < 1e-3


def recovers(prefix, folder, model, truth, *options):
    fixed = settings(*(f"{name} = {x}" for name, x in truth.items()))
    common = ["--model", model, "--atomdb", prefix, "--seed", 1]
    result("simulate", *common, *fixed, "--out", folder / "s.pi", "--overwrite")
    run = result("sample", folder / "s.pi", *common, "--band", "0.4:8", *options)
    found = run["parameters"] | run.get("ordered", {})
    return run["converged"] and all(
        abs(found[name]["mean"] - x) < 4 * found[name]["sd"] for name, x in truth.items()
    )


def test_abundance_and_redshift_can_be_free(atomdb, tmp_path):
    truth = {"apec.kT": 2, "apec.Abundanc": 0.8, "apec.Redshift": 0.1, "apec.norm": 2e-3}
    assert recovers(
        atomdb,
        tmp_path,
        "apec",
        truth,
        *settings("apec.Abundanc ~ uniform(0, 3)", "apec.Redshift ~ uniform(0.05, 0.15)"),
    )


@pytest.mark.long
def test_files_of_the_real_size(tmp_path):
    prefix = write_full_size(tmp_path / "full")
    assert plasma_error("bvapec", prefix, "angr", 1.234, 0.02) < 1e-3
    truth = {
        "tbabs.nH": 0.1,
        "apec.kT": 0.6,
        "apec.norm": 2e-3,
        "apec_2.kT": 4,
        "apec_2.norm": 3e-3,
    }
    assert recovers(prefix, tmp_path, "tbabs*(apec+apec)", truth)


def test_files_are_found_or_asked_for(atomdb, spectrum, tmp_path):
    fold = ["predict", spectrum, "--model", "apec", *settings("apec.kT = 1", "apec.norm = 1")]
    bare = {"PATH": os.defpath, "HOME": str(tmp_path)}
    assert "augspec data fetch atomdb" in refusal(*fold, env=bare)
    assert result(*fold, env=bare | {"ATOMDB": str(atomdb.parent)}) == result(
        *fold, "--atomdb", atomdb
    )
