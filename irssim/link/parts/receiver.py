"""The receivers: the signals as they arrive, and as each user scales them to its unit grid."""

from typing import TYPE_CHECKING

import numpy as np

from irssim.link.trip import Trip
from irssim.precoding.scheme import Scheme
from irssim.precoding.support import Shortcut
from irssim.receiver.reception import push_to_boundary
from irssim.receiver.training import point_tuning, stream_tuning
from irssim.scenario.point import Point

if TYPE_CHECKING:
    from irssim.receiver.received import Received


def allows(point: Point, scheme: Scheme) -> Shortcut:
    """Each has one gain for the block, which is linear in what arrives."""
    return Shortcut.ROTATION | Shortcut.SCALING | Shortcut.BEAMS | Shortcut.ANY_ORDER


def run(trip: Trip) -> None:
    """Adds `responses` and `received`."""
    if trip.signals is not trip.intended and trip.signals is not None and trip.intended is not None:
        before, after = (np.vecdot(x, x).real for x in (trip.intended, trip.signals))
        kept = np.allclose(before, after, rtol=1e-6, atol=0, equal_nan=True)
        assert kept, "only the transmitter may change the power of a signal, since it counts that"
    trip.responses = None if trip.precoded.beams is None else trip.beam_responses()
    trip.received = arrive(trip, trip.setup.point.receiver == "trained")


def arrive(trip: Trip, trained: bool) -> "Received":
    """Each receiver divides by the designed gain, and if `trained` by its correction of that."""
    from irssim.receiver.received import new_received

    setup, made = trip.setup, trip.precoded
    counts = trip.sent.times_sent(trip.symbols.counts[:, None])
    points, mixing = None if trip.signals is None else trip.points(trip.signals), None
    tuning = _tuning(trip, points, counts) if trained else np.ones(1)
    if points is None:
        mixing = trip.responses * (1 / (made.gain * tuning))[..., None]
    elif trained:
        points = points / tuning[:, :, None]
    gain = made.gain * np.abs(tuning)
    if setup.point.error == "worst_case":
        if mixing is not None:
            points = setup.constellation.points[trip.symbols.rows[:, None]] @ mixing.mT
        assert points is not None
        points, mixing = _under_worst_error(trip, points, gain), None
    return new_received(
        setup.constellation,
        points=points,
        mixing=mixing,
        symbols=trip.symbols.rows,
        deviations=np.sqrt(setup.noise_power / trip.sent.scale[..., None]) / gain,
        counts=counts,
        row_of=trip.symbols.row_of,
    )


def _tuning(trip: Trip, points: np.ndarray | None, counts: np.ndarray) -> np.ndarray:
    """Each user's true gain (B, ·, K) over the designed one."""
    if trip.responses is None:
        assert points is not None
        return point_tuning(points, trip.points(trip.intended, believed=True), counts)
    tuning = stream_tuning(trip.responses, trip.beam_responses(believed=True))
    if points is not None:  # a part may have altered the beams' signals
        tuning = tuning * point_tuning(points, trip.points(trip.intended), counts)
    return tuning


def _under_worst_error(trip: Trip, points: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The points (B, ·, R, K), each moved toward its nearest boundary as far as an error can."""
    setup, rows, beams = trip.setup, trip.symbols.rows[:, None], trip.precoded.beams
    amplitudes: np.ndarray | float = 1.0
    if beams is not None and trip.scheme.takes_turns:  # a slot's signal is its beam times a symbol
        x, amplitudes = beams, np.abs(setup.constellation.points[rows])
    else:
        x = trip.beam_signals() if trip.signals is None else trip.signals
    shift = trip.frame.worst_shift(trip.knowledge, trip.reflection, x, setup.margins.shape)
    distances = amplitudes * shift / gain[:, :, None]
    return push_to_boundary(setup.constellation, points, rows, distances)
