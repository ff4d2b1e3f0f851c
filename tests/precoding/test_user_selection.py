"""`wmmse` against zero forcing to every subset of users, found by brute force in NumPy."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from irssim.precoding.budgeted import rivals, selection
from irssim.precoding.budgeted.served import Served, serve
from irssim.precoding.built_in import BUILT_IN
from irssim.precoding.problem import Targets
from irssim.precoding.reduction import to_disc
from irssim.surface.hardware import Surface
from irssim.surface.responses import Practical, Response
from tests.support.blocks import block_problem
from tests.support.inputs import gaussian
from tests.support.running import rows

SURFACES = [Response(), Response(1), Response(2), Practical()]


def subsets(users, most):
    return [list(s) for size in range(1, most + 1) for s in combinations(range(users), size)]


def forced_rate(effective, weights, budget):
    """Zero forcing to all rows. Users are dropped from the water-filling, the weakest first."""
    left, singular, _ = np.linalg.svd(effective, full_matrices=False)
    if not weights.all() or singular[-1] <= 1e-7 * singular[0]:
        return 0.0
    costs = (abs(left / singular) ** 2).sum(axis=1)
    while len(costs) > 1:
        powers = weights * (budget + costs.sum()) / weights.sum() - costs
        if powers.min() > 0:
            return weights @ np.log1p(powers / costs)
        kept = np.argsort(costs / weights)[:-1]
        costs, weights = costs[kept], weights[kept]
    return weights[0] * np.log1p(budget / costs[0])


def brute_force(effective, weights, budget):
    sets = subsets(len(effective), min(effective.shape))
    return max(forced_rate(effective[s], weights[s], budget) for s in sets)


def designed(problem, budget, scheme="wmmse"):
    """The rate that the beams really reach, and the channels over σ."""
    targets = Targets(np.ones(len(problem.cascaded)), np.ones(1), np.array([budget]))
    made = BUILT_IN[scheme].precode(problem.batch, targets)
    assert np.linalg.norm(made.beams) ** 2 / budget == pytest.approx(1, rel=1e-3)
    effective = problem.effective(made.reflection[0, 0, 0]) / np.sqrt(problem.noise_power)[:, None]
    received = abs(effective @ made.beams[0, 0].T) ** 2
    leaked = (received * (1 - np.eye(len(received)))).sum(axis=1)
    return problem.weights @ np.log1p(received.diagonal() / (1 + leaked)), effective


def best_users(effective, weights, budget):
    (chosen,), (rate,) = selection.best_users(effective[None], weights, budget)
    return np.flatnonzero(chosen).tolist(), rate


def ascent(problem, budget, users):
    """The rate from random phases, for these users alone."""
    reduced, among = to_disc(problem.batch), np.isin(range(len(problem.cascaded)), users)
    unset = np.zeros((1, reduced.elements), complex)
    return serve(Served.from_random_phases, reduced, budget, among[None], unset).rate[0]


def channel(rng, kind, users, antennas):
    if kind == "line of sight":  # from three directions only
        sines = rng.choice(rng.uniform(-1, 1, 3), users)
        return gaussian(rng, users, 1) * np.exp(1j * np.pi * np.outer(sines, range(antennas)))
    drawn = gaussian(rng, users, antennas)
    if kind == "alike":
        return drawn[0] + 0.05 * drawn
    if kind == "repeated and absent":
        drawn[1], drawn[2] = drawn[0], 0
    return drawn


def unequal(rng, users):
    weights = rng.uniform(0.2, 3, users)
    weights[rng.integers(users)] = 0
    return {"rate_weights": weights, "noise_power": 10 ** rng.uniform(-1, 1, users)}


@pytest.mark.parametrize("kind", ["scattered", "alike", "line of sight", "repeated and absent"])
@pytest.mark.parametrize(("users", "antennas"), [(7, 3), (4, 4), (4, 9), (5, 1)])
def test_without_a_surface_selection_is_exact_and_wmmse_reaches_it(kind, users, antennas):
    rng = np.random.default_rng(users)
    for budget in (1e-20, 1e-6, 0.1, 3.0, 100.0, 1e4, 1e9, 1e18):
        for fields in ({}, unequal(rng, users)):
            direct = channel(rng, kind, users, antennas)
            problem = block_problem(0, sizes=(users, 0, antennas), direct=direct, **fields)
            rate, effective = designed(problem, budget)
            right = brute_force(effective, problem.weights, budget)
            chosen, claimed = best_users(effective, problem.weights, budget)
            assert claimed / right == pytest.approx(1, rel=1e-9)
            reached = forced_rate(effective[chosen], problem.weights[chosen], budget)
            assert reached / right == pytest.approx(1, rel=1e-9)
            assert rate >= right * (1 - 1e-9)


@pytest.mark.parametrize("response", SURFACES)
@pytest.mark.parametrize(("users", "antennas"), [(8, 3), (5, 2), (3, 4)])
def test_with_a_surface_wmmse_reaches_selection_and_one_ascent_for_all(response, users, antennas):
    rng = np.random.default_rng(users)
    for seed, budget in enumerate((1e-20, 1e-3, 0.03, 1.0, 1e3, 1e16)):
        fields = unequal(rng, users) if seed % 2 else {}
        sizes, surface = (users, 8, antennas), Surface(response=response)
        problem = block_problem(seed, sizes=sizes, surface=surface, **fields)
        rate, effective = designed(problem, budget)
        assert rate >= brute_force(effective, problem.weights, budget) * (1 - 1e-9)
        assert rate >= ascent(problem, budget, range(users)) * (1 - 1e-12)


def test_a_surface_in_line_of_sight_serves_one_user_at_its_peak():
    rng = np.random.default_rng(0)
    to_users, antennas = gaussian(rng, 5, 16, 1), np.exp(1j * np.arange(3))
    problem = replace(block_problem(0, sizes=(5, 16, 3)), cascaded=to_users * antennas)
    peak = 3 * abs(to_users).sum(axis=1).max() ** 2
    for budget in (1e-4, 1.0, 1e12):
        assert designed(problem, budget)[0] == pytest.approx(np.log1p(budget * peak), rel=1e-4)


@pytest.mark.parametrize(
    ("sizes", "budget", "share"),
    [((5, 16, 2), 1.0, 1 - 1e-9), ((8, 16, 3), 1.0, 0.95), ((3, 64, 4), 0.01, 0.95)],
)
def test_subsets_with_phases_of_their_own(sizes, budget, share):
    """With few sets nothing is lost. Otherwise the search is local, and loses little."""
    ratios = []
    for seed in range(8):
        problem = block_problem(seed, sizes=sizes)
        sets = subsets(sizes[0], min(sizes[0], sizes[2]))
        rival = max(ascent(problem, budget, s) for s in sets)
        ratios.append(designed(problem, budget)[0] / rival)
    assert min(ratios) > share and np.mean(ratios) > 0.99


def test_no_phases_give_more_than_the_peak_gains():
    rng = np.random.default_rng(0)
    problem = block_problem(0, sizes=(3, 4, 2), direct=gaussian(rng, 3, 2), **unequal(rng, 3))
    phases = np.exp(2j * np.pi * rng.random((5000, 4)))
    gains = (abs(problem.effective(phases)) ** 2).sum(axis=2) / problem.noise_power
    shares = gains.max(axis=0) / rivals.peak_gains(problem.batch)[0]
    assert shares.min() > 0.8 and shares.max() <= 1


@pytest.mark.parametrize(("users", "antennas"), [(9, 4), (7, 7)])
def test_beyond_the_exact_size_no_single_change_pays(monkeypatch, users, antennas):
    monkeypatch.setattr(selection, "EXACT_SUBSETS", 0)
    monkeypatch.setattr(selection, "_FURTHER_SUBSETS", 0)
    rng = np.random.default_rng(1)
    for budget in (0.1, 10.0, 1e3, 1e6):
        effective, weights = gaussian(rng, users, antennas), unequal(rng, users)["rate_weights"]
        chosen, rate = best_users(effective, weights, budget)
        near = [
            s
            for s in subsets(users, antennas)
            if len(set(s) - set(chosen)) <= 1 and len(set(chosen) - set(s)) <= 1
        ]
        assert rate == pytest.approx(
            max(forced_rate(effective[s], weights[s], budget) for s in near)
        )


def test_branch_and_bound_goes_on_from_the_swaps(monkeypatch):
    monkeypatch.setattr(selection, "EXACT_SUBSETS", 0)
    rng = np.random.default_rng(2)
    for _ in range(8):
        effective = gaussian(rng, 10, 4)
        right = brute_force(effective, np.ones(10), 1e3)
        assert best_users(effective, np.ones(10), 1e3)[1] == pytest.approx(right)


def test_a_run_with_eight_users_and_four_antennas(tmp_path):
    direct = gaussian(np.random.default_rng(3), 12, 8, 4)
    np.save(tmp_path / "direct.npy", direct)
    files = {"direct": {"path": str(tmp_path / "direct.npy"), "axes": ["draw", "user", "antenna"]}}
    keys = {"noise_dbm": 0, "power_dbm": 30, "blocks": 12, "symbols_per_block": 4}
    (row,) = rows(schemes=["wmmse"], files=files, **keys)
    right = np.mean([brute_force(each, np.ones(8), 1e3) for each in direct]) / np.log(2)
    assert right <= row["sum_rate"] < 1.01 * right
