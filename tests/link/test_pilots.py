"""Pilots through a real surface. tests/twins/ compares whole runs."""

import numpy as np
import pytest

from irssim.link.batch import Purpose, new_batch
from irssim.link.parts.channel import draw_channel, draw_phase_errors, estimate
from irssim.simulation.plan import make_plan
from tests.support.running import rows, scenario

VARIANCE = 1e-11 / 256


@pytest.mark.parametrize(
    ("keys", "on", "absorbed"),
    [
        ({"insertion_loss_db": 6}, 10**-0.3, 1),
        ({"response": "measured", "states": [[-5, 170], [-2, 9]]}, 10**-0.1, 1),
        ({"response": "practical", "phase_bits": 1}, 0.2 + 0.8 * 0.60907**1.6, 1),
        ({"insertion_loss_db": 6, "assume_ideal": True}, 1, 10**-0.3),
    ],
    ids=str,
)
@pytest.mark.parametrize("group", [1, 4])
def test_each_slot_measures_a_group_at_the_amplitude_that_it_has(keys, on, absorbed, group):
    keys = keys | {"error": "pilots", "group_size": group, "phase_noise_deg": 30, "elements": 16}
    plan, batch = make_plan(scenario(**keys)), new_batch(0, range(300))
    setup = plan.setup(plan.curves[0][0])
    known = estimate(setup, batch, draw_channel(setup, batch), draw_phase_errors(setup, batch))
    turns = np.exp(1j * np.pi / 6 * batch.stream(Purpose.PHASES).normal(1, 16, 1))
    errors = known.estimate.cascaded - absorbed * turns * known.truth.cascaded
    errors = errors.reshape(300, 3, -1, group, 4).sum(axis=3)
    outside = (np.linalg.norm(errors, axis=(2, 3)) > known.radius * group**0.5).sum()
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(VARIANCE / on**2, rel=0.03)
    assert outside / 900 == pytest.approx(0.05, abs=0.02)


def test_groups_have_no_outage_under_the_exact_margin():
    (row,) = rows(error="pilots", group_size=8, blocks=40, symbols_per_block=32)
    assert (row["outage"], row["missed"]) == (0, 0)
