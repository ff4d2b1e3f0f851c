"""Random channels and symbols."""

import numpy as np

import irssim
from irssim.link.batch import Purpose, new_batch


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


def channels(rng, count, users=3, elements=64, antennas=4, rician=2.0):
    """Cascaded channels (count, K, N, M) with entries of unit power."""
    scattered = 1 / (1 + rician)
    bs_irs = (1 - scattered) ** 0.5 + scattered**0.5 * gaussian(rng, count, 1, elements, antennas)
    return gaussian(rng, count, users, elements, 1) * bs_irs


def nearly_in_line(rng, users, antennas, weakest):
    """A channel (K, M) whose least singular value is `weakest` times its largest."""
    left, singular, right = np.linalg.svd(gaussian(rng, users, antennas), full_matrices=False)
    singular[-1] = weakest * singular[0]
    return left * singular @ right


def draw_symbols(rng, modulation, *shape):
    return rng.choice(irssim.constellation(modulation).points, shape)


def stream(blocks, seed=0):
    """Random numbers for that many blocks."""
    return new_batch(seed, range(blocks)).stream(Purpose.NOISE)
