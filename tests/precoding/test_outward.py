"""The signal from the inverse of a block's channel, against SciPy and the dual active set."""

import numpy as np
import pytest
from scipy.optimize import nnls

import irssim
from irssim.constellation import MODULATIONS
from irssim.precoding.slp.signal.given_phases import signals_at
from irssim.precoding.slp.signal.regions import new_vectors
from tests.support.blocks import Target, block_problem, precoder
from tests.support.inputs import gaussian, nearly_in_line
from tests.support.references import slack, socp_power


def designs(effective, symbols, modulation="qpsk", margins=0.0, grid_scale=1.0):
    count, margins = len(symbols), np.broadcast_to(margins, symbols.shape)
    arrays = np.zeros(count, int), symbols, margins, np.full(count, grid_scale)
    return signals_at(new_vectors(irssim.constellation(modulation), *arrays), effective[None])


@pytest.mark.parametrize(("users", "antennas"), [(1, 1), (12, 12), (12, 40), (64, 64)])
@pytest.mark.parametrize("condition", [1, 300, 1e5])
def test_qpsk_matches_non_negative_least_squares(users, antennas, condition):
    """The worst channels are beyond the inverse, and go to the dual."""
    rng = np.random.default_rng(users)
    left, singular, right = np.linalg.svd(gaussian(rng, users, antennas), full_matrices=False)
    singular[-1] = min(singular[-1], singular[0] / condition)
    effective, symbols = left * singular @ right, rng.integers(4, size=(20, users))
    inverse = np.linalg.pinv(effective)
    inverse = np.block([[inverse.real, -inverse.imag], [inverse.imag, inverse.real]])
    found = designs(effective, symbols).power
    for power, points in zip(found, irssim.constellation("qpsk").points[symbols], strict=True):
        places = np.append(points.real, points.imag)
        least = nnls(inverse * np.sign(places), -inverse @ places)[1] ** 2
        assert power == pytest.approx(least, rel=1e-6) or (power == np.inf and least > 1e6)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_many_users_with_margins_match_cvxpy(modulation):
    rng, points = np.random.default_rng(1), irssim.constellation(modulation).points
    effective, symbols = gaussian(rng, 10, 11), rng.integers(len(points), size=(4, 10))
    margins = 0.02 * rng.random(10) * min(1, 64 / len(points))  # a finer grid has less room
    found = designs(effective, symbols, modulation, margins, 2.0)
    for x, power, sent in zip(found.x, found.power, points[symbols], strict=True):
        assert power == pytest.approx(
            socp_power(effective, sent, modulation, 1, margins, 2.0), 1e-5
        )
        assert power == np.inf or slack(effective, x, sent, modulation, 1, margins, 2.0) > -1e-8
    assert np.isfinite(found.power).any()


def test_users_of_very_unlike_strength_are_all_served():
    rng, points = np.random.default_rng(2), irssim.constellation("64qam").points
    effective, symbols = gaussian(rng, 3, 3) * [[1], [1e4], [1e2]], rng.integers(64, size=(200, 3))
    found = designs(effective, symbols, "64qam", grid_scale=1.5)
    inverted = np.linalg.norm(np.linalg.solve(effective, 1.5 * points[symbols].T), axis=0) ** 2
    assert (found.power <= inverted * (1 + 1e-9)).all()


@pytest.mark.parametrize("users", [2, 4, 12])
@pytest.mark.parametrize("weakest", [1e-5, 1e-6, 2e-7])
def test_users_that_are_nearly_in_line_get_the_least_signal(users, weakest):
    rng = np.random.default_rng(3)
    for _ in range(4):
        channel = nearly_in_line(rng, users, users, weakest)
        problem = block_problem(0, vectors=16, sizes=(users, 0, users), direct=channel)
        sent, inverse = precoder("slp", problem)(Target(np.ones(users))), np.linalg.inv(channel)
        points = problem.constellation.points[problem.symbols]
        for symbols, x, power, bound in zip(
            points, sent.x, sent.power, sent.lower_bound, strict=True
        ):
            outward = np.hstack(
                [inverse * np.sign(symbols.real), 1j * inverse * np.sign(symbols.imag)]
            )
            nominal = inverse @ symbols
            parts = np.vstack([outward.real, outward.imag]), -np.r_[nominal.real, nominal.imag]
            least = nnls(*parts, maxiter=1000)[1] ** 2
            assert bound <= least and power == pytest.approx(least, rel=1e-3)
            assert slack(channel, x, symbols, "qpsk", 1.0, 0.0) > -1e-7
