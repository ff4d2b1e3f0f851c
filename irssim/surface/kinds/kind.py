"""The interface of every kind of surface. Its own answers are those of the diagonal one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from irssim.channel.model import Channel
from irssim.channel.places import Places
from irssim.surface.kinds.frame import Blocks, Frame, Use

if TYPE_CHECKING:
    from irssim.scenario.point import Point


class Around(NamedTuple):
    """What a kind needs to know of the link, besides the keys."""

    noise_power: np.ndarray  # (K,) watts
    places: Places | None = None  # if the channels are drawn from a layout

    def share(self, elements: int) -> tuple[int, str]:
        """The elements of one surface, and a message's words for them."""
        if self.places is None or (surfaces := len(self.places.surfaces)) == 1:
            return elements, f"elements = {elements}"
        return elements // surfaces, f"each surface's {elements // surfaces} elements"


ONE_SURFACE = "the channels are not irssim's own, so all elements count as one surface."
IDEAL_ELEMENTS_ONLY = {
    "response": "that describes a passive element with one coefficient",
    "assume_ideal": "it is for the responses of passive elements",
}


@dataclass(frozen=True)
class Kind:
    """Each element multiplies what reaches it by a coefficient of its own."""

    name: ClassVar[str] = "diagonal"
    needs_links: ClassVar[bool] = False  # bs_irs and irs_user, apart
    needs_irs_user_error: ClassVar[bool] = False  # an error can only be on irs_user
    transmits: ClassVar[bool] = False  # it serves users behind it too
    amplifies: ClassVar[bool] = False  # and so adds noise, and radiates power of its own
    refuses: ClassVar[dict[str, str]] = {}  # why each of these keys must keep its default

    @classmethod
    def at(cls, point: "Point", around: Around) -> Self:
        """From the keys of a point that has elements."""
        return cls()

    def refusals(self, point: "Point", around: Around) -> Iterator[str]:
        """What else it cannot take."""
        yield from ()

    def describe(self, channel: Channel) -> dict[str, str]:
        """Its lines in the link budget."""
        return {}

    @property
    def amplitude(self) -> float:
        """That of a lossless element."""
        return 1.0

    def passive_noise(
        self, noise_power: np.ndarray, elements: int, gains: dict[str, float], reflected: float
    ) -> np.ndarray:
        """The noise (K,) with which a passive surface would need about as much power.

        `gains` are the links' mean ones, and `reflected` is the surface's share of the amplitude.
        """
        return noise_power

    def shape(self, elements: int) -> tuple[int, ...]:
        """Of a reflection."""
        return (elements,)

    def entries(self, users: int, elements: int, antennas: int, use: Use) -> int:
        """S, the length of a setting."""
        return elements

    def random_numbers(self, elements: int, antennas: int) -> int:
        """How many uniform numbers make a random setting."""
        return elements

    def idle_power(self, elements: int) -> float:
        """What the surface radiates even without a signal."""
        return 0.0

    @property
    def pilot_amplitude(self) -> float:
        """The share of an element's amplitude that a user's pilots get."""
        return 1.0

    @property
    def has_free_moduli(self) -> bool:
        """Whether a setting takes real numbers even at a finite resolution."""
        return False

    @property
    def rule(self) -> str | None:
        """What a reflection must be like, if its entries alone do not say."""
        return None

    def worst_weights(self, weighted_bs_irs: np.ndarray, bs_irs: np.ndarray) -> np.ndarray:
        """`Knowledge.weighted_bs_irs`, such that no setting passes on more of an error."""
        return weighted_bs_irs

    def alone(self, channel: Channel) -> tuple[np.ndarray, int]:
        """Rows (B, K, N, M) for a user with the surface to itself, and how many share a norm."""
        return channel.cascaded, 1

    def for_user(self, user: int, users: int) -> "Kind":
        """The surface while it serves only one of the users."""
        return self

    def frame(self, blocks: Blocks) -> Frame:
        """For the solvers."""
        return Frame(known=blocks.known, shape=self.shape(blocks.known.cascaded.shape[2]))
