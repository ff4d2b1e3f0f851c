"""The source: uniform symbols, with the vectors that behave alike counted once."""

from irssim.link.batch import Purpose
from irssim.link.trip import Trip
from irssim.precoding.scheme import Scheme
from irssim.precoding.support import Shortcut
from irssim.scenario.point import Point


def allows(point: Point, scheme: Scheme) -> Shortcut:
    """Every vector is as likely as its rotations, at any time."""
    return Shortcut.ROTATION | Shortcut.SCALING | Shortcut.BEAMS | Shortcut.ANY_ORDER


def run(trip: Trip) -> None:
    """Adds `symbols`."""
    from irssim.link.symbols import as_rows

    setup, stream = trip.setup, trip.batch.stream(Purpose.SYMBOLS)
    drawn = stream.integers(setup.constellation.bits, setup.vectors, setup.users)
    trip.symbols = as_rows(setup.constellation, drawn, trip.shortcuts)
