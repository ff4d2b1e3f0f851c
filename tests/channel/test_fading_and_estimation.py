import numpy as np
import pytest
from scipy import linalg, stats

from irssim.channel.errors import BoundedError
from irssim.channel.model import Channel
from irssim.channel.pilots import Pilots
from irssim.precoding.problem import error_shape
from tests.support.inputs import gaussian, stream


def estimates(model, truth, count):
    """Of one channel, in `count` blocks."""
    links = (None if each is None else np.repeat(each[None], count, 0) for each in truth[:2])
    return model.estimate(Channel(*links), stream(count))


@pytest.mark.parametrize("weight", [np.eye(2), np.array([[2, 1j], [-1j, 3]])])
def test_errors_are_uniform_in_their_bound(weight):
    rng = np.random.default_rng(2)
    truth = Channel(gaussian(rng, 2, 2, 2), gaussian(rng, 2, 2))
    model = BoundedError(
        delta=np.array([0.1, 0.3]),
        direct_delta=np.array([0.5, 0.0]),
        unit="relative",
        shape=error_shape(weight),
        drawn=True,
    )
    known = estimates(model, truth, 2000)
    assert known.radius[0] == pytest.approx(
        np.linalg.norm(truth.cascaded, axis=(1, 2)) * [0.1, 0.3]
    )
    assert known.direct_radius[0] == pytest.approx(np.linalg.norm(truth.direct, axis=1) * [0.5, 0])
    errors = truth.cascaded[1] - known.estimate.cascaded[:, 1]
    sizes = np.einsum("tnm,ml,tnl->t", errors, weight, errors.conj()).real / known.radius[0, 1] ** 2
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
    known = estimates(Pilots(variance, 0.9), truth, 1500)
    errors = known.estimate.cascaded - truth.cascaded
    literal = np.array([protocol_errors(truth, 4, 2.0, 0.5, rng) for _ in range(1500)])
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(variance * (1 + with_direct), rel=0.025)
    ours, theirs = (np.linalg.norm(each, axis=(2, 3)).ravel() for each in (errors, literal))
    assert stats.ks_2samp(ours, theirs).pvalue > 1e-3
    assert np.mean(theirs > known.radius[0, 0]) == pytest.approx(0.1, abs=0.015)
    outside = known.outside.mean() / 3
    assert 0.085 < outside < (0.2 if with_direct else 0.115)
