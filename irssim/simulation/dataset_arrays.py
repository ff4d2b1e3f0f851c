"""Blocks as training data: their channels, estimates, and a scheme's designs for them."""

import numpy as np

from irssim.link.trip import Trip


def dataset_arrays(trip: Trip) -> dict[str, np.ndarray]:
    """The blocks' arrays, by name. They are the blocks that a run would draw and design."""
    setup, scheme = trip.setup, trip.scheme
    symbols, knowledge, made = trip.symbols, trip.knowledge, trip.precoded
    scale, power, frame = trip.sent.scale, trip.sent.power[:, 0], trip.frame
    arrays = {"radius": knowledge.radius, "direct_radius": knowledge.direct_radius}
    for name in ("cascaded", "direct"):
        if (link := getattr(knowledge.truth, name)) is not None and link.size:
            arrays |= {name: link, f"{name}_estimate": getattr(knowledge.estimate, name)}
    arrays |= frame.labels(knowledge.truth, knowledge.estimate)
    amplitudes, reflection = scale**0.5 * np.isfinite(power), trip.built[:, 0]
    if trip.phase_errors is not None:
        arrays["phase_errors"] = trip.phase_errors
    if not scheme.takes_turns:
        reflection = symbols.by_vector(reflection) if scheme.switches else reflection[:, 0]
    arrays["reflection"] = frame.reflection(reflection)
    if made.beams is not None:
        beams = frame.signal(made.beams[:, 0]) * amplitudes[..., None]
        arrays |= {"beams": beams, "power": power[:, 0]}
    if made.x is not None:
        x = symbols.by_vector(frame.signal(made.x[:, 0]) * amplitudes[..., None])
        arrays |= {
            "symbols": setup.constellation.points[symbols.drawn],
            "x": x * symbols.turns(setup.constellation)[..., None],
            "power": symbols.by_vector(power),
            "grid_scale": made.grid_scale[:, 0],
        }
    if made.lower_bound is not None:
        bound = made.lower_bound[:, 0] * scale + frame.idle_power
        arrays["lower_bound"] = bound[:, 0] if made.x is None else symbols.by_vector(bound)
    return {name: array for name, array in arrays.items() if array.size}
