"""Blocks as training data: their channels, estimates, and a scheme's designs for them."""

import numpy as np

from irssim.channel.model import Channel
from irssim.link.setup import Setup
from irssim.link.streams import Purpose, Streams
from irssim.link.trip import transmit_blocks
from irssim.precoding.problem import Targets
from irssim.precoding.registry import Scheme


def label_block(
    setup: Setup, scheme: Scheme, streams: Streams, saved: Channel | None, target: Targets
) -> dict[str, np.ndarray]:
    """One block's arrays, by name. It is the block that a run would draw and design."""
    (block,) = transmit_blocks(setup, scheme, [streams], [saved], target)
    symbols, knowledge, made = block.symbols, block.knowledge, block.precoded
    (scale,), (power,) = block.sent
    arrays = {"radius": knowledge.radius, "direct_radius": knowledge.direct_radius}
    for name in ("cascaded", "direct"):
        if (link := getattr(knowledge.truth, name)) is not None and link.size:
            arrays |= {name: link, f"{name}_estimate": getattr(knowledge.estimate, name)}
    amplitudes, reflection = scale**0.5 * np.isfinite(power), made.reflection[0]
    if made.settings != 0:
        reflection = setup.surface.built(reflection)
    if setup.surface.phase_noise:
        arrays["phase_errors"] = setup.surface.phase_errors(setup.elements, streams(Purpose.PHASES))
    if made.beams is not None:
        arrays |= {
            "beams": made.beams[0] * amplitudes[0],
            "power": power[0],
            "reflection": reflection[0],
        }
    else:
        rows, turns = symbols.row_of, symbols.turns(setup.constellation)
        arrays |= {
            "symbols": setup.constellation.points[symbols.drawn],
            "x": made.x[0, rows] * (turns * amplitudes[rows])[:, None],
            "reflection": reflection[rows] if scheme.switches else reflection[0],
            "power": power[rows],
            "grid_scale": np.ravel(made.grid_scale)[0],
        }
        if made.lower_bound is not None:
            arrays["lower_bound"] = made.lower_bound[0, rows] * scale
    return {name: array for name, array in arrays.items() if array.size}
