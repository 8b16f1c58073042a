"""The general sampler on real spectra: many lines, many modes, and a background that stalls."""

import subprocess
import sys

import numpy as np
import pytest
from harness import (
    DATA,
    ROOT,
    SHARED,
    cases,
    need_real_data,
    quantile_excess,
    read_draws,
    reference,
    result,
    sample_reference,
    settings,
)


@pytest.mark.parametrize("name", cases("hard"))
@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(k, marks=pytest.mark.long) for k in range(2, 8))]
)
def test_many_lines(name, seed, tmp_path):
    expected = reference("hard", name)
    run = result(
        "sample", *expected["arguments"], "--seed", seed, "--out", tmp_path / "d.csv", cwd=DATA
    )
    assert run["converged"] and run["sampler"] == "general"
    assert quantile_excess(expected, run, read_draws(tmp_path / "d.csv")) <= 1
    assert run["log_evidence"] == pytest.approx(expected["log_evidence"], abs=0.3)


@pytest.mark.parametrize("name", cases("posterior"))
def test_the_kernels_references(name, tmp_path):
    expected, run, _ = sample_reference(name, tmp_path, "--sampler", "general", "--seed", 1)
    assert run["log_evidence"] == pytest.approx(expected["log_evidence"], abs=0.3)


def test_chains_in_lockstep_sample_what_the_kernels_do(tmp_path):
    """So bright a source has no likeness, and 32 chains fill the CPU's lanes."""
    truth = settings("wabs.nH = 0.3", "po.PhoIndex = 1.7", "po.norm = 30")
    result("simulate", "--model", "wabs*po", *truth, "--seed", 1, "--out", tmp_path / "s.pi")
    options = ["--model", "wabs*po", "--background", "none", "--chains", 32, "--seed", 1]
    kernels, general = (
        result("sample", tmp_path / "s.pi", *options, "--sampler", name)
        for name in ("pcg", "general")
    )
    assert general["converged"]
    for name, expected in kernels["parameters"].items():
        found = general["parameters"][name]
        assert found["mean"] == pytest.approx(expected["mean"], abs=0.2 * expected["sd"])
        assert found["sd"] == pytest.approx(expected["sd"], rel=0.15)


def test_both_paths_agree_on_a_free_continuum(spectrum):
    options = ["--model", "free", *settings("free.bins = 8"), "--band", "1:7", "--seed", 1]
    kernels, general = (
        result("sample", spectrum, *options, "--sampler", name) for name in ("pcg", "general")
    )
    assert general["converged"] and general["log_evidence"] is None
    step = kernels["parameters"]["free.step"]
    assert general["parameters"]["free.step"]["mean"] == pytest.approx(
        step["mean"], abs=0.2 * step["sd"]
    )
    gaps = np.subtract(general["continuum"]["mean"], kernels["continuum"]["mean"])
    assert max(abs(gaps) / kernels["continuum"]["sd"]) < 0.2


def test_threads_do_not_change_the_draws(spectrum):
    one, two = (
        result("sample", spectrum, "--model", "wabs*cflux*po", "--seed", 1, "--threads", n)
        for n in (1, 2)
    )
    assert one["parameters"] == two["parameters"] and one["log_evidence"] == two["log_evidence"]


def test_a_bright_misfit_does_not_stall(tmp_path):
    need_real_data()
    subprocess.run(
        [sys.executable, SHARED / "faults/bright_misfit_stalls.py", DATA, tmp_path], check=True
    )
    run = result(
        "sample", tmp_path / "src.pi", "--band", "0.5:7", "--model", "tbabs*bbody", "--seed", 1
    )
    assert run["converged"] and run["draws"] <= 1000


def simulate_two_lines(file, first, second, second_norm):
    """Returns the options of the model."""
    widths = settings("gaussian.Sigma = 0.05", "gaussian_2.Sigma = 0.05")
    model = ["--model", "po+gau+gau", "--seed", 1, *widths]
    truth = settings(
        "po.PhoIndex = 2",
        "po.norm = 1e-4",
        f"gaussian.LineE = {first}",
        f"gaussian_2.LineE = {second}",
        "gaussian.norm = 2e-5",
        f"gaussian_2.norm = {second_norm}",
    )
    result("simulate", *model, *truth, "--out", file)
    return model


def test_components_that_swap_are_named_and_ordered(tmp_path):
    model = simulate_two_lines(tmp_path / "s.pi", 5, 2, second_norm=1e-5)
    kernels, general = (
        result("sample", tmp_path / "s.pi", *model, "--sampler", name)
        for name in ("pcg", "general")
    )
    for run in (kernels, general):
        assert run["exchangeable"] == [["gaussian", "gaussian_2"]]
        assert [
            run["ordered"][f"{name}.LineE"]["median"] for name in run["exchangeable"][0]
        ] == pytest.approx([2, 5], abs=0.05)
    assert general["parameters"]["gaussian.LineE"]["mean"] == pytest.approx(
        3.5, abs=4 * 1.5 / np.sqrt(1000)
    )
    assert general["log_evidence"] == pytest.approx(kernels["log_evidence"], abs=0.3)


def test_the_table_of_components_is_current():
    page = subprocess.check_output([sys.executable, ROOT / "scripts/list_components.py"], text=True)
    assert page == (ROOT / "docs/components.md").read_text()


def test_lines_with_overlapping_ranges_trade_places(tmp_path):
    model = simulate_two_lines(tmp_path / "s.pi", 4, 3, second_norm=2e-5)
    priors = settings("gaussian.LineE ~ normal(3.5, 1)", "gaussian_2.LineE ~ normal(2.5, 1)")
    result(
        "sample",
        tmp_path / "s.pi",
        *model,
        *priors,
        "--sampler",
        "general",
        "--out",
        tmp_path / "d.csv",
    )
    # The counts cannot tell the two orders apart, and the priors favour one by a factor of e.
    share = np.mean(read_draws(tmp_path / "d.csv")["gaussian.LineE"] > 3.5)
    assert share == pytest.approx(np.e / (1 + np.e), abs=4.5 * np.sqrt(0.2 / 1000))
