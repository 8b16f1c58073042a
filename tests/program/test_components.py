"""Each component against XSPEC's own library, after folding through real responses."""

import ctypes

import numpy as np
import pytest
import xspectrampoline
from folding import instrument, worst_error
from harness import settings

XSPEC = xspectrampoline.get_libraries()

# XSPEC's function, its parameters in order, and the values to try.
ADDITIVE = {
    "powerlaw": ("C_powerLaw", "PhoIndex", [[-1], [1], [3.5]]),
    "zpowerlw": ("C_zpowerLaw", "PhoIndex Redshift", [[1.8, 0.3], [1, 3]]),
    "cutoffpl": ("C_cutoffPowerLaw", "PhoIndex HighECut", [[1.5, 2], [-0.5, 100]]),
    "bknpower": ("C_brokenPowerLaw", "PhoIndx1 BreakE PhoIndx2", [[1, 2.013, 3], [2.5, 0.9, 0]]),
    "logpar": ("C_logpar", "alpha beta pivotE", [[1.5, 0.4, 1], [2.5, -0.3, 3]]),
    "bbody": ("xsblbd_", "kT", [[0.1], [3]]),
    "bbodyrad": ("xsbbrd_", "kT", [[0.1], [3]]),
    "diskbb": ("xsdskb_", "Tin", [[0.15], [2]]),
    "bremss": ("xsbrms_", "kT", [[0.3], [4], [30]]),
    "grbm": ("xsgrbm_", "alpha beta tem", [[-1, -2.5, 300], [-1.7, -2.2, 10]]),
    "gaussian": ("C_gaussianLine", "LineE Sigma", [[6.403, 0], [2.01, 0.02], [3, 0.5]]),
    "zgauss": ("C_xszgau", "LineE Sigma Redshift", [[6.4, 0.1, 0.6], [6.4, 0, 2.1]]),
    "lorentz": ("C_lorentzianLine", "LineE Width", [[6.4, 0.05], [1.5, 1]]),
}
MULTIPLICATIVE = {
    "expabs": ("xsabsc_", "LowECut", [[0.5], [4]]),
    "wabs": ("xsabsw_", "nH", [[0.03], [10]]),
    "zwabs": ("xszabs_", "nH Redshift", [[1, 0.5], [20, 2]]),
    "phabs": ("xsphab_", "nH", [[0.03], [1], [10]]),
    "zphabs": ("xszphb_", "nH Redshift", [[1, 0.5], [20, 2]]),
    "tbabs": ("C_tbabs", "nH", [[0.03], [1], [10]]),
    "ztbabs": ("C_ztbabs", "nH Redshift", [[1, 0.5], [20, 2]]),
    "cabs": ("xscabs_", "nH", [[1], [200]]),
    "pcfabs": ("xsabsp_", "nH CvrFract", [[1, 0.5], [20, 0.95]]),
    "zpcfabs": ("xszabp_", "nH CvrFract Redshift", [[5, 0.8, 0.7]]),
    "edge": ("xsedge_", "edgeE MaxTau", [[0.873, 1], [7.11, 3]]),
    "zedge": ("xszedg_", "edgeE MaxTau Redshift", [[7.11, 2, 1.3]]),
    "gabs": ("C_gaussianAbsorptionLine", "LineE Sigma Strength", [[2, 0.1, 0.2], [6, 0.5, 2]]),
}
LOOSE = {"diskbb", "phabs", "zphabs", "pcfabs", "zpcfabs"}


def xspec(function, edges, values):
    kind = np.float32 if function.endswith("_") else np.float64
    out = np.zeros(len(edges) - 1, kind)
    XSPEC.get_model(function)(edges.astype(kind), np.array(values, kind), out, np.zeros_like(out))
    return out.astype(float)


@pytest.mark.parametrize("folder", ["chandra-3c186", "xmm-ngc7793"])
@pytest.mark.parametrize("name", ADDITIVE | MULTIPLICATIVE)
def test_component(name, folder):
    function, parameters, spread = (ADDITIVE | MULTIPLICATIVE)[name]
    edges = instrument(folder)[1]
    for abundances in ["wilm", "angr"] if name in ("phabs", "tbabs") else [None]:
        chosen = abundances or ("wilm" if "tbabs" in name else "angr")
        XSPEC.lib_xs_functions.FPSOLR(chosen.encode(), ctypes.byref(ctypes.c_int()))
        for values in spread:
            photons = xspec(function, edges, values)
            rules = [f"{name}.{p} = {v}" for p, v in zip(parameters.split(), values, strict=True)]
            if name in ADDITIVE:
                model = name
                rules += [f"{name}.norm = 1"]
            else:
                model = f"{name}*powerlaw"
                photons *= xspec("C_powerLaw", edges, [1.7])
                rules += ["powerlaw.PhoIndex = 1.7", "powerlaw.norm = 1"]
            options = ["--abundances", abundances] if abundances else []
            error = worst_error(folder, photons, "--model", model, *settings(*rules), *options)
            assert error < (0.01 if name in LOOSE else 0.002), (values, abundances)
