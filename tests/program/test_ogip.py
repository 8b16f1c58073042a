"""Ordinary OGIP files are read, and the others are refused with the cause."""

import gzip
import random

import numpy as np
import pytest
from harness import FLAT, refusal, result, run
from ogip_files import (
    AREA,
    BACKGROUND,
    CHANNEL_EDGES,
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


def fold(file, *arguments):
    return result("predict", file, *FLAT, *arguments)["spectra"][0]


def assert_usual(folded):
    assert folded["counts"] == list(COUNTS)
    assert folded["background_counts"] == list(BACKGROUND)
    np.testing.assert_allclose(folded["source"], SOURCE, rtol=1e-5)
    np.testing.assert_allclose(folded["background_scale"], 0.25)


def response(**changes):
    return Files(rmf=[matrix(**changes), bounds()])


def split_groups():
    columns = {
        "N_GRP": ("I", [2] * 12),
        "F_CHAN": ("3J", [[1, 3, 0]] * 12),
        "N_CHAN": ("3J", [[2, 4, 0]] * 12),
    }
    return response(columns=columns)


def coarse_second_matrix():
    # The ARF's mean over two bins times their width is the sum of their areas times widths.
    return Files(rmf=[matrix(0.75 * MATRIX), bounds(), matrix(0.25 * MATRIX[::2], EDGES[::2])])


def lower_case():
    counts = {"COUNTS": None, "counts": ("J", COUNTS), "BackScal": ("D", [1] * 6)}
    return Files(pha=[spectrum(columns=counts, EXTNAME="Spectrum", BACKSCAL=7)])


SAME = {
    "plain": Files,
    "lower case": lower_case,
    "TLMIN as a string": lambda: response(first=0, TLMIN4="0"),
    "F_CHAN from 0 without TLMIN": lambda: response(first=0),
    "64-bit descriptors": lambda: response(columns={"MATRIX": ("QD()", list(MATRIX))}),
    "fixed width": lambda: response(columns={"MATRIX": ("6E", MATRIX)}),
    "a mission's name": lambda: response(name="SPI.-RMF.-RSP"),
    "several groups": split_groups,
    "negative entries": lambda: response(values=np.where(MATRIX > 0, MATRIX, -1e-9)),
    "falling energies": lambda: response(values=MATRIX[::-1], edges=EDGES[::-1]),
    "two matrices": lambda: Files(rmf=[bounds(), matrix(0.4 * MATRIX), matrix(0.6 * MATRIX)]),
    "a coarse second matrix": coarse_second_matrix,
    "eV, MeV and m2": lambda: Files(
        rmf=[matrix(), bounds(CHANNEL_EDGES * 1e3, "eV")],
        arf=[area(AREA / 1e4, EDGES / 1e3, "m**2", "MeV")],
    ),
    "another first edge": lambda: Files(arf=[area(edges=np.r_[0.5, EDGES[1:]])]),
    "area in the matrix": lambda: Files(
        pha=[spectrum(ANCRFILE="NONE")],
        rmf=[matrix(MATRIX * AREA[:, None], name="SPECRESP MATRIX"), bounds()],
    ),
    "rates": lambda: Files(
        pha=[spectrum(columns={"COUNTS": None, "RATE": ("E", COUNTS / EXPOSURE)})]
    ),
    "scales as columns": lambda: Files(
        bkg=[background(columns={"BACKSCAL": ("D", [2] * 6), "AREASCAL": ("D", [2] * 6)})]
    ),
    "dubious quality": lambda: Files(pha=[spectrum(QUALITY=2)]),
    "own background": lambda: Files(
        pha=[background(HDUCLAS2="BKG"), spectrum(BACKFILE="a.pi")], bkg=[]
    ),
    "a long name": lambda: Files(pha=[spectrum(RESPFILE="/gone/" + "x" * 200 + "/a.rmf")]),
    "a URL": lambda: Files(pha=[spectrum(RESPFILE="http://127.0.0.1:9/a.rmf")]),
}


@pytest.mark.parametrize("form", SAME)
def test_ordinary_forms_fold_alike(form, tmp_path):
    assert_usual(fold(SAME[form]().write(tmp_path)))


def test_odd_paths_and_gzip(tmp_path):
    folder = tmp_path / "données [1] (a)+b"
    folder.mkdir()
    file = Files(pha=[spectrum(RESPFILE="ee[2].rmf")]).write(folder)
    file.write_bytes(file.read_bytes().replace(b"ee[2]", "é[2]".encode()))
    (folder / "é[2].rmf.gz").write_bytes(gzip.compress((folder / "a.rmf").read_bytes()))
    assert_usual(fold(file))


def test_a_file_found_beside_the_spectrum_is_reported(tmp_path):
    done = run("predict", SAME["a long name"]().write(tmp_path), *FLAT)
    assert "'a.rmf' beside the spectrum" in done.stderr


def test_scalar_matrix_with_empty_rows_and_gaps(tmp_path):
    lo = np.arange(1.0, 7)
    columns = {
        "ENERG_HI": ("E", lo + 0.5, "keV"),
        "N_GRP": ("I", [1, 1, 0, 1, 1, 1]),
        "F_CHAN": ("I", np.arange(1, 7)),
        "N_CHAN": ("I", [1] * 6),
        "MATRIX": ("E", [2.0] * 6),
    }
    files = Files(
        pha=[spectrum(ANCRFILE="")],
        rmf=[matrix(MATRIX[:6], CHANNEL_EDGES, columns=columns), bounds()],
    )
    file = files.write(tmp_path)
    np.testing.assert_allclose(fold(file)["source"], EXPOSURE * np.array([1, 1, 0, 1, 1, 1]))
    assert result("sample", file, "--model", "powerlaw")["converged"]


def test_a_spectrum_with_some_of_the_channels(tmp_path):
    part = spectrum(COUNTS[2:5], {"CHANNEL": ("J", [3, 4, 5])}, DETCHANS=6)
    folded = fold(Files(pha=[part]).write(tmp_path))
    assert (folded["channel"], folded["background_counts"]) == ([3, 4, 5], list(BACKGROUND[2:5]))
    np.testing.assert_allclose(folded["source"], SOURCE[2:5], rtol=1e-5)


def test_quality_band_and_areascal(tmp_path):
    files = Files(
        pha=[spectrum(columns={"QUALITY": ("I", [0, 1, 0, 0, 0, 0])}, AREASCAL=0.5)],
        bkg=[background(columns={"QUALITY": ("I", [0, 0, 5, 0, 0, 0])})],
    )
    folded = fold(files.write(tmp_path), "--band", "1:4.9,5.000001:7")
    assert folded["channel"] == [1, 5, 6]
    np.testing.assert_allclose(folded["source"], SOURCE[[0, 4, 5]] / 2, rtol=1e-5)
    np.testing.assert_allclose(folded["background_scale"], 0.125)


def test_type_two_takes_its_row(tmp_path):
    columns = {
        "COUNTS": ("6J", [COUNTS * 0, COUNTS]),
        "EXPOSURE": ("D", [1, EXPOSURE]),
        "RESPFILE": ("9A", ["gone.rmf", "a.rmf"]),
    }
    file = Files(pha=[table("SPECTRUM", columns, ANCRFILE="a.arf", BACKFILE="b.pi")]).write(
        tmp_path
    )
    assert_usual(fold(file, "--row", 2))
    assert "--row" in refusal("predict", file, *FLAT)
    assert "no row 3" in refusal("predict", file, *FLAT, "--row", 3)


REFUSED = {
    "background-subtracted": lambda: Files(pha=[spectrum(HDUCLAS2="NET")]),
    "weighted": lambda: Files(pha=[spectrum(COUNTS * 1.1)]),
    "nan counts in channel 2": lambda: Files(pha=[spectrum([1, np.nan, 1, 1, 1, 1])]),
    "-2 counts in channel 1": lambda: Files(bkg=[background(-BACKGROUND)]),
    "EXPOSURE": lambda: Files(pha=[spectrum(EXPOSURE=0)]),
    "BACKSCAL": lambda: Files(bkg=[background(BACKSCAL=0)]),
    "has 3 channels": lambda: Files(pha=[spectrum(COUNTS[:3], DETCHANS=3)]),
    "another energy grid": lambda: Files(arf=[area(edges=EDGES * 1.05)]),
    "--background none": lambda: Files(bkg=[]),
    "--rmf": lambda: Files(rmf=[]),
    "no EBOUNDS": lambda: Files(rmf=[matrix()]),
    "NaN": lambda: response(values=MATRIX * np.nan),
    "outside the 6 channels": lambda: response(first=3),
    "reaches outside": lambda: response(columns={"N_CHAN": ("J", [2**31 - 1] * 12)}),
    "QUALITY": lambda: Files(pha=[spectrum(QUALITY=5)]),
    "--band 1:6": lambda: Files(
        pha=[spectrum(BACKFILE="none")], rmf=[matrix(MATRIX[:, :5]), bounds()]
    ),
    "limit of 1048576": lambda: Files(rmf=[matrix(), bounds(np.linspace(1, 7, 2**20 + 2))]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_cause(cause, tmp_path):
    assert cause in refusal("predict", REFUSED[cause]().write(tmp_path), *FLAT)


def test_a_missing_background_does_not_matter_when_none_is_wanted(tmp_path):
    assert fold(Files(bkg=[]).write(tmp_path), "--background", "none")["background_counts"] == []


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda b: b[:7000], "cut short"),
        (lambda b: b[:-2880], "cut short"),
        (lambda b: gzip.compress(b)[:-40], "cut short"),
        (lambda b: b"<html>404</html>", "not a FITS file"),
        (lambda b: b"", "empty"),
    ],
)
def test_damaged_files(damage, cause, tmp_path):
    file = Files().write(tmp_path)
    (tmp_path / "a.rmf").write_bytes(damage((tmp_path / "a.rmf").read_bytes()))
    message = refusal("predict", file, *FLAT)
    assert cause in message
    assert "a.rmf" in message


def test_random_damage_is_refused_or_read_but_never_fatal(tmp_path):
    file = Files().write(tmp_path)
    chance = random.Random(1)
    for _ in range(150):
        victim = chance.choice(sorted(tmp_path.iterdir()))
        whole = victim.read_bytes()
        places = [k for k in range(2880, len(whole)) if whole[k] not in b" \0"]
        damaged = bytearray(whole)
        for place in chance.sample(places, 3):
            damaged[place] = chance.choice(b"0199-E\xff\x7f")
        victim.write_bytes(damaged)
        assert run("predict", file, *FLAT, errors="replace").returncode in (0, 2)
        victim.write_bytes(whole)
