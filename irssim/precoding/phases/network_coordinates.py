"""Coordinates for symmetric unitary matrices.

Each network has a free complex matrix Z. Gram-Schmidt on its rows gives Z = T·U, with T lower
triangular and U unitary, and then Φ = UᵀU. Every Φ is reached, and no point is singular while Z is
invertible. See docs/solver.md#held-networks.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.dense import energy, rescale, row_products, scaled
from irssim.numerics.unitary import project_out


class NetworkSpace(NamedTuple):
    """For C networks of d ports."""

    setting: np.ndarray  # (2, ·), with any direct link
    unitary: np.ndarray  # (C, d, d): U
    triangular: np.ndarray  # (C, d, d): T
    strengths: np.ndarray  # (C,): the size of each one's gradient
    gradient: np.ndarray  # (d, d): one network's, made symmetric
    product: np.ndarray  # (d, d)


def new_network_space(setting: np.ndarray, entries: int, ports: int) -> NetworkSpace:
    """For a setting of that many entries."""
    count, square = entries // ports**2, np.zeros((2, ports, ports), complex)
    unitary, triangular = np.zeros((2, count, ports, ports), complex)
    return NetworkSpace(setting, unitary, triangular, np.zeros(count), *square)


@kernel
def set_networks(space: NetworkSpace, point: np.ndarray) -> None:
    """The setting at `point`."""
    count, ports, _ = space.unitary.shape
    for c in range(count):
        _factorise(space.unitary[c], space.triangular[c], point[2 * c * ports * ports :])
    for i in range(ports):
        for j in range(i + 1):
            one, two = (i * ports + j) * count, (j * ports + i) * count
            upper, lower = space.setting[:, one:], space.setting[:, two:]
            for c in range(count):
                total = 0j
                for k in range(ports):
                    total += space.unitary[c, k, i] * space.unitary[c, k, j]
                upper[0, c] = lower[0, c] = total.real
                upper[1, c] = lower[1, c] = total.imag


@kernel
def straighten_networks(space: NetworkSpace, point: np.ndarray) -> bool:
    """Replace each Z by its U, where the coordinates are least distorted."""
    count, ports, _ = space.unitary.shape
    for c in range(count):
        own = point[2 * c * ports * ports :]
        _factorise(space.unitary[c], space.triangular[c], own)
        _write(own, space.unitary[c])
    return True


@kernel
def network_slopes(
    space: NetworkSpace, gradient: np.ndarray, slopes: np.ndarray, metric: np.ndarray
) -> None:
    """The derivative of Re Σ gradient·Φ at the last point, and about its inverse curvature."""
    count, ports, _ = space.unitary.shape
    size, total = 2 * ports * ports, 1e-300
    for c in range(count):
        squares = 0.0
        for i in range(ports):
            for j in range(ports):
                one, two = (i * ports + j) * count + c, (j * ports + i) * count + c
                re, im = gradient[0, one] + gradient[0, two], gradient[1, one] + gradient[1, two]
                space.gradient[i, j] = complex(re, im)
                squares += energy(space.gradient[i, j])
        space.strengths[c] = np.sqrt(squares)
        total += space.strengths[c]
        _slope_in_rows(space, space.unitary[c], space.triangular[c])
        _write(slopes[c * size :], space.product)
    for c in range(count):
        curvature = space.strengths[c] + 0.3 * total / count
        metric[c * size : (c + 1) * size] = 0.25 * total / curvature


@kernel
def _factorise(rows: np.ndarray, triangular: np.ndarray, point: np.ndarray) -> None:
    """In one pass. `orthonormalise` also copes with dependent rows, which a search never meets."""
    ports = len(rows)
    for i in range(ports):
        row = rows[i]
        for m in range(ports):
            row[m] = complex(point[2 * (i * ports + m)], point[2 * (i * ports + m) + 1])
        triangular[i, i] = length = project_out(rows, i, triangular[i])
        rescale(row, row, 1.0 / length)


@kernel
def _slope_in_rows(space: NetworkSpace, rows: np.ndarray, triangular: np.ndarray) -> None:
    """`product` = T⁻ᴴ·Y·U. Y is −j·Im(U·gradient·Uᵀ), doubled above the diagonal and 0 below."""
    ports, turned, out = len(rows), space.gradient, space.product
    row_products(out, rows, space.gradient)
    for i in range(ports):
        for j in range(i + 1):
            total = 0.0
            for m in range(ports):
                total += out[i, m].real * rows[j, m].imag + out[i, m].imag * rows[j, m].real
            turned[i, j] = -total if j == i else -2 * total
    for i in range(ports - 1, -1, -1):
        inverse = 1.0 / triangular[i, i].real
        for m in range(ports):
            mixed = 0j
            for j in range(i, ports):
                mixed += scaled(rows[j, m], turned[j, i].real)
            rest = complex(-mixed.imag, mixed.real)
            for later in range(i + 1, ports):
                rest -= triangular[later, i].conjugate() * out[later, m]
            out[i, m] = scaled(rest, inverse)


@kernel
def _write(point: np.ndarray, matrix: np.ndarray) -> None:
    ports = len(matrix)
    for i in range(ports):
        for m in range(ports):
            place = 2 * (i * ports + m)
            point[place], point[place + 1] = matrix[i, m].real, matrix[i, m].imag
