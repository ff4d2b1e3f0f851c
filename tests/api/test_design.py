"""The public `irssim.design`: shapes and errors."""

import tracemalloc

import numpy as np
import pytest

import irssim
from tests.support.inputs import channels, draw_symbols, gaussian

RNG = np.random.default_rng(0)
CASCADED, SYMBOLS = channels(RNG, 5, elements=16), draw_symbols(RNG, "qpsk", 5, 3)


def test_single_shared_and_batched_calls_agree():
    direct, radii = gaussian(np.random.default_rng(1), 5, 3, 4), np.full((5, 3), 0.1)
    batch = irssim.design(CASCADED, SYMBOLS, direct=direct, error_radius=radii, noise_power=1)
    assert (batch.x.shape, batch.reflection.shape, batch.power.shape) == ((5, 4), (5, 16), (5,))
    for t in range(5):
        one = irssim.design(
            CASCADED[t], SYMBOLS[t], direct=direct[t], error_radius=0.1, noise_power=1
        )
        assert (one.x.shape, one.reflection.shape, np.shape(one.power)) == ((4,), (16,), ())
        assert one.feasible
        assert one.power == pytest.approx(batch.power[t], rel=1e-3)


def test_a_shared_channel_with_a_radius_per_vector():
    radii = np.linspace(0, 0.4, 5)[:, None] * np.ones(3)
    design = irssim.design(CASCADED[0], SYMBOLS[[0] * 5], error_radius=radii)
    assert (np.diff(design.power) > 0).all()


def test_no_vectors():
    assert irssim.design(CASCADED[0], SYMBOLS[:0]).x.shape == (0, 4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"symbols": SYMBOLS * 2}, "not a point of qpsk"),
        ({"symbols": SYMBOLS[:4]}, r"cascaded has shape \(5, 3, 16, 4\)"),
        ({"cascaded": np.where(np.arange(4) == 2, np.nan, CASCADED)}, r"index \(0, 0, 0, 2\)"),
        ({"cascaded": CASCADED[0] * np.nan}, "cascaded holds NaN"),
        ({"direct": np.ones((3, 5))}, "direct has shape"),
        ({"direct": np.full((5, 3, 4), np.inf)}, "direct holds NaN or infinity"),
        ({"snr_db": [1, 2]}, "snr_db has shape"),
        ({"noise_power": -80}, "noise_power must be between"),
        ({"error_radius": -1}, "error_radius"),
        ({"phase_bits": 0}, "phase_bits"),
        ({"grid_scale": 0.5}, "grid_scale"),
        ({"scheme": "blp"}, "does not take 'blp'"),
        ({"scheme": "slp-ao"}, "users = 3.*single-user"),
        ({"scheme": "slp-sdr"}, "users = 3.*single-user"),
        ({"error_weight": [1, 1, 1, -1]}, "positive definite"),
        ({"solver": {"pgd_beta": 1e-3}}, "pgd_beta must be larger"),
        ({"solver": {"pgd_bta": 1}}, "Did you mean pgd_beta"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(irssim.InputError, match=message):
        irssim.design(**{"cascaded": CASCADED, "symbols": SYMBOLS} | changes)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((300, 2, 1, 256), {"scheme": "zf", "error_weight": np.linspace(1, 2, 256)}),
        ((3000, 64, 1, 2), {"scheme": "mrt", "power_dbm": 30}),
    ],
)
@pytest.mark.slow
def test_many_channels_take_little_memory(shape, options):
    cascaded = gaussian(np.random.default_rng(0), *shape)
    irssim.beamform(cascaded[0], noise_power=1, **options)
    tracemalloc.start()
    try:
        assert irssim.beamform(cascaded, noise_power=1, **options).feasible.all()
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
