"""Components that are not built in: XSPEC's library, local models and plug-ins."""

import os
import subprocess

import numpy as np
import pytest
from folding import instrument, worst_error
from harness import (
    DATA,
    ROOT,
    need_real_data,
    quantile_excess,
    read_draws,
    reference,
    refusal,
    result,
    run,
    settings,
)
from xspec_oracle import HEADAS, call, extended, models, use_abundances

LIBRARY = ["--xspec", HEADAS]
FAULTY = """
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <unistd.h>
extern "C" void faulty(const double* e, int n, const double* p, int, double* flux) {
  std::puts("chatter");
  if (p[0] == 1) std::abort();
  if (p[0] == 2) pause();
  for (int j = 0; j < n; ++j) flux[j] = p[0] == 3 ? NAN : e[j + 1] - e[j];
}
"""


def compile_library(source, library):
    subprocess.run(
        ["c++", "-std=c++20", "-shared", "-fPIC", f"-I{ROOT}/include", source, "-o", library],
        check=True,
    )


def library_error(name):
    """Against a direct call at XSPEC's starting values. None if it lacks data."""
    _, kind, starts = models()[name]
    described = result("models", name, *LIBRARY)["components"][name]
    names = described["parameters"]
    rules = [f"{name}.{key} = {x}" for key, x in zip(names, [*starts, 1], strict=False)]
    model = (
        name if kind == "add" else f"({name}*wabs)*bbody" if name == "vmshift" else f"{name}*bbody"
    )
    rules += [] if kind == "add" else ["bbody.kT = 2", "bbody.norm = 1"]
    rules += ["wabs.nH = 0"] * (name == "vmshift")
    options = ["--model", model, *settings(*rules), *LIBRARY, "--abundances", "wilm"]
    file, edges, *_ = instrument("chandra-3c186")
    done = run("predict", file, "--band", "0.3:10", *options)
    if done.returncode != 0:
        assert f"model {name} " in done.stderr and "data files" in done.stderr, done.stderr
        return None
    use_abundances("wilm")
    edges, own = extended(edges) if kind == "con" else (edges, slice(None))
    seed = 1 if kind == "add" else call("bbody", edges, [2])
    photons = call(name, edges, starts, seed) if kind == "con" else seed * call(name, edges, starts)
    return worst_error("chandra-3c186", photons[own], *options) if photons[own].any() else 0


@pytest.mark.parametrize("name", ["comptt", "pexrav", "diskline", "tbvarabs", "zdust", "thcomp"])
def test_each_calling_convention(name):
    assert library_error(name) < 0.01


@pytest.mark.long
def test_every_model_agrees_or_is_refused():
    built_in = result("models")["components"]
    errors = {name: library_error(name) for name in models() if name not in built_in}
    assert not {
        name: error for name, error in errors.items() if error is not None and not error < 0.01
    }
    assert sum(error is not None for error in errors.values()) > 100


@pytest.mark.parametrize("name", ["kerrbb", "laor", "zxipcf", "nsatmos", "vnei"])
def test_a_missing_data_file_is_an_error(name):
    assert library_error(name) is None


def test_a_slow_component_is_emulated_and_corrected(tmp_path):
    expected = reference("external", "3c273-comptt")
    found = result(
        "sample",
        *expected["arguments"],
        *LIBRARY,
        "--seed",
        1,
        "--out",
        tmp_path / "d.csv",
        cwd=DATA,
    )
    assert found["converged"] and 0 < found["external_calls"] <= 10_000
    assert quantile_excess(expected, found, read_draws(tmp_path / "d.csv")) <= 1
    assert found["log_evidence"] == pytest.approx(expected["log_evidence"], abs=0.3)


def test_without_the_library_the_error_says_how_to_get_it(spectrum, tmp_path):
    bare = {"PATH": str(tmp_path), "HOME": str(tmp_path)}
    assert "pip install xspectrampoline" in refusal("fit", spectrum, "--model", "pexrav", env=bare)
    described = result("models", "pexr", env=bare | {"HEADAS": str(HEADAS)})["components"]["pexrav"]
    assert not described["built_in"]
    assert [
        described["parameters"][name]["default"] for name in ("PhoIndex", "foldE", "rel_refl")
    ] == ["uniform(-1, 5)", "loguniform(1, 1000000)", "loguniform(0.001, 1000)"]


@pytest.mark.long
def test_pexrav_converges_at_its_default_priors():
    need_real_data()
    spectrum = DATA / "chandra-3c273/3c273.pi"
    found = result(
        "sample", spectrum, "--model", "tbabs*pexrav", "--band", "0.5:7", "--seed", 2, *LIBRARY
    )
    assert found["converged"] and found["external_calls"] <= 10_000


@pytest.fixture(scope="module")
def local_model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    (folder / "faulty.cpp").write_text(FAULTY)
    (folder / "lmodel.dat").write_text('faulty 1 0. 1.e20 c_faulty add 0\nmode " " 0 0 0 5 5 -1\n')
    compile_library(folder / "faulty.cpp", folder / "libfaulty.so")
    return ["--model", "faulty", "--local-model", folder, *LIBRARY]


def test_a_local_model_and_its_chatter(spectrum, local_model):
    done = run("predict", spectrum, *local_model, "--set", "faulty.norm = 1")
    flat = run("predict", spectrum, "--model", "po", *settings("po.norm = 1", "po.PhoIndex = 0"))
    assert (done.returncode, done.stderr) == (0, "")
    np.testing.assert_allclose(*(np.loadtxt(x.stdout.split("\n")[1:]) for x in (done, flat)), 1e-4)


@pytest.mark.parametrize(
    ("mode", "fault"), [(1, "crashed"), (2, "gave no answer"), (3, "gave NaN")]
)
def test_a_fault_names_the_model_and_its_parameters(spectrum, local_model, mode, fault):
    impatient = os.environ | {"AUGSPEC_XSPEC_TIMEOUT": "3"}
    message = refusal(
        "sample", spectrum, *local_model, "--set", f"faulty.mode = {mode}", env=impatient
    )
    assert f"faulty {fault}" in message and f"mode = {mode}" in message


def test_a_crash_fails_one_source(spectrum, local_model, tmp_path):
    (tmp_path / "c.csv").write_text(
        f"id,spectrum,m\na,{spectrum},0\nb,{spectrum},1\nc,{spectrum},0\n"
    )
    report = result(
        "batch",
        tmp_path / "c.csv",
        *local_model,
        "--set",
        "faulty.mode = column(m)",
        "--out",
        tmp_path / "r.csv",
    )
    assert report["status"] == {"ok": 2, "not_converged": 0, "failed": 1}
    assert "faulty crashed" in (tmp_path / "r.csv").read_text()


def test_a_plugin(spectrum, tmp_path):
    compile_library(ROOT / "examples/plugin/ramp.cpp", tmp_path / "ramp.so")
    own = result(
        "fit", spectrum, "--model", "wabs*ramp", "--plugin", tmp_path / "ramp.so", "--seed", 1
    )
    built_in = result("fit", spectrum, "--model", "wabs*powerlaw", "--seed", 1)
    assert own["cstat"] == pytest.approx(built_in["cstat"], abs=0.05)
