import numpy as np
import pytest

import irssim
from irssim.constellation import MODULATIONS
from tests.support.references import half_planes


@pytest.fixture(params=MODULATIONS)
def points(request):
    return irssim.constellation(request.param)


def test_unit_energy_and_gray_labels(points):
    assert np.mean(np.abs(points.points) ** 2) == pytest.approx(1)
    assert sorted(points.labels) == list(range(2**points.bits))
    neighbours = np.isclose(np.abs(points.points[:, None] - points.points), 2 * points.distance)
    assert (np.bitwise_count(points.labels[:, None] ^ points.labels)[neighbours] == 1).all()


@pytest.mark.parametrize("grid_scale", [1.0, 1.7])
def test_regions_are_those_between_nearest_neighbours(points, grid_scale):
    def key(normal, offset):
        return tuple(np.round([normal.real, normal.imag, offset], 9) + 0.0)

    lower, upper = points.constructive_bounds(grid_scale)
    for q, symbol in enumerate(points.points):
        ours = zip([*points.normals[q], *-points.normals[q]], [*lower[q], *-upper[q]], strict=True)
        expected = {key(*plane) for plane in half_planes(points.name, symbol, grid_scale)}
        assert {key(*plane) for plane in ours if np.isfinite(plane[1])} == expected


def test_qam_regions_have_two_three_and_four_half_planes():
    counts = 2 + np.isfinite(irssim.constellation("16qam").far).sum(axis=1)
    assert np.bincount(counts).tolist() == [0, 0, 4, 8, 4]


def test_psk_points_and_spellings():
    assert irssim.constellation("8-PSK").points == pytest.approx(
        np.exp(1j * np.pi * np.arange(1, 16, 2) / 8)
    )
    assert irssim.constellation("QAM16") is irssim.constellation("16qam")
    with pytest.raises(irssim.InputError, match="Did you mean qpsk"):
        irssim.constellation("qspk")
