"""How much of a channel error reaches users that each hear only a part of the surface."""

from typing import NamedTuple

import numpy as np

from irssim.numerics.batches import batch_size, pieces


class MarginShares(NamedTuple):
    """For B blocks, whose settings have W entries for each of the N elements."""

    heard: np.ndarray  # (B, K, W, N): whether an entry reaches a user
    # For an error on the links from the surface: G and then M rows for the direct link's error,
    # in coordinates where the margin of a full surface is the signal's length.
    spread: np.ndarray | None  # (B, N + M, M)

    def moduli(self, blocks: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """The share (J, K) of a full surface's margin, for settings with |q|² = `squares` (J, ·).

        With a `spread` it is the most that any signal needs, and otherwise exact.
        """
        _, users, width, elements = self.heard.shape
        squares = squares.repeat(width * elements // squares.shape[1], axis=1)  # for groups
        columns = width if self.spread is None else self.spread.shape[2]
        moduli = np.zeros((len(blocks), users))
        for part in pieces(len(blocks), batch_size(users * elements * columns)):
            some = blocks[part]
            shares = (self.heard[some] * squares[part].reshape(-1, 1, width, elements)).sum(axis=2)
            if self.spread is None:
                moduli[part] = shares.mean(axis=2)
            else:
                moduli[part] = self._squares(some, shares)[..., -1]
        return np.sqrt(moduli)

    def evenness(self) -> np.ndarray:
        """With a `spread` and unit moduli: the least (B,) that a signal needs, over the most."""
        blocks, heard = np.arange(len(self.heard)), np.asarray(self.heard.any(axis=2))
        squares = self._squares(blocks, heard)
        shares = np.ones(heard.shape[:2])
        partial = ~heard.all(axis=2) & (squares[..., -1] > 0)
        np.divide(squares[..., 0], squares[..., -1], shares, where=partial)
        return np.asarray(np.sqrt(shares.min(axis=1)))

    def _squares(self, blocks: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The squared shift (J, K, M) of signals along each user's own axes, in rising order."""
        assert self.spread is not None
        rows = self.spread[blocks, None]
        weights = np.pad(shares, ((0, 0), (0, 0), (0, rows.shape[3])), constant_values=1.0)
        grams = rows.conj().mT @ (weights[..., None] * rows)
        return np.asarray(np.linalg.eigvalsh(np.nan_to_num(grams)).clip(0.0))
