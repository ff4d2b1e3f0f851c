"""What theory demands between schemes, each at its own phases, in settings drawn at random."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.blocks import Target, block_problem, precoder
from tests.support.inputs import channels, gaussian
from tests.support.references import db
from tests.support.running import rows

TARGETS_DB = (-12, -5, -1, 2, 6, 11, 17)
ROUNDING = 1 + 1e-3


def random_problem(seed):
    rng = np.random.default_rng(seed)
    antennas = rng.integers(1, 5)
    users = max(1, antennas + rng.integers(-2, 2))
    sizes = (users, rng.choice([2, 8, 32]), antennas)
    cascaded = channels(rng, 1, *sizes, rician=rng.choice([0, 2, 100, 1e4, np.inf]))[0]
    delta = rng.choice([0, 0, 0.003, 0.02, 0.1])
    direct = 2 * gaussian(rng, users, antennas) if rng.random() < 0.3 else None
    return block_problem(
        seed,
        modulation=rng.choice(["bpsk", "qpsk", "qpsk", "8psk", "16qam"]),
        vectors=24,
        sizes=sizes,
        cascaded=cascaded,
        direct=direct,
        radius=delta * np.linalg.norm(cascaded, axis=(1, 2)),
        phase_bits=rng.choice([None, None, 1, 2, 5]),
        grid_scale=1.5 if delta else 1.0,
    )


@pytest.mark.parametrize("seed", range(120))
def test_blp_never_loses_and_its_outage_never_falls(seed):
    problem = random_problem(seed)
    targets = [Target(np.full(len(problem.cascaded), 10 ** (level / 10))) for level in TARGETS_DB]
    best, *others = powers = [
        np.array([sent.power[0] for sent in map(precoder(name, problem), targets)])
        for name in ("blp", "zf", "blp-random")
    ]
    assert all((best <= other * ROUNDING).all() for other in others)
    for power in powers:
        assert np.isinf(power).tolist() == sorted(np.isinf(power))
        assert (np.diff(power[np.isfinite(power)]) > 0).all()


@pytest.mark.parametrize("seed", range(120))
def test_more_freedom_never_needs_more_power(seed):
    problem = random_problem(seed)
    target = Target(np.ones(len(problem.cascaded)))
    free, held, random, nulling = (
        precoder(name, problem)(target) for name in ("slp", "slp-block", "slp-random", "zf")
    )
    for sent in (free, held, random):
        assert (free.lower_bound <= sent.power).all()
    # slp stops within 0.03 dB of its bound.
    served = np.isfinite(held.power)
    assert np.isfinite(free.power[served]).all()
    assert problem.counts[served] @ (free.power[served] - held.power[served] * 1.007) <= 0
    if random.power.max() < 1000 * np.median(held.power):  # no vector is worth giving up
        assert problem.counts @ held.power <= problem.counts @ random.power * ROUNDING
    if nulling.power[0] < np.inf and not problem.margins.any():
        inverted = np.linalg.norm(nulling.x, axis=1) ** 2
        assert problem.counts @ held.power <= problem.counts @ inverted * ROUNDING


@pytest.mark.parametrize("seed", range(40))
def test_under_a_budget_blp_reaches_the_highest_sinr(seed):
    problem = replace(random_problem(seed), radius=np.zeros(len(random_problem(seed).radius)))
    users = len(problem.cascaded)
    symbols = np.random.default_rng(0).integers(2, size=(64, users))
    problem = replace(problem, symbols=symbols, counts=np.ones(64, int))

    def least_sinr(name):
        sent = precoder(name, problem)(Target(np.ones(users), budget=0.5))
        if sent.power[0] == np.inf:
            return 0.0
        beams = np.linalg.lstsq(problem.constellation.points[symbols], sent.x)[0]
        gains = np.abs(problem.effective(sent.reflection) @ beams.T) ** 2
        return (gains.diagonal() / (gains.sum(axis=1) - gains.diagonal() + 1)).min()

    assert least_sinr("blp") * ROUNDING >= max(least_sinr("zf"), least_sinr("blp-random"))


def test_robust_blp_under_strong_line_of_sight():
    """The exact beams at the phases of zf need 32.12 dBm."""
    keys = {"snr_db": 0, "rician_k_db": 20, "delta": 0.02, "blocks": 20}
    blp, zf = rows(schemes=["blp", "zf"], **keys)
    assert (blp["outage"], zf["outage"]) == (0, 0)
    assert blp["mean_power_dbm"] < 32.12 < zf["mean_power_dbm"]


@pytest.mark.parametrize("seed", range(3))
def test_near_the_edge_blp_is_near_the_exact_beams(seed):
    problem = block_problem(seed, 0.05, sizes=(3, 64, 4))
    fast, exact = (precoder(n, problem)(Target(np.full(3, 9.0))) for n in ("blp", "blp-sdp"))
    assert -1e-3 < db(fast.power[0] / exact.power[0]) < 0.1


def test_held_phases_with_more_users_than_antennas():
    """A prototype with a saturating cost reached 33 dBm with 2 to 2.7% outage."""
    (row,) = rows(schemes=["slp-block"], users=5, blocks=10)
    assert row["mean_power_dbm"] < 33.5 and row["outage"] < 0.02
