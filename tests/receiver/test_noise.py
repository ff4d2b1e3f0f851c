"""Detection, the two samplers and the exact error probability."""

import numpy as np
import pytest
from scipy import integrate, spatial, stats

import irssim
from irssim.constellation import MODULATIONS
from irssim.receiver import decisions, noise
from irssim.receiver.exact import expected_errors
from irssim.receiver.received import new_received
from irssim.receiver.reception import push_to_boundary
from tests.support.inputs import gaussian, stream
from tests.support.references import qpsk_ser


@pytest.fixture(params=MODULATIONS)
def points(request):
    return irssim.constellation(request.param)


def received_once(alphabet, points, symbols, deviations):
    once = {"counts": np.ones((len(points), 1, 1)), "row_of": np.zeros((len(points), 1))}
    return new_received(alphabet, points=points, symbols=symbols, deviations=deviations, **once)


def count_errors(
    alphabet, points, symbols, deviations, repeats, rng, tail=True, any_rotation=False
):
    """One row of one block at one target, with a stream of its own."""
    received = received_once(alphabet, points[None, None], symbols[None], deviations[None, None])
    options = {"tail": tail, "any_rotation": any_rotation}
    errors = noise.count_errors(
        alphabet, received, repeats, stream(1, rng.integers(2**63)), **options
    )
    return errors.by_user[0, 0], errors.bits[0, 0]


def error_probability(alphabet, points, symbols, deviations):
    """The compiled one, for each point as a block of its own."""
    points, symbols, deviations = np.broadcast_arrays(points, symbols, deviations)
    arrays = points.reshape(-1, 1, 1, 1), symbols.reshape(-1, 1, 1), deviations.reshape(-1, 1, 1)
    return expected_errors(alphabet, received_once(alphabet, *arrays)).reshape(points.shape)


def nearest(points, received):
    tree = spatial.KDTree(np.column_stack([points.points.real, points.points.imag]))
    return tree.query(np.stack([received.real, received.imag], axis=-1))[1]


def count(points, point, symbol, deviation, transmissions, rng, tail=True, copies=1):
    """Errors of `copies` users who all receive one point, and their bit errors."""
    arrays = (
        np.full((1, copies), point, complex),
        np.full((1, copies), symbol),
        np.full(copies, deviation),
    )
    return count_errors(points, *arrays, np.array([transmissions]), rng, tail)


def test_fast_detectors_pick_the_nearest_point(points):
    rng = np.random.default_rng(0)
    received, symbols = gaussian(rng, 1, 3000), rng.integers(len(points.points), size=(1, 3000))
    decided, quiet, once = nearest(points, received), np.full(3000, 1e-12), np.ones(1, int)
    assert not count_errors(points, received, decided, quiet, once, rng, False)[0].any()
    errors, bits = count_errors(points, received, symbols, quiet, once, rng, False)
    assert (errors == (decided != symbols)[0]).all()
    assert bits == np.bitwise_count(points.labels[decided] ^ points.labels[symbols]).sum()


@pytest.mark.parametrize("place", ["nominal", "shallow", "wrong region", "origin"])
def test_all_samplers_have_the_distribution_of_brute_force(points, place):
    rng, symbol = np.random.default_rng(1), np.abs(points.points).argmin()
    shift = {"nominal": 0, "shallow": 0.6, "wrong region": 1.4}.get(place, 0)
    point = (points.points[symbol] - shift * points.distance * points.normals[symbol, 0]) * (
        place != "origin"
    )
    deviation = points.distance * (0.45 if place == "nominal" else 1.2)
    decided = nearest(points, point + deviation * gaussian(rng, 200_000))
    flips = np.bitwise_count(points.labels[decided] ^ points.labels[symbol]).astype(float)
    exact = error_probability(points, np.array(point), np.array(symbol), np.array(deviation))
    assert exact == pytest.approx((flips > 0).mean(), abs=4.5 * (exact / 200_000) ** 0.5)
    for tail, transmissions in ((False, 2000), (True, 2000), (True, 10**8)):  # the last is deferred
        errors, bits = count(points, point, symbol, deviation, transmissions, rng, tail, copies=500)
        scores = (errors - transmissions * exact) / (transmissions * exact * (1 - exact)) ** 0.5
        assert abs(scores.mean()) < 4.5 / 500**0.5
        assert 0.75 < scores.var() < 1.3
        assert bits / (500 * transmissions) == pytest.approx(
            flips.mean(), abs=5 * flips.std() / 200_000**0.5
        )


def test_the_tail_sampler_counts_one_error_in_1e15():
    qpsk, deviation = irssim.constellation("qpsk"), 10 ** (-18.1 / 20)
    errors, _ = count(
        qpsk, qpsk.points[0], 0, deviation, 10**15, np.random.default_rng(2), copies=4000
    )
    mean = 1e15 * qpsk_ser(18.1)
    observed = np.bincount(errors.clip(max=4))
    expected = np.append(stats.poisson.pmf(range(4), mean), stats.poisson.sf(3, mean)) * 4000
    assert stats.chisquare(observed, expected).pvalue > 1e-3


@pytest.mark.parametrize("snr_db", [0, 15, 30, 38])
@pytest.mark.parametrize("order", [2, 4, 8, 16])
def test_exact_psk_matches_craigs_integral(order, snr_db):
    points, snr = irssim.constellation(f"{order}psk"), 10 ** (snr_db / 10) * (order / 16) ** 2
    exponent = snr * np.sin(np.pi / order) ** 2

    def integrand(angle):
        return np.exp(-exponent / np.tan(angle) ** 2)

    area = integrate.quad(integrand, 0, np.pi * (1 - 1 / order), points=[np.pi / 2 - 0.01])[0]
    found = error_probability(points, points.points, np.arange(order), np.array(snr**-0.5))
    assert found == pytest.approx(np.exp(-exponent) * area / np.pi, rel=1e-7, abs=0)


@pytest.mark.parametrize(("order", "snr_db"), [(16, 10), (16, 25), (64, 15), (64, 32)])
def test_exact_qam_matches_the_textbook(order, snr_db):
    points, snr = irssim.constellation(f"{order}qam"), 10 ** (snr_db / 10)
    axis = 2 * (1 - order**-0.5) * stats.norm.sf((3 * snr / (order - 1)) ** 0.5)
    found = error_probability(points, points.points, np.arange(order), np.array(snr**-0.5))
    assert found.mean() == pytest.approx(2 * axis - axis**2, rel=1e-9, abs=0)


def test_the_worst_push_takes_the_shortest_way_out(points):
    rng = np.random.default_rng(3)
    symbols = rng.integers(len(points.points), size=(200, 1))
    received = points.points[symbols] + 0.2 * points.distance * gaussian(rng, 200, 1)
    squares = np.abs(received - points.points) ** 2 - np.abs(received - points.points[symbols]) ** 2
    spans = np.abs(points.points[symbols] - points.points)
    room = np.where(spans > 0, squares / (2 * spans + 1e-30), np.inf).min(axis=1, keepdims=True)
    assert (
        nearest(points, push_to_boundary(points, received, symbols, 0.999 * room)) == symbols
    ).all()
    assert (
        nearest(points, push_to_boundary(points, received, symbols, 1.001 * room)) != symbols
    ).all()


def test_the_compiled_error_probability_is_scipys_wherever_the_point_is(points):
    rng = np.random.default_rng(5)
    symbols, received = rng.integers(len(points.points), size=4000), gaussian(rng, 4000)
    received = np.where(rng.random(4000) < 0.5, received, points.points[symbols] + 0.1 * received)
    received[:20], deviations = 0, points.distance * 10 ** rng.uniform(-1.5, 2, 4000)
    right = decisions.error_probability(points, received, symbols, deviations)
    found = error_probability(points, received, symbols, deviations)
    assert right.min() < 1e-250 and found == pytest.approx(right, rel=1e-8, abs=1e-300)


@pytest.mark.parametrize("tail", [False, True])
@pytest.mark.parametrize("beams", [False, True])
def test_rows_with_their_counts_outage_and_unlike_repeats(points, tail, beams):
    """The targets take in shared noise over several chunks, the tail sampler and an outage."""
    rng, blocks, repeats = np.random.default_rng(6), 400, np.array([1, 30, 7, 200])
    symbols = rng.integers(len(points.points), size=(blocks, 5, 2))
    shifts = 0.4 * points.distance * gaussian(rng, blocks, 4, 5, 2)
    deviations = np.tile(points.distance * np.outer([1.5, 2, 1, 0.3], [1, 1.3]), (blocks, 1, 1))
    counts = np.tile([9, 1, 20, 3, 0], (blocks, 4, 1))
    counts[:, 2, 2] = 0
    arrived, row_of = points.points[symbols][:, None] + shifts, np.repeat(range(5), counts[0, 0])
    form = {"points": arrived}
    if beams:  # the second user is free of interference
        form = {"mixing": np.eye(2) + shifts[:, :, :2] * [[1, 1], [0, 1]]}
        arrived, counts[:, 2] = points.points[symbols][:, None] @ form["mixing"].mT, counts[:, 0]
        counts[::2, 2] = 0
    given = {"symbols": symbols, "deviations": deviations, "counts": counts}
    received = new_received(points, **form, **given, row_of=np.tile(row_of, (blocks, 1)))
    errors = noise.count_errors(points, received, repeats, stream(blocks), tail=tail)
    chances = decisions.error_probability(points, arrived, symbols[:, None], deviations[:, :, None])
    sent = (counts * repeats[:, None])[..., None]
    mean, variance = ((sent * each).sum(axis=2) for each in (chances, chances * (1 - chances)))
    assert expected_errors(points, received) * repeats == pytest.approx(mean.sum(axis=2), rel=1e-8)
    misses = errors.by_user - mean
    assert np.abs(misses.sum(axis=0) / variance.sum(axis=0) ** 0.5).max() < 4.2
    assert (misses**2).sum(axis=(0, 2)) / variance.sum(axis=(0, 2)) == pytest.approx(1, abs=0.4)
    assert abs(np.corrcoef(misses[:, 0].T)[0, 1]) < 0.2  # the users' noises are independent


@pytest.mark.parametrize("transmissions", [5000, 10**7])
def test_a_row_that_stands_for_its_rotations_has_their_mean_bit_errors(transmissions):
    psk, rng = irssim.constellation("8psk"), np.random.default_rng(4)
    received = psk.points[:, None] * np.exp(0.75j * np.pi) + 0.3 * gaussian(rng, 8, 20_000)
    flips = np.bitwise_count(psk.labels[nearest(psk, received)] ^ psk.labels[:, None])
    assert abs(flips[0].mean() - flips.mean()) > 0.3
    arrays = (
        psk.points[None, 3:4],
        np.zeros((1, 1), int),
        np.array([0.3]),
        np.array([transmissions]),
    )
    bits = count_errors(psk, *arrays, rng, True, True)[1]
    assert bits / transmissions == pytest.approx(flips.mean(), abs=0.04)


@pytest.mark.parametrize("tail", [False, True])
@pytest.mark.parametrize("deviation", [2e-4, 1e-6, 1e-12])
def test_weak_noise_still_decides_a_point_on_a_boundary(deviation, tail):
    qam, rng = irssim.constellation("16qam"), np.random.default_rng(7)
    for side in (-1, 1):
        point = qam.points[5] + side * qam.distance
        errors, bits = count(qam, point, 5, deviation, 10, rng, tail, copies=500)
        assert errors.sum() == bits == pytest.approx(2500, abs=150)
