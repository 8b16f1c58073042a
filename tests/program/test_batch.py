"""Catalogues: the same result however the work is ordered, split or stopped."""

import csv
import resource
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from astropy.table import Table
from harness import DATA, PROGRAM, need_real_data, refusal, result, run, settings
from scipy import stats

PRIORS = settings(
    "wabs.nH ~ loguniform(0.01, 3)",
    "powerlaw.PhoIndex ~ uniform(1, 3)",
    "powerlaw.norm ~ loguniform(2e-6, 2e-4)",
)
MODEL = ["--model", "wabs*powerlaw", "--band", "0.5:7", *PRIORS]
OPTIONS = [*MODEL, "--seed", "5"]
SOURCES = 120


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    result("simulate", *MODEL, "--sources", SOURCES, "--seed", 1, "--out", folder)
    return folder / "catalog.csv"


@pytest.fixture(scope="module")
def expected(catalog, tmp_path_factory):
    out = tmp_path_factory.mktemp("results") / "all.csv"
    assert result("batch", catalog, *OPTIONS, "--out", out)["status"]["ok"] == SOURCES
    return out


def rows(file):
    with file.open(newline="") as text:
        return list(csv.DictReader(text))


def start(catalog, out):
    """Returns a run once its journal holds some sources."""
    journal = out.with_name(out.name + ".journal")
    size = journal.stat().st_size if journal.exists() else 0
    process = subprocess.Popen([PROGRAM, "batch", catalog, *OPTIONS, "--threads=1", "--out", out])
    while not (journal.exists() and journal.stat().st_size > size + 4000):
        assert process.poll() is None
        time.sleep(0.002)
    return process


def test_order_company_and_threads_change_nothing(catalog, expected, tmp_path):
    header, *lines = catalog.read_text().splitlines()
    few = catalog.with_name("few.csv")
    few.write_text("\n".join([header, *lines[::-17]]))
    result("batch", few, *OPTIONS, "--threads", 1, "--out", tmp_path / "few.csv")
    assert rows(tmp_path / "few.csv") == rows(expected)[::-17]


def test_a_run_goes_on_after_kills_and_is_locked_meanwhile(catalog, expected, tmp_path):
    out = tmp_path / "out.csv"
    for stop in (signal.SIGKILL, signal.SIGINT):
        process = start(catalog, out)
        process.send_signal(signal.SIGSTOP)
        second = run("batch", catalog, *OPTIONS, "--out", out)
        process.send_signal(stop)
        process.send_signal(signal.SIGCONT)
        assert process.wait() != 0
        assert "another" in second.stderr
        assert not out.exists()
    assert "ess" in refusal("batch", catalog, *OPTIONS, "--ess", 500, "--out", out)
    assert result("batch", catalog, *OPTIONS, "--out", out)["resumed"] > 0
    assert out.read_bytes() == expected.read_bytes()


def test_a_run_goes_on_after_a_write_fails_midway(catalog, expected, tmp_path):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    command = ["batch", catalog, *OPTIONS, "--out", tmp_path / "out.csv"]
    assert run(*command, preexec_fn=limit_files).returncode == 1
    assert result(*command)["resumed"] > 0
    assert (tmp_path / "out.csv").read_bytes() == expected.read_bytes()


def test_shards_merge_into_the_same_table(catalog, expected, tmp_path):
    parts = [tmp_path / f"part{k}.csv" for k in (1, 2, 3)]
    for k, part in enumerate(parts, 1):
        result("batch", catalog, *OPTIONS, "--shard", f"{k}/3", "--out", part)
    assert "3" in refusal("merge", *parts[:2], "--out", tmp_path / "out.csv")
    result("merge", *parts, "--out", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == expected.read_bytes()


def test_two_ranks_finish_what_one_began(catalog, expected, tmp_path, mpirun):
    out = tmp_path / "out.csv"
    process = start(catalog, out)
    process.kill()
    process.wait()
    mpirun(PROGRAM, "batch", catalog, *OPTIONS, "--threads=1", "--out", out)
    assert out.read_bytes() == expected.read_bytes()


def test_a_spreadsheets_catalogue_with_a_bad_file(catalog, tmp_path):
    file = catalog.parent / rows(catalog)[0]["spectrum"]
    lines = ["Deep field", "", "ID;Spectrum;Z", f"007;{file};0,5", "# a comment"]
    lines += [f"=1+1;{file};1,5", "lost;absent.pi;1"]
    (tmp_path / "in.csv").write_text("\r\n".join(lines), encoding="utf-16")
    model = ["--model", "zwabs*powerlaw", *settings("zwabs.Redshift = column(z)")]
    command = ["batch", tmp_path / "in.csv", *model, "--luminosity", "2:10"]
    result(*command, "--keep-draws", 50, "--out", tmp_path / "out.fits")
    table = Table.read(tmp_path / "out.fits")
    assert list(table["id"]) == ["007", "=1+1", "lost"]
    assert list(table["status"]) == ["ok", "ok", "failed"]
    assert "absent.pi" in table["message"][2]
    luminosity = table["luminosity_2_10_median"]
    assert luminosity.unit == "erg/s"
    assert luminosity[1] > 5 * luminosity[0]
    assert Table.read(tmp_path / "out_draws.fits")["zwabs_nH"].shape[1] == 50
    result(*command, "--algorithm", "aecm", "--out", tmp_path / "out.csv")
    assert rows(tmp_path / "out.csv")[1]["id"] == "'=1+1"


def test_a_fits_catalogue_gives_the_same_rows(catalog, expected, tmp_path):
    table = Table.read(catalog)[:3]
    table["spectrum"] = [str(catalog.parent / name) for name in table["spectrum"]]
    table.rename_columns(["id", "spectrum"], ["ID", "SPECTRUM"])
    table["position"] = np.ones((3, 2))
    table.write(tmp_path / "in.fits")
    result("batch", tmp_path / "in.fits", *OPTIONS, "--out", tmp_path / "out.csv")
    assert rows(tmp_path / "out.csv") == rows(expected)[:3]


def test_no_counts_give_an_upper_limit(tmp_path):
    faint = settings("powerlaw.PhoIndex = 2", "powerlaw.norm = 1e-20")
    result("simulate", "--model=powerlaw", *faint, "--exposure=1e-3", "--out", tmp_path / "a.pi")
    (tmp_path / "in.csv").write_text("id,spectrum\na,a.pi\n")
    result("batch", tmp_path / "in.csv", "--model=powerlaw", "--out", tmp_path / "out.csv")
    (row,) = rows(tmp_path / "out.csv")
    assert row["status"] == "ok"
    assert "upper limit" in row["message"]
    assert float(row["powerlaw_norm_q95"]) > 0


def test_a_source_that_the_survey_kernel_declines_takes_the_long_path(catalog, tmp_path):
    """No float resolves this prior. The rival's columns still come from the kernel."""
    few = catalog.with_name("two.csv")
    few.write_text("\n".join(catalog.read_text().splitlines()[:3]))
    models = ["--model=powerlaw", "--model=bremss", "--set=powerlaw.PhoIndex ~ normal(2, 1e-7)"]
    result("batch", few, *models, "--keep-draws=20", "--seed=1", "--out", tmp_path / "out.fits")
    table, draws = (Table.read(tmp_path / name) for name in ("out.fits", "out_draws.fits"))
    assert list(table["status"]) == ["ok", "ok"]
    np.testing.assert_allclose(table["powerlaw_PhoIndex_sd"], 1e-7, rtol=0.2)
    assert (draws["model2_bremss_kT"] == draws["model2_bremss_kT"].astype("f4")).all()


def test_a_row_names_the_modes_of_a_lines_position(tmp_path):
    model = ["--model", "powerlaw+gaussian"]
    known = settings("powerlaw.PhoIndex = 2", "powerlaw.norm = 1e-4", "gaussian.Sigma = 0")
    for name, norm in (("strong", 1e-4), ("absent", 1e-12)):
        line = settings("gaussian.LineE = 3", f"gaussian.norm = {norm}")
        result("simulate", *model, *known, *line, "--seed", 1, "--out", tmp_path / f"{name}.pi")
    (tmp_path / "in.csv").write_text("id,spectrum\na,strong.pi\nb,absent.pi\n")
    result("batch", tmp_path / "in.csv", *model, *known, "--seed", 1, "--out", tmp_path / "out.csv")
    strong, absent = rows(tmp_path / "out.csv")
    assert "multimodal" not in strong["message"]
    assert absent["message"].startswith("gaussian.LineE is multimodal: ")
    assert absent["message"].count(" keV (") == 3


@pytest.mark.long
def test_calibration(tmp_path):
    need_real_data()
    rules = [*PRIORS[:4], *settings("powerlaw.norm ~ loguniform(5e-7, 1.6e-4)")]
    model = ["--model", "wabs*powerlaw", "--band", "0.5:7", *rules]
    folder = tmp_path / "survey"
    template = DATA / "chandra-3c186/9774.pi"
    result("simulate", template, *model, "--sources", 10000, "--seed", 1, "--out", folder)
    out = ["--keep-draws", 99, "--seed", 2, "--out", tmp_path / "out.fits"]
    report = result("batch", folder / "catalog.csv", *model, *out)
    truth, table = Table.read(folder / "catalog.csv"), Table.read(tmp_path / "out.fits")
    draws = Table.read(tmp_path / "out_draws.fits")
    shutil.rmtree(folder)
    print(report, np.percentile(table["counts"], [0, 50, 100]))
    figures = []
    for name in ("wabs_nH", "powerlaw_PhoIndex", "powerlaw_norm"):
        true = np.array(truth[f"true_{name}"])
        ranks = (draws[name] < true[:, None]).sum(axis=1)
        covered = np.mean((table[f"{name}_q05"] < true) & (true < table[f"{name}_q95"]))
        figures.append((covered, stats.chisquare(np.bincount(ranks // 5)).pvalue))
    alarms = np.mean(table["predictive_p_value"] < 0.05)
    print(figures, alarms)
    assert alarms < 0.06
    assert report["status"]["ok"] >= 9950
    assert all(0.89 <= covered <= 0.91 and p > 0.001 for covered, p in figures)
