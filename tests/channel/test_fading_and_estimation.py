import numpy as np
import pytest
from scipy import linalg, stats

from irssim.channel.errors import BoundedError
from irssim.channel.model import Channel
from irssim.channel.pilots import Pilots
from irssim.precoding.problem import error_shape
from tests.support import gaussian


@pytest.mark.parametrize("weight", [np.eye(2), np.array([[2, 1j], [-1j, 3]])])
def test_errors_are_uniform_in_their_bound(weight):
    rng = np.random.default_rng(2)
    truth = Channel(gaussian(rng, 2, 2, 2), gaussian(rng, 2, 2))
    model = BoundedError(
        delta=np.array([0.1, 0.3]),
        direct_delta=np.array([0.5, 0.0]),
        relative=True,
        shape=error_shape(weight),
        drawn=True,
    )
    estimates = [model.estimate(truth, lambda: rng) for _ in range(2000)]
    assert estimates[0].radius == pytest.approx(
        np.linalg.norm(truth.cascaded, axis=(1, 2)) * [0.1, 0.3]
    )
    assert estimates[0].direct_radius == pytest.approx(
        np.linalg.norm(truth.direct, axis=1) * [0.5, 0]
    )
    errors = np.array([truth.cascaded[1] - each.estimate.cascaded[1] for each in estimates])
    sizes = (
        np.einsum("tnm,ml,tnl->t", errors, weight, errors.conj()).real / estimates[0].radius[1] ** 2
    )
    assert sizes.max() <= 1
    assert stats.kstest(sizes**4, "uniform").pvalue > 1e-3  # the ball has 8 real dimensions


def protocol_errors(truth, length, pilot_power, noise_power, rng):
    """Equations (5) to (7), slot by slot, with a first slot for the direct link."""
    pilots = linalg.dft(length)[: len(truth.cascaded)] * pilot_power**0.5

    def slot(channels):
        received = pilots.T @ channels + noise_power**0.5 * gaussian(rng, length, channels.shape[1])
        return pilots.conj() @ received / (length * pilot_power)

    direct = 0 if truth.direct is None else truth.direct
    known = 0 if truth.direct is None else slot(direct)
    rows = [slot(element + direct) - known for element in truth.cascaded.transpose(1, 0, 2)]
    return np.stack(rows, axis=1) - truth.cascaded


@pytest.mark.parametrize("with_direct", [False, True])
def test_pilot_errors_match_the_protocol_and_the_theory(with_direct):
    rng = np.random.default_rng(3)
    truth = Channel(gaussian(rng, 3, 6, 2), gaussian(rng, 3, 2) if with_direct else None)
    variance = 0.5 / (4 * 2.0)
    estimates = [Pilots(variance, 0.9).estimate(truth, lambda: rng) for _ in range(1500)]
    errors = np.array([each.estimate.cascaded - truth.cascaded for each in estimates])
    literal = np.array([protocol_errors(truth, 4, 2.0, 0.5, rng) for _ in range(1500)])
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(variance * (1 + with_direct), rel=0.025)
    ours, theirs = (np.linalg.norm(each, axis=(2, 3)).ravel() for each in (errors, literal))
    assert stats.ks_2samp(ours, theirs).pvalue > 1e-3
    assert np.mean(theirs > estimates[0].radius[0]) == pytest.approx(0.1, abs=0.015)
    outside = np.mean([each.outside for each in estimates]) / 3
    assert 0.085 < outside < (0.2 if with_direct else 0.115)
