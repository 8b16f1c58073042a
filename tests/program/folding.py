"""Folding a spectrum through a real response in NumPy, to compare with the program's fold."""

import functools

import numpy as np
from astropy.io import fits
from harness import DATA, need_real_data, result


@functools.cache
def instrument(folder):
    """The spectrum, its bins' edges, and counts for each photon by bin and channel."""
    need_real_data()
    file = min((DATA / folder).glob("*.p[ih]*"), key=lambda f: ("b" in f.stem, len(f.name)))
    (used,) = result("fit", file, "--model", "powerlaw", "--band", "1:2")["spectra"]
    with fits.open(used["rmf"]) as rmf:
        rows = rmf["MATRIX"].data
        first = rmf["EBOUNDS"].data["CHANNEL"][0]
        matrix = np.zeros((len(rows), len(rmf["EBOUNDS"].data)))
        for out, row in zip(matrix, rows, strict=True):
            runs = zip(np.atleast_1d(row["F_CHAN"]), np.atleast_1d(row["N_CHAN"]), strict=True)
            at = [k for f, n in list(runs)[: row["N_GRP"]] for k in range(f, f + n)]
            out[np.array(at, int) - first] = row["MATRIX"][: len(at)]
        edges = np.append(rows["ENERG_LO"], rows["ENERG_HI"][-1]).astype(float)
    area = fits.getdata(used["arf"], "SPECRESP")["SPECRESP"] * used["exposure"]
    return file, edges, matrix * area[:, None], first


def worst_error(folder, photons, *arguments):
    file, _, matrix, first = instrument(folder)
    (folded,) = result("predict", file, "--band", "0.3:10", *arguments)["spectra"]
    expected = (photons @ matrix)[np.array(folded["channel"]) - first]
    full = expected >= 1e-3 * expected.max()
    return np.abs(np.array(folded["source"])[full] / expected[full] - 1).max()
