"""The interface of every kind of surface. Its own answers are those of the diagonal one."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from irssim.channel.model import Channel
from irssim.surface.kinds.frame import Blocks, Frame, Use


@dataclass(frozen=True)
class Kind:
    """Each element multiplies what reaches it by a coefficient of its own."""

    name: ClassVar[str] = "diagonal"
    needs_links: ClassVar[bool] = False  # bs_irs and irs_user, apart
    needs_irs_user_error: ClassVar[bool] = False  # an error can only be on irs_user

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
        """Rows (B, K, N, M) in cells of some width, for a user with the surface to itself."""
        return channel.cascaded, 1

    def for_user(self, user: int, users: int) -> "Kind":
        """The surface while it serves only one of the users."""
        return self

    def frame(self, blocks: Blocks) -> Frame:
        """For the solvers."""
        return Frame(known=blocks.known, shape=self.shape(blocks.known.cascaded.shape[2]))
