"""Settings whose entries are tied together: what solvers know of STAR and connected elements.

A setting is a flat vector, in which entry i of cell c is at i·cells + c. Searches move its
*angles*, which here are any real coordinates that `Response.angles` and the kernels agree on.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from irssim.surface.responses import Moduli, Response


class _Coupled(Response):
    """What cells of any shape have in common."""

    @property
    def is_ideal(self) -> bool:
        """Nothing is lost, and no phase is favoured."""
        return True

    @property
    def continuous(self) -> Response:
        """With free phases."""
        return replace(self, bits=None)

    def toward(self, directions: np.ndarray) -> np.ndarray:
        """The same as `nearest`."""
        return self.nearest(directions)

    def angle_count(self, entries: int) -> int:
        """Those of a free complex number for each entry."""
        return 2 * entries


@dataclass(frozen=True, kw_only=True)
class Spheres(_Coupled):
    """Cells of unit norm. `bits` limit the phases of the entries, and not their moduli."""

    width: int = 2
    real: bool = False  # whether the entries are, as in a search of the moduli at given phases

    @cached_property
    def moduli(self) -> Moduli:
        """An entry can have any share of its cell."""
        return Moduli(0.0, self.width**-0.5, 1.0)

    def nearest(self, wanted: np.ndarray) -> np.ndarray:
        """The allowed setting (..., S) that reaches furthest in the direction of `wanted`."""
        phases = Response(self.bits).nearest(wanted)
        return np.asarray(phases * self._unit((wanted * phases.conj()).real))

    def angles(self, inner: np.ndarray) -> np.ndarray:
        """(..., 2S): the real parts, and then the imaginary ones. Their norms do not matter."""
        return np.concatenate([inner.real, inner.imag], axis=-1)

    def random_angles(self, uniform: Callable[[int], np.ndarray], heard: np.ndarray) -> np.ndarray:
        """Random phases, with each cell shared evenly among the entries that some user hears."""
        phases = np.exp(2j * np.pi * uniform(heard.shape[1]))
        return self.angles(phases * self._unit(heard.astype(float))[:, None])

    def at_angles(self, angles: np.ndarray) -> np.ndarray:
        """The allowed setting with those moduli, and the nearest phases."""
        real, imaginary = np.split(angles, 2, axis=-1)
        setting = real + 1j * imaginary
        return np.asarray(self._unit(np.abs(setting)) * Response(self.bits).nearest(setting))

    def _unit(self, moduli: np.ndarray) -> np.ndarray:
        """A cell of zeros is shared evenly."""
        cells = moduli.reshape(*moduli.shape[:-1], self.width, moduli.shape[-1] // self.width)
        norms = np.linalg.norm(cells, axis=-2, keepdims=True)
        even = np.full(cells.shape, self.width**-0.5)
        return np.divide(cells, norms, even, where=norms > 0).reshape(moduli.shape)


@dataclass(frozen=True, kw_only=True)
class Networks(_Coupled):
    """Cells that are symmetric unitary matrices Φ, row by row."""

    ports: int = 2
    heard_ports: int = 2  # the first so many rows of Φ reach the users, as far as is known
    inputs: int = 0  # if set, a cell is for one signal alone: b·aᴴ, with so many columns

    def nearest(self, wanted: np.ndarray) -> np.ndarray:
        """The setting (..., S) that reaches furthest: it maximises Re trace(wantedᴴ·Φ)."""
        square = matrices(wanted, self.ports)
        vectors = _takagi_vectors(square + square.mT)
        return flattened(vectors @ vectors.mT)

    def any_setting(self, entries: int) -> np.ndarray:
        """The identity; or, for one signal, its first entry."""
        cell = np.eye(1, self.ports * self.inputs) if self.inputs else np.eye(self.ports)
        return cell.ravel().repeat(entries // cell.size)

    def angles(self, inner: np.ndarray) -> np.ndarray:
        """(..., 2S): for each network a matrix, whose rows, made orthonormal, give Φ = Σ u·uᵀ."""
        rows = _takagi_vectors(matrices(np.nan_to_num(inner), self.ports)).mT
        return np.ascontiguousarray(rows).reshape(inner.shape).view(float)

    def random_angles(self, uniform: Callable[[int], np.ndarray], heard: np.ndarray) -> np.ndarray:
        """Gaussian rows, which make every Φ equally likely."""
        return normal_numbers(uniform(2 * heard.shape[1]))

    def at_angles(self, angles: np.ndarray) -> np.ndarray:
        """(..., S)."""
        rows = np.ascontiguousarray(angles).view(complex)
        vectors = orthonormal(rows.reshape(*rows.shape[:-1], -1, self.ports, self.ports).mT)
        return flattened(vectors @ vectors.mT)


def matrices(setting: np.ndarray, ports: int) -> np.ndarray:
    """A setting (..., S) as its networks (..., C, ports, ports)."""
    shape = *setting.shape[:-1], ports, ports, setting.shape[-1] // ports**2
    return np.moveaxis(setting.reshape(shape), -1, -3)


def flattened(networks: np.ndarray) -> np.ndarray:
    """The reverse."""
    *leading, count, ports, _ = networks.shape
    return np.moveaxis(networks, -3, -1).reshape(*leading, count * ports**2)


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """What Gram-Schmidt makes of `columns` (..., L, d). Dependent ones get new directions."""
    basis, factor = np.linalg.qr(columns)
    return np.asarray(basis * np.where(np.linalg.diagonal(factor).real < 0, -1, 1)[..., None, :])


def normal_numbers(uniform: np.ndarray) -> np.ndarray:
    """Standard normal numbers from uniform ones, one for one."""
    return np.asarray(ndtri(np.maximum(uniform, 2.0**-54)))


def _takagi_vectors(symmetric: np.ndarray) -> np.ndarray:
    """A unitary U with `symmetric` = U·Σ·Uᵀ, from the real form of u → symmetric·conj(u)."""
    size, real, imaginary = symmetric.shape[-1], symmetric.real, symmetric.imag
    vectors = np.linalg.eigh(np.block([[real, imaginary], [imaginary, -real]])).eigenvectors
    largest = vectors[..., : size - 1 : -1]
    return orthonormal(largest[..., :size, :] + 1j * largest[..., size:, :])
