"""A problem's channels as kernels take them, and the effective channels under given phases.

See docs/numerics.md#rows.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import entry_point, frozen, kernel
from irssim.numerics.dense import scaled
from irssim.precoding.problem import Problem


class Channels(NamedTuple):
    """Those of B blocks. Solvers work on each user's channel over an amplitude, such as σ√γ."""

    cascaded: np.ndarray  # (B, K, N, M)
    direct: np.ndarray  # (B, K, M), or (B, K, 0) without a direct link
    scales: np.ndarray  # (K,): 1/amplitude

    @property
    def sizes(self) -> tuple[int, int, int]:
        """K, M and the entries of a row, of which a direct link is the last."""
        _, users, elements, antennas = self.cascaded.shape
        return users, antennas, elements + bool(self.direct.shape[2])

    def mapped(self, blocks: np.ndarray, maps: np.ndarray) -> "Channels":
        """The channels of some blocks for the variables z, where x = maps·z."""
        direct = self.direct[blocks] @ maps if self.direct.shape[2] else self.direct[blocks]
        cascaded = self.cascaded[blocks] @ maps[:, None]
        return Channels(frozen(cascaded, complex), frozen(direct, complex), self.scales)

    def weighted(self, blocks: np.ndarray, factors: np.ndarray) -> "Channels":
        """The channels of J blocks, with each entry's times one of `factors` (J, N)."""
        cascaded = frozen(self.cascaded[blocks] * factors[:, None, :, None], complex)
        return Channels(cascaded, frozen(self.direct[blocks], complex), self.scales)

    def effective(self, blocks: np.ndarray, reflection: np.ndarray) -> np.ndarray:
        """g (J, K, M) of some blocks, each under its `reflection` (J, N)."""
        if not self.cascaded.shape[2]:
            effective = self.direct[blocks]
            effective.view(float)[:] *= self.scales[:, None]
            return np.asarray(effective)
        effective = np.empty((len(blocks), *self.sizes[:2]), complex)
        _effective_channels(self, frozen(blocks, np.int64), frozen(reflection, complex), effective)
        return effective


def scaled_channels(problem: Problem, amplitudes: np.ndarray) -> Channels:
    """User k's are divided by `amplitudes[k]`."""
    direct = np.zeros((*problem.radius.shape, 0)) if problem.direct is None else problem.direct
    return Channels(frozen(problem.cascaded, complex), frozen(direct, complex), 1.0 / amplitudes)


@kernel
def load_block(channel: np.ndarray, strengths: np.ndarray, channels: Channels, block: int) -> bool:
    """Scale each user of one block, and transpose its links into the rows `channel` (K, M, 2, ·).

    `strengths` receives an upper bound on each ‖g_k‖. False if an entry is not finite. Rows that
    are too short take the first elements.
    """
    cascaded, direct = channels.cascaded[block], channels.direct[block]
    users, antennas, _, rows = channel.shape
    elements, finite = rows - (direct.shape[1] > 0), True
    for k in range(users):
        total, scale = 0.0, channels.scales[k]
        for m in range(antennas):
            row = channel[k, m]
            for n in range(elements):
                row[0, n] = cascaded[k, n, m].real * scale
                row[1, n] = cascaded[k, n, m].imag * scale
            if rows > elements:
                row[0, elements] = direct[k, m].real * scale
                row[1, elements] = direct[k, m].imag * scale
            for n in range(rows):
                total += row[0, n] ** 2 + row[1, n] ** 2
        strengths[k] = np.sqrt(rows * total) * (1.0 + 1e-12)
        finite &= total < np.inf
    return finite


@entry_point
def _effective_channels(
    channels: Channels, blocks: np.ndarray, reflection: np.ndarray, effective: np.ndarray
) -> None:
    _, users, elements, antennas = channels.cascaded.shape
    for job in range(len(blocks)):
        cascaded, direct = channels.cascaded[blocks[job]], channels.direct[blocks[job]]
        for k in range(users):
            for m in range(antennas):
                total = direct[k, m] if direct.shape[1] else 0j
                for n in range(elements):
                    total += reflection[job, n] * cascaded[k, n, m]
                effective[job, k, m] = scaled(total, channels.scales[k])
