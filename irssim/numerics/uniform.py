"""NumPy's SFC64 generator on a bare state, which a kernel can rewind and a `Generator` hides."""

import numpy as np

from irssim.numerics.compiled import kernel


@kernel
def uniform(state: np.ndarray) -> float:
    """The next number in (0, 1), from the four unsigned words of `state`."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    word = a + b + counter
    state[0], state[1] = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    state[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
    state[3] = counter + np.uint64(1)
    return np.int64((word >> np.uint64(11)) | np.uint64(1)) * 2.0**-53
