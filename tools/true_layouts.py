"""Layouts built to hide their errors from a sampler, with their true SER under QPSK.

In each, a few rare places of the users make a floor under a steep curve. The truth comes from
importance sampling of those places, in NumPy that shares no code with irssim's channels or schemes.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfc
from true_curves import Curve

_PIECE = 5000  # samples at once
_SHALLOWEST = 1e-5  # of a radius. A user is nearer than that to the rim once in 5·10⁷ blocks.
_LOOSEST = 0.08  # the relative standard error of a truth
_WAVELENGTH = 0.01
_STATION = 100.0  # metres in front of a surface
_LINK = {"carrier_ghz": 29.9792458, "reference_loss_db": 0, "noise_dbm": 0}

Link = Callable[[np.random.Generator, np.ndarray], np.ndarray]
"""From places x + jy (n, K) to each point's distances (n, K, 2) from its boundaries at 1 mW."""


class Discs(NamedTuple):
    """The users', of which some are drawn more often toward one point of their rim."""

    centres: tuple[complex, ...]
    radius: float
    toward: tuple[complex, ...]  # the direction of that point from the centre; 0 for none

    @property
    def keys(self) -> dict[str, Any]:
        """For a scenario."""
        centres = [[centre.real, centre.imag] for centre in self.centres]
        return {"users": len(centres), "user_position_m": centres, "user_radius_m": self.radius}

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Places and their weights. The depth below the rim is uniform in its logarithm."""
        shape, span = (count, len(self.centres)), math.log(2 / _SHALLOWEST)
        depth = 2 * np.exp(-span * rng.random(shape))
        half_chord = np.sqrt(depth * (2 - depth))
        tilted = (1 - depth + 1j * half_chord * rng.uniform(-1, 1, shape)) * self.toward
        even = np.sqrt(rng.random(shape)) * np.exp(2j * np.pi * rng.random(shape))
        is_tilted = np.array(self.toward) != 0
        weights = np.where(is_tilted, 2 / np.pi * half_chord * depth * span, 1.0).prod(axis=1)
        return self.centres + self.radius * np.where(is_tilted, tilted, even), weights


def rician(
    rng: np.random.Generator,
    nodes: np.ndarray,
    size: int,
    spacing: float,
    factor_db: float,
    rows: int = 1,
    heights: tuple[float, ...] = (0.0,),
) -> np.ndarray:
    """(..., size), from rows of elements along the y axis at the origin, with exponent 2."""
    row, column = np.divmod(np.arange(size), size // rows)
    across, up = (_WAVELENGTH * spacing * (each - each.mean()) for each in (column, row))
    distances = np.hypot(np.abs(nodes[..., None] - 1j * across), np.c_[list(heights)] - up)
    sight = np.exp(-2j * np.pi * distances / _WAVELENGTH)
    scattered = 1 / (1 + 10 ** (factor_db / 10))
    noise = rng.normal(0, (scattered / 2) ** 0.5, (*sight.shape, 2)).view(complex)[..., 0]
    return ((1 - scattered) ** 0.5 * sight + noise) / np.hypot(np.abs(nodes), heights)[..., None]


def zero_forcing(rng: np.random.Generator, users: np.ndarray, **array: Any) -> np.ndarray:
    """From the base station's own array, with one SNR for all."""
    channel = rician(rng, users, **array)
    cost = np.linalg.trace(np.linalg.inv(channel @ channel.conj().mT)).real
    return np.broadcast_to((2 * cost)[:, None, None] ** -0.5, (*users.shape, 2))


def through_surface(
    rng: np.random.Generator,
    users: np.ndarray,
    size: int,
    factor_db: float,
    elements: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda _, paths: paths,
) -> np.ndarray:
    """The channels (n, K, ·) from one antenna. `elements` turns places and paths into them."""
    paths = rician(rng, users, size, 0.5, factor_db)
    return elements(users, paths * rician(rng, np.array(_STATION), size, 0.5, math.inf))


def time_division(rng: np.random.Generator, users: np.ndarray, **surface: Any) -> np.ndarray:
    """Two users in turn, each with all paths in phase, and one SNR for both."""
    cost = (np.abs(through_surface(rng, users, **surface)).sum(axis=2) ** -2).mean(axis=1)
    return np.broadcast_to((2 * cost)[:, None, None] ** -0.5, (*users.shape, 2))


def symbol_level(rng: np.random.Generator, users: np.ndarray, **surface: Any) -> np.ndarray:
    """The best phases for one vector of symbols.

    Each half-plane j has a row. By duality, the largest common distance is the least of
    Σ_n |Σ_j λ_j·row_jn| over weights λ that add up to 1, which reweighted least squares finds.
    """
    normals = 1j ** (rng.integers(4, size=(*users.shape, 1)) + np.arange(2))
    rows = normals[..., None] * through_surface(rng, users, **surface)[:, :, None]
    rows = rows.reshape(len(users), 2 * users.shape[1], -1)
    weights = np.ones(rows.shape[:2])
    for _ in range(20):
        mixed = np.abs(weights[:, None] @ rows) / weights.sum(axis=1)[:, None, None] + 1e-30
        gram = (rows / mixed @ rows.conj().mT).real
        for j in list(range(rows.shape[1])) * 15:
            step = (1 - np.vecdot(gram[:, j], weights)) / gram[:, j, j]
            weights[:, j] = np.maximum(weights[:, j] + step, 0.0)
    reflection = np.exp(-1j * np.angle(weights[:, None] @ rows))
    return (rows @ reflection.mT).real.reshape(*users.shape, 2)


def _apertures(users: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """Half-wave squares have the gain π·cos θ each way."""
    return paths * np.pi * np.sqrt(users.real / np.abs(users))[..., None]


def _halves(users: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """The first half of a STAR surface reflects, and the second transmits."""
    transmits = np.arange(paths.shape[2]) >= paths.shape[2] // 2
    return paths * (transmits == (users.real < 0)[..., None])


def _groups_of_four(_: np.ndarray, paths: np.ndarray) -> np.ndarray:
    return paths.reshape(*paths.shape[:2], -1, 4).sum(axis=3)


@cache
def _sampled(discs: Discs, link: Link, samples: int) -> tuple[np.ndarray, np.ndarray]:
    rng, distances, weights = np.random.default_rng(0), [], []
    for _ in range(samples // _PIECE):
        places, weight = discs.draw(rng, _PIECE)
        distances.append(link(rng, places))
        weights.append(weight)
    return np.concatenate(distances), np.concatenate(weights)


def true_ser(power: float, discs: Discs, link: Link, samples: int) -> float:
    """At that power over the noise."""
    distances, weights = _sampled(discs, link, samples)
    one, two = np.moveaxis(erfc(distances * power**0.5) / 2, 2, 0)
    terms = weights * (one + two - one * two).mean(axis=1)
    if (spread := terms.std() / terms.mean() / samples**0.5) > _LOOSEST:
        raise ValueError(f"the truth is known only to {spread:.0%} here")
    return float(terms.mean())


def _direct(
    discs: Discs,
    size: int,
    spacing: float,
    factor_db: float,
    powers: list[float],
    samples: int,
    **planar: Any,
) -> Curve:
    keys = _LINK | discs.keys | {"elements": 0, "direct_link": True, "alpha_bu": 2}
    keys |= {"bs_position_m": [0, 0], "bs_facing": [1, 0], "rician_bu_db": factor_db}
    if planar:
        places = zip(keys["user_position_m"], planar["heights"], strict=True)
        keys |= {"user_position_m": [[*place, height] for place, height in places]}
        keys |= {"bs_position_m": [0, 0, 0], "bs_rows": planar["rows"]}
    link = partial(zero_forcing, size=size, spacing=spacing, factor_db=factor_db, **planar)
    truth = partial(true_ser, discs=discs, link=link, samples=samples)
    return Curve("zf", keys | {"antennas": size, "bs_spacing": spacing}, "power_dbm", powers, truth)


def _reflected(
    scheme: str, discs: Discs, link: dict[str, Any], powers: list[float], samples: int, **more: Any
) -> Curve:
    keys = _LINK | discs.keys | {"antennas": 1, "elements": link["size"], "irs_rows": 1}
    keys |= {"bs_position_m": [_STATION, 0], "irs_position_m": [0, 0], "irs_facing": [1, 0]}
    keys |= {"alpha_bi": 2, "alpha_iu": 2, "rician_k_db": math.inf}
    keys |= {"rician_iu_db": link["factor_db"]}
    keys |= {"modulation": "bpsk"} if scheme == "tdma" else {}  # two users then send QPSK
    method = partial({"slp": symbol_level, "tdma": time_division}[scheme], **link)
    truth = partial(true_ser, discs=discs, link=method, samples=samples)
    return Curve(scheme, keys | more, "power_dbm", powers, truth)


SECTORS = Discs((50 + 20j, 50 - 20j), 20, (-1j, 1j))
_RIM = np.exp(1j * np.pi / 6)  # at one wavelength's spacing, ±30° are the same direction
_BESIDE = complex((50 + 10j) * _RIM)
_NULL = complex((100 - 20.4j) * _RIM)  # a group of four has a null at 30°

LAYOUTS = {
    "adjacent discs, 32 antennas": _direct(SECTORS, 32, 0.5, 20, [40, 43], 100_000),
    "the same, 256 antennas at 10 dB": _direct(SECTORS, 256, 0.5, 10, [35, 37], 100_000),
    "discs 60° apart, in a grating lobe": _direct(
        Discs((_BESIDE, _BESIDE.conjugate()), 10, (-1j * _RIM, 1j * _RIM.conjugate())),
        *(32, 1.0, 20, [38, 41], 100_000),
    ),
    "a far pair behind a near one that shares a disc's directions": _direct(
        Discs((200 + 4j, 200 - 4j, 12 + 10j, 12 + 10j), 4, (-1j, 1j, 0, 0)),
        *(256, 0.5, 15, [42, 45], 100_000),
    ),
    "one disc behind another, in the near field": _direct(
        Discs((1.5 + 0j, 3.5 + 0j), 1, (1, -1)), 256, 0.5, 20, [5, 7], 400_000
    ),
    "three users at different heights, in one plane of two rows": _direct(
        Discs((50 + 5j, 50 - 5j, 50 + 5j), 5, (-1j, 1j, -1j)),
        *(128, 0.5, 20, [38, 40], 200_000),
        rows=2,
        heights=(-40, 0, 40),
    ),
    "adjacent discs behind a surface": _reflected(
        "slp",
        Discs((10 + 4j, 10 - 4j), 4, (-1j, 1j)),
        {"size": 32, "factor_db": 20},
        [52, 55],
        100_000,
    ),
    "a near user at the apertures' edge": _reflected(
        "tdma",
        Discs((400 + 0j, 1.0002 + 5j), 1, (0, -1)),
        *({"size": 32, "factor_db": 20, "elements": _apertures}, [66, 68], 20_000),
        irs_element="aperture",
    ),
    "a user who crosses a STAR surface's plane": _reflected(
        "slp",
        Discs((1.5 + 20j, -0.9999 + 20j), 1, (0, 1)),
        *({"size": 32, "factor_db": 20, "elements": _halves}, [60, 62], 40_000),
        kind="star",
        star_mode="halves",
    ),
    "a near user in the null of a group": _reflected(
        "tdma",
        Discs((3000 + 0j, _NULL), 20, (0, 1j * _RIM)),
        *({"size": 64, "factor_db": math.inf, "elements": _groups_of_four}, [94, 96], 20_000),
        group_size=4,
    ),
}
