"""The channels: what they are, and what the base station learns of them."""

import numpy as np

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.link.batch import Batch, Purpose
from irssim.link.setup import Setup
from irssim.link.trip import Trip
from irssim.numerics.batches import take
from irssim.precoding.scheme import Scheme
from irssim.precoding.support import Shortcut
from irssim.scenario.point import Point


def allows(point: Point, scheme: Scheme) -> Shortcut:
    """They are linear, and last for the block."""
    return Shortcut.ROTATION | Shortcut.SCALING | Shortcut.BEAMS | Shortcut.ANY_ORDER


def run(trip: Trip) -> None:
    """Adds `drawn`, `phase_errors` and `knowledge`."""
    setup, batch = trip.setup, trip.batch
    drawn, trip.phase_errors = draw_channel(setup, batch), draw_phase_errors(setup, batch)
    trip.knowledge = estimate(setup, batch, drawn, trip.phase_errors)
    irs_user = trip.knowledge.truth.irs_user
    trip.drawn = drawn if irs_user is None else drawn._replace(irs_user=irs_user)


def draw_channel(setup: Setup, batch: Batch) -> Channel:
    """Drawn, or else saved."""
    if batch.saved is not None:
        return take(batch.saved, batch.saved_draw)
    return setup.channel_model.draw(batch.stream(Purpose.CHANNEL))


def draw_phase_errors(setup: Setup, batch: Batch) -> np.ndarray | None:
    """exp(j·error) (B, N) of each element, which lasts for the block; None if there are none."""
    if not setup.surface.phase_noise:
        return None
    angles = setup.surface.phase_noise * batch.stream(Purpose.PHASES).normal(setup.point.elements)
    return np.asarray(np.exp(1j * angles))


def estimate(
    setup: Setup, batch: Batch, channel: Channel, phase_errors: np.ndarray | None
) -> Knowledge:
    """What is true, and what is known.

    Pilots pass through the surface that is really there. Each slot switches one group on, in its
    strongest state, so what is estimated is the group's summed channel under its loss and its phase
    errors. The base station divides by the amplitude that it believes in, and gives each member of
    the group an equal share. The radii then hold for reflections that keep to the groups.
    """
    draws, surface = batch.stream(Purpose.ERROR), setup.surface
    if setup.point.error != "pilots":
        known = setup.error_model.estimate(channel, draws)
        if known.weighted_bs_irs is None or channel.bs_irs is None:
            return known
        worst = surface.kind.worst_weights(known.weighted_bs_irs, channel.bs_irs)
        return known._replace(weighted_bs_irs=worst)
    cascaded = channel.cascaded
    if phase_errors is not None:
        cascaded = cascaded * phase_errors[:, None, :, None]
    share = surface.kind.pilot_amplitude
    slots = Channel(share * surface.strongest * surface.group_sums(cascaded), channel.direct)
    known = setup.error_model.estimate(slots, draws)

    believed, group = share * surface.as_known.strongest, surface.group
    shares = (known.estimate.cascaded / (believed * group)).repeat(group, axis=2)
    per_element = 1 / (believed * group**0.5)
    return known._replace(
        truth=channel,
        estimate=Channel(shares, known.estimate.direct),
        radius=known.radius * per_element,
        deviation=None if known.deviation is None else known.deviation * per_element,
    )
