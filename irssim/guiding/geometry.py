"""Places in their discs at which users make a link fail, and how far a block is from each.

Such a place can be very rare, and a channel shows no sign of it until the users are nearly there.
So the way to it is taken from the layout. `conditions.py` has the kinds.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from irssim.channel.arrays import Array, frame
from irssim.channel.model import Draws
from irssim.channel.placed import PlacedModel
from irssim.guiding import conditions
from irssim.guiding.conditions import Condition, InLine, View
from irssim.link.best_gains import PlainDraws
from irssim.surface.hardware import Surface

_COMMON = 0.1  # of the blocks: a place that is met this often needs no guide
_TRIAL_BLOCKS = 128
_MOST_SURFACES = 4
_MOST_GUIDES = 8  # further places share their guides, as each needs particles


class CriticalPlaces:
    """The C kinds of place that are possible in a layout, but rare."""

    def __init__(self, model: PlacedModel, surface: Surface, shared: bool) -> None:
        """Users can be in each other's way only if they are served at once, which is `shared`."""
        self._model, places = model, model.places
        outlines, trial = _outlines(model), model.draw_users(PlainDraws(_TRIAL_BLOCKS))
        discs = np.unique(places.users, axis=0, return_inverse=True)[1].ravel()
        self._guides: list[tuple[Condition, np.ndarray, np.ndarray]] = []
        for condition, nodes in _conditions(model, surface, shared, outlines):
            limits = condition.limits(outlines)
            met = condition.distances(trial) <= limits
            # Users who share a disc are alike. Fixed nodes keep their own numbers.
            alike = np.sort(np.where(nodes < len(discs), discs[nodes % len(discs)], nodes), axis=1)
            place_types = np.unique(alike, axis=0, return_inverse=True)[1].ravel()
            for place_type in np.unique(place_types[np.isfinite(limits)]):
                members = np.flatnonzero(place_types == place_type)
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
    model: PlacedModel, surface: Surface, shared: bool, outlines: np.ndarray
) -> Iterator[tuple[Condition, np.ndarray]]:
    """Each with the nodes (P, 1 or 2) that its distances concern."""
    site, places, (station_facing, facings) = model.site, model.places, model.places.facings
    users, nothing = np.arange(site.users), np.zeros((0, 3))
    pairs = np.array(list(combinations(users, 2)) if shared else [], int).reshape(-1, 2)
    surfaces, in_line, others = _strongest_surfaces(model), [], []
    if site.direct and site.direct.scattered < 1 and site.station.size > 1:
        view = _view(site.station, places.station, station_facing, model.wavelength)
        in_line.append(InLine(view, pairs, nothing))
        if len(surfaces) and site.bs_irs.scattered < 1:
            toward = np.array([(k, site.users + s) for k in users for s in range(len(surfaces))])
            others.append(InLine(view, toward, places.surfaces[surfaces]))
    for centre, facing in zip(places.surfaces[surfaces], facings[surfaces], strict=True):
        normals = np.where((places.users - centre) @ facing < 0, -1, 1)[:, None] * facing
        if site.apertures:
            yield conditions.AtEdge(centre, normals, places.transmitting), users[:, None]
        if places.transmitting:
            yield conditions.AcrossPlane(centre, normals), users[:, None]
        if site.irs_user.scattered < 1 and site.surface.size > 1:
            view = _view(site.surface, centre, facing, model.wavelength)
            in_line.append(InLine(view, pairs, nothing))
            if site.bs_irs.scattered < 1:
                others += _aliases(InLine(view, pairs, nothing), surface, places.station)
    for view in (each.view for each in in_line if shared):
        if view.tells_ranges_apart(outlines):
            others.append(InLine(view._replace(focused=True), pairs, nothing))
        for axis in (0, 1):
            if min(view.counts) > 1 and view.counts[1 - axis] < site.users:
                yield conditions.InOnePlane(view, axis), np.zeros((1, 1), int)
    yield from ((each, each.pairs) for each in in_line + others if len(each.pairs))
    if len(in_line) > 1 and len(pairs):
        yield conditions.InLineEverywhere(in_line), pairs


def _aliases(exact: InLine, surface: Surface, station: np.ndarray) -> Iterator[InLine]:
    """Groups of elements have grating lobes, and two states a lobe mirrored about the specular."""
    view, group = exact.view, surface.group
    columns, rows = view.counts
    along = np.gcd(group, columns)
    across = np.gcd(group // along, rows) if along == columns else 1
    if 1 < along * across < columns * rows:
        axes = view.axes * [[along], [across]]
        view = view._replace(axes=axes, counts=(columns // along, rows // across))
        yield exact._replace(view=view)
    if len(surface.response.states) == 2:
        yield exact._replace(view=view, mirror=-view.steps(station))


def _view(array: Array, centre: np.ndarray, facing: np.ndarray, wavelength: float) -> View:
    counts = array.size // array.rows, array.rows
    return View(centre, array.spacing * frame(facing)[:2], counts, wavelength)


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
