"""Elementary functions without calls or branches, so that a loop over them is packed into SIMD."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from irssim.numerics.compiled import inlined

_LOG_2 = math.log(2)
_LEAST_EXPONENT = -708.0  # below this, a double loses digits
_ONE = 0x3FF0000000000000  # the bits of 1.0,
_ROOT_HALF = 0x3FE6A09E667F3BCD  # and of √½
_BEND = 3.0  # erfcx(x)/t is nearly a polynomial in t = _BEND/(_BEND + x)


def _interpolated(
    function: Callable[..., np.ndarray], degree: int, low: float, high: float
) -> tuple[float, ...]:
    """The coefficients of Chebyshev's interpolant on [low, high], highest first."""
    series = Chebyshev.interpolate(function, degree, [low, high]).convert(kind=Polynomial)
    return tuple(series.coef[::-1].tolist())


_EXP = _interpolated(np.exp, 9, -_LOG_2 / 2, _LOG_2 / 2)
_ERFCX = _interpolated(lambda t: erfcx(_BEND / t - _BEND) / t, 14, 0, 1)
_ATANH = tuple(2 / n for n in range(17, 0, -2))
_COSINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(16, -1, -2))
_SINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(17, 0, -2))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for i in range(len(coefficients)):
        total = total * x + coefficients[i]
    return total


@inlined
def decay(x: float) -> float:
    """exp(−x) for x ≥ 0, to 1e-12 relative; zero below 1e-307."""
    exponent = max(-x, _LEAST_EXPONENT)
    twos = np.floor(exponent * (1 / _LOG_2) + 0.5)
    power = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    value = _polynomial(_EXP, exponent - twos * _LOG_2) * power
    return value if exponent > _LEAST_EXPONENT else 0.0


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
    """exp(x²)·erfc(x) for x ≥ 0, to 1e-10 relative."""
    t = _BEND / (_BEND + x)
    return t * _polynomial(_ERFCX, t)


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
