"""`irssim.beamform`: block-level designs for the user's own arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irssim.api.design_arguments import Channels, as_array, check_channels, checked, given_links
from irssim.channel.model import AXES, Channel
from irssim.constellation import constellation
from irssim.errors import InputError
from irssim.link.parts.transmitter import amplify
from irssim.numerics import announcement
from irssim.precoding.problem import Targets
from irssim.precoding.registry import built_in_among
from irssim.precoding.scheme import Scheme
from irssim.receiver.reception import effective_channels
from irssim.receiver.targets import sinr
from irssim.scenario import values
from irssim.units import from_dbm


@dataclass(frozen=True)
class Beamforming:
    """Designs in watts. Each field has a leading axis if the channels had one."""

    beams: np.ndarray  # (K, M): x = symbols @ beams; zeros where no design was found
    reflection: np.ndarray  # (N,), or the kind's shape: what the surface can apply
    power: np.ndarray  # Σ‖beams[k]‖², and an active surface's; infinite where none was found
    sinr: np.ndarray  # (K,): linear, on the given channel
    feasible: np.ndarray


def beamform(
    cascaded: ArrayLike | Mapping[str, ArrayLike],
    snr_db: ArrayLike = 10,
    noise_power: ArrayLike = 1e-11,
    direct: ArrayLike | None = None,
    error_radius: ArrayLike = 0.0,
    direct_error_radius: ArrayLike = 0.0,
    phase_bits: float | None = None,
    scheme: str = "blp",
    *,
    power_dbm: float | None = None,
    rate_weights: ArrayLike = 1.0,
    error_weight: ArrayLike | None = None,
    seed: int = 0,
    surface: Mapping[str, Any] | None = None,
    error_link: str = "cascaded",
) -> Beamforming:
    """One beam per user and one reflection, for the channels (K, N, M) or each of (B, K, N, M).

    With g = reflection @ cascaded + direct, `blp` minimises Σ‖w_k‖² subject to

        |g_k @ w_k|² ≥ γ_k·(Σ_{l≠k} |g_k @ w_l|² + σ_k²)

    for any error within the radii. With `power_dbm` the beams spend that budget, and only the
    ratios of `snr_db` count. `rate_weights` are for mrt and wmmse, and the other arguments are
    those of `irssim.design`.

    >>> made = beamform(np.ones((1, 8, 1)), snr_db=0, noise_power=64)
    >>> round(float(made.power), 4), made.sinr.round(4)
    (1.0, array([1.]))
    """
    given = locals()
    announcement.renew()
    batch, users = _batch_and_users(given_links(cascaded))
    count = batch or 1
    channels = check_channels(count, users, given)
    budget = checked("power_dbm", values.optional(values.real(-200, 200)), power_dbm)
    weights = as_array("rate_weights", rate_weights, float)
    fits = weights.shape in ((), (users,))
    if not (fits and (weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise InputError(f"rate_weights must be one number or {users}: none negative, not all zero")
    chosen = built_in_among(
        scheme, "beamform", lambda each: each.sends_beams and not each.takes_turns
    )
    channels.require_support(chosen, modulation="bpsk", power_dbm=budget)

    level, budgets = channels.snr.max(), None if budget is None else from_dbm([budget])
    targets = Targets(channels.snr / level, np.array([level]), budgets)
    weights = weights + np.zeros(users)
    parts = [
        _beamform(chosen, channels, part, targets, weights) for part in channels.batches(count)
    ]
    chosen_blocks = slice(None) if batch else 0
    return Beamforming(*(np.concatenate(each)[chosen_blocks] for each in zip(*parts, strict=True)))


def _batch_and_users(links: Mapping[str, np.ndarray]) -> tuple[int | None, int]:
    """B, if any link has such an axis, and K."""
    batch = None
    for role, link in links.items():
        axes = ", ".join({"user": "K", "element": "N", "antenna": "M"}[axis] for axis in AXES[role])
        if link.ndim - len(AXES[role]) not in (0, 1) or not link.size:
            raise InputError(f"{role} has shape {link.shape}; expected ({axes}) or (B, {axes})")
        if link.ndim > len(AXES[role]):
            batch = max(batch or 1, len(link))
    users = links["cascaded"].shape[-3] if "cascaded" in links else links["irs_user"].shape[-2]
    return batch, users


def _beamform(
    scheme: Scheme, channels: Channels, numbers: range, targets: Targets, weights: np.ndarray
) -> tuple[np.ndarray, ...]:
    symbols, bpsk = np.zeros((len(numbers), 1, len(weights)), int), constellation("bpsk")
    problem, frame = channels.problem(scheme, numbers, bpsk, symbols, rate_weights=weights)
    targets = targets.less(frame.idle_power)
    made = scheme.precode(problem, targets)
    assert made.beams is not None
    sent = amplify(made, targets, problem.counts, np.inf, frame.idle_power)
    beams, power = made.beams[:, 0] * sent.scale[..., None] ** 0.5, sent.power[:, 0, 0]
    setting = made.reflection
    if not scheme.needs_direct_link:
        setting = channels.surface.built(setting)
    effective = effective_channels(Channel(problem.cascaded, problem.direct), setting)[:, 0]
    reached = sinr(effective @ beams.mT, problem.noise_power)
    return frame.signal(beams), frame.reflection(setting[:, 0, 0]), power, reached, power < np.inf
