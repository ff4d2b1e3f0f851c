"""Small unitary matrices: orthonormal bases, and symmetric ones that take a vector to another.

See docs/solver.md#networks-for-one-signal.
"""

from typing import NamedTuple

import numpy as np

from irssim.numerics.compiled import kernel
from irssim.numerics.dense import copy, correlation, energy, norm, product, rescale, scaled


class Turn(NamedTuple):
    """A workspace, in which the caller sets the unit vectors a and b."""

    arriving: np.ndarray  # a
    leaving: np.ndarray  # b
    squares: np.ndarray
    mixed: np.ndarray


def new_turn(size: int) -> Turn:
    """For vectors of that length."""
    return Turn(*np.zeros((4, size), complex))


@kernel
def orthonormalise(basis: np.ndarray, factor: np.ndarray, vectors: np.ndarray) -> None:
    """Gram-Schmidt on rows, so that `vectors` (n, L) = `factor` (n, r) @ `basis` (r, L).

    It needs n ≤ r ≤ L. Where the vectors run out of directions, the basis takes new ones.
    """
    factor[:] = 0.0
    for i in range(len(basis)):
        row = basis[i]
        row[:] = 0.0
        if i < len(vectors):
            copy(row, vectors[i])
        whole = norm(row)
        length = project_out(basis, i, None) if whole > 0.0 else 0.0
        if length > 1e-13 * whole:
            length = project_out(basis, i, None) if length < 0.01 * whole else length
        else:
            row[:] = 0.0
            row[_least_covered(basis, i)] = 1.0
            length = project_out(basis, i, None)
        rescale(row, row, 1.0 / length)
        for later in range(i, len(vectors)):
            total = 0j
            for m in range(len(row)):
                total += vectors[later, m] * row[m].conjugate()
            factor[later, i] = total


@kernel
def project_out(basis: np.ndarray, i: int, overlaps: np.ndarray | None) -> float:
    """Take the rows before it out of row i, note how much, and return the length that is left."""
    row = basis[i]
    for earlier in range(i):
        overlap = correlation(basis, i, earlier)
        if overlaps is not None:
            overlaps[earlier] = overlap
        for m in range(len(row)):
            row[m] -= overlap * basis[earlier, m]
    return norm(row)


@kernel
def _least_covered(basis: np.ndarray, rows: int) -> int:
    """The axis that is furthest from the span of the first `rows`."""
    least, axis = np.inf, 0
    for m in range(basis.shape[1]):
        covered = 0.0
        for i in range(rows):
            covered += energy(basis[i, m])
        if covered < least:
            least, axis = covered, m
    return axis


@kernel
def to_unit_length(vector: np.ndarray) -> None:
    """A vector of zeros becomes the first axis."""
    length = norm(vector)
    if not 1e-150 < length < np.inf:
        vector[:] = 0.0
        vector[0] = length = 1.0
    rescale(vector, vector, 1.0 / length)


@kernel
def _phase(value: complex) -> complex:
    square = energy(value)
    return scaled(value, 1.0 / np.sqrt(square)) if square > 1e-290 else 1 + 0j


@kernel
def write_symmetric_unitary(out: np.ndarray, stride: int, turn: Turn) -> None:
    """Such a Φ with Φ·a = b, as every `stride`-th entry of `out`. a and b are spoilt.

    Φ = Hᵀ·Ψ·H. The reflection H = I − β·v·vᴴ takes a onto the first axis. Ψ has the first column c
    that this calls for, and is a real reflection between phases:

        Ψ = conj(γ)·(p·pᵀ/(1 + |c₁|) − diag(phase(c)²)),    γ = phase(c₁),    p = c + γ·e₁
    """
    v, p, squares, mixed = turn.arriving, turn.leaving, turn.squares, turn.mixed
    ports = len(mixed)
    first, beta = _phase(v[0]), 1.0 / (1.0 + np.sqrt(energy(v[0])))
    v[0] += first
    overlap = scaled(product(v, p), beta)
    for i in range(ports):
        p[i] = first.conjugate() * (overlap * v[i].conjugate() - p[i])
    gamma, height = _phase(p[0]), 1.0 + np.sqrt(energy(p[0]))
    for i in range(ports):
        phase = _phase(p[i])
        squares[i] = gamma.conjugate() * phase * phase
    p[0] += gamma
    weight = scaled(gamma.conjugate(), 1.0 / height)
    overlap = weight * product(p, v)
    for i in range(ports):
        mixed[i] = scaled(overlap * p[i] - squares[i] * v[i], beta)
    overlap = scaled(product(v, mixed), 0.5 * beta)
    for i in range(ports):
        v[i] = v[i].conjugate()
        mixed[i] -= overlap * v[i]
    for i in range(ports):
        own = weight * p[i]
        for j in range(i + 1):
            entry = own * p[j] - mixed[i] * v[j] - v[i] * mixed[j]
            out[(i * ports + j) * stride] = out[(j * ports + i) * stride] = entry
        out[i * (ports + 1) * stride] -= squares[i]
