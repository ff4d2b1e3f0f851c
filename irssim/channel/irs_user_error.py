"""An error on the links from the surface, as an elliptical margin on the signal."""

from typing import NamedTuple

import numpy as np


class Ellipsoid(NamedTuple):
    """For B blocks: R² = (GᴴG + balance·I)/size."""

    shape: np.ndarray  # (B, M, M): R
    rows: np.ndarray  # (B, N, M): G; zeros where only the direct link has an error
    balance: np.ndarray  # (B,): the weight of the direct link's error
    size: np.ndarray  # (B,)
    needed: np.ndarray  # (B,): the least share of any user's margin that the errors can take

    def spread(self) -> np.ndarray:
        """The rows (B, N + M, M) of G and of √balance·I, for the signal R·x."""
        direct = self.balance[:, None, None] ** 0.5 * np.eye(self.shape.shape[1])
        inverse = np.linalg.inv(self.shape * self.size[:, None, None] ** 0.5)
        return np.asarray(np.concatenate([self.rows, direct], axis=1) @ inverse)


def enclosing_ellipsoid(
    bs_irs: np.ndarray, radius: np.ndarray, direct_radius: np.ndarray, independent: bool
) -> tuple[np.ndarray, Ellipsoid]:
    """The radii and each block's R for which r√N‖Rx‖ covers radius·‖Gx‖ and the direct error.

    The users share R, so with a direct link's error it is a bound, and no longer exact.
    """
    (_, elements, antennas), gram = bs_irs.shape, bs_irs.conj().mT @ bs_irs
    # Each user has an equal say, however strong its channel is.
    mean_gain = np.linalg.trace(gram).real[:, None] / antennas
    radius = radius * (mean_gain > 0)  # a surface that nothing reaches passes on no error
    sizes = np.maximum(radius**2 * mean_gain + direct_radius**2, 1e-300)
    direct, reflected = ((each**2 / sizes).sum(axis=1) for each in (direct_radius, radius))
    both = (direct > 0) & (reflected > 0)
    balance = (direct[both] / reflected[both])[:, None]
    gram[both] += balance[..., None] * np.eye(antennas)
    larger = np.maximum(radius[both], direct_radius[both] / balance**0.5)
    smaller = np.minimum(radius[both], direct_radius[both] / balance**0.5)
    radius[both] = larger if independent else 2**0.5 * larger
    shares = np.divide(smaller, radius[both], np.ones_like(larger), where=larger > 0)
    needed = np.ones(len(bs_irs))
    needed[both] = shares.min(axis=1)
    only_direct = (direct > 0) & ~both
    gram[only_direct], radius[only_direct] = np.eye(antennas), direct_radius[only_direct]
    squares, modes = np.linalg.eigh(gram)
    size = np.maximum(squares.mean(axis=1, keepdims=True), 1e-300)
    shape = modes * np.sqrt(np.maximum(squares / size, 1e-8))[:, None] @ modes.conj().mT
    weights = only_direct.astype(float)
    weights[both] = balance[:, 0]
    rows = bs_irs * ~only_direct[:, None, None]
    return radius * (size / elements) ** 0.5, Ellipsoid(shape, rows, weights, size[:, 0], needed)
