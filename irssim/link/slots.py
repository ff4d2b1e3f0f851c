"""Time division: a block as K links of one user each, and their designs as one.

docs/model.md describes it under "One user at a time". The channels and their estimates are drawn
for all users together, as for any other scheme. Each slot then has a frame of its own, so a surface
of any kind serves its one user with all that it has. Joined, the slots are K beams that do not
interfere, each under its own reflection. A *vector* holds one symbol from each slot.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.link.setup import Setup
from irssim.numerics.batches import Index, join
from irssim.precoding.problem import Precoded, Targets
from irssim.surface.kinds.frame import Frame


class Designed(NamedTuple):
    """A scheme's designs for B blocks, and the channels in their terms."""

    frame: Frame
    true: Channel
    believed: Channel
    precoded: Precoded


class Slot(NamedTuple):
    """The users that are served at once, and what their designs are made from."""

    setup: Setup
    drawn: Channel
    knowledge: Knowledge
    targets: Targets

    def of_user(self, k: int) -> "Slot":
        """That of user k alone."""
        setup, margins, own = self.setup, self.setup.margins, np.s_[k : k + 1]
        kind = setup.surface.kind.for_user(k, setup.users)
        surface = replace(setup.surface, kind=kind, hold=1, stored=None)
        alone = replace(
            setup,
            users=1,
            surface=surface,
            margins=replace(margins, surface=surface.as_known, factors=margins.factors[own]),
            noise_power=setup.noise_power[own],
            rate_weights=setup.rate_weights[own],
        )
        targets = self.targets._replace(profile=self.targets.profile[own])
        return Slot(alone, _channel_of(self.drawn, k), _knowledge_of(self.knowledge, k), targets)


def joined(slots: list[Designed]) -> Designed:
    """The power is the mean over the slots, so a block is in outage if any slot is."""
    frames, true, believed, parts = zip(*slots, strict=True)
    first, count = frames[0], len(slots)

    def by_user(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts], axis=2)

    def total(name: str) -> np.ndarray:
        return np.asarray(sum(getattr(part, name) for part in parts))

    precoded = parts[0]._replace(
        beams=by_user("beams"),
        reflection=by_user("reflection"),
        gain=by_user("gain"),
        power=total("power") / count,
        lower_bound=total("lower_bound") / count,
        seconds=total("seconds"),
        settings=count,
    )
    known = _together(believed)
    frame = SlotFrames(known=known, shape=first.shape, idle_power=first.idle_power, slots=frames)
    return Designed(frame, _together(true), known, precoded)


@dataclass(frozen=True, kw_only=True)
class SlotFrames(Frame):
    """The K slots' frames. The last axis but one of settings and signals is that of the slots."""

    slots: tuple[Frame, ...]

    def take(self, index: Index) -> Self:
        """For some of the blocks."""
        return replace(super().take(index), slots=tuple(each.take(index) for each in self.slots))

    def worst_shift(
        self, knowledge: Knowledge, settings: np.ndarray, z: np.ndarray, shape: np.ndarray | None
    ) -> np.ndarray:
        """(B, D, 1, K): each user's, in its own slot."""
        shifts = [
            frame.worst_shift(_knowledge_of(knowledge, k), settings[:, :, [k]], z[:, :, [k]], shape)
            for k, frame in enumerate(self.slots)
        ]
        return np.concatenate(shifts, axis=3)

    def reflection(self, settings: np.ndarray) -> np.ndarray:
        """(B, K, ...), from (B, K, S)."""
        return np.stack([each.reflection(settings[:, k]) for k, each in enumerate(self.slots)], 1)

    def signal(self, z: np.ndarray) -> np.ndarray:
        """It depends on the link to the surface alone, which all slots share."""
        return self.slots[0].signal(z)

    def amplified(self, z: np.ndarray) -> np.ndarray | None:
        """Likewise."""
        return self.slots[0].amplified(z)

    def labels(self, truth: Channel, estimate: Channel) -> dict[str, np.ndarray]:
        """Those of all users."""
        parts = [
            frame.labels(_channel_of(truth, k), _channel_of(estimate, k))
            for k, frame in enumerate(self.slots)
        ]
        return {
            name: first if name == "bs_irs" else np.concatenate([part[name] for part in parts], 1)
            for name, first in parts[0].items()
        }


def _together(channels: Sequence[Channel]) -> Channel:
    return join([Channel(each.cascaded, each.direct) for each in channels], axis=1)


def _channel_of(channel: Channel, k: int) -> Channel:
    own = _of_user(channel, k, ("cascaded", "direct", "irs_user", "behind"))
    return channel._replace(fading=None, **own)


def _knowledge_of(knowledge: Knowledge, k: int) -> Knowledge:
    return knowledge._replace(
        truth=_channel_of(knowledge.truth, k),
        estimate=_channel_of(knowledge.estimate, k),
        **_of_user(knowledge, k, ("radius", "direct_radius", "deviation", "direct_deviation")),
    )


def _of_user(data: Channel | Knowledge, k: int, names: tuple[str, ...]) -> dict[str, Any]:
    """User k's part (B, 1, ...) of each of those fields that is there."""
    arrays = {name: getattr(data, name) for name in names}
    return {name: each[:, k : k + 1].copy() for name, each in arrays.items() if each is not None}
