"""Random streams, keyed by seed, block and purpose.

No stream depends on the scheme, the sweep point or the worker. So all schemes and points meet the
same symbols, channels and errors, and any block can be simulated anywhere, in any order.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The numbers are part of what makes a result reproducible; never change one."""

    SYMBOLS = 0
    CHANNEL = 1
    ERROR = 2
    DESIGN = 3
    NOISE = 4


@dataclass(frozen=True)
class Streams:
    """One block's streams. Calibration blocks ignore the seed, so runs to be merged get equal repeats."""

    seed: int
    block: int
    calibrating: bool = False

    def __call__(self, purpose: Purpose) -> np.random.Generator:
        """The stream for `purpose`, from its start."""
        key = (int(self.calibrating), *divmod(self.block, 2**32), int(purpose))
        sequence = np.random.SeedSequence(0 if self.calibrating else self.seed, spawn_key=key)
        return np.random.Generator(np.random.SFC64(sequence))
