"""The schemes that spend a budget, against closed forms, CVXPY and general optimisers."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import irssim
from tests.support.blocks import Target, block_problem, precoder
from tests.support.references import half_planes
from tests.support.running import rows, scenario

BUDGET = 0.02
WEIGHTS = np.array([1.0, 0.5, 2.0, 1.0, 0.7])


def sent_by(name, users=3, **fields):
    problem = block_problem(users, sizes=(users, 12, 4), rate_weights=WEIGHTS[:users], **fields)
    sent = precoder(name, problem)(Target(np.ones(users), BUDGET))
    return problem, sent, np.atleast_2d(sent.reflection)[0]


def rate(effective, beams):
    gains = abs(effective @ beams.T) ** 2
    own = gains.diagonal()
    return WEIGHTS[: len(own)] @ np.log2(1 + own / (gains.sum(axis=1) - own + 1))


def wiener(effective):
    ridge = len(effective) / BUDGET * np.eye(len(effective))
    return np.linalg.inv(effective @ effective.conj().T + ridge)


def matched(effective):
    return (
        effective.conj()
        / np.linalg.norm(effective, axis=1)[:, None]
        * (BUDGET / len(effective)) ** 0.5
    )


@pytest.mark.parametrize("users", [3, 5])
def test_mmse_is_the_wiener_filter_with_one_gain(users):
    problem, sent, reflection = sent_by("mmse", users)
    effective = problem.effective(reflection)
    beams = effective.conj().T @ wiener(effective)
    gain = BUDGET**0.5 / np.linalg.norm(beams)
    assert sent.x == pytest.approx(gain * problem.constellation.points[problem.symbols] @ beams.T)
    assert sent.gain == pytest.approx(gain)


@pytest.mark.parametrize(("users", "modulation"), [(3, "16qam"), (5, "qpsk")])
def test_slp_mmse_matches_cvxpy(users, modulation):
    problem, sent, reflection = sent_by("slp-mmse", users, modulation=modulation, vectors=6)
    effective = problem.effective(reflection)
    inverse = wiener(effective)
    assert np.average(np.linalg.norm(sent.x, axis=1) ** 2, weights=problem.counts) == pytest.approx(
        BUDGET
    )
    for x, symbols in zip(sent.x, problem.constellation.points[problem.symbols], strict=True):
        u = cp.Variable(users, complex=True)
        regions = [
            cp.real(normal.conj() * u[k]) >= offset
            for k in range(users)
            for normal, offset in half_planes(modulation, symbols[k])
        ]
        root = np.linalg.cholesky(inverse).conj().T
        cp.Problem(cp.Minimize(cp.norm(root @ u)), regions).solve(solver="CLARABEL")
        assert x / sent.gain[0] == pytest.approx(effective.conj().T @ inverse @ u.value, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "cost"),
    [("mmse", lambda g: np.trace(wiener(g)).real), ("mrt", lambda g: -rate(g, matched(g)))],
)
def test_the_phases_suit_the_schemes_own_objective(name, cost):
    problem, sent, reflection = sent_by(name)
    polished = minimize(
        lambda a: cost(problem.effective(np.exp(1j * a))), np.angle(reflection), tol=1e-9
    )
    assert cost(problem.effective(reflection)) == pytest.approx(polished.fun, rel=1e-3)
    if name == "mrt":
        assert sent.beams == pytest.approx(matched(problem.effective(reflection)))


@pytest.mark.parametrize("users", [1, 3, 5])
def test_wmmse_is_as_good_as_a_general_optimiser_of_beams_and_phases(users):
    problem, sent, reflection = sent_by("wmmse", users)

    def loss(v):
        beams = v[12:].view(complex).reshape(users, 4)
        return -rate(
            problem.effective(np.exp(1j * v[:12])), beams * BUDGET**0.5 / np.linalg.norm(beams)
        )

    rng, ours = np.random.default_rng(0), rate(problem.effective(reflection), sent.beams)
    theirs = [
        -minimize(loss, rng.normal(size=12 + 8 * users), method="L-BFGS-B").fun for _ in range(3)
    ]
    assert np.linalg.norm(sent.beams) ** 2 == pytest.approx(BUDGET) and ours > 0.99 * max(theirs)


def test_one_users_rate_and_its_interval():
    keys = {"users": 1, "antennas": 1, "elements": 8}
    gains = abs(irssim.channels(scenario(**keys), 50).cascaded).sum(axis=(1, 2, 3)) ** 2
    rates = 2 * np.log2(1 + gains * 1e11)
    schemes = ["mrt", "mmse", "wmmse", "zf", "blp", "slp-mmse"]
    *linear, symbol_level = rows(schemes=schemes, power_dbm=30, rate_weights=2, blocks=50, **keys)
    for row in linear:
        assert row["sum_rate"] == pytest.approx(rates.mean(), rel=1e-4)
        half = 2.0096 * rates.std(ddof=1) / 50**0.5
        assert row["sum_rate_high"] - row["sum_rate"] == pytest.approx(half, rel=1e-2)
    assert symbol_level["sum_rate"] is symbol_level["missed"] is None


@pytest.mark.parametrize("keys", [{}, {"users": 4, "phase_bits": 2}, {"elements": 0}])
def test_wmmse_has_the_highest_rate_and_slp_mmse_fewer_errors_than_mmse(keys):
    names = ["wmmse", "mrt", "mmse", "zf", "blp", "slp-mmse"]
    found = dict(zip(names, rows(schemes=names, power_dbm=18, blocks=20, **keys), strict=True))
    assert max(names[:5], key=lambda name: found[name]["sum_rate"]) == "wmmse"
    assert found["slp-mmse"]["ser_exact"] < 1.02 * found["mmse"]["ser_exact"]


def test_wang_et_als_curves():
    keys = {"antennas": 12, "users": 12, "elements": 0, "modulation": "16qam", "grid_scale": 1}
    keys |= {"noise_dbm": 0, "path_loss": False, "power_dbm": 20, "symbols_per_block": 50}
    found = rows(schemes=["zf", "slp", "mmse", "slp-mmse"], blocks=400, **keys)
    assert [row["ser"] for row in found] == pytest.approx([0.466, 0.263, 0.226, 0.154], rel=0.08)
