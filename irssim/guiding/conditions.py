"""The ways in which users' places make a link fail, each with a distance from it.

docs/fades.md lists them, under "Critical places".
"""

from typing import NamedTuple

import numpy as np

_MAIN_LOBE = 0.5  # beamwidths: from here on, the other scores feel that two users are in line
_FAR_APART = 2.0  # beamwidths: users that stay this far apart meet only weak sidelobes
_SLACK = 0.25  # beamwidths beyond the nearest that users can come
_GRAZING = 0.2  # cos θ: users that stay above this lose little at apertures
_EDGE_ON = 1e-4  # cos θ: from here on, the other scores feel it


class View(NamedTuple):
    """How an array tells nodes apart: by the phase step along its rows and its columns."""

    centre: np.ndarray  # (3,)
    axes: np.ndarray  # (2, 3): times the spacing in wavelengths
    counts: tuple[int, int]  # the elements along them
    wavelength: float
    focused: bool = False  # the main lobe alone, where the wavefronts' curvatures agree too

    def steps(self, nodes: np.ndarray) -> np.ndarray:
        """In cycles (..., 2), toward `nodes` (..., 3). If focused, two curvatures follow."""
        steps = np.asarray(_directions(nodes, self.centre) @ self.axes.T)
        if not self.focused:
            return steps
        ranges = np.linalg.norm(nodes - self.centre, axis=-1, keepdims=True) / self.wavelength
        seen = (np.vecdot(self.axes, self.axes) - steps**2) * np.square(self.counts)
        return np.concatenate([steps, seen / (8 * ranges)], axis=-1)  # the cycles at either end

    def tells_ranges_apart(self, nodes: np.ndarray) -> bool:
        """Whether some of `nodes` (..., 3) are in its near field."""
        curvatures = self._replace(focused=True).steps(nodes)[..., 2:].reshape(-1, 2)
        return bool(np.ptp(curvatures, axis=0).max() > _MAIN_LOBE)

    def beamwidths(self, steps: np.ndarray, spread: np.ndarray | float = 0.0) -> np.ndarray:
        """The distance of a difference of `steps` from a lobe, less any `spread` of it."""
        apart = np.maximum(np.abs(steps if self.focused else steps - steps.round()) - spread, 0.0)
        apart[..., :2] *= np.sqrt(np.square(self.counts) - 1)
        return np.asarray(np.linalg.norm(apart, axis=-1))


class InLine(NamedTuple):
    """P pairs of nodes that an array sees in one direction. The nodes are users, then `fixed`."""

    view: View
    pairs: np.ndarray  # (P, 2)
    fixed: np.ndarray  # (F, 3)
    mirror: np.ndarray | None = None  # (2,): the step about which the second node is mirrored

    def distances(self, users: np.ndarray) -> np.ndarray:
        """In beamwidths (B, P), for `users` (B, K, 3)."""
        return self.view.beamwidths(self._difference(self._steps(users)))

    def limits(self, outlines: np.ndarray) -> np.ndarray:
        """(P,), for users anywhere within their `outlines` (n, K, 3)."""
        steps = self._steps(outlines)
        low, high = steps.min(axis=0), steps.max(axis=0)
        spread = (high - low)[self.pairs].sum(axis=1) / 2
        least = self.view.beamwidths(self._difference((low + high) / 2), spread)
        return _near(least)

    def _steps(self, users: np.ndarray) -> np.ndarray:
        fixed = np.broadcast_to(self.fixed, (len(users), *self.fixed.shape))
        return self.view.steps(np.concatenate([users, fixed], axis=1))

    def _difference(self, steps: np.ndarray) -> np.ndarray:
        one, two = steps[..., self.pairs[:, 0], :], steps[..., self.pairs[:, 1], :]
        return np.asarray(one - (two if self.mirror is None else 2 * self.mirror - two))


class InLineEverywhere(NamedTuple):
    """Pairs of users that no array tells apart."""

    parts: list[InLine]

    def distances(self, users: np.ndarray) -> np.ndarray:
        """The largest."""
        return np.max([part.distances(users) for part in self.parts], axis=0)

    def limits(self, outlines: np.ndarray) -> np.ndarray:
        """Likewise."""
        limits = np.array([part.limits(outlines) for part in self.parts])
        return np.where(np.isfinite(limits).all(axis=0), limits.max(axis=0), -np.inf)


class InOnePlane(NamedTuple):
    """More users with one phase step along an `axis` than the other axis can tell apart."""

    view: View
    axis: int

    def distances(self, users: np.ndarray) -> np.ndarray:
        """The beamwidths (B, 1) that the closest such users span."""
        steps = np.sort(self.view.steps(users)[..., self.axis] % 1, axis=1)
        others, count = self.view.counts[1 - self.axis], steps.shape[1]
        later = np.concatenate([steps, steps + 1], axis=1)[:, others : others + count]
        return np.asarray((later - steps).min(axis=1, keepdims=True) * self.view.counts[self.axis])

    def limits(self, outlines: np.ndarray) -> np.ndarray:
        """The closest span begins at the upper end of one user's steps."""
        steps = self.view.steps(outlines)[..., self.axis]
        low, high = steps.min(axis=0), steps.max(axis=0)
        ahead = (low - high[:, None]) % 1
        ahead[(high[:, None] - low) % 1 <= high - low] = 0.0
        spans = np.sort(ahead, axis=1)[:, self.view.counts[1 - self.axis]]
        return _near(spans.min(keepdims=True) * self.view.counts[self.axis])


class AtEdge(NamedTuple):
    """Users that aperture elements see edge-on."""

    centre: np.ndarray  # (3,)
    normals: np.ndarray  # (K, 3): on the side of each user's centre
    transmitting: bool  # then the gain comes back beyond the plane

    def distances(self, users: np.ndarray) -> np.ndarray:
        """cos θ (B, K)."""
        cosines = np.vecdot(_directions(users, self.centre), self.normals)
        return np.asarray(np.abs(cosines) if self.transmitting else cosines)

    def limits(self, outlines: np.ndarray) -> np.ndarray:
        """Within 3 dB of the least gain that each can have."""
        least = np.vecdot(_directions(outlines, self.centre), self.normals).min(axis=0)
        return np.where(least < _GRAZING, np.maximum(2 * least, _EDGE_ON), -np.inf)


class AcrossPlane(NamedTuple):
    """Users on the other side of a STAR surface than their centre."""

    centre: np.ndarray  # (3,)
    normals: np.ndarray  # (K, 3): on the side of each user's centre

    def distances(self, users: np.ndarray) -> np.ndarray:
        """cos θ (B, K)."""
        return np.asarray(np.vecdot(_directions(users, self.centre), self.normals))

    def limits(self, outlines: np.ndarray) -> np.ndarray:
        """The plane itself."""
        return np.where(self.distances(outlines).min(axis=0) < 0, 0.0, -np.inf)


Condition = InLine | InLineEverywhere | InOnePlane | AtEdge | AcrossPlane
"""Each has `distances`, and `limits` within which users are there: −∞ for those that cannot be."""


def _near(least: np.ndarray) -> np.ndarray:
    """The limits for users that can come within the `least` beamwidths."""
    return np.where(least < _FAR_APART, np.maximum(least + _SLACK, _MAIN_LOBE), -np.inf)


def _directions(nodes: np.ndarray, origin: np.ndarray) -> np.ndarray:
    offsets = nodes - origin
    return np.asarray(offsets / np.linalg.norm(offsets, axis=-1, keepdims=True))
