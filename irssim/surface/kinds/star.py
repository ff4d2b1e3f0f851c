"""STAR surfaces: each element splits what shifts it between the front and the back.

A user hears the coefficients of its own side. So an element has a pair of entries, and a user's
channel is zero for the entry that it does not hear.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from irssim.channel.irs_user_error import Ellipsoid
from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.surface.coupled import Spheres
from irssim.surface.kinds.frame import Blocks, Frame, Use, along_blocks
from irssim.surface.kinds.kind import IDEAL_ELEMENTS_ONLY, ONE_SURFACE, Around, Kind
from irssim.surface.margin_shares import MarginShares
from irssim.surface.responses import Response

if TYPE_CHECKING:
    from irssim.scenario.point import Point


@dataclass(frozen=True, kw_only=True)
class Star(Kind):
    """A reflection (2, N) has the coefficients in front, and then those behind."""

    name: ClassVar[str] = "star"
    transmits: ClassVar[bool] = True
    refuses: ClassVar[dict[str, str]] = IDEAL_ELEMENTS_ONLY
    users_behind: int  # the last so many, unless the channel says who is
    two_sided: bool  # whether any element can have users on both of its sides
    half: int = 0  # in halves: runs of so many elements reflect and transmit in turn

    @classmethod
    def at(cls, point: "Point", around: Around) -> Self:
        """A layout says who is behind it, in place of `users_behind`."""
        behind, places, (each, _) = point.users_behind, around.places, around.share(point.elements)
        two_sided = 0 < behind < point.users if places is None else places.has_users_on_both_sides()
        half = each // 2 if point.star_mode == "halves" else 0
        return cls(users_behind=behind, two_sided=two_sided, half=half)

    def refusals(self, point: "Point", around: Around) -> Iterator[str]:
        """Halves and groups must not reach from one surface into the next."""
        (each, size), group = around.share(point.elements), point.group_size
        halves = point.star_mode == "halves"
        if point.has_positions and point.has_given_channels:
            if "users_behind" not in point.given:
                yield (
                    "the channels are not irssim's own, so no position says who is behind the STAR "
                    "surface. Set users_behind: the last users."
                )
            if halves and point.surfaces > 1:
                yield f"{ONE_SURFACE} Remove the positions."
        if around.places is None and self.users_behind > point.users:
            yield f"users_behind = {self.users_behind} is more than users = {point.users}"
        if halves and each % (2 * group):
            groups = f" of whole groups (group_size = {group})" if group > 1 else ""
            yield f'star_mode = "halves" cannot cut {size} into two equal halves{groups}'
        if each % group:
            yield f"group_size = {group} does not divide {size}"

    def describe(self, channel: Channel) -> dict[str, str]:
        """Who is behind it."""
        shares = self.behind(channel).mean(axis=(0, 2))
        users = [f"{k + 1}" + " (in part)" * bool(s < 1) for k, s in enumerate(shares) if s]
        return {"users behind the surface": ", ".join(users) or "none"}

    def shape(self, elements: int) -> tuple[int, ...]:
        """(2, N)."""
        return 2, elements

    def entries(self, users: int, elements: int, antennas: int, use: Use) -> int:
        """Two for each element that may split."""
        return 2 * elements if self._splits(use) else elements

    def random_numbers(self, elements: int, antennas: int) -> int:
        """A phase for each entry."""
        return self.entries(1, elements, antennas, Use.RANDOM)

    @property
    def pilot_amplitude(self) -> float:
        """An element that serves both sides splits evenly."""
        return 0.5**0.5 if self.has_free_moduli else 1.0

    @property
    def has_free_moduli(self) -> bool:
        """The split is continuous."""
        return self._splits(Use.SEARCH)

    @property
    def rule(self) -> str:
        """For an error message."""
        if self.half:
            return (
                "in halves, the first half of a surface only reflects and the rest only transmits"
            )
        return "an element's two coefficients must share all of its power, at allowed phases"

    def behind(self, channel: Channel) -> np.ndarray:
        """Whether each user is behind each element (B, K, N)."""
        if channel.behind is not None:
            return channel.behind
        users = channel.cascaded.shape[1]
        last = np.arange(users) >= users - self.users_behind
        return np.broadcast_to(last[:, None], channel.cascaded.shape[:3])

    def alone(self, channel: Channel) -> tuple[np.ndarray, int]:
        """Only halves keep anything from a user."""
        if self.half:
            channel = self._frame(channel, self.behind(channel), Use.SEARCH).linear(channel)
        return channel.cascaded, 1

    def for_user(self, user: int, users: int) -> "Star":
        """No element splits: each sends all to that user's side, unless it is in the other half."""
        return replace(self, users_behind=int(user >= users - self.users_behind), two_sided=False)

    def frame(self, blocks: Blocks) -> Frame:
        """Where each element has one side to serve, the surface is a diagonal one."""
        return self._frame(blocks.known, self.behind(blocks.drawn), blocks.use)

    def _frame(self, known: Channel, behind: np.ndarray, use: Use) -> Frame:
        count, _, elements = behind.shape
        if self._splits(use):
            sides = np.broadcast_to([[False], [True]], (count, 2, elements))
        elif self.half:
            sides = np.broadcast_to(np.arange(elements) // self.half % 2 == 1, (count, 1, elements))
        else:
            sides = behind[:, :1]
        known, in_halves = known._replace(behind=behind), self.half > 0 and self.two_sided
        return StarFrame(known=known, shape=(2, elements), sides=sides, in_halves=in_halves)

    def _splits(self, use: Use) -> bool:
        return not self.half and (self.two_sided or use is Use.GIVEN)


@dataclass(frozen=True, kw_only=True)
class StarFrame(Frame):
    """A setting has W entries for each element: 2 if it splits, and else 1."""

    sides: np.ndarray  # (B, W, N): whether an entry transmits
    in_halves: bool

    @property
    def behind(self) -> np.ndarray:
        """(B, K, N): whether a user is behind an element."""
        assert self.known.behind is not None
        return self.known.behind

    @property
    def heard(self) -> np.ndarray:
        """(B, K, W, N)."""
        return np.asarray(self.behind[:, :, None] == self.sides[:, None])

    @property
    def disjoint(self) -> bool:
        """Halves are, if there are users on both sides."""
        return self.in_halves

    def response(self, elements: Response) -> Response:
        """Pairs of unit norm, if they split."""
        return Spheres(elements.bits) if self.sides.shape[1] == 2 else elements

    def linear(self, channel: Channel) -> Channel:
        """Zeros for what a user does not hear."""
        count, users, _, antennas = channel.cascaded.shape
        cascaded = np.where(self.heard[..., None], channel.cascaded[:, :, None], 0)
        return Channel(cascaded.reshape(count, users, -1, antennas), channel.direct)

    def margin_shares(self, ellipsoid: Ellipsoid | None) -> MarginShares | np.ndarray | float:
        """It depends on the setting only if the elements split."""
        margin_shares = MarginShares(self.heard, ellipsoid and ellipsoid.spread())
        if self.sides.shape[1] == 2:
            return margin_shares
        shares = margin_shares.moduli(np.arange(len(self.sides)), np.ones((len(self.sides), 1)))
        return np.where(margin_shares.heard.all(axis=(2, 3)), 1.0, shares)

    def evenness(self, ellipsoid: Ellipsoid) -> np.ndarray | float:
        """A half receives more of some signals than of others."""
        return MarginShares(self.heard, ellipsoid.spread()).evenness()

    def worst_shift(
        self, knowledge: Knowledge, settings: np.ndarray, z: np.ndarray, shape: np.ndarray | None
    ) -> np.ndarray:
        """Each user's, under the coefficients that it hears."""
        entries = settings.reshape(*settings.shape[:-1], *self.sides.shape[1:])
        shifts = []
        for k, heard in enumerate(self.heard.swapaxes(0, 1)):
            own = (entries * along_blocks(heard, entries, 2)).sum(axis=-2)
            shifts.append(knowledge.worst_shift(own, z, shape)[..., k])
        return np.stack(shifts, axis=-1)

    def reflection(self, settings: np.ndarray) -> np.ndarray:
        """(B, ..., 2, N)."""
        if self.sides.shape[1] == 2:
            return super().reflection(settings)
        transmits = along_blocks(self.sides[:, 0], settings, 1)
        return np.stack([settings * ~transmits, settings * transmits], axis=-2)

    def setting(self, reflections: np.ndarray) -> np.ndarray:
        """Without what an element cannot send."""
        if self.sides.shape[1] == 2:
            return super().setting(reflections)
        transmits = along_blocks(self.sides[:, 0], reflections, 2)
        return np.where(transmits, reflections[..., 1, :], reflections[..., 0, :])

    def labels(self, truth: Channel, estimate: Channel) -> dict[str, np.ndarray]:
        """Who is behind each element."""
        return {"behind": self.behind}
