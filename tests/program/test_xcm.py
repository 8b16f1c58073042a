"""Sessions that XSPEC saved."""

import numpy as np
import pytest
from harness import DATA, need_real_data, refusal, result, settings
from ogip_files import Files

TWO_GROUPS = """statistic cstat
data 1:1 /gone/a.pi 1:2 a.pi
data 2:3 a.pi
response  2:3 a.rmf
ignore 1:1 2:1-2,6 3:6.5-**

method leven 10 0.01
abund wilm
xsect vern
cosmo 70 0 0.73
xset delta 0.01
systematic 0
model  constant*TBabs(powerlaw + gaussian)
              1      -0.01          0          0      1e+10      1e+10
            0.1     -0.001          0          0     100000      1e+06
            1.5      -0.01         -3         -2          9         10
          1e-05      -0.01          0          0      1e+20      1e+24
              3      -0.05          0          0      1e+06      1e+06
= p2
/
            0.8      -0.01          0          0      1e+10      1e+10
= 2
= p3 + 1
/
/*
model  2:pb powerlaw
              0      -0.01         -3         -2          9         10
          0.002      -0.01          0          0      1e+20      1e+24
newpar 7 = 0.5*pb:p2/100.
bayes off
"""


@pytest.mark.parametrize("name", ["powlaw_tbabs", "powlaw_ztbabs_tbabs"])
def test_xspecs_fits_of_swift(name):
    """The second absorber ends at zero, so both have the first file's values as their mode."""
    need_real_data()
    fit = result("fit", "--xcm", DATA / f"swift-1es0647/{name}.xcm")
    assert fit["converged"] and (fit["chi2"], fit["bins"]) == (pytest.approx(13.18, abs=0.1), 14)
    found = [fit["parameters"][f"powerlaw.{key}"]["mode"] for key in ("PhoIndex", "norm")]
    assert found == pytest.approx([1.95395, 0.0209232], rel=0.005)
    assert fit["parameters"]["powerlaw.PhoIndex"]["prior"] == "uniform(-3, 10)"
    assert fit["parameters"]["powerlaw.norm"]["prior"].startswith("loguniform")


def test_groups_channels_links_and_named_models(tmp_path):
    file = Files().write(tmp_path)
    (tmp_path / "s.xcm").write_bytes(TWO_GROUPS.replace("\n", "\r\n").encode())
    found = result("predict", "--xcm", tmp_path / "s.xcm")["spectra"]
    assert [s["channel"] for s in found] == [[2, 3, 4, 5, 6], [3, 4, 5], [1, 2, 3, 4, 5]]

    common = [
        "tbabs.nH = 0.1",
        "powerlaw.norm = 1e-5",
        "gaussian.LineE = 3",
        "gaussian.Sigma = 0.1",
        "gaussian.norm = 1e-5",
    ]
    first = settings(*common, "constant.factor = 1", "powerlaw.PhoIndex = 1.5")
    second = settings(
        *common,
        "constant.factor = 0.8",
        "powerlaw.PhoIndex = 2.5",
        "pb_powerlaw.PhoIndex = 0",
        "pb_powerlaw.norm = 0.002",
    )
    for own, options in zip(
        found, (first, first, [*second, "--named-model", "pb:po"]), strict=True
    ):
        (plain,) = result("predict", file, "--model", "const*tbabs(po+gau)", *options)["spectra"]
        np.testing.assert_allclose(
            own["source"], np.array(plain["source"])[np.array(own["channel"]) - 1], 1e-6
        )


def test_flags_win_and_supply_the_data(spectrum, tmp_path):
    (tmp_path / "m.xcm").write_text(
        "model powerlaw\n 2 0.01 -3 -2 9 10\n 1e-4 0.01 0 0 1e20 1e24\n"
    )
    run = result(
        "sample",
        spectrum,
        "--xcm",
        tmp_path / "m.xcm",
        "--set",
        "powerlaw.PhoIndex = 1",
        "--seed",
        1,
    )
    assert run["converged"] and run["fixed"] == {"powerlaw.PhoIndex": 1}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("exec touch made", "no script is run"),
        ("@other.xcm", "no script is run"),
        ("data 1:1 lost.pi", "neither there nor beside"),
        ("systematic 0.05", "systematic error"),
        ("statistic whittle", "whittle"),
        ("abund file mine.dat", "abundances"),
        ("newpar 9 1", "no parameter 9"),
        ("model nosuchthing", "unknown component"),
        ("ignore 4:1-2", "no spectrum 4"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_line(tmp_path, line, cause):
    Files().write(tmp_path)
    (tmp_path / "s.xcm").write_text(f"data 1:1 a.pi\nmodel powerlaw\n 2 -1\n 1e-5 -1\n{line}\n")
    message = refusal("predict", "--xcm", "s.xcm", cwd=tmp_path)
    assert "line 5: " in message and cause in message
    assert not (tmp_path / "made").exists()
