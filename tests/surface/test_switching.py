"""Settings that are held or stored."""

from dataclasses import replace

import numpy as np
import pytest

from irssim.surface.hardware import Surface
from irssim.surface.responses import Practical, Response
from tests.support.blocks import Target, block_problem, precoder
from tests.support.references import slack
from tests.support.running import rows


def power(**keys):
    return rows(blocks=12, **keys)[0]["mean_power_dbm"]


def test_the_limits():
    assert power(hold_symbols=1) == power(stored_settings=16) == power()
    assert power(hold_symbols=256) == power(stored_settings=1) == power(schemes=["slp-block"])


@pytest.mark.parametrize(
    ("key", "count", "prototype"),
    [
        ("hold_symbols", 2, 6.0),
        ("hold_symbols", 8, 9.3),
        ("stored_settings", 2, 8.7),
        ("stored_settings", 8, 5.1),
    ],
)
def test_no_worse_than_a_prototype(key, count, prototype):
    assert prototype - 1 < power(**{key: count}) - power() < prototype + 0.2


@pytest.mark.parametrize("limit", [{"hold": 3}, {"stored": 3}])
@pytest.mark.parametrize("response", [Response(), Response(2), Practical()])
@pytest.mark.parametrize(("modulation", "users"), [("16qam", 3), ("qpsk", 5)])
def test_the_limit_is_kept_and_every_design_is_robust(limit, response, modulation, users):
    surface = Surface(response=response, **limit)
    problem = block_problem(
        0, 0.002, modulation, 11, (users, 32, 4), surface=surface, grid_scale=None
    )
    problem = replace(problem, counts=np.ones(len(problem.symbols), int))
    sent = precoder("slp", problem)(Target(np.ones(users)))
    if "hold" in limit:
        assert (sent.reflection == sent.reflection[::3].repeat(3, 0)[: len(sent.x)]).all()
    else:
        assert len(np.unique(sent.reflection, axis=0)) == 3
    points = problem.constellation.points[problem.symbols]
    for x, reflection, symbols in zip(sent.x, sent.reflection, points, strict=True):
        margins = problem.radius * np.linalg.norm(reflection)
        assert (
            slack(
                problem.effective(reflection), x, symbols, modulation, 1, margins, sent.grid_scale
            )
            > -1e-7
        )


@pytest.mark.parametrize(
    ("keys", "bits"),
    [
        ({}, 128),
        ({"group_size": 4}, 32),
        ({"hold_symbols": 3}, 128 * 7 / 20),
        ({"stored_settings": 4}, 128 * 4 / 20 + 2),
        ({"schemes": ["blp"]}, 128 / 20),
        ({"schemes": ["slp-no-irs"], "direct_link": True}, 0),
        ({"phase_bits": "inf"}, None),
    ],
)
def test_control_bits(keys, bits):
    (row,) = rows(**{"phase_bits": 2, "blocks": 2, "symbols_per_block": 20} | keys)
    assert row["control_bits"] == pytest.approx(bits)


def test_stored_settings_have_a_gap_only_if_they_suffice_for_every_block():
    few, enough = rows(users=2, sweep={"stored_settings": [3, 4]}, symbols_per_block=6, blocks=40)
    assert few["gap_db"] is None and 0 <= enough["gap_db"] < 0.05
