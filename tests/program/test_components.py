"""Each component against XSPEC's own library, after folding through real responses."""

import pytest
from folding import instrument, worst_error
from harness import settings
from xspec_oracle import call, use_abundances

# Each one's parameters in order, and the values to try.
ADDITIVE = {
    "powerlaw": ("PhoIndex", [[-1], [1], [3.5]]),
    "zpowerlw": ("PhoIndex Redshift", [[1.8, 0.3], [1, 3]]),
    "cutoffpl": ("PhoIndex HighECut", [[1.5, 2], [-0.5, 100]]),
    "bknpower": ("PhoIndx1 BreakE PhoIndx2", [[1, 2.013, 3], [2.5, 0.9, 0]]),
    "logpar": ("alpha beta pivotE", [[1.5, 0.4, 1], [2.5, -0.3, 3]]),
    "bbody": ("kT", [[0.1], [3]]),
    "bbodyrad": ("kT", [[0.1], [3]]),
    "diskbb": ("Tin", [[0.15], [2]]),
    "bremss": ("kT", [[0.3], [4], [30]]),
    "grbm": ("alpha beta tem", [[-1, -2.5, 300], [-1.7, -2.2, 10]]),
    "gaussian": ("LineE Sigma", [[6.403, 0], [2.01, 0.02], [3, 0.5]]),
    "zgauss": ("LineE Sigma Redshift", [[6.4, 0.1, 0.6], [6.4, 0, 2.1]]),
    "lorentz": ("LineE Width", [[6.4, 0.05], [1.5, 1]]),
    "pegpwrlw": ("PhoIndex eMin eMax", [[2, 2, 10], [1.3, 0.5, 8], [2.4, 3, 3]]),
    "zcutoffpl": ("PhoIndex HighECut Redshift", [[1.5, 10, 0.7]]),
    "zbbody": ("kT Redshift", [[0.3, 0.1], [3, 2]]),
    "bkn2pow": ("PhoIndx1 BreakE1 PhoIndx2 BreakE2 PhoIndx3", [[1, 1.5, 2.5, 4, 0.5]]),
    "voigt": ("LineE Sigma Gamma", [[6.4, 0.05, 0.1], [2, 0.1, 0.003], [3, 0.003, 0.2]]),
    "diskpbb": ("Tin p", [[0.3, 0.5], [2, 0.75], [1, 1]]),
    "nthcomp": (
        "Gamma kT_e kT_bb inp_type Redshift",
        [
            [1.7, 100, 0.1, 0, 0],
            [2.4, 3, 0.6, 1, 0],
            [1.1, 1.2, 0.003, 0, 0.8],
            [4.5, 900, 1.5, 1, 0.1],
            [1.9, 0.3, 0.03, 0, 0],
        ],
    ),
}
MULTIPLICATIVE = {
    "expabs": ("LowECut", [[0.5], [4]]),
    "wabs": ("nH", [[0.03], [10]]),
    "zwabs": ("nH Redshift", [[1, 0.5], [20, 2]]),
    "phabs": ("nH", [[0.03], [1], [10]]),
    "zphabs": ("nH Redshift", [[1, 0.5], [20, 2]]),
    "tbabs": ("nH", [[0.03], [1], [10]]),
    "ztbabs": ("nH Redshift", [[1, 0.5], [20, 2]]),
    "cabs": ("nH", [[1], [200]]),
    "pcfabs": ("nH CvrFract", [[1, 0.5], [20, 0.95]]),
    "zpcfabs": ("nH CvrFract Redshift", [[5, 0.8, 0.7]]),
    "edge": ("edgeE MaxTau", [[0.873, 1], [7.11, 3]]),
    "zedge": ("edgeE MaxTau Redshift", [[7.11, 2, 1.3]]),
    "gabs": ("LineE Sigma Strength", [[2, 0.1, 0.2], [6, 0.5, 2]]),
    "highecut": ("cutoffE foldE", [[3.003, 2], [0.5, 20]]),
    "zhighect": ("cutoffE foldE Redshift", [[6, 4, 1.2]]),
    "smedge": ("edgeE MaxTau index width", [[7.1, 2, -2.67, 7], [1, 3, -1, 0.5]]),
    "tbpcf": ("nH pcf redshift", [[1, 0.5, 0], [20, 0.9, 0.6]]),
    "tbfeo": ("nH O Fe redshift", [[0.1, 1, 1, 0], [1, 0, 3, 0], [3, 2.5, 0.2, 0.4]]),
    "vphabs": (
        "nH He C N O Ne Na Mg Al Si S Cl Ar Ca Cr Fe Co Ni",
        [[0.1] + [0] * 17, [2, *(0.2 * k for k in range(17))]],
    ),
}
LOOSE = {"voigt", "diskpbb", "diskbb", "phabs", "zphabs", "pcfabs", "zpcfabs"}
LOOSE |= {"nthcomp", "vphabs", "tbfeo"}  # The manual promises 1% a channel, and most do far better.
ABUNDANCES = {name: ["wilm", "angr"] for name in ("phabs", "tbabs", "tbfeo")} | {"vphabs": ["aspl"]}


@pytest.mark.parametrize("folder", ["chandra-3c186", "xmm-ngc7793"])
@pytest.mark.parametrize("name", ADDITIVE | MULTIPLICATIVE)
def test_component(name, folder):
    parameters, spread = (ADDITIVE | MULTIPLICATIVE)[name]
    edges = instrument(folder)[1]
    for abundances in ABUNDANCES.get(name, [None]):
        chosen = abundances or ("wilm" if "tb" in name else "angr")
        use_abundances(chosen)
        for values in spread:
            photons = call(name, edges, values)
            rules = [f"{name}.{p} = {v}" for p, v in zip(parameters.split(), values, strict=True)]
            if name in ADDITIVE:
                model = name
                rules += [f"{name}.norm = 1"]
            else:
                model = f"{name}*powerlaw"
                photons *= call("powerlaw", edges, [1.7])
                rules += ["powerlaw.PhoIndex = 1.7", "powerlaw.norm = 1"]
            options = ["--abundances", abundances] if abundances else []
            error = worst_error(folder, photons, "--model", model, *settings(*rules), *options)
            assert error < (0.01 if name in LOOSE else 0.002), (values, abundances)
