"""Antenna arrays and surfaces: where their elements are, and how their fading is correlated."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.linalg

MAX_CORRELATED = 8192  # elements of one array; its factor takes 8 bytes times their square
_LOADING = 1e-9  # on the diagonal: a dense surface's correlation matrix is singular


@dataclass(frozen=True)
class Array:
    """A rectangle of elements, numbered row by row."""

    size: int
    rows: int
    spacing: float  # in wavelengths
    correlation: float | str  # "none", "isotropic", or ρ between neighbours

    @property
    def extent(self) -> tuple[float, float]:
        """Its width and its height, in wavelengths."""
        return self.size // self.rows * self.spacing, self.rows * self.spacing

    def offsets(self, facing: np.ndarray) -> np.ndarray:
        """Each element's place (size, 3) from the centre, in wavelengths. Rows are horizontal."""
        across, up, _ = frame(facing)
        columns = self.size // self.rows
        row, column = np.divmod(np.arange(self.size), columns)
        return self.spacing * (
            np.outer(column - (columns - 1) / 2, across) + np.outer(row - (self.rows - 1) / 2, up)
        )

    def covariance(self) -> np.ndarray:
        """sinc(2·distance/λ) for isotropic scattering; else ρ^(distance/spacing)."""
        row, column = np.arange(self.rows), np.arange(self.size // self.rows)
        steps = np.hypot(row[:, None], column)
        if self.correlation == "isotropic":
            by_offset = np.sinc(2 * self.spacing * steps)
        else:
            by_offset = (0.0 if self.correlation == "none" else float(self.correlation)) ** steps
        rows, columns = (np.abs(each[:, None] - each) for each in (row, column))
        return by_offset[rows[:, None, :, None], columns[None, :, None]].reshape(self.size, -1)

    @property
    def spread(self) -> float:
        """The largest eigenvalue of the covariance."""
        white = self.correlation in ("none", 0) or self.size < 2
        return 1.0 if white else _largest_eigenvalue(self)

    def correlate(self, white: np.ndarray, axis: int) -> np.ndarray:
        """Correlate white entries (B, ·, ·) along `axis`, which may hold several such arrays."""
        if self.correlation in ("none", 0) or not white.size:
            return white
        columns = np.ascontiguousarray(white.swapaxes(1, axis)).view(float)
        mixed = _factor(self) @ columns.reshape(-1, self.size, columns.shape[2])
        return np.asarray(mixed.reshape(columns.shape).view(complex).swapaxes(1, axis))


def frame(facing: np.ndarray) -> np.ndarray:
    """Unit vectors (3, 3) along an array's rows, along its columns, and its normal `facing`."""
    upright = np.abs(facing[:2]).max() > 1e-9
    across = np.cross([0.0, 0.0, 1.0], facing) if upright else np.eye(3)[0]
    across /= np.linalg.norm(across)
    return np.array([across, np.cross(facing, across), facing])


def squarest_rows(size: int) -> int:
    """The most rows that divide `size` and are no more than the columns."""
    return next(rows for rows in range(math.isqrt(max(size, 1)), 0, -1) if size % rows == 0)


@lru_cache(maxsize=8)
def _largest_eigenvalue(array: Array) -> float:
    from scipy.sparse.linalg import eigsh

    start = np.cos(np.arange(array.size) ** 2)
    return float(eigsh(array.covariance(), 1, v0=start, tol=1e-6, return_eigenvectors=False)[0])


@lru_cache(maxsize=3)
def _factor(array: Array) -> np.ndarray:
    """Cholesky's factor is unique, so unlike eigenvectors it gives one draw on every machine."""
    matrix = array.covariance()
    matrix.flat[:: array.size + 1] += _LOADING
    return np.asarray(scipy.linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False).T)
