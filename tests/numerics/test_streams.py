import numpy as np
import pytest

from irssim.numerics.streams import Stream


@pytest.mark.parametrize("bits", [1, 2, 3, 4, 6])
def test_each_block_draws_what_numpy_draws(bits):
    sources = [np.random.SFC64(seed) for seed in range(3)]
    stream = Stream([source.state["state"]["state"] for source in sources])
    stream.fork().normal(5)
    assert stream.generator(1).random() == stream.fork([2, 1]).uniform()[1]
    found = (
        stream.normal(100, 200),
        stream.uniform(3),
        stream.normal(0),
        stream.integers(bits, 7, 3),
    )
    for block, rng in enumerate(map(np.random.Generator, sources)):
        right = rng.standard_normal((100, 200)), rng.random(3), [], rng.integers(0, 2**bits, (7, 3))
        for ours, theirs in zip(found, right, strict=True):
            assert np.array_equal(ours[block], theirs)
