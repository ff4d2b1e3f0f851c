"""The long loops: over the surface's elements, or over a block's symbol vectors.

A *row* is a complex vector over those, stored as a (2, N) array of real and imaginary parts. With
its index innermost, each loop here compiles to packed SIMD instructions. See docs/numerics.md#rows.
"""

import numpy as np

from irssim.numerics.compiled import kernel


@kernel
def combine(out: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> None:
    """out = Σ_i weights[i] · rows[i], two rows to a pass."""
    count = len(weights)
    first = count % 2
    if first:
        a, row = weights[0], rows[0]
        for n in range(out.shape[1]):
            re, im = row[0, n], row[1, n]
            out[0, n] = a.real * re - a.imag * im
            out[1, n] = a.real * im + a.imag * re
    else:
        for n in range(out.shape[1]):
            out[0, n] = out[1, n] = 0.0
    for i in range(first, count, 2):
        _add_pair(out, weights[i], rows[i], weights[i + 1], rows[i + 1])


@kernel
def combine_many(out: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> None:
    """The same, four rows to a pass."""
    fours = len(weights) // 4 * 4
    combine(out, rows[fours:], weights[fours:])
    for first in range(0, fours, 4):
        four = rows[first : first + 4]
        factors = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
        for n in range(out.shape[1]):
            re, im = out[0, n], out[1, n]
            for i in range(4):
                re += factors[i].real * four[i, 0, n] - factors[i].imag * four[i, 1, n]
                im += factors[i].real * four[i, 1, n] + factors[i].imag * four[i, 0, n]
            out[0, n], out[1, n] = re, im


@kernel
def combine_users(out: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> None:
    """out[i] = Σ_k weights[k] · rows[k, i]."""
    count = len(weights)
    for i in range(len(out)):
        combine(out[i], rows[0, i : i + 1], weights[:1])
        for k in range(1, count, 2):
            other = min(k + 1, count - 1)
            weight = weights[other] if other > k else 0j
            _add_pair(out[i], weights[k], rows[k, i], weight, rows[other, i])


@kernel
def _add_pair(out: np.ndarray, a: complex, one: np.ndarray, b: complex, two: np.ndarray) -> None:
    for n in range(out.shape[1]):
        re = a.real * one[0, n] - a.imag * one[1, n] + b.real * two[0, n] - b.imag * two[1, n]
        im = a.real * one[1, n] + a.imag * one[0, n] + b.real * two[1, n] + b.imag * two[0, n]
        out[0, n] += re
        out[1, n] += im


@kernel
def dot(one: np.ndarray, two: np.ndarray) -> complex:
    """Σ_n one_n · two_n, without a conjugate."""
    re = im = 0.0
    for n in range(one.shape[1]):
        re += one[0, n] * two[0, n] - one[1, n] * two[1, n]
        im += one[0, n] * two[1, n] + one[1, n] * two[0, n]
    return complex(re, im)


@kernel
def inner(one: np.ndarray, two: np.ndarray, weights: np.ndarray) -> complex:
    """Σ_n weights_n · one_n · conj(two_n)."""
    re = im = 0.0
    for n in range(one.shape[1]):
        re += weights[n] * (one[0, n] * two[0, n] + one[1, n] * two[1, n])
        im += weights[n] * (one[1, n] * two[0, n] - one[0, n] * two[1, n])
    return complex(re, im)


@kernel
def moments(
    one: np.ndarray, two: np.ndarray, weights: np.ndarray
) -> tuple[float, float, float, float]:
    """The weighted sums of re·re, re·im, im·re and im·im."""
    re_re = re_im = im_re = im_im = 0.0
    for n in range(one.shape[1]):
        re, im = weights[n] * one[0, n], weights[n] * one[1, n]
        re_re += re * two[0, n]
        re_im += re * two[1, n]
        im_re += im * two[0, n]
        im_im += im * two[1, n]
    return re_re, re_im, im_re, im_im


@kernel
def add_energy(out: np.ndarray, row: np.ndarray) -> None:
    """out_n += |row_n|²."""
    for n in range(len(out)):
        out[n] += row[0, n] ** 2 + row[1, n] ** 2


@kernel
def normalise(row: np.ndarray) -> None:
    """Give every entry unit modulus. A zero becomes 1."""
    for n in range(row.shape[1]):
        energy = row[0, n] ** 2 + row[1, n] ** 2
        scale = 1.0 / np.sqrt(energy + 1e-300)
        row[0, n] = row[0, n] * scale if energy > 1e-280 else 1.0
        row[1, n] = row[1, n] * scale if energy > 1e-280 else 0.0


@kernel
def set_angles(row: np.ndarray, angles: np.ndarray) -> None:
    """row_n = exp(j·angles_n), from a series for half the angle. A call of `cos` is not packed."""
    for n in range(len(angles)):
        turns = angles[n] * (0.5 / np.pi)
        half = (turns - np.floor(turns + 0.5)) * np.pi
        square = half * half
        cosine = sine = 1.0
        for order in range(14, 0, -2):
            cosine = 1.0 - cosine * square * (1.0 / (order * (order - 1)))
            sine = 1.0 - sine * square * (1.0 / (order * (order + 1)))
        sine *= half
        scale = 1.0 / (cosine * cosine + sine * sine)  # so the modulus is exact
        row[0, n], row[1, n] = (cosine * cosine - sine * sine) * scale, 2 * cosine * sine * scale


@kernel
def set_along(row: np.ndarray, velocity: np.ndarray, angles: np.ndarray, curve: np.ndarray) -> None:
    """The points at `angles` along a closed, sampled `curve`, and their derivatives.

    Without samples, the curve is the unit circle.
    """
    if not len(curve):
        set_angles(row, angles)
        for n in range(len(angles)):
            velocity[0, n], velocity[1, n] = -row[1, n], row[0, n]
        return
    steps = len(curve) - 1
    for n in range(len(angles)):
        turns = angles[n] * (0.5 / np.pi)
        place = (turns - np.floor(turns)) * steps if abs(turns) < 1e9 else 0.0
        index = min(int(place), steps - 1)
        chord = curve[index + 1] - curve[index]
        row[0, n] = curve[index].real + (place - index) * chord.real
        row[1, n] = curve[index].imag + (place - index) * chord.imag
        velocity[0, n] = chord.real * (steps * 0.5 / np.pi)
        velocity[1, n] = chord.imag * (steps * 0.5 / np.pi)


@kernel
def look_up(row: np.ndarray, table: np.ndarray, indices: np.ndarray) -> None:
    """row_n = table[indices_n], for unsigned indices."""
    for n in range(len(indices)):
        value = table[indices[n]]
        row[0, n], row[1, n] = value.real, value.imag


@kernel
def load_row(row: np.ndarray, vector: np.ndarray) -> None:
    """Write a complex vector into the first entries of a row."""
    for n in range(len(vector)):
        row[0, n], row[1, n] = vector[n].real, vector[n].imag


@kernel
def store_row(vector: np.ndarray, row: np.ndarray) -> None:
    """The reverse."""
    for n in range(len(vector)):
        vector[n] = complex(row[0, n], row[1, n])


@kernel
def reflect(effective: np.ndarray, channel: np.ndarray, phases: np.ndarray) -> None:
    """The effective channels (K, M) of `channel` (K, M, 2, N) under the row `phases`."""
    for k in range(channel.shape[0]):
        for m in range(channel.shape[1]):
            effective[k, m] = dot(channel[k, m], phases)


@kernel
def shift_element(effective: np.ndarray, channel: np.ndarray, n: int, change: complex) -> None:
    """Update the effective channels for `change` added to element n's reflection."""
    for k in range(channel.shape[0]):
        for m in range(channel.shape[1]):
            effective[k, m] += change * complex(channel[k, m, 0, n], channel[k, m, 1, n])
