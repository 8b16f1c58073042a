"""The Python package. scripts/test-install runs this on an installed wheel."""

import json
import os
import signal
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from scipy import sparse

import augspec

MODEL = "wabs*powerlaw"
TRUTH = {"wabs.nH": 0.4, "powerlaw.PhoIndex": 1.8, "powerlaw.norm": 1e-4}


@pytest.fixture(scope="module")
def observation():
    return augspec.simulate(model=MODEL, set=TRUTH, seed=1)


def test_a_result_converts_and_comes_back_from_its_file(observation, tmp_path):
    rules = {"wabs.nH": 0.4, "powerlaw.PhoIndex": "normal(2, 0.5)"}
    options = {"set": rules, "band": (0.5, 7), "flux": [(0.5, 2), "2:10"], "seed": 1}
    posterior = augspec.sample(observation, MODEL, out=tmp_path / "run.nc", **options)
    slope = posterior.draws["powerlaw.PhoIndex"]
    assert abs(slope.mean() - 1.8) < 4 * slope.std()
    assert {"flux_0.5_2", "flux_2_10"} < set(posterior.to_table()["parameter"])
    assert np.array_equal(posterior.to_arviz().posterior["powerlaw.PhoIndex"], slope)
    loaded = augspec.load(tmp_path / "run.nc")
    assert np.array_equal(loaded.draws["powerlaw.PhoIndex"], slope)
    assert loaded.curves == posterior.curves


def test_arrays_make_an_observation():
    edges = np.linspace(1, 5, 41)
    matrix = sparse.diags([0.2, 0.5, 0.2, 0.1], [-1, 0, 1, 5], (40, 40))
    expected = 100 * matrix @ (50 * -np.diff(1 / edges))
    counts = np.random.default_rng(1).poisson(expected)
    data = augspec.Observation.from_arrays(counts, matrix, edges, area=50, exposure=100)
    folded = augspec.predict(data, "powerlaw", set=["powerlaw.PhoIndex=2", "powerlaw.norm=1"])
    np.testing.assert_allclose(folded.to_table()["source"], expected, rtol=1e-5)
    slope = augspec.fit(data, "powerlaw")["parameters"]["powerlaw.PhoIndex"]
    assert abs(slope["mode"] - 2) < 5 * slope["se"]
    with pytest.raises(augspec.InputError, match="counts has the shape"):
        augspec.Observation.from_arrays(counts[1:], matrix, edges)


def test_errors_are_exceptions(observation):
    with pytest.raises(augspec.InputError, match="powerlaw"):
        augspec.sample(observation, "powrlaw")
    with pytest.raises(TypeError, match="chians"):
        augspec.sample(observation, MODEL, chians=4)


def test_another_thread_runs_during_a_call_and_ctrl_c_ends_it(observation):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        augspec.sample(observation, MODEL, warmup=100_000_000)


def test_the_other_plots_show_their_data(observation):
    found = augspec.fit(observation, MODEL, algorithm="em")
    assert len(augspec.plot.convergence(found).axes[0].lines[0].get_xdata()) == len(found.trace)
    search = augspec.lines(observation, MODEL, ess=100, band="0.5:7")
    assert len(search.to_table()) == len(augspec.plot.lines(search).axes[0].texts)
    sizes = ["--chains=32", "--spectra=1", "--bins=256", "--seconds=0.01", "--json"]
    bench = json.loads(subprocess.check_output(["augspec", "bench", *sizes]))
    assert len(augspec.plot.throughput(bench).axes[0].lines) == len(bench["backends"])


def test_a_survey(tmp_path):
    priors = TRUTH | {"powerlaw.norm": "loguniform(1e-5, 1e-4)"}
    catalog = augspec.simulate_catalog(model=MODEL, set=priors, sources=4, out=tmp_path / "survey")
    table = augspec.batch(catalog, MODEL, set=priors, out=tmp_path / "results.csv").to_table()
    assert list(table["status"]) == ["ok"] * 4


def test_the_report_shows_markup_as_text(observation, tmp_path):
    file, run = tmp_path / "<script>.pi", tmp_path / "<script>.nc"
    observation.save(file)
    fits.setval(file, "OBJECT", value="<script>alert(1)</script>", ext=1)
    augspec.sample(file, MODEL, out=run)
    subprocess.run(["augspec", "report", run], check=True)
    page = run.with_suffix(".html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert page.count('src="data:image/png') == 4
    assert subprocess.run(["augspec", "report", run], check=False).returncode == 2


def test_the_report_lists_the_modes_of_a_lines_position(observation, tmp_path):
    model, run = "wabs*(powerlaw+gaussian)", tmp_path / "run.nc"
    rules = TRUTH | {"gaussian.Sigma": 0, "gaussian.norm": 1e-7}
    posterior = augspec.sample(observation, model, set=rules, seed=1, out=run)
    subprocess.run(["augspec", "report", run], check=True)
    table, modes = run.with_suffix(".html").read_text().split("The modes of gaussian.LineE")
    position = posterior["parameters"]["gaussian.LineE"]
    assert f"<td>{position['median']:.4g}</td>" not in table
    assert len(position["modes"]) > 1
    assert all(f"<td>{mode['probability']:.4g}</td>" in modes for mode in position["modes"])


def test_released_files_open():
    released = Path(__file__).parents[1] / "released"
    run = augspec.load(released / "run.nc")
    slope = run.draws["powerlaw.PhoIndex"]
    assert slope.shape == (2, 20)
    assert np.array_equal(run.to_arviz().posterior["powerlaw.PhoIndex"], slope)
    assert augspec.load(released / "whole.fits").table["id"][2] == "Cen X\u22123"
