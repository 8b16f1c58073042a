"""Net spectra, chi-square, several responses, pile-up, gain, and an uncertain area."""

import numpy as np
import pytest
from astropy.io import fits
from harness import DATA, need_real_data, read_draws, refusal, result, settings
from ogip_files import AREA, BACKGROUND, COUNTS, SOURCE, Files, area, spectrum
from xspec_oracle import call

FLAT = ["--model", "powerlaw", "--set", "powerlaw.PhoIndex = 0"]
PILED = [
    DATA / "chandra-piled/source_bin10.pi",
    "--model",
    "wabs*powerlaw",
    "--band",
    "1:7",
    "--pileup",
    3.2,
]
SHERPAS_PILED_FIT = {
    "wabs.nH": 6.121,
    "powerlaw.PhoIndex": 1.419,
    "powerlaw.norm": 0.001995,
    "pileup.alpha": 0.52,
    "pileup.psffrac": 0.913,
}
QUASAR = DATA / "chandra-3c186"
UNCERTAINTY = QUASAR / "aref_Cedge.fits"


def modes(fit):
    return {name: row["mode"] for name, row in fit["parameters"].items()}


def net_files(values, errors, **header):
    columns = {"STAT_ERR": ("D", errors)}
    return Files(pha=[spectrum(values, columns, POISSERR=False, BACKFILE="none", **header)], bkg=[])


def test_a_net_spectrum_has_the_posterior_of_least_squares(tmp_path):
    values, errors = np.array([5.5, 9.25, -1.5, 7.75, 3.5, 12.5]), np.linspace(1, 3, 6)
    file = net_files(values, errors, SYS_ERR=0.1).write(tmp_path)
    weights = 1 / (errors**2 + (0.1 * values) ** 2)
    sd = (weights @ SOURCE**2) ** -0.5
    mean = sd**2 * weights @ (SOURCE * values)
    chi2 = weights @ (values - mean * SOURCE) ** 2
    options = [file, *FLAT, "--set", "powerlaw.norm ~ uniform(0, 1)", "--seed", 1]
    fit, run = result("fit", *options), result("sample", *options, "--ess", 4000)
    assert (fit["chi2"], fit["bins"]) == (pytest.approx(chi2), 6)
    assert fit["parameters"]["powerlaw.norm"]["se"] == pytest.approx(sd, rel=1e-4)
    assert run["spectra"][0]["statistic"] == "gaussian"
    assert run["parameters"]["powerlaw.norm"]["mean"] == pytest.approx(mean, abs=4 * sd / 4000**0.5)
    evidence = -chi2 / 2 + np.log(weights / (2 * np.pi)).sum() / 2 + np.log(2 * np.pi * sd**2) / 2
    assert run["log_evidence"] == pytest.approx(evidence, abs=0.05)
    assert "--statistic gaussian" in refusal("fit", *options, "--statistic", "poisson")


def test_statistics_mix_in_one_fit(tmp_path):
    (tmp_path / "net").mkdir()
    files = [
        Files().write(tmp_path),
        net_files(COUNTS + 0.5, np.full(6, 2)).write(tmp_path / "net"),
    ]
    fixed = [*FLAT, "--set", "powerlaw.norm ~ uniform(2e-5, 2.0000001e-5)", "--background", "fixed"]
    joint, *apart = (result("fit", *own, *fixed) for own in (files, files[:1], files[1:]))
    assert [s["statistic"] for s in joint["spectra"]] == ["poisson", "gaussian"]
    assert joint["log_likelihood"] == pytest.approx(sum(x["log_likelihood"] for x in apart))


def test_chi_takes_groups_and_subtracts(tmp_path):
    file = Files(pha=[spectrum(columns={"GROUPING": ("I", [1, -1, -1, 1, -1, 1])})]).write(tmp_path)
    fit = result("fit", file, *FLAT, "--set", "powerlaw.norm = 1e-5", "--statistic", "chi")
    net, variance, model = (
        np.add.reduceat(x, [0, 3, 5])
        for x in (COUNTS - BACKGROUND / 4, COUNTS + BACKGROUND / 16, 1e-5 * SOURCE)
    )
    assert (fit["chi2"], fit["bins"]) == (pytest.approx(np.sum((net - model) ** 2 / variance)), 3)


def test_xspecs_fit_of_exosat():
    need_real_data()
    options = ["--model", "phabs*powerlaw", "--ignore-bad", "--band", "0:15", "--statistic", "chi"]
    fit = result("fit", DATA / "exosat-net/s54405.pha", *options)
    assert (fit["chi2"], fit["bins"]) == (pytest.approx(43.82, abs=0.1), 45)
    assert list(modes(fit).values()) == pytest.approx([0.551351, 2.23578, 0.0130239], rel=0.005)


def test_overlapping_orders_add_up(tmp_path):
    Files(arf=[area(AREA[::-1])]).write(tmp_path)
    (tmp_path / "a.arf").rename(tmp_path / "second.arf")
    fits.HDUList([fits.PrimaryHDU(), area()]).writeto(tmp_path / "a.arf")

    def source(*options):
        found = result(
            "predict", "a.pi", *FLAT, "--set", "powerlaw.norm = 1", *options, cwd=tmp_path
        )
        return np.array(found["spectra"][0]["source"])

    both = source("--rmf", "a.rmf,a.rmf", "--arf", "a.arf,second.arf")
    np.testing.assert_allclose(both, source() + source("--arf", "second.arf"), 1e-6)
    particles = [
        "--named-model",
        "pb:po",
        *settings("pb_powerlaw.PhoIndex = 0", "pb_powerlaw.norm = 1"),
    ]
    np.testing.assert_allclose(source(*particles), source() + source("--arf", "none"), 1e-6)
    np.testing.assert_allclose(source(*particles, "--named-arf", "pb:second.arf"), both, 1e-6)


def test_a_modelled_background_fits_both_regions(tmp_path):
    from scipy.stats import poisson

    rules = settings(
        "powerlaw.norm = 1e-5", "bkg_powerlaw.PhoIndex = 0", "bkg_powerlaw.norm = 3e-6"
    )
    fit = result(
        "fit",
        Files().write(tmp_path),
        *FLAT,
        "--background-model",
        "po",
        "--named-arf",
        f"bkg:{tmp_path}/a.arf",
        *rules,
    )
    expected = poisson.logpmf(COUNTS, 1.3e-5 * SOURCE) + poisson.logpmf(
        BACKGROUND, 4 * 3e-6 * SOURCE
    )
    assert fit["log_likelihood"] == pytest.approx(expected.sum())
    assert fit["spectra"][0]["background"] == "modelled"


def test_all_rows_of_a_grating_find_their_responses():
    need_real_data()
    file = DATA / "chandra-capella/acisf01318N003_pha2.fits.gz"
    fit = result("fit", file, "--row", "all", "--model", "po", "--band", "1:1.2")
    assert [s["row"] for s in fit["spectra"]] == [9]
    assert any("have no response" in warning for warning in fit["warnings"])


def test_a_gain_moves_a_line(spectrum):
    def centre(*rules):
        line = settings("gaussian.LineE = 4", "gaussian.Sigma = 0.05", "gaussian.norm = 1", *rules)
        (found,) = result("predict", spectrum, "--model", "gau", "--band", "3:5", *line)["spectra"]
        return np.average(
            np.add(found["energy_lo"], found["energy_hi"]) / 2, weights=found["source"]
        )

    assert centre("gain.slope = 1.02", "gain.offset = 0.05") - centre() == pytest.approx(
        4.05 * 1.02 - 4, abs=2e-3
    )


def test_the_posterior_of_a_piled_source_holds_sherpas_fit(tmp_path):
    """Sherpa's is by chi-square. In the posterior's second mode most photons are lost."""
    need_real_data()
    run = result(
        "sample",
        *PILED,
        "--set",
        "pileup.psffrac ~ uniform(0.85, 1)",
        "--statistic",
        "chi",
        "--seed",
        1,
        "--out",
        tmp_path / "d.csv",
    )
    draws = read_draws(tmp_path / "d.csv")
    assert run["converged"]
    assert all(0.005 < np.mean(draws[name] < x) < 0.995 for name, x in SHERPAS_PILED_FIT.items())
    assert np.mean(draws["powerlaw.norm"] > 0.005) > 0.1


@pytest.mark.long
@pytest.mark.parametrize(("norm", "alpha", "share"), [(0.001995, 0.52, 0.913), (0.005, 1, 0.95)])
def test_pileup_folds_as_sherpas(norm, alpha, share, tmp_path):
    """Sherpa gives each step of its own grid the area at that step's upper end, 1.8 eV too high.

    That moves the channels at the iridium edge by up to 0.9%, so we are given the same area.
    """
    from sherpa.astro import ui

    need_real_data()
    ui.clean()
    ui.load_pha(str(PILED[0]))
    ui.ungroup()
    ui.load_user_model(lambda _, lo, hi: call("wabs", np.append(lo, hi[-1]), [6.121]), "absorber")
    source = ui.create_model_component("powlaw1d", "source")
    source.gamma, source.ampl = 1.419, norm
    ui.set_source(ui.get_model_component("absorber") * source)
    pileup = ui.create_model_component("jdpileup", "j")
    pileup.ftime, pileup.fracexp, pileup.alpha, pileup.f = 3.2, 1, alpha, share
    ui.set_pileup_model(pileup)
    values = SHERPAS_PILED_FIT | {
        "powerlaw.norm": norm,
        "pileup.alpha": alpha,
        "pileup.psffrac": share,
        "pileup.max_ph": 30,
    }
    with fits.open(PILED[0].parent / "arf.fits") as arf:
        rows, steps = arf[1].data, np.linspace(0, 15, 4097)
        sampled = rows["SPECRESP"][
            np.maximum(np.searchsorted(rows["ENERG_LO"], steps[1:], "right") - 1, 0)
        ]
        lo, hi = (
            np.interp(rows[end], steps, np.cumsum([0, *sampled * np.diff(steps)]))
            for end in ("ENERG_LO", "ENERG_HI")
        )
        rows["SPECRESP"] = (hi - lo) / (rows["ENERG_HI"] - rows["ENERG_LO"])
        arf.writeto(tmp_path / "sampled.arf")
    (ours,) = result(
        "predict",
        *PILED,
        "--arf",
        tmp_path / "sampled.arf",
        *settings(*(f"{k} = {x}" for k, x in values.items())),
    )["spectra"]
    theirs = ui.get_data().eval_model(ui.get_model())[np.array(ours["channel"]) - 1]
    np.testing.assert_allclose(ours["source"], theirs, 0.005)


def test_an_uncertain_area_widens_the_posterior(tmp_path):
    need_real_data()
    truth = settings("wabs.nH = 0.1", "powerlaw.PhoIndex = 2", "powerlaw.norm = 2e-3")
    template = next(file for file in QUASAR.glob("*.pi") if "b" not in file.stem)
    result(
        "simulate",
        template,
        "--model",
        "wabs*po",
        *truth,
        "--background",
        "none",
        "--seed",
        1,
        "--out",
        tmp_path / "s.pi",
    )
    common = ["sample", tmp_path / "s.pi", "--model", "wabs*po", "--band", "0.5:7", "--seed", 1]
    plain, pragmatic = result(*common), result(*common, "--arf-uncertainty", UNCERTAINTY)
    full = result(*common, "--arf-uncertainty", UNCERTAINTY, "--calibration", "full")
    known, cut, inferred = (
        run["parameters"]["powerlaw.PhoIndex"]["sd"] for run in (plain, pragmatic, full)
    )
    assert pragmatic["converged"] and full["converged"]
    assert 1.5 * known < inferred < 1.1 * cut
    assert all(
        row["sd"] == pytest.approx(1, abs=0.1)
        for name, row in pragmatic["parameters"].items()
        if name.startswith("arf.")
    )
    assert pragmatic["log_evidence"] is None and np.isfinite(full["log_evidence"])
    assert pragmatic["predictive_p_value"] > 0.001
    common[3] = "wabs*bbody"
    assert result(*common, "--arf-uncertainty", UNCERTAINTY)["predictive_p_value"] < 1e-6


def test_an_uncertainty_for_another_grid_is_refused(spectrum):
    need_real_data()
    assert "another energy grid" in refusal(
        "sample", spectrum, "--model", "po", "--arf-uncertainty", UNCERTAINTY
    )


def test_batch_takes_instruments_and_a_prior_for_each_source(tmp_path):
    net_files(COUNTS + 0.5, np.full(6, 2)).write(tmp_path)
    for name, lo in (("low", 0), ("high", 2)):
        (tmp_path / f"{name}.txt").write_text(f"{lo} 1\n{lo + 0.5} 1\n")
    (tmp_path / "c.csv").write_text("id,spectrum,prior\na,a.pi,low.txt\nb,a.pi,high.txt\n")
    rules = settings("powerlaw.PhoIndex ~ table(column(prior))", "gain.offset ~ normal(0, 0.01)")
    result(
        "batch",
        tmp_path / "c.csv",
        "--model",
        "po",
        *rules,
        "--seed",
        1,
        "--out",
        tmp_path / "r.fits",
    )
    rows = fits.getdata(tmp_path / "r.fits")
    assert list(rows["status"]) == ["ok", "ok"]
    assert list(np.floor(rows["powerlaw_PhoIndex_median"])) == [0, 2]


def test_simulate_from_a_response_alone(tmp_path):
    Files().write(tmp_path)
    options = [
        "simulate",
        "--rmf",
        "a.rmf",
        "--arf",
        "a.arf",
        *FLAT,
        "--set",
        "powerlaw.norm = 1",
        "--out",
        "s.pi",
    ]
    assert "--exposure" in refusal(*options, cwd=tmp_path)
    result(*options, "--exposure", 1234.5, "--seed", 1, cwd=tmp_path)
    assert np.all(np.abs(fits.getdata(tmp_path / "s.pi")["COUNTS"] - SOURCE) < 5 * np.sqrt(SOURCE))
