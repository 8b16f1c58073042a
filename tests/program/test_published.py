"""What astronomers publish: fluxes, backgrounds, and whether the fit is acceptable."""

import arviz
import numpy as np
import pytest
from astropy import units
from astropy.cosmology import FlatLambdaCDM
from astropy.io import fits
from harness import DATA, need_real_data, read_draws, result, settings

KEV = units.keV.to(units.erg)


def test_flux_and_luminosity_follow_from_each_draw_also_outside_the_response(spectrum, tmp_path):
    derived = ["--flux", "2:100", "--luminosity", "2:10", "--redshift", 1.5, "--h0", 67]
    result("sample", spectrum, "--model", "wabs*powerlaw", *derived, "--out", tmp_path / "d.csv")
    draws = read_draws(tmp_path / "d.csv")

    def integral(power, lo, hi):
        p = power + 1 - draws["powerlaw.PhoIndex"]
        return draws["powerlaw.norm"] * (hi**p - lo**p) / p

    sphere = 4 * np.pi * FlatLambdaCDM(67, 0.3).luminosity_distance(1.5).to_value("cm") ** 2
    expected = {
        "flux_unabsorbed_2_100": KEV * integral(1, 2, 100),
        "photon_flux_unabsorbed_2_100": integral(0, 2, 100),
        "luminosity_2_10": sphere * KEV * integral(1, 2 / 2.5, 10 / 2.5),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(draws[name], values, rtol=1e-3)
    assert np.all(draws["flux_2_100"] < draws["flux_unabsorbed_2_100"])


def test_luminosity_follows_each_draws_own_redshift(spectrum, tmp_path):
    rules = settings("zpowerlw.Redshift ~ uniform(0.5, 2)", "zpowerlw.PhoIndex = 2")
    options = ["--luminosity", "2:10", "--h0", 67, "--chains", 7, "--draws", 51]
    result("sample", spectrum, "--model", "zpowerlw", *rules, *options, "--out", tmp_path / "d.csv")
    draws = read_draws(tmp_path / "d.csv")
    z = draws["zpowerlw.Redshift"]
    sphere = 4 * np.pi * FlatLambdaCDM(67, 0.3).luminosity_distance(z).to_value("cm") ** 2
    expected = sphere * KEV * draws["zpowerlw.norm"] * np.log(10 / 2) / (1 + z) ** 2
    np.testing.assert_allclose(draws["luminosity_2_10"], expected, rtol=1e-3)


def test_the_predictive_p_value_tells_a_wrong_model(spectrum):
    def p_value(model):
        return result("sample", spectrum, "--model", model, "--seed", 1)["predictive_p_value"]

    assert 0.02 < p_value("wabs*powerlaw") < 0.98  # false alarms: under 1 in 25 spectra
    assert p_value("bbody") == 0


def test_arviz_takes_the_pointwise_groups(spectrum, tmp_path):
    out = ["--out", tmp_path / "run.nc", "--pointwise", "--seed", 1]
    result("sample", spectrum, "--model", "wabs*powerlaw", "--background", "none", *out)
    run = arviz.from_netcdf(tmp_path / "run.nc")
    assert 1.5 < arviz.loo(run).p_loo < 5
    replicated = run.posterior_predictive.counts.sum("used_channel").mean()
    assert replicated == pytest.approx(float(run.observed_data.counts.sum()), rel=0.02)


def test_smooth_and_binned_backgrounds_agree(spectrum):
    binned, smooth = (
        result("sample", spectrum, "--model", "wabs*powerlaw", "--background", mode, "--seed", 1)
        for mode in ("binned", "smooth")
    )
    assert smooth["converged"]
    for name, row in binned["parameters"].items():
        assert abs(smooth["parameters"][name]["mean"] - row["mean"]) < 0.5 * row["sd"]


@pytest.mark.parametrize(
    ("file", "z"), [("chandra-q1127/q1127_src1.pi", 1.187), ("chandra-cdfs179/179.pi", 0.605)]
)
def test_a_published_model_converges_at_default_settings(file, z):
    need_real_data()
    model = ["--model", "tbabs*ztbabs*(powerlaw+bbodyrad+zgauss)", "--band", "0.5:7"]
    rules = settings(f"ztbabs.Redshift = {z}", "zgauss.Redshift = ztbabs.Redshift")
    assert result("sample", DATA / file, *model, *rules, "--seed", 1)["converged"]


def test_a_background_with_gaussian_errors_is_recognised():
    need_real_data()
    folder = DATA / "gbm-grb201227a"
    files = ["--rmf", folder / "GRB201227A_n4.rsp", "--bkg", folder / "GRB201227A_n4.bak"]
    model = ["--model", "cutoffpl", "--band", "10:900", "--seed", 1]
    summary = result("sample", folder / "GRB201227A_n4.pha", *files, *model)
    assert summary["converged"]
    assert "gaussian" in summary["spectra"][0]["background"]


def test_a_gratings_two_flanks_are_its_background():
    need_real_data()
    folder = DATA / "chandra-capella"
    files = [folder / "acisf01318N003_pha2.fits.gz", "--row", 9, "--band", "0.7:0.75"]
    files += ["--rmf", *folder.glob("*rmf*"), "--arf", *folder.glob("*garf*")]
    model = ["--model", "powerlaw", *settings("powerlaw.PhoIndex = 2")]
    (used,) = result("predict", *files, *model, "--set=powerlaw.norm = 1")["spectra"]
    table, header = fits.getdata(files[0], header=True)
    flanks = table["BACKGROUND_UP"][8] + table["BACKGROUND_DOWN"][8]
    assert used["background_counts"] == list(flanks[np.array(used["channel"]) - 1])
    scale = header["BACKSCAL"] / (header["BACKSCUP"] + header["BACKSCDN"])
    np.testing.assert_allclose(used["background_scale"], scale, rtol=1e-6)
    inferred, ignored = (
        result("sample", *files, *model, *extra, "--seed", 1)["parameters"]["powerlaw.norm"]
        for extra in ([], ["--background", "none"])
    )
    assert inferred["median"] < ignored["q05"]


@pytest.mark.long
@pytest.mark.parametrize("background", ["binned", "smooth"])
def test_a_faint_flux_over_a_strong_background_is_unbiased(background, tmp_path):
    """200 source and 2,000 background counts in equal areas, 400 times."""
    truth = ["--model", "powerlaw", *settings("powerlaw.PhoIndex = 1.8")]
    result("simulate", *truth, "--set=powerlaw.norm = 1e-5", "--out", tmp_path / "t.pi")
    band = ["--band", "0.5:7"]
    (folded,) = result("predict", tmp_path / "t.pi", *truth, "--set=powerlaw.norm=1", *band)[
        "spectra"
    ]
    norm, used = 200 / sum(folded["source"]), np.array(folded["channel"]) - 1
    source, random = np.zeros(512), np.random.default_rng(1)
    source[used] = norm * np.array(folded["source"])
    with fits.open(tmp_path / "t.pi") as src, fits.open(tmp_path / "t_bkg.pi") as bkg:
        for hdu in (src[1], bkg[1]):
            hdu.header["BACKSCAL"] = 1.0
            if "BACKSCAL" in hdu.columns.names:
                hdu.data["BACKSCAL"] = 1
        for k in range(400):
            src[1].data["COUNTS"] = random.poisson(source + 2000 / len(used))
            bkg[1].data["COUNTS"] = random.poisson(2000 / len(used), 512)
            src.writeto(tmp_path / f"{k}.pi")
            bkg.writeto(tmp_path / f"{k}_bkg.pi")
    rows = [f"{k},{k}.pi,{k}_bkg.pi" for k in range(400)]
    (tmp_path / "in.csv").write_text("\n".join(["id,spectrum,bkg", *rows]))
    options = ["--set", f"powerlaw.norm ~ uniform(0, {10 * norm})", "--background", background]
    out = ["--seed", 1, "--out", tmp_path / "out.fits"]
    result("batch", tmp_path / "in.csv", *truth, *band, *options, *out)
    table = fits.getdata(tmp_path / "out.fits")
    bias = np.mean(table["powerlaw_norm_mean"]) / norm - 1
    covered = np.mean((table["powerlaw_norm_q05"] < norm) & (norm < table["powerlaw_norm_q95"]))
    print(background, bias, covered)
    assert abs(bias) < 0.05
    assert 0.85 <= covered <= 0.95
