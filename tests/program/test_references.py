"""Layer 5: whole runs on real spectra, against answers that were made independently."""

import numpy as np
import pytest
from astropy.io import fits
from harness import (
    DATA,
    PROGRAM,
    cases,
    quantile_excess,
    read_draws,
    reference,
    result,
    sample_reference,
)


@pytest.mark.parametrize("name", cases("fold"))
def test_fold(name):
    expected = reference("fold", name)
    (folded,) = result("predict", *expected["arguments"], cwd=DATA)["spectra"]
    for key in expected.keys() & {"channel", "counts", "background_counts"}:
        assert folded[key] == expected[key]
    for key in expected.keys() & {"source", "background_scale"}:
        floor = 1e-10 * max(expected[key])
        np.testing.assert_allclose(folded[key], expected[key], rtol=1e-4, atol=floor)


@pytest.mark.parametrize("name", cases("posterior"))
def test_posterior(name, tmp_path):
    sample_reference(name, tmp_path, "--seed", 1)


@pytest.mark.long
@pytest.mark.parametrize("name", cases("posterior"))
def test_posterior_for_many_seeds(name, tmp_path):
    for seed in range(100, 140):
        sample_reference(name, tmp_path, "--seed", seed)


def batch_reference(name, folder, seeds, *options, **how):
    """Runs a reference case as so many sources. Returns how many took the survey kernel."""
    expected = reference("posterior", name)
    spectrum, *arguments = expected["arguments"]
    rmf = ""
    if "--rmf" in arguments:
        place = arguments.index("--rmf")
        rmf = DATA / arguments[place + 1]
        del arguments[place : place + 2]
    rows = [f"{name}-{k},{DATA / spectrum},{rmf}" for k in range(seeds)]
    (folder / "in.csv").write_text("\n".join(["id,spectrum,rmf", *rows]))
    options = [*options, "--seed=1", "--keep-draws=4000", "--out=out.fits"]
    result("batch", "in.csv", *arguments, *options, cwd=folder, **how)
    table, kept = (fits.getdata(folder / file) for file in ("out.fits", "out_draws.fits"))
    in_float = 0
    for row, draws in zip(table, kept, strict=True):
        assert row["status"] == "ok"
        ess = {"ess_bulk": row["ess_min"], "ess_tail": row["ess_min"]}
        summary = {"parameters": dict.fromkeys(expected["parameters"], ess)}
        by_name = {name: draws[name.replace(".", "_")] for name in expected["parameters"]}
        assert quantile_excess(expected, summary, by_name) <= 1
        miss = abs(row["log_evidence"] - expected["log_evidence"])
        assert miss < 0.05 + 4 * row["log_evidence_error"]
        in_float += all((values == values.astype("f4")).all() for values in by_name.values())
    return in_float


@pytest.mark.parametrize("seeds", [3, pytest.param(200, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    "name", ["1es0647", "3c186", "3c273", "cdfs179", "dgtau", "erosita", "ngc7793", "q1127"]
)
def test_posterior_by_the_survey_kernel(name, seeds, tmp_path):
    assert batch_reference(name, tmp_path, seeds, "--device=cpu") > seeds / 2


def test_the_comparison_catches_an_ignored_background(tmp_path):
    expected = reference("posterior", "cdfs179")
    wrong = ["--background", "none", "--out", tmp_path / "draws.csv"]
    summary = result("sample", *expected["arguments"], *wrong, cwd=DATA)
    assert quantile_excess(expected, summary, read_draws(tmp_path / "draws.csv")) > 1


@pytest.mark.parametrize("name", cases("posterior"))
def test_evidence(name):
    expected = reference("posterior", name)
    summary = result("sample", *expected["arguments"], "--draws", 4, "--seed", 2, cwd=DATA)
    miss = abs(summary["log_evidence"] - expected["log_evidence"])
    assert miss < 0.3
    assert miss < 0.05 + 4 * summary["log_evidence_error"]  # the reference has an error too


@pytest.mark.parametrize("name", ["3c273", pytest.param("cdfs179", marks=pytest.mark.long)])
def test_data_augmentation(name, tmp_path):
    sample_reference(name, tmp_path, "--sampler", "da", "--ess", 400, "--seed", 1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "sampler"),
    [("3c273", "pcg"), ("3c273-unabsorbed", "pcg"), ("bubble", "pcg"), ("3c273", "general")],
)
def test_the_cuda_module_on_the_stand_in(name, sampler, tmp_path):
    options = ["--sampler", sampler, "--device", "cuda", "--threads", 1, "--seed", 1]
    program = PROGRAM.with_name("augspec_on_standin")
    assert sample_reference(name, tmp_path, *options, program=program)[1]["device"] != "cpu"


@pytest.mark.parametrize("name", ["3c273-narrow-line", "cdfs179-narrow-line"])
@pytest.mark.long
def test_a_narrow_lines_position(name, tmp_path):
    expected, _, draws = sample_reference(name, tmp_path, "--ess", 10000, "--seed", 1)
    location, energies = expected["line_location"], draws["gaussian.LineE"]
    shares = np.histogram(energies, location["edges"])[0] / len(energies)
    np.testing.assert_allclose(shares, location["probability"], atol=0.02)


@pytest.mark.parametrize("name", cases("fit"))
@pytest.mark.parametrize(
    "algorithm",
    ["aecm", *(pytest.param(x, marks=pytest.mark.long) for x in ("ecme", "ecm", "em", "mcem"))],
)
def test_fit(name, algorithm, tmp_path):
    expected = reference("fit", name)
    options = ["--algorithm", algorithm, "--trace", tmp_path / "trace.csv", "--seed", 1]
    found = result("fit", *expected["arguments"], *options, cwd=DATA)
    assert abs(found["cstat"] - expected["cstat"]) < (0.5 if algorithm == "mcem" else 0.05)
    if algorithm != "mcem":
        assert found["converged"]
        assert np.diff(read_draws(tmp_path / "trace.csv")["log_posterior"]).min() > -1e-6


@pytest.mark.long
def test_a_batch_of_different_sizes_on_the_stand_in(tmp_path):
    expected = [reference("posterior", name) for name in ("3c273", "bubble")]
    model = expected[0]["arguments"][1:]
    assert expected[1]["arguments"][1:] == model
    rows = [f"s{k},{DATA / case['arguments'][0]}" for k, case in enumerate(expected)]
    (tmp_path / "in.csv").write_text("\n".join(["id,spectrum", *rows]))
    options = ["--device=cuda", "--threads=1", "--seed=1", "--keep-draws=4000", "--out=out.fits"]
    program = PROGRAM.with_name("augspec_on_standin")
    report = result("batch", "in.csv", *model, *options, cwd=tmp_path, program=program)
    assert (report["device"], report["status"]["ok"]) == ("cuda", 2)
    table, kept = (fits.getdata(tmp_path / name) for name in ("out.fits", "out_draws.fits"))
    for case, row, draws in zip(expected, table, kept, strict=True):
        ess = {"ess_bulk": row["ess_min"], "ess_tail": row["ess_min"]}
        summary = {"parameters": dict.fromkeys(case["parameters"], ess)}
        by_name = {name: draws[name.replace(".", "_")] for name in case["parameters"]}
        assert quantile_excess(case, summary, by_name) <= 1
