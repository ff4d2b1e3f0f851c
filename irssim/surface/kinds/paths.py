"""The channel through each entry of a network. Compiled, as NumPy is slow on such short axes.

See docs/solver.md#held-networks.
"""

import numpy as np

from irssim.numerics.compiled import entry_point, frozen


def entry_paths(outgoing: np.ndarray, incident: np.ndarray) -> np.ndarray:
    """(B, K, d·m·C, M), from the ports' channels to the users (B, C, K, d) and from the antennas.

    Those are (B, C, m, M). Entry (i, j) of network c comes at (i·m + j)·C + c.
    """
    (count, networks, users, outputs), (inputs, antennas) = outgoing.shape, incident.shape[2:]
    paths = np.empty((count, users, outputs * inputs * networks, antennas), complex)
    _entry_paths(frozen(outgoing, complex), frozen(incident, complex), paths)
    return paths


@entry_point
def _entry_paths(outgoing: np.ndarray, incident: np.ndarray, paths: np.ndarray) -> None:
    (count, networks, users, outputs), (_, _, inputs, antennas) = outgoing.shape, incident.shape
    for b in range(count):
        for k in range(users):
            for i in range(outputs):
                for j in range(inputs):
                    for c in range(networks):
                        entry, leaving = (i * inputs + j) * networks + c, outgoing[b, c, k, i]
                        for m in range(antennas):
                            paths[b, k, entry, m] = leaving * incident[b, c, j, m]
