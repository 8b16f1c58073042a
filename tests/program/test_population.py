"""A population from kept draws, several models in one batch, and chains for XSPEC."""

import shutil

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from harness import read_draws, refusal, result, settings
from scipy import stats
from tiny_survey import RELEASED

LOGUNIFORM, NORMAL = 1, 2


def write_draws(file, draws, priors):
    ids = [f"s{k}" for k in range(len(draws))]
    columns = {
        "id": ids,
        "status": ["ok"] * len(ids),
        "a_x": draws,
        "a_x_prior": np.broadcast_to(priors, (len(ids), 5)),
    }
    Table(columns).write(file, overwrite=True)
    return ["population", file, "--parameter", "a.x", "--seed", 1]


def noisy_sources(random, truth, error, kept=200):
    """Draws of sources that are seen with normal errors, each under a normal prior of its own."""
    centre, width = random.uniform(1, 3, len(truth)), 1.0
    variance = 1 / (1 / error**2 + 1 / width**2)
    mean = variance * (random.normal(truth, error) / error**2 + centre / width**2)
    priors = np.c_[
        0 * centre + NORMAL, centre, 0 * centre + width, 0 * centre - 1e3, 0 * centre + 1e3
    ]
    return random.normal(mean[:, None], variance**0.5, (len(truth), kept)), priors


def test_few_kept_draws_do_not_widen_a_large_population(tmp_path):
    random = np.random.default_rng(3)
    draws, priors = noisy_sources(random, random.normal(1.9, 0.25, 20_000), 0.5, kept=100)
    sd = result(*write_draws(tmp_path / "r_draws.fits", draws, priors))["parameters"]["sd"]
    assert sd["mean"] == pytest.approx(0.25, abs=3.3 * sd["sd"])


def test_a_normal_population_and_its_shrunken_sources(tmp_path):
    random = np.random.default_rng(1)
    truth = random.normal(1.9, 0.25, 2000)
    draws, priors = noisy_sources(random, truth, 0.5)
    found = result(
        *write_draws(tmp_path / "r_draws.fits", draws, priors), "--shrunken", tmp_path / "s.csv"
    )
    assert found["converged"] and not found["warnings"]
    for name, value in (("mean", 1.9), ("sd", 0.25)):
        assert found["parameters"][name]["mean"] == pytest.approx(
            value, abs=4 * found["parameters"][name]["sd"]
        )
    assert found["parameters"]["mean"]["sd"] == pytest.approx(
        np.hypot(0.25, 0.5) / 2000**0.5, rel=0.15
    )
    shrunken = Table.read(tmp_path / "s.csv")
    assert np.std(shrunken["mean"] - truth) < 0.6 * np.std(draws.mean(1) - truth)
    assert np.mean((shrunken["q05"] < truth) & (truth < shrunken["q95"])) == pytest.approx(
        0.9, abs=0.06
    )


def test_a_histogram_of_the_logarithm(tmp_path):
    random = np.random.default_rng(2)
    truth = np.where(
        random.uniform(size=1000) < 0.3, random.uniform(0, 2, 1000), random.uniform(-2, 0, 1000)
    )
    seen = random.normal(truth, 0.4)[:, None]
    draws = 10 ** stats.truncnorm.rvs(
        (-2 - seen) / 0.4, (2 - seen) / 0.4, seen, 0.4, (1000, 100), random_state=random
    )
    command = write_draws(tmp_path / "r_draws.fits", draws, [LOGUNIFORM, 0.01, 100, 0.01, 100])
    found = result(
        *command, "--distribution", "histogram", "--log", "--bins", 4, "--out", tmp_path / "d.csv"
    )
    shares = read_draws(tmp_path / "d.csv")
    upper = shares["bin_3"] + shares["bin_4"]
    assert found["converged"] and found["edges"] == pytest.approx([-2, -1, 0, 1, 2])
    assert upper.mean() == pytest.approx(0.3, abs=4 * upper.std()) and upper.std() < 0.03


def test_too_few_draws_are_warned_of(tmp_path):
    random = np.random.default_rng(3)
    draws, priors = noisy_sources(random, random.normal(1.9, 0.1, 300), 0.6, kept=10)
    assert (
        "carry the weight"
        in result(*write_draws(tmp_path / "r_draws.fits", draws, priors))["warnings"][0]
    )


def test_the_released_versions_draws(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    found = result(
        "population", tmp_path / "whole.fits", "--parameter", "powerlaw.PhoIndex", "--seed", 1
    )
    assert (found["sources"], found["edges"]) == (6, [-1, 5])
    assert "powerlaw_PhoIndex" in refusal(
        "population", tmp_path / "whole.fits", "--parameter", "powerlaw.PhoIndx"
    )
    assert "--keep-draws" in refusal("population", tmp_path / "part1.fits", "--parameter", "a.x")


def test_several_models_in_one_batch(tmp_path):
    rules = settings("wabs.nH = 0.1", "powerlaw.PhoIndex ~ normal(2, 0.2)", "powerlaw.norm = 5e-5")
    result(
        "simulate",
        "--model",
        "wabs*po",
        *rules,
        "--sources",
        8,
        "--seed",
        1,
        "--out",
        tmp_path / "s",
    )
    common = [
        "batch",
        tmp_path / "s/catalog.csv",
        "--band",
        "0.5:7",
        "--seed",
        1,
        "--keep-draws",
        100,
        "--set",
        "wabs.nH = 0.1",
    ]
    black_body = ["--model", "wabs*bb", "--set", "bbody.kT ~ uniform(0.1, 3)"]
    result(*common, "--model", "wabs*po", *black_body, "--out", tmp_path / "both.fits")
    result(*common, *black_body, "--out", tmp_path / "alone.fits")
    both, alone = (Table.read(tmp_path / f"{name}.fits") for name in ("both", "alone"))
    assert list(both["model2_bbody_kT_median"]) == list(alone["bbody_kT_median"])
    assert np.all(both["model1_probability"] > 0.99)
    np.testing.assert_allclose(
        np.log(both["model2_probability"]), alone["log_evidence"] - both["log_evidence"], atol=0.02
    )
    found = result(
        "population", tmp_path / "both.fits", "--parameter", "powerlaw.PhoIndex", "--seed", 1
    )
    assert found["parameters"]["mean"]["median"] == pytest.approx(2, abs=0.3)
    assert "no parameter" in refusal(
        *common,
        *black_body,
        "--model",
        "wabs*po",
        "--set",
        "edge.edgeE = 1",
        "--out",
        tmp_path / "x.csv",
    )


def test_a_chain_has_xspecs_parameter_numbers(spectrum, tmp_path):
    rules = settings("constant.factor = 1", "constant.factor[2] ~ uniform(0.5, 2)", "wabs.nH = 0.4")
    for name in ("chain.fits", "draws.csv"):
        result(
            "sample",
            spectrum,
            spectrum,
            "--model",
            "const*wabs*po",
            *rules,
            "--seed",
            1,
            "--out",
            tmp_path / name,
        )
    chain, header = fits.getdata(tmp_path / "chain.fits", "CHAIN", header=True)
    assert chain.names == ["PhoIndex__3", "norm__4", "factor__5", "FIT_STATISTIC"]
    assert set(chain.formats) == {"D"} and (header["TEMPR001"], header["STROW001"]) == (1, 1)
    assert list(chain["factor__5"]) == list(
        read_draws(tmp_path / "draws.csv")["constant.factor[2]"]
    )
