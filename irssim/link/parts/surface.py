"""The surface: what its elements make of the reflection that was designed."""

import numpy as np

from irssim.link.trip import Trip
from irssim.precoding.scheme import Scheme
from irssim.precoding.support import Shortcut
from irssim.scenario.point import Point


def allows(point: Point, scheme: Scheme) -> Shortcut:
    """Where consecutive vectors share a setting, their order matters."""
    shared = scheme.switches and point.elements and 1 < point.hold_symbols < point.symbols_per_block
    linear = Shortcut.ROTATION | Shortcut.SCALING | Shortcut.BEAMS
    return linear if shared else linear | Shortcut.ANY_ORDER


def run(trip: Trip) -> None:
    """Adds `built` and `reflection`."""
    trip.built = trip.reflection = trip.precoded.reflection
    if trip.scheme.needs_direct_link:
        return
    trip.built = trip.reflection = trip.setup.surface.built(trip.precoded.reflection)
    if (errors := trip.phase_errors) is not None:
        entries = trip.built.shape[-1] // errors.shape[1]  # an element's all have its error
        trip.reflection = trip.built * np.tile(errors, entries)[:, None, None]
