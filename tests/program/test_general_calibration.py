"""Calibration by simulation: with the truth drawn from the prior, intervals cover as they say."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from harness import DATA, need_real_data, read_draws, result, settings
from scipy import stats

pytestmark = pytest.mark.long
CONTINUUM = settings(
    "wabs.nH ~ uniform(0.1, 0.5)",
    "powerlaw.PhoIndex ~ uniform(1.5, 2.5)",
    "powerlaw.norm ~ loguniform(1e-4, 3e-4)",
)
FALSE_ALARM = 1e-3


def covered(rows, name, truth):
    return (rows[f"{name}_q05"] < truth) & (truth < rows[f"{name}_q95"])


def check_ranks(folder, model, sources, template=(), options=()):
    result("simulate", *template, *model, "--sources", sources, "--seed", 1, "--out", folder / "s")
    result(
        "batch",
        folder / "s/catalog.csv",
        *model,
        *options,
        "--keep-draws",
        99,
        "--seed",
        2,
        "--out",
        folder / "r.fits",
    )
    truth, rows, draws = (
        Table.read(folder / name) for name in ("s/catalog.csv", "r.fits", "r_draws.fits")
    )
    names = [name[5:] for name in truth.colnames if name.startswith("true_")]
    ranks = {
        name: np.sum(draws[name] < np.array(truth[f"true_{name}"])[:, None], 1) for name in names
    }
    p_values = {
        name: stats.chisquare(np.bincount(x // 10, minlength=10)).pvalue
        for name, x in ranks.items()
    }
    coverage = [covered(rows, name, truth[f"true_{name}"]).mean() for name in names]
    print(
        f"{len(names)} parameters: coverage {min(coverage):.3f}-{max(coverage):.3f},",
        f"least p {min(p_values.values()):.3f}",
    )
    assert np.mean(rows["status"] == "ok") > 0.99
    assert min(p_values.values()) > FALSE_ALARM / len(names), p_values


def test_a_gaussian_likelihood(tmp_path):
    need_real_data()
    priors = settings(
        "wabs.nH ~ uniform(0.1, 2)",
        "powerlaw.PhoIndex ~ uniform(1.5, 2.5)",
        "powerlaw.norm ~ loguniform(0.003, 0.03)",
    )
    check_ranks(tmp_path, ["--model", "wabs*po", *priors], 300, [DATA / "exosat-net/s54405.pha"])


def test_a_gain(tmp_path):
    line = settings("gaussian.LineE = 4", "gaussian.Sigma = 0.02", "gaussian.norm = 3e-5")
    gain = settings("gain.slope ~ normal(1, 0.01)", "gain.offset ~ normal(0, 0.02)")
    check_ranks(
        tmp_path,
        [
            "--model",
            "wabs*po+gau",
            *CONTINUUM,
            *line,
            *gain,
            "--background",
            "none",
            "--band",
            "0.5:8",
        ],
        200,
    )


def test_a_modelled_background(tmp_path):
    priors = settings(
        "bkg_powerlaw.PhoIndex ~ uniform(-0.5, 1)", "bkg_powerlaw.norm ~ loguniform(1e-3, 1e-2)"
    )
    check_ranks(
        tmp_path, ["--model", "wabs*po", "--background-model", "po", *CONTINUUM, *priors], 200
    )


def test_thirty_parameters(tmp_path):
    rules = []
    for k in range(1, 10):
        rules += [
            f"gaussian_{k}.LineE ~ uniform({0.7 * k + 0.4}, {0.7 * k + 0.6})",
            f"gaussian_{k}.Sigma ~ uniform(0.02, 0.1)",
            f"gaussian_{k}.norm ~ loguniform(3e-6, 3e-5)",
        ]
    check_ranks(
        tmp_path,
        [
            "--model",
            "wabs*po" + "+gau" * 9,
            *CONTINUUM,
            *settings(*rules),
            "--background",
            "none",
            "--band",
            "0.5:8",
        ],
        100,
    )


def test_an_uncertain_area(tmp_path):
    need_real_data()
    folder, sources, random = DATA / "chandra-3c186", 100, np.random.default_rng(1)
    with fits.open(folder / "aref_Cedge.fits") as file:
        bias, shapes = (
            file[1].data["BIAS"],
            file[2].data["EIGENVAL"][:, None] * file[2].data["EIGENVEC"],
        )
    model = [
        "--model",
        "wabs*po",
        "--band",
        "0.5:7",
        "--background",
        "none",
        *settings(
            "wabs.nH ~ uniform(0.05, 0.3)",
            "powerlaw.PhoIndex ~ uniform(1.5, 2.5)",
            "powerlaw.norm ~ uniform(1.5e-3, 2.5e-3)",
        ),
    ]
    (used,) = result("info", folder / "9774.pi")["spectra"]
    truths, lines = [], ["id,spectrum,arf"]
    for k in range(sources):
        with fits.open(used["arf"]) as arf:
            arf[1].data["SPECRESP"] += bias + random.normal(size=len(shapes)) @ shapes
            arf.writeto(tmp_path / "true.arf", overwrite=True)
        made = result(
            "simulate",
            folder / "9774.pi",
            "--arf",
            tmp_path / "true.arf",
            *model,
            "--exposure",
            100_000,
            "--seed",
            k,
            "--out",
            tmp_path / f"{k}.pi",
        )
        truths.append(made["truth"])
        lines.append(f"{k},{k}.pi,{used['arf']}")
    (tmp_path / "c.csv").write_text("\n".join(lines))
    uncertain = ["--arf-uncertainty", folder / "aref_Cedge.fits", "--calibration"]
    coverage, seconds = {}, {}
    for method, options in {
        "neither": [],
        "pragmatic": [*uncertain, "pragmatic"],
        "full": [*uncertain, "full"],
    }.items():
        seconds[method] = result(
            "batch",
            tmp_path / "c.csv",
            *model,
            *options,
            "--seed",
            1,
            "--out",
            tmp_path / f"{method}.fits",
        )["seconds"]
        rows = Table.read(tmp_path / f"{method}.fits")
        coverage[method] = np.mean(
            [covered(rows, name.replace(".", "_"), [x[name] for x in truths]) for name in truths[0]]
        )
        if method == "pragmatic":
            assert np.mean(rows["predictive_p_value"] < 0.05) < 0.15
    print(f"median counts {np.median(rows['counts']):.0f}; coverage {coverage}; seconds {seconds}")
    margin = stats.norm.isf(FALSE_ALARM) * np.sqrt(0.09 / sources)
    assert (
        abs(coverage["full"] - 0.9) < margin
        and coverage["pragmatic"] > 0.9 - margin > coverage["neither"]
    )


def test_a_survey_gives_its_population(tmp_path):
    """Faint sources, fitted under priors that are far wider than their population."""
    truth = settings(
        "wabs.nH ~ lognormal(-1, 1.2)",
        "powerlaw.PhoIndex ~ normal(1.9, 0.2)",
        "powerlaw.norm ~ loguniform(3e-6, 2e-5)",
    )
    result(
        "simulate",
        "--model",
        "wabs*po",
        *truth,
        "--sources",
        2000,
        "--seed",
        1,
        "--out",
        tmp_path / "s",
    )
    wide = settings("wabs.nH ~ loguniform(0.01, 100)", "powerlaw.norm ~ loguniform(3e-6, 2e-5)")
    result(
        "batch",
        tmp_path / "s/catalog.csv",
        "--model",
        "wabs*po",
        *wide,
        "--keep-draws",
        400,
        "--seed",
        2,
        "--out",
        tmp_path / "r.fits",
    )
    common = ["population", tmp_path / "r.fits", "--seed", 3, "--parameter"]
    slope = result(*common, "powerlaw.PhoIndex")["parameters"]
    result(*common, "wabs.nH", "--log", "--distribution", "histogram", "--out", tmp_path / "d.csv")
    obscured = sum(read_draws(tmp_path / "d.csv")[f"bin_{k}"] for k in range(7, 13))
    medians = Table.read(tmp_path / "r.fits")["powerlaw_PhoIndex_median"]
    print(
        {name: (row["mean"], row["sd"]) for name, row in slope.items()},
        obscured.mean(),
        obscured.std(),
        np.std(medians),
    )
    assert slope["mean"]["mean"] == pytest.approx(1.9, abs=3.3 * slope["mean"]["sd"])
    assert (
        slope["sd"]["mean"] == pytest.approx(0.2, abs=3.3 * slope["sd"]["sd"])
        and np.std(medians) > 0.3
    )
    assert obscured.mean() == pytest.approx(stats.norm.sf(0, -1, 1.2), abs=3.3 * obscured.std())
