"""Elementary functions without calls or branches, so that a loop over them is packed into SIMD.

See docs/numerics.md#elementary-functions.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev, polyutils
from scipy.special import erfcx

from irssim.numerics.compiled import inlined

_LOG_2 = math.log(2)
_ONE = 0x3FF0000000000000  # the bits of 1.0,
_ROOT_HALF = 0x3FE6A09E667F3BCD  # and of √½
_FURTHEST = 27.0  # exp(−x²) is zero from there on


def _erfcx_quotient() -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Polynomials of degrees 5 and 6, whose quotient is erfcx at Chebyshev's nodes in 2/(2 + x)."""
    nodes = 2 / polyutils.mapdomain(chebyshev.chebpts1(12), (-1, 1), (2 / (2 + _FURTHEST), 1)) - 2
    values = erfcx(nodes)
    terms = np.hstack([np.vander(nodes, 6), -values[:, None] * np.vander(nodes, 7)[:, :-1]])
    sizes = (1 + nodes) ** 5
    coefficients = np.linalg.solve(terms / sizes[:, None], values / sizes).tolist()
    return tuple(coefficients[:6]), (*coefficients[6:], 1.0)


# Coefficients, the highest first.
_NUMERATOR, _DENOMINATOR = _erfcx_quotient()
_EXP2 = tuple(
    Chebyshev.interpolate(np.exp2, 7, [-0.5, 0.5]).convert(kind=Polynomial).coef[::-1].tolist()
)
_ATANH = tuple(2 / n for n in range(15, 0, -2))
_COSINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(14, -1, -2))
_SINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(15, 0, -2))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for i in range(1, len(coefficients)):
        total = total * x + coefficients[i]
    return total


@inlined
def decay(x: float) -> float:
    """exp(−x) for x ≥ 0, to 1e-10 relative; zero below 1e-308. Its power of 2 is made of bits."""
    exponent = max(x * (-1 / _LOG_2), -1023.0)
    twos = np.rint(exponent)
    biased = np.float64(twos + (2.0**52 + 1023)).view(np.int64)
    return _polynomial(_EXP2, exponent - twos) * np.int64(biased << 52).view(np.float64)


@inlined
def logarithm(x: float) -> float:
    """log(x) for a normal x > 0, to 1e-14: x is 2ⁿ·m with m near 1, and log m an atanh."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (twos << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return np.int32(twos) * _LOG_2 + ratio * _polynomial(_ATANH, ratio * ratio)


@inlined
def scaled_erfc(x: float) -> float:
    """exp(x²)·erfc(x) for 0 ≤ x ≤ 27, to 1e-9 relative; beyond that, its value there."""
    x = min(x, _FURTHEST)
    return _polynomial(_NUMERATOR, x) / _polynomial(_DENOMINATOR, x)


@inlined
def gaussian_tail(x: float) -> float:
    """erfc(x)/2: the chance that the real part of CN(0, 1) exceeds x."""
    tail = 0.5 * scaled_erfc(abs(x)) * decay(x * x)
    return tail if x >= 0.0 else 1.0 - tail


@inlined
def direction(turn: float) -> tuple[float, float]:
    """The cosine and sine of 2π·turn for |turn| ≤ ½, from those of half the angle."""
    half = np.pi * turn
    cosine, sine = _polynomial(_COSINE, half * half), half * _polynomial(_SINE, half * half)
    return cosine * cosine - sine * sine, 2.0 * cosine * sine


@inlined
def fraction(word: np.uint64) -> float:
    """A number in (0, 1) from the top 52 bits of a random word."""
    one_to_two = np.uint64((word >> np.uint64(12)) | np.uint64(_ONE)).view(np.float64)
    return one_to_two - (1.0 - 2.0**-53)


@inlined
def random_word(key: np.uint64, index: int) -> np.uint64:
    """Word number `index` of Steele, Lea and Flood's SplitMix64. It needs none of the others."""
    word = np.uint64(key) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
