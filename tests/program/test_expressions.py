"""Whole expressions, with short names and convolutions, against XSPEC's own library."""

import re

import numpy as np
import pytest
from folding import instrument, worst_error
from harness import SHARED, refusal, result, settings
from xspec_oracle import FUNCTIONS, HEADAS, call, extended, models, use_abundances

PUBLISHED = SHARED / "reference/expressions.txt"
EXPRESSIONS = [
    *(PUBLISHED.read_text().split() if PUBLISHED.exists() else []),
    "tbabs*cflux(po+gau)",
    "cflux*tbabs*(po+gau)",
    "(cflux*tbabs)(po+gau)",
    "cpflux*bb+po",
    "clumin*zpow",
    "zashift(wabs*cutoff)",
    "vashift*gau+po",
    "(partcov*phabs)*po",
    "(zmshift*edge)po",
    "gsmooth*edge*po",
    "edge*gsmooth*po",
    "tbfeo*nthcomp",
    "vphabs*bkn2",
]
# In place of XSPEC's starting values, where those would hide a mistake.
VALUES = {
    "nH": 0.2,
    "Redshift": 0.15,
    "Velocity": 3000,
    "Sig_6keV": 0.2,
    "Index": 0.5,
    "Sigma": 0.05,
    "Width": 0.1,
    "CvrFract": 0.7,
    "FracSctr": 0.3,
    "edgeE": 2.002,
    "cutoffE": 4,
    "factor": 0.9,
    "Abundanc": 0.4,
    "Fe": 0.6,
}


class Oracle:
    """Evaluates an expression as XSPEC does, and notes the settings that say the same to us."""

    def __init__(self, expression, edges):
        self.tokens, self.edges, self.rules, self.seen = (
            re.findall(r"\w+|\S", expression),
            edges,
            [],
            [],
        )

    def sum(self):
        total = self.product()
        while self.tokens[:1] == ["+"]:
            self.tokens.pop(0)
            total = total + self.product()
        return total

    def product(self):
        factors = []
        while self.tokens and self.tokens[0] not in "+)":
            token = self.tokens.pop(0)
            if token == "(":
                factors.append(self.sum())
                self.tokens.pop(0)
            elif token != "*":
                factors.append(self.component(token.lower()))

        def apply(value):
            for factor in reversed(factors):
                value = factor(value) if callable(factor) else factor * value
            return value

        # A bracket such as (cflux*tbabs) waits for its source.
        waits = callable(factors[0]) and self.seen[-2:] == ["cflux", "tbabs"]
        return apply if waits else apply(np.ones(len(self.edges) - 1))

    def component(self, short):
        name = short if short in models() else next(n for n in models() if n.startswith(short))
        self.seen.append(name)
        number = self.seen.count(name)
        described = result("models", name, "--xspec", HEADAS)["components"][name]["parameters"]
        starts = dict(zip(described, [*models()[name][2], 1 / number], strict=False))
        values = {key: VALUES.get(key, x) for key, x in starts.items()}
        values |= {"LineE": 0.8 + 0.47 * number} if "LineE" in values else {}
        self.rules += [f"{name}_{number}.{key} = {x}" for key, x in values.items()]
        norm, arguments = values.pop("norm", 1), list(values.values())
        if models()[name][1] == "con":
            return lambda operand: call(name, self.edges, arguments, operand)
        return norm * call(name, self.edges, arguments)


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_expression(expression, atomdb):
    edges, own = extended(instrument("chandra-3c186")[1])
    use_abundances("wilm")
    FUNCTIONS.FPMSTR(b"APECROOT", bytes(atomdb))
    oracle = Oracle(expression, edges)
    photons = oracle.sum()[own]
    options = ["--abundances", "wilm", "--atomdb", atomdb, "--xspec", HEADAS]
    assert (
        worst_error(
            "chandra-3c186", photons, "--model", expression, *settings(*oracle.rules), *options
        )
        < 0.01
    )


def test_links_with_arithmetic(spectrum):
    def source(*rules):
        fixed = settings(
            "powerlaw.PhoIndex = 2", "powerlaw.norm = 1e-3", "powerlaw_2.PhoIndex = 1", *rules
        )
        return result("predict", spectrum, "--model", "po+po", *fixed)["spectra"][0]["source"]

    link = "powerlaw_2.norm = max(0.13 * powerlaw.norm, 1e-9)"
    link += " * 10^-log(sqrt(powerlaw.PhoIndex**2)) / abs(-exp(ln(5)))"
    np.testing.assert_allclose(source(link), source("powerlaw_2.norm = 1.3e-5"))


def test_a_linked_line_follows_its_partner(spectrum):
    rules = settings(
        "gaussian.LineE = 3",
        "gaussian.Sigma = 0",
        "gaussian_2.Sigma = 0",
        "gaussian_2.LineE = gaussian.LineE + 1",
        "gaussian_2.norm = 0.5 * gaussian.norm",
    )
    found = result("fit", spectrum, "--model", "wabs*po+gau+gau", *rules, "--seed", 1)
    assert found["converged"] and found["fixed"]["gaussian_2.LineE"] == 4
    assert "gaussian_2.norm" not in found["parameters"]


def test_cflux_is_the_flux(spectrum):
    run = result("sample", spectrum, "--model", "wabs*cflux*po", "--flux", "0.5:10", "--seed", 1)
    flux, parameter = (
        run["parameters"][name] for name in ("flux_unabsorbed_0.5_10", "cflux.lg10Flux")
    )
    assert run["converged"] and run["fixed"]["powerlaw.norm"] == 1
    assert np.log10(flux["median"]) == pytest.approx(parameter["median"], abs=1e-3)


def test_a_spreadsheets_error_in_a_prior_is_no_comment(spectrum, tmp_path):
    (tmp_path / "p.csv").write_text("# index, density\n1,1\n#N/A,3\n2,1\n")
    rule = f"powerlaw.PhoIndex ~ table({tmp_path / 'p.csv'})"
    assert "line 3" in refusal("fit", spectrum, "--model", "po", "--set", rule)


def test_a_prior_from_a_table(spectrum, tmp_path):
    index = np.linspace(1, 2, 201)
    np.savetxt(
        tmp_path / "p.csv",
        np.c_[index, np.exp(-0.5 * ((index - 1.5) / 0.05) ** 2)],
        delimiter=",",
        header="x,p",
        comments="",
    )
    tabled, normal = (
        result(
            "sample",
            spectrum,
            "--model",
            "wabs*po",
            "--set",
            f"powerlaw.PhoIndex ~ {prior}",
            "--seed",
            1,
            "--ess",
            4000,
        )
        for prior in (f"table({tmp_path / 'p.csv'})", "normal(1.5, 0.05)")
    )
    a, b = (run["parameters"]["powerlaw.PhoIndex"] for run in (tabled, normal))
    assert abs(a["mean"] - b["mean"]) < 5 * b["sd"] * np.sqrt(2 / 4000)
    assert tabled["log_evidence"] == pytest.approx(normal["log_evidence"], abs=0.2)


@pytest.mark.parametrize(
    ("expression", "rules", "cause"),
    [
        ("cflux", [], "no source to work on"),
        ("partcov*po", [], "multiplicative"),
        ("wabs*pileup*po", [], "--pileup"),
        ("clumin*po", [], "needs a distance"),
        (
            "po+po",
            ["powerlaw.norm = 2 * powerlaw_2.norm", "powerlaw_2.norm = powerlaw.norm / 2"],
            "circle",
        ),
        ("po+po", ["powerlaw.norm = -1 - powerlaw_2.norm"], "never gives"),
        ("po", ["powerlaw.norm = erf(2)"], "no function 'erf'"),
    ],
)
def test_refusals(spectrum, expression, rules, cause):
    assert cause in refusal("fit", spectrum, "--model", expression, *settings(*rules))


@pytest.mark.parametrize(
    "command", [["sample", "--sampler", "da"], ["fit", "--algorithm", "em"], ["lines"]]
)
def test_the_papers_algorithms_refuse_by_name(spectrum, command):
    assert "the component cflux" in refusal(*command, spectrum, "--model", "cflux*po")
    assert "pile-up" in refusal(*command, spectrum, "--model", "po", "--pileup", 3.2)
