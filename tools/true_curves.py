"""QPSK curves under fading whose true SER is known, by formulas that share no code with irssim.

The coverage study, the benchmark and the tests hold guided fades against them.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.special import erfc, gammaln, k0

from irssim.scenario.keys.tables import TABLE_OF


class Curve(NamedTuple):
    """A scheme on a link with unit mean gains and unit noise."""

    scheme: str
    keys: dict[str, Any]
    target: str  # the key that is swept
    values: list[float]
    ser: Callable[[float], float]  # at one of those, as a plain ratio

    def scenario(self, **keys: Any) -> dict[str, Any]:
        """With further bare `keys`."""
        data: dict[str, Any] = {"schemes": [self.scheme], "sweep": {self.target: self.values}}
        for key, value in (self.keys | keys).items():
            (data.setdefault(TABLE_OF[key], {}) if key in TABLE_OF else data)[key] = value
        return data

    def truths(self) -> list[float]:
        """The SER at each value."""
        return [self.ser(10 ** (value / 10)) for value in self.values]


def qpsk_ser(snr: np.ndarray) -> np.ndarray:
    """In Gaussian noise."""
    tail = erfc(np.sqrt(snr / 2)) / 2
    return tail * (2 - tail)


def maximum_ratio(power: float, antennas: int, rician: float = 0.0) -> float:
    """One user: Craig's form of the SER, over the moment-generating function of the gain."""

    def integrand(angle: float) -> float:
        load = power / (2 * math.sin(angle) ** 2)
        branch = (1 + rician) / (1 + rician + load)
        return (branch * math.exp(-rician * load / (1 + rician + load))) ** antennas

    return quad(integrand, 0, 3 * math.pi / 4, epsabs=0)[0] / math.pi


def over_gamma(ser: Callable[[np.ndarray], np.ndarray], shape: int) -> np.ndarray:
    """The mean of ser(t) for t ~ Gamma(shape), on a grid in log t."""
    logs = np.arange(-45, 5, 0.25)
    return ser(np.exp(logs)) @ np.exp(shape * logs - np.exp(logs) - gammaln(shape)) * 0.25


def with_error(snr: Callable[[np.ndarray], np.ndarray], error: Callable[..., Any]) -> float:
    """One Rayleigh link of gain t, whose Gaussian error of relative power `error` acts as noise."""
    return float(over_gamma(lambda t: qpsk_ser(1 / (1 / snr(t) + error(t))), 1))


def aligned_surface(power: float, elements: int) -> float:
    """One user and one antenna: the amplitude is a sum of products of two Rayleigh amplitudes.

    Its density is convolved directly, since an FFT would lose the tail. Two grids are extrapolated.
    """

    def on_grid(step: float) -> float:
        amplitudes = np.arange(0, 12 / math.sqrt(power), step)  # beyond, the SER is below 1e-32
        one = np.append(0, 4 * amplitudes[1:] * k0(2 * amplitudes[1:])) * step
        total, left = np.eye(1, len(one))[0], elements
        while left:
            total = np.convolve(total, one)[: len(one)] if left % 2 else total
            one, left = np.convolve(one, one)[: len(one)], left // 2
        return float(total @ qpsk_ser(power * amplitudes**2))

    return (4 * on_grid(0.004) - on_grid(0.008)) / 3


def zero_forcing(power: float, noises: Sequence[float], antennas: int) -> float:
    """The SINR is the power over Σ noise_k·[W⁻¹]_kk, for the channel's Gram matrix W.

    Given the others, that sum is a + b/t, where t = 1/[W⁻¹]_kk has a Gamma distribution. Each
    user's fades count by its part of the sum, which keeps the mean over a and b steady.
    """
    total = 0.0
    for noise in set(noises):
        others = list(noises)
        others.remove(noise)
        a, b = (each[:, None] for each in _other_users(tuple(others), antennas))

        def part(t: np.ndarray, a: np.ndarray = a, b: np.ndarray = b, noise: float = noise) -> Any:
            cost = a + (b + noise) / t
            return np.mean(qpsk_ser(power / cost) * noise / (t * cost), axis=0)

        total += noises.count(noise) * float(over_gamma(part, antennas - len(others)))
    return total


@cache
def _other_users(noises: tuple[float, ...], antennas: int) -> tuple[np.ndarray, np.ndarray]:
    """Draws of their own cost, and of what they pay for nulling one more user."""
    rng = np.random.default_rng(0)
    rows = rng.normal(0, 0.5**0.5, (50_000, len(noises) + 1, antennas, 2)).view(complex)[..., 0]
    beams = np.linalg.pinv(rows[:, 1:])
    costs = np.abs(beams) ** 2, np.abs(rows[:, :1] @ beams) ** 2
    return costs[0].sum(axis=1) @ noises, costs[1].sum(axis=1) @ noises


UNIT_LINK = {"path_loss": False, "noise_dbm": 0, "rician_k_db": -math.inf}
_DIRECT = UNIT_LINK | {"elements": 0, "direct_link": True}
_ONE = {"users": 1, "antennas": 1}
_UNCOVERED = _DIRECT | _ONE | {"error": "gaussian", "margin": "none"}
_RICIAN = {"bs_position_m": [0, 0], "user_position_m": [50, 0], "rician_bu_db": 15}

BENCHMARK_CURVES = {
    "zf, 3 users, 4 antennas": Curve(
        "zf",
        _DIRECT,
        "power_dbm",
        [20, 28, 36, 44, 52],
        partial(zero_forcing, noises=[1] * 3, antennas=4),
    ),
    "zf, 12 users, 12 antennas": Curve(
        "zf",
        _DIRECT | {"users": 12, "antennas": 12},
        "power_dbm",
        [42, 58, 74, 90],
        partial(zero_forcing, noises=[1] * 12, antennas=12),
    ),
    "one user, 16 elements": Curve(
        "slp",
        UNIT_LINK | _ONE | {"elements": 16},
        "power_dbm",
        [-10, -6, -2, 2],
        partial(aligned_surface, elements=16),
    ),
    "one user, 64 elements": Curve(
        "slp",
        UNIT_LINK | _ONE | {"elements": 64},
        "power_dbm",
        [-20, -18, -16, -14],
        partial(aligned_surface, elements=64),
    ),
}
CURVES = BENCHMARK_CURVES | {
    "mrt, one user, 4 antennas": Curve(
        "mrt", _DIRECT | {"users": 1}, "power_dbm", [16, 32], partial(maximum_ratio, antennas=4)
    ),
    "zf, users 0, 20 and 40 dB apart": Curve(
        "zf",
        _DIRECT | {"noise_dbm": [0, -20, -40]},
        "power_dbm",
        [20, 36, 52],
        partial(zero_forcing, noises=[1, 1e-2, 1e-4], antennas=4),
    ),
    "one Rician link of 15 dB": Curve(
        "zf",
        _DIRECT | _ONE | _RICIAN,
        "power_dbm",
        [14, 20, 26, 32, 44, 56],
        partial(maximum_ratio, antennas=1, rician=10**1.5),
    ),
    "the floor of a relative error, δ = 0.17": Curve(
        "zf",
        _UNCOVERED | {"delta": 0.17},
        "power_dbm",
        [50, 80, 110],
        lambda power: with_error(lambda t: power * t, lambda t: 0.17**2),
    ),
    "a fixed target, and an absolute error of 10⁻⁴": Curve(
        "slp",
        _UNCOVERED | {"delta": 1e-4, "delta_unit": "absolute"},
        "snr_db",
        [12, 15, 18],
        lambda snr: with_error(lambda t: snr, lambda t: 1e-8 / t),
    ),
}
