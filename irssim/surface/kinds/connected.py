"""Beyond-diagonal surfaces: L elements form a network Θ, which is symmetric and unitary."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from irssim.channel.model import Channel
from irssim.surface.coupled import normal_numbers
from irssim.surface.kinds.frame import Blocks, Frame, Use
from irssim.surface.kinds.kind import IDEAL_ELEMENTS_ONLY, ONE_SURFACE, Around, Kind
from irssim.surface.kinds.network_frames import DrawnNetworks, NetworkFrame, drawn_networks

if TYPE_CHECKING:
    from irssim.scenario.point import Point


@dataclass(frozen=True, kw_only=True)
class BeyondDiagonal(Kind):
    """A reflection (N/L, L, L) has each network's Θ."""

    name: ClassVar[str] = "beyond_diagonal"
    needs_links: ClassVar[bool] = True
    needs_irs_user_error: ClassVar[bool] = True
    refuses: ClassVar[dict[str, str]] = IDEAL_ELEMENTS_ONLY | {
        "phase_bits": "a network has no phases to round",
        "phase_noise_deg": "a network has no phases to disturb",
        "group_size": "its groups are set by connected_elements",
    }
    connected: int  # L

    @classmethod
    def at(cls, point: "Point", around: Around) -> Self:
        """By default, each surface is one network."""
        given, (each, _) = point.connected_elements, around.share(point.elements)
        return cls(connected=each if isinstance(given, str) else given)

    def refusals(self, point: "Point", around: Around) -> Iterator[str]:
        """A network must not reach from one surface into the next."""
        each, size = around.share(point.elements)
        if point.has_given_channels and point.surfaces > 1 and point.connected_elements == "all":
            yield f"{ONE_SURFACE} Give connected_elements as a number, or remove the positions."
        if each % self.connected:
            yield f"connected_elements = {self.connected} does not divide {size}"

    def describe(self, channel: Channel) -> dict[str, str]:
        """Its networks."""
        count = channel.cascaded.shape[2] // self.connected
        return {"networks": f"{count} of {self.connected} elements"}

    def shape(self, elements: int) -> tuple[int, ...]:
        """(N/L, L, L)."""
        return elements // self.connected, self.connected, self.connected

    def entries(self, users: int, elements: int, antennas: int, use: Use) -> int:
        """Those of every Φ. A random surface is drawn as part of its frame."""
        if use is Use.RANDOM and self.connected > 1:
            return 1
        if use is Use.SWITCHING and self.connected > users:
            return elements // self.connected * (users + 1) * min(self.connected, antennas)
        return elements // self.connected * self._ports(users, antennas, use) ** 2

    def random_numbers(self, elements: int, antennas: int) -> int:
        """A common phase, and complex numbers for the columns that `drawn_networks` needs."""
        columns = min(self.connected, 2 * antennas)
        return 1 + 2 * elements * columns if self.connected > 1 else elements

    @property
    def rule(self) -> str:
        """For an error message."""
        return "each block must be symmetric and unitary, but for any insertion loss"

    def worst_weights(self, weighted_bs_irs: np.ndarray, bs_irs: np.ndarray) -> np.ndarray:
        """A network can send all that it receives through its element with the largest error."""
        lengths = np.linalg.norm(bs_irs, axis=2)
        sizes = np.linalg.norm(weighted_bs_irs, axis=2) / np.where(lengths > 0, lengths, 1.0)
        largest = sizes.reshape(len(weighted_bs_irs), -1, self.connected).max(axis=2)
        return np.asarray(bs_irs * largest.repeat(self.connected, axis=1)[..., None])

    def alone(self, channel: Channel) -> tuple[np.ndarray, int]:
        """A network can send all that it receives toward the user."""
        assert channel.bs_irs is not None and channel.irs_user is not None
        count, users, _, antennas = channel.cascaded.shape
        lengths = np.linalg.norm(channel.irs_user.reshape(count, users, -1, self.connected), axis=3)
        incident = channel.bs_irs.reshape(count, 1, -1, self.connected, antennas).swapaxes(2, 3)
        rows = lengths[:, :, None, :, None] * incident
        return rows.reshape(channel.cascaded.shape), self.connected

    def frame(self, blocks: Blocks) -> Frame:
        """The basis starts with the users' directions, so only the first K rows of Φ reach them."""
        known = blocks.known
        if known.irs_user is None:  # only the direct link has an error
            known = known._replace(bs_irs=blocks.drawn.bs_irs, irs_user=blocks.drawn.irs_user)
        assert known.bs_irs is not None and known.irs_user is not None
        count, users, elements, antennas = known.cascaded.shape
        shape, ports = self.shape(elements), self._ports(users, antennas, blocks.use)
        incident = known.bs_irs.reshape(count, -1, self.connected, antennas)
        if blocks.use is Use.RANDOM and self.connected > 1:
            normals = normal_numbers(blocks.uniform(self.random_numbers(elements, antennas))[:, 1:])
            columns = normals.view(complex).reshape(*incident.shape[:3], -1)
            basis, inner = drawn_networks(incident, columns)
            return DrawnNetworks(known=known, shape=shape, basis=basis, inner=inner)
        if self.connected <= users:
            return NetworkFrame(known=known, shape=shape, basis=None)
        if blocks.use is Use.SWITCHING:
            from irssim.surface.kinds.one_signal import signal_frame  # only workers need Numba

            return signal_frame(known, shape)
        outgoing = known.irs_user.mT.reshape(count, -1, self.connected, users)
        spanning = np.concatenate([outgoing, incident], axis=3)
        basis = np.linalg.qr(spanning, "complete" if ports > users + antennas else "reduced").Q
        return NetworkFrame(known=known, shape=shape, basis=basis)

    def _ports(self, users: int, antennas: int, use: Use) -> int:
        return self.connected if use is Use.GIVEN else min(self.connected, users + antennas)
