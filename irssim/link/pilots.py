"""Pilots through the surface that is really there.

Each slot switches one group on, in its strongest state, so what is estimated is the group's summed
channel under its loss and its phase errors. The base station divides by the amplitude that it
believes in, and gives each member of the group an equal share.
"""

from functools import partial

from irssim.channel.knowledge import ErrorModel, Knowledge
from irssim.channel.model import Channel
from irssim.link.streams import Purpose, Streams
from irssim.surface.hardware import Surface


def through_surface(
    pilots: ErrorModel, surface: Surface, channel: Channel, streams: Streams
) -> Knowledge:
    """What `pilots` teach of `channel`. The radii hold for reflections that keep to the groups."""
    cascaded, group = channel.cascaded, surface.group
    if surface.phase_noise:
        errors = surface.phase_errors(cascaded.shape[1], streams(Purpose.PHASES))
        cascaded = cascaded * errors[:, None]
    slots = Channel(surface.strongest * surface.group_sums(cascaded), channel.direct)
    known = pilots.estimate(slots, partial(streams, Purpose.ERROR))

    believed = surface.as_known.strongest
    shares = (known.estimate.cascaded / (believed * group)).repeat(group, axis=1)
    per_element, deviations = 1 / (believed * group**0.5), known.deviations
    if deviations is not None:
        deviations = deviations[0] * per_element, deviations[1]
    return known._replace(
        truth=channel,
        estimate=Channel(shares, known.estimate.direct),
        radius=known.radius * per_element,
        deviations=deviations,
    )
