"""Places in their discs at which users make a link fail, and how far a block is from each.

Such a place can be very rare, and a channel shows no sign of it until the users are nearly there.
So the way to it is taken from the layout. docs/fades.md lists the kinds, under "Critical places".
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from irssim.channel.arrays import Array, frame
from irssim.channel.model import Draws
from irssim.channel.placed import PlacedModel
from irssim.link.best_gains import PlainDraws
from irssim.surface.hardware import Surface

_MAIN_LOBE = 0.5  # beamwidths: from here on, the other scores feel that two users are in line
_FAR_APART = 2.0  # beamwidths: users that stay this far apart meet only weak sidelobes
_SLACK = 0.25  # beamwidths beyond the nearest that users can come
_GRAZING = 0.2  # cos θ: users that stay above this lose little at apertures
_EDGE_ON = 1e-4  # cos θ: from here on, the other scores feel it
_COMMON = 0.1  # of the blocks: a place that is met this often needs no guide
_TRIAL_BLOCKS = 128
_MOST_SURFACES = 4
_MOST_GUIDES = 8  # further places share their guides, as each needs particles


class View(NamedTuple):
    """How an array tells directions apart: by the phase step along its rows and its columns."""

    centre: np.ndarray  # (3,)
    axes: np.ndarray  # (2, 3): times the spacing in wavelengths
    counts: tuple[int, int]  # the elements along them

    def steps(self, nodes: np.ndarray) -> np.ndarray:
        """In cycles (..., 2), toward `nodes` (..., 3)."""
        return np.asarray(_directions(nodes, self.centre) @ self.axes.T)

    def beamwidths(self, steps: np.ndarray, spread: np.ndarray | float = 0.0) -> np.ndarray:
        """The distance of a difference of `steps` from a lobe, less any `spread` of it."""
        apart = np.maximum(np.abs(steps - steps.round()) - spread, 0.0)
        return np.asarray(np.linalg.norm(apart * np.sqrt(np.square(self.counts) - 1), axis=-1))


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
        return np.where(least < _FAR_APART, np.maximum(least + _SLACK, _MAIN_LOBE), -np.inf)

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


Condition = InLine | InLineEverywhere | AtEdge | AcrossPlane
"""Each has `distances`, and `limits` within which users are there: −∞ for those that cannot be."""


class CriticalPlaces:
    """The C kinds of place that are possible in a layout, but rare."""

    def __init__(self, model: PlacedModel, surface: Surface, shared: bool) -> None:
        """Users can be in each other's way only if they are served at once, which is `shared`."""
        self._model, places = model, model.places
        outlines, trial = _outlines(model), model.draw_users(PlainDraws(_TRIAL_BLOCKS))
        discs = np.unique(places.users, axis=0, return_inverse=True)[1].ravel()
        self._guides: list[tuple[Condition, np.ndarray, np.ndarray]] = []
        for condition, nodes in _conditions(model, surface, shared):
            limits = condition.limits(outlines)
            met = condition.distances(trial) <= limits
            # Users who share a disc are alike. Fixed nodes keep their own numbers.
            alike = np.sort(np.where(nodes < len(discs), discs[nodes % len(discs)], nodes), axis=1)
            kinds = np.unique(alike, axis=0, return_inverse=True)[1].ravel()
            for kind in np.unique(kinds[np.isfinite(limits)]):
                members = np.flatnonzero(kinds == kind)
                if met[:, members].any(axis=1).mean() < _COMMON:
                    self._guides.append((condition, members, limits[members]))

    def __len__(self) -> int:
        return min(len(self._guides), _MOST_GUIDES)

    def remaining(self, draws: Draws) -> np.ndarray:
        """How far (B, C) the users of these channels still are from each; 0 once they are there."""
        users = self._model.draw_users(draws)
        remaining, known = np.full((len(users), len(self)), np.inf), {}
        for number, (condition, members, limits) in enumerate(self._guides):
            if id(condition) not in known:
                known[id(condition)] = condition.distances(users)
            column = remaining[:, number % _MOST_GUIDES]
            np.minimum(column, (known[id(condition)][:, members] - limits).min(axis=1), out=column)
        return np.maximum(remaining, 0.0)


def _conditions(
    model: PlacedModel, surface: Surface, shared: bool
) -> Iterator[tuple[Condition, np.ndarray]]:
    """Each with the nodes (P, 1 or 2) that its distances concern."""
    site, places, (station_facing, facings) = model.site, model.places, model.places.facings
    users, nothing = np.arange(site.users), np.zeros((0, 3))
    pairs = np.array(list(combinations(users, 2)) if shared else [], int).reshape(-1, 2)
    surfaces, in_line, aliased = _strongest_surfaces(model), [], []
    if site.direct and site.direct.scattered < 1 and site.station.size > 1:
        view = _view(site.station, places.station, station_facing)
        in_line.append(InLine(view, pairs, nothing))
        if len(surfaces) and site.bs_irs.scattered < 1:
            toward = np.array([(k, site.users + s) for k in users for s in range(len(surfaces))])
            aliased.append(InLine(view, toward, places.surfaces[surfaces]))
    for centre, facing in zip(places.surfaces[surfaces], facings[surfaces], strict=True):
        normals = np.where((places.users - centre) @ facing < 0, -1, 1)[:, None] * facing
        if site.apertures:
            yield AtEdge(centre, normals, places.transmitting), users[:, None]
        if places.transmitting:
            yield AcrossPlane(centre, normals), users[:, None]
        if site.irs_user.scattered < 1 and site.surface.size > 1:
            view = _view(site.surface, centre, facing)
            in_line.append(InLine(view, pairs, nothing))
            if site.bs_irs.scattered < 1:
                aliased += _aliases(InLine(view, pairs, nothing), surface, places.station)
    yield from ((each, each.pairs) for each in in_line + aliased if len(each.pairs))
    if len(in_line) > 1 and len(pairs):
        yield InLineEverywhere(in_line), pairs


def _aliases(exact: InLine, surface: Surface, station: np.ndarray) -> Iterator[InLine]:
    """Groups of elements have grating lobes, and two states a lobe mirrored about the specular."""
    view, group = exact.view, surface.group
    columns, rows = view.counts
    along = np.gcd(group, columns)
    across = np.gcd(group // along, rows) if along == columns else 1
    if 1 < along * across < columns * rows:
        axes = view.axes * [[along], [across]]
        view = View(view.centre, axes, (columns // along, rows // across))
        yield exact._replace(view=view)
    if len(surface.response.states) == 2:
        yield exact._replace(view=view, mirror=-view.steps(station))


def _view(array: Array, centre: np.ndarray, facing: np.ndarray) -> View:
    return View(centre, array.spacing * frame(facing)[:2], (array.size // array.rows, array.rows))


def _strongest_surfaces(model: PlacedModel) -> np.ndarray:
    """Those that carry the largest share of some user's signal."""
    site, places = model.site, model.places
    incident = site.bs_irs.gain(np.linalg.norm(places.surfaces - places.station, axis=1))
    distances = np.linalg.norm(places.users[:, None] - places.surfaces, axis=2)
    gains = incident * site.irs_user.gain(distances)
    shares = gains / np.maximum(gains.sum(axis=1, keepdims=True), 1e-300)
    return np.argsort(-shares.max(axis=0), kind="stable")[:_MOST_SURFACES]


def _outlines(model: PlacedModel) -> np.ndarray:
    """Points (n, K, 3) on each disc's rim, and a few inside it."""
    rim = np.exp(2j * np.pi * np.arange(512) / 512)
    shifts = model.places.radius * np.concatenate([rim, rim[::16] * 2 / 3, rim[::32] / 3, [0]])
    level = np.pad(shifts[:, None].view(float), ((0, 0), (0, 1)))
    return np.asarray(model.places.users + level[:, None])


def _directions(nodes: np.ndarray, origin: np.ndarray) -> np.ndarray:
    offsets = nodes - origin
    return np.asarray(offsets / np.linalg.norm(offsets, axis=-1, keepdims=True))
