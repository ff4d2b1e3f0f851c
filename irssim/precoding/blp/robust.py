"""Beamformers that meet their SINR targets for every error in the ball.

The directions maximise a soft minimum of the users' worst-case margins per unit power, which is
defined even where the targets are out of reach. The powers then come from the linear equations
under each user's exact worst error, so the result is safe however well the first step did.
"""

from typing import NamedTuple

import numpy as np

from irssim.compiled import entry_point, kernel
from irssim.precoding.blp.loading import solve_loading
from irssim.precoding.blp.worst_case import Adversary, new_adversary, worst_gain, worst_margin
from irssim.precoding.numerics.dense import energy, norm, scaled
from irssim.precoding.numerics.lbfgs import Search, advance, begin, new_search

# Each stage's barrier and sharpness, in units where the nominal design has margin 1.
_STAGES = ((3e-3, 5.0), (3e-4, 15.0))


class Robust(NamedTuple):
    """In coordinates where the error is a ball and the power is Σ metric·|w|²."""

    effective: np.ndarray  # (K, M)
    snr: np.ndarray
    radii: np.ndarray
    metric: np.ndarray  # (M,)
    beams: np.ndarray  # (K, M): a complex view of the search's point
    ascent: np.ndarray  # and of its gradient
    unit: np.ndarray  # (K, M): the beams at unit total power
    gradients: np.ndarray  # (K, K, M): of each user's margin
    users: np.ndarray  # (4, K): margins, the soft minimum's weights, its prior, and powers
    gains: np.ndarray  # (2, K, K), with scratch
    adversary: Adversary
    search: Search


def robust_beams(
    effective: np.ndarray,
    beams: np.ndarray,
    snr: np.ndarray,
    margins: np.ndarray,
    error_shape: np.ndarray | None,
    steer: bool,
) -> np.ndarray | None:
    """Make the nominal `beams` (K, M) robust; None if no way was found.

    `effective` and `margins` are divided by σ. Unless `steer`, only the beams' powers change.
    """
    users, antennas = effective.shape
    if error_shape is not None:
        stretch, basis = np.linalg.eigh(error_shape)
    elif antennas > users + 1:  # a beam gains nothing outside the span of the users' channels
        stretch, basis = np.ones(users), np.linalg.qr(effective.conj().T)[0]
    else:
        stretch, basis = np.ones(antennas), np.eye(antennas, dtype=complex)
    scale = np.vdot(beams, beams).real ** 0.5
    back = basis * (scale / stretch)  # from the model's coordinates to the antennas
    model = _new_robust(effective @ back, snr, margins * scale, stretch**-2)
    model.beams[:] = beams @ basis.conj() * (stretch / scale)
    return model.beams @ back.T if _robust_beamforming(model, steer) else None


def _new_robust(
    effective: np.ndarray, snr: np.ndarray, radii: np.ndarray, metric: np.ndarray
) -> Robust:
    users, size = effective.shape
    search = new_search(2 * users * size, memory=16)
    return Robust(
        np.ascontiguousarray(effective),
        np.array(snr, float),
        radii,
        metric,
        search.point.view(complex).reshape(users, size),
        search.gradient.view(complex).reshape(users, size),
        np.zeros((users, size), complex),
        np.zeros((users, users, size), complex),
        np.zeros((4, users)),
        np.zeros((2, users, users)),
        new_adversary(size),
        search,
    )


@entry_point
def _robust_beamforming(model: Robust, steer: bool) -> bool:
    for k in range(len(model.radii)):  # a user without error would need an infinite multiplier
        model.radii[k] = max(model.radii[k], 1e-9 * norm(model.effective[k]))
    if steer:
        _steer(model)
    return _load_powers(model)


@kernel
def _steer(model: Robust) -> None:
    """The method of multipliers: each stage's weights are the next one's prior."""
    weights, prior = model.users[1], model.users[2]
    for k in range(len(prior)):
        prior[k] = _power(model.beams[k], model.metric)
    for barrier, sharpness in _STAGES:
        begin(model.search, 1e-3)
        while advance(model.search, _soft_shortfall(model, barrier, sharpness), 1e-6, 150.0):
            pass
        for k in range(len(prior)):
            prior[k] = 0.99 * weights[k] + 0.01 * prior[k]


@kernel
def _power(beam: np.ndarray, metric: np.ndarray) -> float:
    total = 0.0
    for m in range(len(beam)):
        total += metric[m] * energy(beam[m])
    return total


@kernel
def _measure(model: Robust, beams: np.ndarray, barrier: float) -> float:
    """Every user's worst margin, with its gains and gradients. Returns the least margin."""
    margins = model.users[0]
    for k in range(len(beams)):
        channel, snr, radius = model.effective[k], model.snr[k], model.radii[k]
        margins[k] = worst_margin(model.adversary, beams, k, channel, snr, radius, barrier)
        for beam in range(len(beams)):
            gradient = model.gradients[k, beam]
            model.gains[0, k, beam] = worst_gain(model.adversary, beams[beam], gradient)
    least = np.inf
    for k in range(len(beams)):
        least = min(least, margins[k]) if margins[k] == margins[k] else -np.inf
    return least


@kernel
def _soft_shortfall(model: Robust, barrier: float, sharpness: float) -> float:
    """Minus the soft minimum of the margins at unit total power, and its gradient."""
    margins, weights, prior = model.users[0], model.users[1], model.users[2]
    unit, ascent, users = model.unit, model.ascent, len(model.beams)
    power = 0.0
    for k in range(users):
        power += _power(model.beams[k], model.metric)
    scale = 1.0 / np.sqrt(power)
    for k in range(users):
        for m in range(unit.shape[1]):
            unit[k, m] = scaled(model.beams[k, m], scale)
    least = _measure(model, unit, barrier)
    total = radial = 0.0
    for k in range(users):
        weights[k] = prior[k] * np.exp(-sharpness * (margins[k] - least))
        total += weights[k]
    ascent[:] = 0.0
    for k in range(users):
        weights[k] /= total
        for beam in range(users):
            weight = weights[k] / model.snr[k] if beam == k else -weights[k]
            radial += weight * model.gains[0, k, beam]
            for m in range(unit.shape[1]):
                ascent[beam, m] += scaled(model.gradients[k, beam, m], weight)
    for k in range(users):
        for m in range(unit.shape[1]):
            tangent = ascent[k, m] - scaled(unit[k, m], radial * model.metric[m])
            ascent[k, m] = scaled(tangent, -2 * scale)
    return np.log(total) / sharpness - least


@kernel
def _load_powers(model: Robust) -> bool:
    """Alternate between the worst errors and the powers that withstand them."""
    beams, factors = model.beams, model.users[3]
    for attempt in range(30):
        least = _measure(model, beams, 1e-7)
        if (abs(least - 1.0) < 1e-5 and attempt > 0) or attempt == 29:
            factors[:] = 1.0 / least  # the margins are quadratic in the beams, so this is safe
            _rescale(beams, factors)
            return 0.0 < least < np.inf
        if not solve_loading(factors, model.gains[0], model.snr, model.gains[1]):
            break
        _rescale(beams, factors)
    return False


@kernel
def _rescale(beams: np.ndarray, factors: np.ndarray) -> None:
    for k in range(len(beams)):
        for m in range(beams.shape[1]):
            beams[k, m] = scaled(beams[k, m], np.sqrt(factors[k]))
