"""Files in AtomDB's layout, with made-up numbers that vary with temperature as a plasma's do."""

import sys

import numpy as np
from astropy.io import fits
from ogip_files import table

KEV_PER_KELVIN = 8.617385e-8
ELEMENTS = np.arange(1, 31)


def _parameters(temperatures, **counts):
    columns = {"kT": temperatures, "EDensity": 1 + 0 * temperatures, "Time": 0 * temperatures}
    numbers = {name: ("J", np.full(len(temperatures), n)) for name, n in counts.items()}
    return table("PARAMETERS", {name: ("E", x) for name, x in columns.items()} | numbers)


def _curves(names, energies, densities, variable):
    form = "PE()" if variable else f"{energies.shape[1]}E"
    arrays = [(form, list(x) if variable else x) for x in (energies, densities, 0 * densities)]
    return dict(zip(names, [("J", np.full(30, energies.shape[1])), *arrays], strict=True))


def write_atomdb(prefix, nodes=11, lines=300, points=80, variable=False):
    random = np.random.default_rng(2001)
    temperatures = np.logspace(4, 9, nodes) * KEV_PER_KELVIN
    energy = np.sort(np.exp(random.uniform(np.log(0.15), np.log(12), lines)))
    element = random.choice(ELEMENTS[2:], lines)
    peak = energy * np.exp(random.normal(-0.5, 0.4, lines))
    strength = 3e-15 / lines * random.pareto(1.5, lines) / energy
    grid = np.geomspace(0.01, 100, points) * np.exp(random.uniform(-1, 1, (30, points)) / points)
    share = np.where(ELEMENTS <= 2, 1, 0.01)[:, None]
    of_lines = [fits.PrimaryHDU(), _parameters(temperatures, Nelement=30, Nline=lines)]
    of_continua = [
        fits.PrimaryHDU(),
        _parameters(temperatures, NElement=30, NCont=points, NPseudo=points),
    ]
    for kt in temperatures:
        emissivity = strength * np.exp(-0.5 * (np.log(kt / peak) / 0.5) ** 2)
        whole = {
            "Element": element,
            "Ion": element,
            "UpperLev": 2 + 0 * element,
            "LowerLev": 1 + 0 * element,
        }
        real = {
            "Lambda": 12.39841974 / energy,
            "Lambda_Err": 0 * energy,
            "Epsilon": emissivity,
            "Epsilon_Err": 0 * energy,
        }
        columns = {k: ("E", x) for k, x in real.items()} | {k: ("J", x) for k, x in whole.items()}
        of_lines.append(table("EMISSIVITY", columns))
        glow = 2e-15 * share * np.exp(-np.minimum(grid / kt, 40)) / (grid * np.sqrt(kt))
        columns = {"Z": ("J", ELEMENTS), "rmJ": ("J", 0 * ELEMENTS)}
        columns |= _curves(("N_Cont", "E_Cont", "Continuum", "Cont_Err"), grid, glow, variable)
        weak = 0.1 * glow * random.uniform(size=glow.shape)
        columns |= _curves(("N_Pseudo", "E_Pseudo", "Pseudo", "Pseudo_Err"), grid, weak, variable)
        of_continua.append(table("EMISSIVITY", columns))
        for hdus in (of_lines, of_continua):
            hdus[-1].header["HIERARCH TEMPERATURE"] = kt / KEV_PER_KELVIN
    fits.HDUList(of_lines).writeto(f"{prefix}_line.fits", overwrite=True)
    fits.HDUList(of_continua).writeto(f"{prefix}_coco.fits", overwrite=True)
    return prefix


def write_full_size(prefix):
    return write_atomdb(prefix, nodes=201, lines=30_000, points=1000, variable=True)


if __name__ == "__main__":
    write_full_size(sys.argv[1])
