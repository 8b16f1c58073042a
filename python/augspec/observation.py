"""A spectrum with its response and background, from files or from arrays."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from augspec import _core
from augspec._core import InputError
from augspec.options import File, arguments

MOST_CELLS_A_SIDE = 2**20


def _checked(name: str, values: ArrayLike, size: int) -> NDArray[np.float64]:
    array = np.asarray(values, float)
    if array.shape not in ((), (size,)):
        raise InputError(f"{name} has the shape {array.shape}, and the matrix needs ({size},).")
    if not np.all(np.isfinite(array) & (array >= 0)):
        raise InputError(f"{name} must be finite and not negative.")
    return np.full(size, array)


def _counts(name: str, values: ArrayLike, size: int) -> NDArray[np.float64]:
    counts = _checked(name, values, size)
    if np.any(counts % 1):
        raise InputError(f"{name} must be whole numbers.")
    return counts


def _edges(name: str, values: ArrayLike, cells: int) -> NDArray[np.float64]:
    edges = _checked(name, values, cells + 1)
    if edges[0] <= 0 or np.any(np.diff(edges) <= 0):
        raise InputError(f"{name} must be positive and rising.")
    return edges


@dataclass(frozen=True)
class Observation:
    """Any command takes one in place of a file."""

    core: _core.Observation = field(repr=False)
    truth: dict[str, float] = field(default_factory=dict)
    """For a simulation, the parameters that were drawn from their priors."""

    @classmethod
    def read(cls, file: File, **options: Any) -> "Observation":
        """Takes `rmf`, `arf`, `bkg`, `row` and `ignore_bad`."""
        return cls(_core.read(arguments("sample", {"spectrum": file, **options}))[0])

    @classmethod
    def from_arrays(
        cls,
        counts: ArrayLike,
        matrix: Any,
        energy_edges: ArrayLike,
        *,
        channel_edges: ArrayLike | None = None,
        area: ArrayLike = 1.0,
        exposure: float = 1.0,
        background_counts: ArrayLike | None = None,
        background_scale: ArrayLike = 1.0,
    ) -> "Observation":
        """The expected counts are `exposure * matrix @ (area * photons in each bin)`.

        `matrix` is dense or sparse, channels by bins. `channel_edges` are the bins' by default.
        `background_scale` takes the background region's counts to the source region.
        """
        from scipy import sparse

        shape = np.shape(matrix)
        if len(shape) != 2 or not 0 < min(shape) <= max(shape) <= MOST_CELLS_A_SIDE:
            raise InputError(f"matrix must be 2-D, with 1 to {MOST_CELLS_A_SIDE} cells a side.")
        channels, bins = shape
        columns = sparse.csc_array(matrix, dtype=np.float32, copy=True)
        columns.sum_duplicates()
        _checked("matrix", columns.data, columns.nnz)
        scale = _checked("background_scale", background_scale, channels)
        if not 0 < exposure < np.inf or not scale.all():
            raise InputError("exposure and background_scale must be positive.")
        if channel_edges is None and channels != bins:
            raise InputError("a matrix that is not square needs channel_edges.")
        energies = _edges("energy_edges", energy_edges, bins)
        return cls(
            _core.from_arrays(
                _counts("counts", counts, channels),
                columns.indptr.astype(np.int64),
                columns.indices.astype(np.int32),
                columns.data,
                energies,
                energies
                if channel_edges is None
                else _edges("channel_edges", channel_edges, channels),
                _checked("area", area, bins),
                float(exposure),
                np.zeros(0)
                if background_counts is None
                else _counts("background_counts", background_counts, channels),
                scale,
            )
        )

    @property
    def counts(self) -> NDArray[np.float64]:
        return np.array(self.core.counts)

    def save(self, file: File, overwrite: bool = False) -> None:
        """Writes OGIP files."""
        self.core.save(os.fspath(file), overwrite)
