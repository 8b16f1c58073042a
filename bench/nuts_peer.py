"""NumPyro's NUTS on a power law with Gaussian lines of one width, set up so that it does its best.

It runs in double precision on one thread, in probit coordinates that are whitened by the Hessian,
from the mode. Only rows with counts are folded, and each line only over its own bins. Compiling and
finding the mode are not charged, and 500 steps of warm-up are.
"""

import os
import re
import time
from typing import Any

import numpy as np
from astropy.io import fits
from program import run
from scipy import optimize, sparse, special

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
WARMUP, DRAWS = 500, 1000


def read_problem(arguments: list[str]) -> tuple[Any, Any, Any, Any]:
    """The edges, the matrix of the rows with counts, those counts, and each bin's sensitivity."""
    value = dict(zip(arguments[1::2], arguments[2::2], strict=True))
    files = [
        word
        for key in ("--rmf", "--arf", "--row", "--band", "--background")
        for word in (key, value[key])
    ]
    flat = ["--model=powerlaw", "--set=powerlaw.PhoIndex=0", "--set=powerlaw.norm=1"]
    (used,) = run("predict", arguments[0], *files, *flat)[0]["spectra"]
    rows, first = (
        fits.getdata(value["--rmf"], 1),
        fits.getdata(value["--rmf"], "EBOUNDS")["CHANNEL"][0],
    )
    matrix = sparse.lil_array((len(fits.getdata(value["--rmf"], "EBOUNDS")), len(rows)))
    for j, row in enumerate(rows):
        runs = list(zip(np.atleast_1d(row["F_CHAN"]), np.atleast_1d(row["N_CHAN"]), strict=True))
        at = [k - first for start, n in runs[: row["N_GRP"]] for k in range(start, start + n)]
        matrix[at, j] = row["MATRIX"][: len(at)]
    matrix = matrix.tocsr()[np.array(used["channel"]) - first] * fits.getdata(value["--arf"], 1)[
        "SPECRESP"
    ].astype(float)
    edges = np.append(rows["ENERG_LO"], rows["ENERG_HI"][-1]).astype(float)
    matrix = sparse.csr_array(matrix * (sum(used["source"]) / (matrix @ np.diff(edges)).sum()))
    reached = np.flatnonzero(matrix.sum(0))
    matrix = matrix[:, reached[0] : reached[-1] + 1]
    counts = np.array(used["counts"])
    return (
        edges[reached[0] : reached[-1] + 2],
        matrix[counts > 0].tocoo(),
        counts[counts > 0],
        matrix.sum(0),
    )


def make_potential(case: dict[str, Any]) -> tuple[Any, Any]:
    """Minus the log posterior, and the reference's medians in its coordinates."""
    import jax
    from jax import numpy as jnp
    from jax.scipy.special import ndtr

    edges, matrix, counts, sensitivity = read_problem(case["arguments"])
    priors = re.findall(r"(\S+) ~ (log)?uniform\((\S+), (\S+)\)", " ".join(case["arguments"]))
    names = [prior[0] for prior in priors]
    logs = np.array([bool(prior[1]) for prior in priors])
    bounds = np.array(
        [[float(a), float(b), case["parameters"][name]["median"]] for name, _, a, b in priors]
    )
    lo, hi, median = np.where(logs[:, None], np.log(np.abs(bounds)), bounds).T
    positions = np.array([k for k, name in enumerate(names) if name.endswith("LineE")])
    norms = np.array([names.index(names[k].replace("LineE", "norm")) for k in positions])
    width = names.index("gaussian.Sigma")
    starts, ends = (
        np.searchsorted(edges, x)
        for x in (lo[positions] - 6 * hi[width], hi[positions] + 6 * hi[width])
    )
    window = np.clip(starts[:, None] - 1 + np.arange((ends - starts).max() + 2), 0, len(edges) - 1)

    def potential(x: Any) -> Any:
        scaled = lo + (hi - lo) * ndtr(x)
        p = jnp.where(logs, jnp.exp(scaled), scaled)
        photons = p[1] * jnp.diff(jnp.exp((1 - p[0]) * np.log(edges))) / (1 - p[0])
        lines = p[norms, None] * jnp.diff(ndtr((edges[window] - p[positions, None]) / p[width]))
        photons = photons.at[window[:, :-1]].add(lines)
        means = jax.ops.segment_sum(
            matrix.data * photons[matrix.col], matrix.row, len(counts), indices_are_sorted=True
        )
        return sensitivity @ photons - counts @ jnp.log(means) + 0.5 * x @ x

    return potential, special.ndtri((median - lo) / (hi - lo))


def seconds_to_ess(case: dict[str, Any], ess: float) -> float:
    import arviz
    import jax
    from numpyro.infer.hmc import hmc

    jax.config.update("jax_enable_x64", True)
    potential, start = make_potential(case)
    mode = optimize.minimize(jax.jit(jax.value_and_grad(potential)), start, jac=True).x
    sizes, directions = np.linalg.eigh(jax.hessian(potential)(mode))
    root = directions / np.sqrt(np.maximum(sizes, 1))
    begin, step = hmc(lambda u: potential(mode + root @ u), algo="NUTS")
    state = begin(0 * mode, WARMUP, rng_key=jax.random.PRNGKey(1))
    advance = jax.jit(step)
    jax.block_until_ready(advance(advance(state)))
    seconds = []
    draws: list[Any] = []
    for count in (WARMUP, DRAWS):
        before, draws = time.process_time(), []
        for _ in range(count):
            state = advance(state)
            draws.append(np.asarray(state.z))
        seconds.append(time.process_time() - before)
    x = (np.array(draws) @ root.T).T
    least = min(arviz.ess(own[None], method=kind) for own in x for kind in ("bulk", "tail"))
    return float(seconds[0] + seconds[1] * ess / least)
