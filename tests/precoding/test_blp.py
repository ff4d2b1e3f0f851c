"""Block-level beamformers, against CVXPY and against errors found by search."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from irssim.precoding.blp.beamformer import Beamformer
from irssim.precoding.blp.designers import GivenPhases
from irssim.precoding.blp.duality import sinr_beams
from irssim.precoding.blp.zero_forcing import zero_forcing_beams
from irssim.precoding.reference.robust_sdp import sdp_beams
from irssim.precoding.reference.solving import Attempts
from irssim.precoding.slp.solvers import at_phases
from tests.support.blocks import Target, block_problem, precoder
from tests.support.inputs import gaussian, nearly_in_line
from tests.support.references import db

SNR = np.array([4.0, 10.0, 7.0])
ONLY = np.zeros(1, int)  # the one block


def power(beams):
    return np.inf if beams is None else np.linalg.norm(beams) ** 2


def sinr(channels, beams, user):
    gains = np.abs(channels @ beams.T) ** 2
    return gains[..., user] / (np.delete(gains, user, axis=-1).sum(axis=-1) + 1)


def worst_sinr(channel, beams, user, radius, shape, rng):
    """Random errors on the ball's surface, then a shrinking random search from the worst."""
    worst = np.zeros(len(channel))
    for spread in [1e3, *np.geomspace(1, 1e-3, 30)]:
        errors = np.vstack([worst + spread * gaussian(rng, 200, len(channel)), worst + 1e-30])
        errors /= np.linalg.norm(errors, axis=1, keepdims=True)
        values = sinr(channel + radius * errors @ shape, beams, user)
        worst = errors[values.argmin()]
    return values.min()


def nominal_beams(effective, snr):
    beams = sinr_beams(effective[None], snr[None])[0]
    return beams if beams.any() else None


def forcing_beams(effective, snr):
    return zero_forcing_beams(effective[None], snr)[0]


def least_power_beams(problem, reflection, snr):
    design = GivenPhases(Beamformer(problem.batch), snr, reflection[None]).design(ONLY, np.ones(1))
    return design.beams[0] if design.feasible[0] else None


def nulling_beams(problem, reflection, snr):
    steps = Beamformer(problem.batch)
    return steps.allocate(
        steps.zero_forcing(steps.at(ONLY, reflection[None]), snr), snr[None]
    ).beams[0]


def symbol_powers(problem, reflection):
    solve = at_phases(problem.batch, SNR**0.5, reflection[None, None])
    return solve(np.arange(len(problem.symbols)), np.ones(1)).power


@pytest.mark.parametrize(
    ("users", "antennas", "snr"), [(3, 4, 10), (4, 4, 100), (5, 3, 1), (5, 3, 3), (1, 1, 2)]
)
def test_beams_match_the_socp(users, antennas, snr):
    rng = np.random.default_rng(users)
    effective, targets = gaussian(rng, users, antennas), snr * rng.uniform(0.8, 1.2, users)
    beams = cp.Variable((antennas, users), complex=True)
    constraints = [
        (1 + 1 / targets[k]) ** 0.5 * cp.real(effective[k] @ beams[:, k])
        >= cp.norm(cp.hstack([effective[k] @ beams, np.ones(1)]))
        for k in range(users)
    ]
    expected = cp.Problem(cp.Minimize(cp.norm(beams, "fro")), constraints).solve(solver="CLARABEL")
    found = nominal_beams(effective, targets)
    assert power(found) == pytest.approx(expected**2, rel=1e-5)
    if found is not None:
        assert [sinr(effective[k], found, k) for k in range(users)] == pytest.approx(targets)


@pytest.mark.parametrize("antennas", [4, 7])
@pytest.mark.parametrize("elliptical", [False, True])
@pytest.mark.parametrize("beamformer", [least_power_beams, nulling_beams])
def test_robust_sinr_holds_and_is_tight_under_the_worst_error(beamformer, elliptical, antennas):
    rng = np.random.default_rng(0)
    root = gaussian(rng, antennas, antennas)
    shape = root @ root.conj().T / antennas + 0.2 * np.eye(antennas) if elliptical else None
    problem = block_problem(
        1, np.array([0.02, 0.0, 0.04]), sizes=(3, 32, antennas), error_shape=shape
    )
    reflection = precoder("blp", problem)(Target(SNR)).reflection
    effective, beams = problem.effective(reflection), beamformer(problem, reflection, SNR)
    for k in range(3):
        metric = shape if elliptical else np.eye(antennas)
        worst = worst_sinr(effective[k], beams, k, problem.margins[k], metric, rng)
        assert SNR[k] * (1 - 1e-9) <= worst < SNR[k] * 1.01


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("delta", [0.0, 0.03])
def test_orderings_at_equal_phases(seed, delta):
    problem = block_problem(seed, delta, vectors=2000)  # so all 64 vectors occur
    reflection = precoder("blp", problem)(Target(SNR)).reflection
    effective, steps = problem.effective(reflection), Beamformer(problem.batch)
    nominal, exact = (
        power(nominal_beams(effective, SNR)),
        sdp_beams(steps, steps.at(ONLY, reflection[None]), SNR, Attempts()).power[0],
    )
    fast, nulling = (
        power(each(problem, reflection, SNR)) for each in (least_power_beams, nulling_beams)
    )
    assert nominal * (1 - 1e-12) <= exact <= fast * (1 + 1e-4) <= nulling * (1 + 1e-4)
    assert db(fast / exact) < 0.05
    exactly_known = replace(problem, radius=np.zeros(3))
    inverted = power(forcing_beams(effective, SNR))
    assert symbol_powers(exactly_known, reflection).mean() <= inverted * (1 + 1e-9)


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    users=st.integers(1, 5),
    antennas=st.integers(1, 6),
    delta=st.sampled_from([1e-8, 0.003, 0.03, 0.3]),
    snr=st.sampled_from([0.01, 0.5, 10, 1e4]),
)
def test_robust_beams_are_always_safe(seed, users, antennas, delta, snr):
    rng = np.random.default_rng(seed)
    problem = block_problem(seed, delta, sizes=(users, 4, antennas))
    effective = problem.effective(np.ones(4))
    beams = least_power_beams(problem, np.ones(4), np.full(users, snr))
    if delta == 1e-8 and users <= antennas:
        assert power(beams) == pytest.approx(
            power(nominal_beams(effective, np.full(users, snr))), rel=0.01
        )
    for k in range(0 if beams is None else users):
        worst = worst_sinr(effective[k], beams, k, problem.margins[k], np.eye(antennas), rng)
        assert worst >= snr * (1 - 1e-6)


@pytest.mark.parametrize("name", ["blp", "zf", "slp-block"])
def test_optimised_phases_are_a_local_minimum(name):
    problem, rng = (
        block_problem(5, direct=gaussian(np.random.default_rng(5), 3, 4)),
        np.random.default_rng(6),
    )
    reflection = np.atleast_2d(precoder(name, problem)(Target(SNR)).reflection)[0]

    def cost(phases):
        if name == "slp-block":
            return problem.counts @ symbol_powers(problem, phases)
        return power(
            (nominal_beams if name == "blp" else forcing_beams)(problem.effective(phases), SNR)
        )

    nearby = [cost(reflection * np.exp(0.03j * rng.standard_normal(32))) for _ in range(100)]
    assert cost(reflection) < min(nearby)


@pytest.mark.parametrize("delta", [0.0, 0.03])
@pytest.mark.parametrize("name", ["blp", "blp-random", "zf", "blp-sdp"])
def test_a_budget_buys_the_target_that_costs_it(name, delta):
    problem = block_problem(7, delta / (4 if name == "blp-random" else 1))
    precode, rng = precoder(name, problem), np.random.default_rng(0)
    wanted = precode(Target(np.full(3, 5.0)))
    bought = precode(Target(np.ones(3), budget=wanted.power[0]))
    assert bought.power == pytest.approx(wanted.power)
    beams = np.linalg.lstsq(problem.constellation.points[problem.symbols], bought.x)[0]
    for k, channel in enumerate(problem.effective(bought.reflection)):
        worst = worst_sinr(channel, beams, k, problem.margins[k], np.eye(4), rng)
        assert db(worst / 5) == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("condition", [1, 1e2, 3e3, 1e6, 1e8])
def test_zero_forcing_keeps_its_nulls_or_gives_up(condition):
    rng = np.random.default_rng(0)
    left, _, right = np.linalg.svd(gaussian(rng, 20, 4, 6), full_matrices=False)
    strengths = np.geomspace(1e-6, 1e-3, 4)[:, None]
    effective = strengths * (left * np.geomspace(1, 1 / condition, 4)) @ right
    beams = zero_forcing_beams(effective, np.ones(4))
    if condition > 1e7:
        assert not beams.any()
    else:
        assert np.abs((effective @ beams.mT - np.eye(4)) / strengths * strengths.T).max() < 1e-7
        assert beams.mT * strengths.T == pytest.approx(
            np.linalg.pinv(effective / strengths), rel=1e-5
        )


def best_common_sinr(channel, budget):
    """By balancing the dual uplink's powers, with a QR factor in place of the Gram matrix."""
    users = len(channel)
    powers = np.full(users, budget / users)
    for _ in range(5000):
        factor = np.linalg.qr(np.vstack([channel.conj().T * powers**0.5, np.eye(users)]), mode="r")
        sinr = 1 / np.linalg.norm(np.linalg.inv(factor), axis=1) ** 2 - 1
        if sinr.max() < 1.0001 * sinr.min():
            return sinr.min()
        powers /= sinr**0.7
        powers *= budget / powers.sum()
    raise AssertionError("no balance")


@pytest.mark.parametrize("sizes", [(2, 2), (3, 4), (4, 4)])
@pytest.mark.parametrize("weakest", [1e-2, 1e-3, 1e-5])
def test_a_budget_parts_users_that_are_nearly_in_line(sizes, weakest):
    rng = np.random.default_rng(5)
    for gain in (0.1, 10, 1000) * 4:
        channel, budget = nearly_in_line(rng, *sizes, weakest), gain / weakest**2
        problem = block_problem(0, sizes=(sizes[0], 0, sizes[1]), direct=channel)
        sent = precoder("blp-no-irs", problem)(Target(np.ones(sizes[0]), budget))
        assert -0.01 < db(best_common_sinr(channel, budget) / sent.level) < 0.1
