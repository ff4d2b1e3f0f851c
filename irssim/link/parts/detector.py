"""The detectors: noise, each symbol's decision, and the exact chance that it is wrong."""

from irssim.link.batch import Purpose
from irssim.link.trip import Trip
from irssim.precoding.scheme import Scheme
from irssim.precoding.support import Shortcut
from irssim.scenario.point import Point


def allows(point: Point, scheme: Scheme) -> Shortcut:
    """Each symbol is decided on its own, in circular noise."""
    return Shortcut.ROTATION | Shortcut.SCALING | Shortcut.BEAMS | Shortcut.ANY_ORDER


def run(trip: Trip) -> None:
    """Adds `expected_errors` and `errors`."""
    from irssim.receiver.exact import expected_errors
    from irssim.receiver.noise import count_errors

    trip.expected_errors = expected_errors(trip.setup.constellation, trip.received)
    trip.errors = count_errors(
        trip.setup.constellation,
        trip.received,
        trip.repeats,
        trip.batch.stream(Purpose.NOISE),
        tail=trip.setup.point.sampler == "tail",
        any_rotation=Shortcut.ROTATION in trip.shortcuts,
    )
