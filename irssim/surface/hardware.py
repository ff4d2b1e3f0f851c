"""A whole surface: its elements, their losses and errors, and its limits on switching."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from irssim.surface.kinds.kind import Kind
from irssim.surface.responses import Response


@dataclass(frozen=True, kw_only=True)
class Surface:
    """A reflection (..., N) is the coefficient that is really applied, but for phase errors.

    On other kinds than the diagonal one, the methods are for the settings of the kind's frame.
    """

    kind: Kind = Kind()  # noqa: RUF009
    response: Response = Response()  # noqa: RUF009
    loss: float = 1.0  # the factor on every amplitude; above 1 for active elements
    phase_noise: float = 0.0  # radians
    group: int = 1  # consecutive elements that share a setting
    assume_ideal: bool = False
    hold: int = 1  # symbols
    stored: int | None = None  # settings

    @cached_property
    def as_known(self) -> "Surface":
        """What a precoder takes the surface to be."""
        if not self.assume_ideal:
            return self
        ideal = self.response.idealised
        return replace(self, response=ideal, loss=1.0, phase_noise=0.0, assume_ideal=False)

    @cached_property
    def is_plain(self) -> bool:
        """Whether every element is ideal, lossless and set on its own."""
        return self.response.is_ideal and self.loss == 1 and self.group == 1

    @property
    def limits_switching(self) -> bool:
        """Whether a per-symbol scheme cannot have its way."""
        return self.hold > 1 or self.stored is not None

    @property
    def strongest(self) -> float:
        """The largest amplitude that an element can reflect."""
        return self.loss * self.response.moduli.largest

    def group_sums(self, cascaded: np.ndarray) -> np.ndarray:
        """The channels (..., N/group, M) of the groups, from those of the elements (..., N, M)."""
        if self.group == 1:
            return cascaded
        grouped = (*cascaded.shape[:-2], -1, self.group, cascaded.shape[-1])
        return np.asarray(cascaded.reshape(grouped).sum(axis=-2))

    def expected(self, cascaded: np.ndarray) -> np.ndarray:
        """The channel's mean over the phase errors: E exp(j·error) = exp(−σ²/2)."""
        return cascaded * math.exp(-(self.phase_noise**2) / 2) if self.phase_noise else cascaded

    def setting_bits(self, elements: int) -> int | None:
        """The bits that describe one setting of the whole surface; None if it is continuous."""
        if not (states := len(self.response.states)) or self.kind.has_free_moduli:
            return None
        return elements // self.group * (states - 1).bit_length()

    def realise(self, wanted: np.ndarray) -> np.ndarray:
        """The reflection that reaches furthest in the direction of `wanted` (..., N)."""
        groups = np.reshape(wanted, (*np.shape(wanted)[:-1], -1, self.group)).sum(axis=-1)
        return self.loss * self.response.strongest(groups).repeat(self.group, axis=-1)

    def nearest(self, reflection: np.ndarray) -> np.ndarray:
        """A reflection that the surface can apply, which is `reflection` itself if that is one."""
        allowed = self.response.nearest(reflection[..., :: self.group] / self.loss)
        return self.loss * allowed.repeat(self.group, axis=-1)

    def built(self, designed: np.ndarray) -> np.ndarray:
        """What the elements make of a reflection that was designed for `as_known`."""
        return self.loss * self.response.nearest(designed) if self.assume_ideal else designed
