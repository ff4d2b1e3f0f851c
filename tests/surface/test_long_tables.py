"""Tables with thousands of states."""

import numpy as np
import pytest

import irssim
from irssim.surface.responses import Measured
from tests.support.inputs import channels, draw_symbols, gaussian
from tests.support.running import rows

RNG = np.random.default_rng(0)
ARC = 0.9 * np.exp(1j * np.linspace(0, 4.5, 2000)) + 0.003 * gaussian(RNG, 2000)


def pairs(coefficients):
    return np.transpose([20 * np.log10(abs(coefficients)), np.angle(coefficients, True)]).tolist()


@pytest.mark.parametrize(
    "table",
    [ARC, ARC[:2], np.outer([1, 0.5, 0.1], [1, -1, 1j]).ravel(), np.linspace(0.1, 1, 50) * -1 + 0j],
    ids=["arc", "two", "equal phases", "one phase"],
)
def test_the_nearest_state_is_that_of_a_search_through_all(table):
    wanted = np.append(gaussian(np.random.default_rng(1), 500), table)[:, None]
    misses = np.abs(np.angle(wanted / table)) + 1e-6 * np.abs(wanted - table)
    nearest = Measured(table=tuple(table)).nearest(wanted)
    assert (nearest[:, 0] == table[misses.argmin(axis=1)]).all()


@pytest.mark.parametrize("keys", [{"modulation": "16qam"}, {"users": 4, "elements": 16}])
def test_a_long_noisy_table_does_no_worse_than_a_few_of_its_rows(keys):
    """The direct link fixes the common phase, which would else be chosen by the table's noise."""
    keys = keys | {"schemes": ["slp", "blp"], "response": "measured", "blocks": 12}
    keys |= {"direct_link": True, "loss_bu_db": 45}
    whole, few = (rows(states=pairs(t), symbols_per_block=8, **keys) for t in (ARC, ARC[::133]))
    for many, some in zip(whole, few, strict=True):
        assert many["mean_power_dbm"] < some["mean_power_dbm"] and many["outage"] == 0


def test_designs_take_only_states_of_the_table():
    rng = np.random.default_rng(2)
    surface = {"response": "measured", "states": pairs(ARC)}
    design = irssim.design(
        channels(rng, 4, elements=16),
        draw_symbols(rng, "qpsk", 4, 3),
        noise_power=1,
        snr_db=10,
        surface=surface,
    )
    assert np.abs(design.reflection[..., None] - ARC).min(axis=-1).max() < 1e-9
    assert (design.lower_bound <= design.power).all()
