import numpy as np
import pytest

import irssim
from irssim.receiver.boundary_distance import least_distances
from irssim.receiver.received import new_received
from tests.support.inputs import gaussian
from tests.support.references import half_planes


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_it_is_the_distance_to_the_nearest_neighbours_boundary(modulation):
    rng, alphabet = np.random.default_rng(0), irssim.constellation(modulation)
    symbols = rng.integers(len(alphabet.points), size=(4, 5, 3))
    points = alphabet.points[symbols] + 0.3 * gaussian(rng, 4, 5, 3)
    counts = rng.integers(2, size=(4, 1, 5))
    counts[0] = 0
    received = new_received(
        alphabet,
        points=points[:, None],
        symbols=symbols,
        deviations=np.ones((4, 1, 3)),
        counts=counts,
        row_of=np.zeros((4, 5)),
    )
    expected = np.full((4, 3), np.inf)
    for b, r, k in np.argwhere(np.broadcast_to(counts.mT, points.shape)):
        for normal, offset in half_planes(modulation, alphabet.points[symbols[b, r, k]]):
            inside = (normal.conj() * points[b, r, k]).real - offset + alphabet.distance
            expected[b, k] = min(expected[b, k], inside)
    assert least_distances(received) == pytest.approx(expected)
