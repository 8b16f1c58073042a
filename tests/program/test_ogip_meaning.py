"""What a file's types, units and keywords mean is read from it, and nothing is dropped unsaid."""

import numpy as np
import pytest
from astropy.io import fits
from harness import DATA, FLAT, need_real_data, refusal, result, run, settings
from ogip_files import (
    AREA,
    BACKGROUND,
    COUNTS,
    EDGES,
    EXPOSURE,
    MATRIX,
    SOURCE,
    Files,
    area,
    background,
    bounds,
    matrix,
    spectrum,
    table,
)

BAD = np.array([0, 1, 0, 0, 1, 0])
BRIGHT = np.linspace(60000.3, 90000.1, 6)


def fold(folder, *arguments, **files):
    return result("predict", Files(**files).write(folder), *FLAT, *arguments)["spectra"][0]


def warnings(folder, *arguments, **files):
    done = run("predict", Files(**files).write(folder), *FLAT, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.parametrize(
    "column",
    [("L", BAD > 0), ("1X", BAD[:, None] > 0), ("I", -BAD), ("2A", BAD.astype(str)), ("K", BAD)],
    ids=lambda column: column[0],
)
def test_quality_of_any_type(tmp_path, column):
    assert fold(tmp_path, pha=[spectrum(columns={"QUALITY": column})])["channel"] == [1, 3, 4, 6]


def test_ignore_bad_drops_dubious_channels_of_both_regions(tmp_path):
    files = {
        "pha": [spectrum(columns={"QUALITY": ("I", 2 * BAD)})],
        "bkg": [background(columns={"QUALITY": ("I", [2, 0, 0, 0, 0, 0])})],
    }
    assert fold(tmp_path, "--ignore-bad", **files)["channel"] == [3, 4, 6]


def test_flanks_as_rates(tmp_path):
    columns = {
        "BACKGROUND_UP": ("E", BACKGROUND / EXPOSURE, "count/s"),
        "BACKGROUND_DOWN": ("J", BACKGROUND),
    }
    pha = [spectrum(columns=columns, BACKFILE="none", BACKSCUP=2, BACKSCDN=2)]
    assert fold(tmp_path, pha=pha)["background_counts"] == list(2 * BACKGROUND)


@pytest.mark.parametrize(("unit", "factor"), [("mm2", 100), ("m**2", 1e-4), ("km^2", 1e-10)])
def test_units_of_area(tmp_path, unit, factor):
    assert fold(tmp_path, arf=[area(AREA * factor, unit=unit)])["source"] == pytest.approx(SOURCE)


def test_a_density_is_not_taken_for_counts(tmp_path):
    pha = [spectrum(columns={"COUNTS": None, "RATE": ("E", COUNTS, "count/s/keV")})]
    assert "count/s/kev" in refusal("info", Files(pha=pha).write(tmp_path))


def rates(counts, errors):
    columns = {"RATE": counts, "STAT_ERR": errors}
    return {"COUNTS": None} | {k: ("E", x / EXPOSURE, "count/s") for k, x in columns.items()}


def test_a_bright_background_keeps_its_gaussian_errors(tmp_path):
    widths = []
    for share in (0.02, 1 / np.sqrt(BRIGHT)):
        folder = tmp_path / str(len(widths))
        folder.mkdir()
        bkg = [background(columns=rates(BRIGHT, share * BRIGHT), POISSERR=False, BACKSCAL=400.0)]
        file = Files(pha=[spectrum(np.round(BRIGHT / 200))], bkg=bkg).write(folder)
        widths.append(result("sample", file, "--model", "powerlaw")["spectra"][0]["background"])
    assert widths == ["gaussian", "binned:20"]


def test_whole_counts_with_poisson_errors_are_poisson_whatever_poisserr_says(tmp_path):
    pha = [spectrum(columns=rates(COUNTS, 1 + np.sqrt(COUNTS + 0.75)), POISSERR=False)]
    assert fold(tmp_path, pha=pha)["counts"] == list(COUNTS)


def alternatives(**header):
    return [matrix(MATRIX * AREA[:, None] * k, EXTVER=k, **header) for k in (2, 1, 3)] + [bounds()]


@pytest.mark.parametrize(
    "rmf",
    [alternatives(HDUCLAS3="FULL"), alternatives(RSP_NUM=1), [matrix(), matrix(), bounds()]],
    ids=["3ML", "RSP2", "unlabelled"],
)
def test_whole_responses_are_not_added(tmp_path, rmf):
    assert "{2}" in refusal("info", Files(rmf=rmf).write(tmp_path))


def test_braces_pick_one_in_a_header_a_flag_and_a_catalogue(tmp_path):
    pha = [spectrum(), spectrum(COUNTS * 2, RESPFILE="a.rmf{3}", ANCRFILE="none")]
    file = Files(pha=pha, rmf=alternatives(HDUCLAS3="FULL")).write(tmp_path)
    picked = result("predict", f"{file}{{2}}", *FLAT)["spectra"][0]
    assert (picked["counts"], picked["source"]) == (list(2 * COUNTS), pytest.approx(3 * SOURCE))
    flag = ["--rmf", tmp_path / "a.rmf{2}"]
    picked = result("predict", f"{file}{{2}}", *FLAT, *flag)["spectra"][0]
    assert picked["source"] == pytest.approx(2 * SOURCE)
    assert "no response 4" in refusal("info", f"{file}{{2}}", "--rmf", tmp_path / "a.rmf{4}")
    (tmp_path / "c.csv").write_text("id,spectrum,rmf\nx,a.pi{2},a.rmf{1}\n")
    report = result("batch", "c.csv", "--model", "powerlaw", "--out", "r.csv", cwd=tmp_path)
    assert report["status"]["ok"] == 1


def test_one_area_of_a_type_two_arf(tmp_path):
    grid = {"ENERG_LO": ("12E", [EDGES[:-1]] * 2), "ENERG_HI": ("12E", [EDGES[1:]] * 2)}
    arf = [table("SPECRESP", grid | {"SPECRESP": ("12E", [AREA, 5 * AREA])})]
    folded = fold(tmp_path, arf=arf, pha=[spectrum(ANCRFILE="a.arf{2}")])
    assert folded["source"] == pytest.approx(5 * SOURCE)
    assert "{2}" in refusal("info", tmp_path / "a.pi", "--arf", tmp_path / "a.arf")


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"pha": [spectrum(ANCRFILE="none")]}, "no effective area"),
        ({"rmf": [matrix(MATRIX * 50), bounds()]}, "applied twice"),
        ({"rmf": [matrix(), bounds(np.array([1, 2, np.nan, 4, 5, 6, 7]))]}, "2 channels"),
        ({"pha": [spectrum(SYS_ERR=0.02)]}, "SYS_ERR"),
        ({"pha": [spectrum(columns={"QUALITY": ("I", 3 * BAD)})]}, "--ignore-bad"),
        ({"pha": [spectrum(), spectrum()]}, "the first is used"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_warnings(tmp_path, files, words):
    assert words in warnings(tmp_path, **files)


def test_an_ordinary_file_gets_no_warning(tmp_path):
    assert warnings(tmp_path) == ""


def test_an_array_past_the_heap_is_refused(tmp_path):
    file = Files().write(tmp_path)
    with fits.open(tmp_path / "a.rmf") as hdus:
        last = hdus.fileinfo(1)["datLoc"] + hdus[1].header["NAXIS1"] * len(MATRIX) - 4
    content = bytearray((tmp_path / "a.rmf").read_bytes())
    content[last : last + 4] = (int.from_bytes(content[last : last + 4]) + 8).to_bytes(4)
    (tmp_path / "a.rmf").write_bytes(content)
    assert "heap" in refusal("info", file)


def test_a_cut_prior_is_shown_cut(tmp_path):
    rules = settings("pcfabs.CvrFract ~ uniform(0.5, 2)", "pcfabs.nH ~ normal(0, 1)")
    summary = result("fit", Files().write(tmp_path), "--model", "pcfabs*powerlaw", *rules)
    assert summary["parameters"]["pcfabs.CvrFract"]["prior"] == "uniform(0.5, 1)"
    assert "cut" in summary["parameters"]["pcfabs.nH"]["prior"]
    assert sum("you gave" in warning for warning in summary["warnings"]) == 2


def test_a_prior_may_pass_xspecs_limits():
    need_real_data()
    file = DATA / "gbm-grb201227a/GRB201227A_n4.pha"
    rule = "cutoffpl.HighECut ~ loguniform(10, 5000)"
    summary = result("sample", file, "--band", "8:900", "--model", "cutoffpl", "--set", rule)
    assert summary["parameters"]["cutoffpl.HighECut"]["median"] == pytest.approx(640, rel=0.1)
