"""Elements that are squares with an area, each at its own distance and angle from a node.

docs/link-budget.md gives the model, under "Aperture elements".
"""

from dataclasses import dataclass

import numpy as np

from irssim.channel.arrays import frame
from irssim.channel.places import IN_PLANE, Places

_NEAR = 4  # sides. From nearer than that, an element's solid angle is not area·cos θ/d².
# In wavelengths. A wider plate has a narrower beam than cos θ, so its gain cannot hold at every
# angle: it would send out more than it intercepts.
WIDEST_SIDE = 0.5


def element_side(spacing: float) -> float:
    """In wavelengths. An element fills its place up to half a wavelength, and then leaves gaps."""
    return min(spacing, WIDEST_SIDE)


def covered_share(spacing: float) -> float:
    """The share of a surface's area that is elements, and not gaps."""
    return (element_side(spacing) / spacing) ** 2


@dataclass(frozen=True)
class Apertures:
    """The N elements of S surfaces."""

    layout: Places
    places: np.ndarray  # (N, 3), surface after surface
    spacing: float  # between the elements' centres, in wavelengths
    wavelength: float

    @property
    def side(self) -> float:
        """Of one element, in wavelengths."""
        return element_side(self.spacing)

    def gains(self, nodes: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """4π·side²·cos θ (..., N) toward `nodes` (..., 3), at `distances` (..., N).

        In free space an element then takes its solid angle's share of what a node sends. A node
        that is not in front gets nothing, unless they transmit.
        """
        size, heights = len(self.places) // len(self.layout.surfaces), self.layout.heights(nodes)
        heights = np.abs(heights) if self.layout.transmitting else heights
        heights[heights < IN_PLANE] = 0.0
        gains = (4 * np.pi * self.side**2 * heights).repeat(size, axis=-1) / distances
        near = distances.min(axis=-1) < _NEAR * self.side * self.wavelength
        if near.any():
            angles = self._solid_angles(nodes[near], heights[near].repeat(size, axis=-1))
            gains[near] = 4 * np.pi * angles * (distances[near] / self.wavelength) ** 2
        return np.asarray(gains)

    def _solid_angles(self, nodes: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """Of each element (J, N), from its four corners."""
        frames = np.array([frame(facing) for facing in self.layout.facings[1]])
        frames = frames.repeat(len(self.places) // len(frames), axis=0)
        offsets, half = self.places - nodes[:, None], self.side * self.wavelength / 2
        across, up = ((offsets * frames[:, axis]).sum(axis=-1) for axis in (0, 1))

        def corner(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            return np.asarray(np.arctan2(x * y, heights * np.sqrt(x**2 + y**2 + heights**2)))

        right = corner(across + half, up + half) - corner(across + half, up - half)
        left = corner(across - half, up + half) - corner(across - half, up - half)
        return np.where(heights > 0, np.maximum(right - left, 0.0), 0.0)
