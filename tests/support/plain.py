"""The plain path: no shortcut, no frame, and every signal, noisy sample and decision formed.

Each vector is designed on its own, for one target. From there on the physics is written out here,
so the twins can hold irssim's fast path against it.
"""

from typing import NamedTuple

import numpy as np

from irssim.link.parts import receiver
from irssim.link.simulate import open_link, simulate
from irssim.precoding.support import Shortcut
from tests.support.inputs import gaussian


class Plain(NamedTuple):
    """B blocks of T vectors."""

    power: np.ndarray  # (B, T), in watts; infinite for what was not sent
    errors: np.ndarray  # (K,), of all repeats
    bit_errors: int


def plain_path(setup, scheme, batch, target, repeats, rng):
    link = open_link(setup, scheme)._replace(shortcuts=Shortcut(0))
    trip, setup = simulate(link, batch, target, until=receiver), link.setup
    symbols, scale = trip.symbols.drawn, trip.sent.scale[:, :1]
    sent = np.broadcast_to(np.isfinite(trip.sent.power[:, 0]), symbols.shape[:2])

    # What user k hears of vector t is x[:, t, k], through surfaces[:, t, k]. Only slots differ.
    x = trip.frame.signal(np.nan_to_num(trip.signals[:, 0])) * _per_block(
        scale**0.5, trip.signals[:, 0]
    )
    x = np.broadcast_to(x if x.ndim == 4 else x[:, :, None], (*symbols.shape, x.shape[-1]))
    surfaces = _surfaces(trip)
    clean = (_effective(trip, surfaces) * x).sum(axis=-1)
    power = (np.abs(x) ** 2).sum(axis=-1)

    noise = np.sqrt(setup.noise_power) * gaussian(rng, repeats, *symbols.shape)
    if setup.point.kind == "active" and setup.point.elements:
        variance, drawn = setup.surface.kind.noise, trip.drawn
        added = variance**0.5 * gaussian(rng, repeats, *symbols.shape[:2], 1, surfaces.shape[-1])
        noise += (drawn.irs_user[:, None] * surfaces * added).sum(axis=-1)
        incident = x @ drawn.bs_irs.mT[:, None]
        power += (np.abs(surfaces) ** 2 * (np.abs(incident) ** 2 + variance)).sum(axis=-1)

    gain = (trip.precoded.gain[:, 0] * scale**0.5 / _scales(trip))[:, None]
    tuning = _tuning(trip, clean / gain, sent) if setup.point.receiver == "trained" else 1.0
    points = clean / (gain * tuning)
    if setup.point.error == "worst_case":  # that error follows the symbol, so it has no channel
        tuned = trip.precoded.gain * np.abs(tuning)
        points = receiver._under_worst_error(trip, points[:, None], tuned)[:, 0]

    alphabet = setup.constellation
    decided = np.abs((points + noise / (gain * tuning))[..., None] - alphabet.points).argmin(-1)
    flipped = np.bitwise_count(alphabet.labels[decided] ^ alphabet.labels[symbols])[:, sent]
    return Plain(
        np.where(sent, power.mean(axis=2), np.inf), (flipped > 0).sum((0, 1)), flipped.sum()
    )


def _per_block(values, like):
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _scales(trip):
    """A frame may scale all that a user receives, so that its noise is the receiver's own."""
    slots = getattr(trip.frame, "slots", [trip.frame])
    return np.concatenate([frame.scales for frame in slots], axis=1)


def _surfaces(trip):
    """The reflection (B, T, K, ...) that is there while each user's symbol passes."""
    reflection = trip.frame.reflection(np.nan_to_num(trip.reflection[:, 0]))
    reflection = reflection[:, None] if trip.scheme.takes_turns else reflection[:, :, None]
    return np.broadcast_to(reflection, (*trip.symbols.drawn.shape, *reflection.shape[3:]))


def _effective(trip, surfaces):
    """The true channel (B, T, K, M)."""
    truth, drawn, point = trip.knowledge.truth, trip.drawn, trip.setup.point
    if point.kind == "beyond_diagonal":
        outgoing = drawn.irs_user.reshape(*drawn.irs_user.shape[:2], *surfaces.shape[-3:-1])
        rows = np.einsum("bkci,btkcij->btkcj", outgoing, surfaces)
        reflected = rows.reshape(*rows.shape[:3], -1) @ drawn.bs_irs[:, None]
    else:
        if point.kind == "star":
            last = np.arange(point.users)[:, None] >= point.users - point.users_behind
            behind = last if drawn.behind is None else drawn.behind[:, None]
            surfaces = np.where(behind, surfaces[..., 1, :], surfaces[..., 0, :])
        reflected = np.einsum("btkn,bknm->btkm", surfaces, truth.cascaded)
    return reflected if truth.direct is None else reflected + truth.direct[:, None]


def _tuning(trip, points, sent):
    """What a trained user finds its gain to be (B, 1, K), over the designed one."""
    if trip.precoded.beams is not None:
        beams = trip.frame.signal(trip.precoded.beams[:, 0])
        true = (_effective(trip, _surfaces(trip))[:, 0] * beams).sum(axis=-1) * _scales(trip)
        believed = np.linalg.diagonal(trip.beam_responses(believed=True))[:, 0]
    else:
        meant = np.nan_to_num(trip.points(trip.intended, believed=True)[:, 0]) * sent[..., None]
        true, believed = ((meant.conj() * each).sum(axis=1) for each in (points, meant))
    return np.divide(true, believed, np.ones_like(true), where=np.abs(believed) > 0)[:, None]
