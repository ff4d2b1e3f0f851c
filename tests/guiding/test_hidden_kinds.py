"""Links whose errors come from one kind of block, which hides behind a commoner, harmless one."""

import math

import numpy as np
import pytest

import irssim
from tests.support.running import rows, scenario
from tools.true_curves import UNIT_LINK, maximum_ratio, over_gamma, qpsk_ser

GUIDED = {"fades": "guided", "symbols_per_block": 1, "blocks": 800}


def assert_within(row, truth, factor):
    """These are missed by many decades, or not at all."""
    assert truth / factor < row["ser"] < truth * factor


@pytest.mark.slow
def test_a_user_with_a_wide_margin_behind_one_without_error():
    keys = UNIT_LINK | {"users": 2, "elements": 0, "error": "gaussian", "delta": [0, 0.3]}
    (row,) = rows(snr_db=20, **keys | GUIDED)
    (drawn,) = rows(snr_db=20, repeats=1, **keys | {"symbols_per_block": 1, "blocks": 400_000})
    assert drawn["ser_exact"] > 1e-7
    assert_within(row, drawn["ser_exact"], 5)


@pytest.mark.slow
def test_the_floor_of_a_fade_behind_phase_noise():
    """The error acts as noise of power δ²/|gh|². The phase noise alone would leave 3e-16."""
    keys = UNIT_LINK | {"users": 1, "antennas": 1, "elements": 1, "phase_noise_deg": 5}
    keys |= {"error": "gaussian", "margin": "none", "delta": 1e-5, "delta_unit": "absolute"}
    (row,) = rows(snr_db=25, **keys | GUIDED)

    def given_one_hop(first):
        return over_gamma(
            lambda second: qpsk_ser(1 / (10**-2.5 + 1e-10 / np.outer(first, second))), 1
        )

    assert_within(row, over_gamma(given_one_hop, 1), 10)


def test_a_strong_users_phases_cancel_behind_a_weak_steady_user():
    """The strong user's gain has a flat density near zero, and then both users err alike."""
    keys = {"users": 2, "antennas": 2, "elements": 16, "direct_link": True, "bs_facing": [1, 0]}
    keys |= {"bs_position_m": [0, 0], "irs_position_m": [1000, 0]}
    keys |= {"user_position_m": [[999, 1], [2, 40]], "rician_bu_db": 20, "loss_bu_db": 30}
    keys |= {"rician_k_db": math.inf, "rician_iu_db": math.inf, "alpha_bi": 1, "alpha_iu": 6}
    keys |= {"loss_bi_db": 0, "loss_iu_db": 0}
    channel = irssim.channels(scenario(**keys), 1)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((100_000, 16)))
    gains = np.linalg.norm(phases @ channel.cascaded[0, 0] + channel.direct[0, 0], axis=1) ** 2
    density = np.mean(gains < gains.mean() / 50) * 50 / gains.mean()
    (row,) = rows(schemes=["slp-random"], power_dbm=22, **keys | GUIDED)
    assert_within(row, maximum_ratio(10**10.2 / density, 1), 3)
