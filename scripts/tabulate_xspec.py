"""Writes the numbers that augspec takes from XSPEC's model library, so that users need no XSPEC.

    build/venv/bin/python scripts/tabulate_xspec.py

The library is only called here and in tests. It is GPL, and is never linked.
"""

import ctypes
import textwrap
from pathlib import Path

import numpy as np
import xspectrampoline
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

OUTPUT = Path(__file__).resolve().parent.parent / "src/model/xspec_tables.inc"
LIBRARY = xspectrampoline.get_libraries()
ENERGIES = np.geomspace(0.01, 300, 60_000)
ELEMENTS = "He C N O Ne Na Mg Al Si S Cl Ar Ca Cr Fe Co Ni".split()  # noqa: SIM905
ALL_GAS = [0.2, 1, 0.025, 0.25, 3.5, *[1.0] * 18, 0]
"""The rest of tbvarabs's parameters, with nothing in grains."""
HEADER = """\
// Written by scripts/tabulate_xspec.py from XSPEC's model library (Arnaud 1996). Do not edit.
//
// phabs, verner: cross-sections of Verner et al. (1996).
// tbabs, ztbabs, wilms: Wilms, Allen & McCray (2000).
// Abundances: angr, Anders & Grevesse (1989); wilm, Wilms, Allen & McCray (2000).
// diskbb: Mitsuda et al. (1984). bremss: Kellogg, Baldwin & Koch (1975),
// after Karzas & Latter (1961).
// The layouts are described with the components that read them.
"""


def sample(name: str, energies: Array, parameters: list[float], width: float) -> Array:
    """The model in a narrow bin around each of the rising energies."""
    kind = np.float32 if name.endswith("_") else np.float64
    edges = np.outer(energies, [1 - width, 1 + width]).ravel().astype(kind)
    out = np.zeros(len(edges) - 1, kind)
    LIBRARY.get_model(name)(edges, np.array(parameters, kind), out, np.zeros_like(out))
    return out[::2].astype(float)


def density(name: str, energies: Array, parameter: float) -> Array:
    edges = np.outer(energies, [1 - 1e-3, 1 + 1e-3]).astype(np.float32).astype(float)
    widths: Array = edges[:, 1] - edges[:, 0]
    return sample(name, energies, [parameter], 1e-3) / widths


def simplify(x: Array, y: Array, tolerance: float) -> NDArray[np.bool_]:
    """The fewest points, by bisection, between which y is linear to that relative error."""
    kept = np.zeros(len(x), bool)
    spans = [(0, len(x) - 1)]
    while spans:
        a, b = spans.pop()
        kept[[a, b]] = True
        error = abs(np.interp(x[a:b], x[[a, b]], y[[a, b]]) - y[a:b]) / (y[a:b] + 1e-6)
        if error.max() > tolerance:
            worst = a + int(error.argmax())
            spans += [(a, worst), (worst, b)]
    return kept


def use_abundances(name: str) -> None:
    LIBRARY.lib_xs_functions.FPSOLR(name.encode(), ctypes.byref(ctypes.c_int()))


def optical_depth(name: str, *others: float) -> Array:
    """For nH = 1, at ENERGIES. Each takes the largest column that still lets something through."""
    depth = np.zeros_like(ENERGIES)
    for column in 10.0 ** np.arange(-19, 7, 2):
        passed = sample(name, ENERGIES, [column, *others], 1e-6)
        depth = np.where(passed > 1e-15, -np.log(np.maximum(passed, 1e-15)) / column, depth)
    return depth


def knots(depth: Array) -> list[ArrayLike]:
    """Their number, their energies, then optical depth x E^3."""
    scaled = abs(depth) * ENERGIES**3
    kept = simplify(ENERGIES, scaled, 2e-4)
    return [[kept.sum()], ENERGIES[kept], scaled[kept]]


def element_depth(name: str, symbol: str, *others: float) -> Array:
    """Of one element as a gas. Hydrogen cannot be left out, so the element is made to drown it."""
    amounts = [1e12 * (symbol == other) for other in ELEMENTS]
    return optical_depth(name, *amounts, *others) / max(*amounts, 1)


def disc() -> list[ArrayLike]:
    """log(N exp(x)) at Tin = 1, as a Chebyshev series in log x from 1e-3 to 70."""

    def shape(log_x: Array) -> Array:
        result: Array = np.log(density("xsdskb_", np.exp(log_x), 1)) + np.exp(log_x)
        return result

    log_x = np.linspace(np.log(1e-3), np.log(70), 3000)
    return [np.polynomial.Chebyshev.fit(log_x, shape(log_x), 15).coef]


def gaunt_factors() -> list[ArrayLike]:
    """The edges of five ranges of kT, then log(N E sqrt(kT) exp(u)) by range, kT and u = E / kT."""
    # The fit changes its form where 0.01358 Z^2 / kT is 0.1 and 0.001, for H and He.
    edges = np.array([1e-4, 0.1358, 0.5432, 13.58, 54.32, 200])
    u = np.geomspace(1e-5, 30, 192)
    rows = [
        np.log(density("xsbrms_", u * kt, kt) * u * kt**1.5) + u
        for k in range(5)
        for kt in np.geomspace(edges[k] * 1.0001, edges[k + 1] / 1.0001, 24)
    ]
    for k in range(len(rows) - 2, -1, -1):  # XSPEC gives nothing at the very lowest kT
        rows[k] = np.where(np.isfinite(rows[k]), rows[k], rows[k + 1])
    return [edges, np.round(np.concatenate(rows), 4)]


def main() -> None:
    np.seterr(divide="ignore")
    tables = {"diskbb": disc(), "bremss": gaunt_factors()}
    for abundances in ("angr", "wilm"):
        use_abundances(abundances)
        tables[f"phabs_{abundances}"] = knots(optical_depth("xsphab_"))
        tables[f"tbabs_{abundances}"] = knots(optical_depth("C_tbabs"))
        tables[f"ztbabs_{abundances}"] = knots(optical_depth("C_ztbabs", 0))
    use_abundances("angr")
    for symbol in ["H", *ELEMENTS]:
        tables[f"verner_{symbol}"] = knots(element_depth("xsvphb_", symbol))
    for symbol in ("O", "Fe"):
        tables[f"wilms_{symbol}"] = knots(element_depth("C_tbvabs", symbol, *ALL_GAS))
    text = HEADER
    for name, parts in tables.items():
        numbers = ", ".join(f"{x:.7g}" for x in np.concatenate(parts))
        text += f"\nconstexpr double {name.lower()}[] = {{\n{textwrap.fill(numbers, 100)}}};\n"
    index = ", ".join(f'{{"{name}", {name.lower()}}}' for name in tables)
    text += f"\nconstexpr Table all[] = {{\n{textwrap.fill(index, 100)}}};\n"
    OUTPUT.write_text(text)


if __name__ == "__main__":
    main()
