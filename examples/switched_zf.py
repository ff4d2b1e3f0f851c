"""Zero forcing on a surface that is set anew for every symbol vector.

    irssim run examples/switched_zf.toml --plugin examples/switched_zf.py

It has the switching of `slp` but no constructive regions: every user receives exactly its symbol.
The regions of 16-QAM's four inner points are those points alone, and they are a QPSK of a fifth of
the energy. So `irssim.design` finds the phases at which zero forcing needs the least power.
It is for QPSK on an ideal diagonal surface, without a channel error.
"""

import numpy as np

import irssim

INNER_ENERGY = 0.2


@irssim.register_scheme("switched-zf", kind="batch")
def switched_zf(task: irssim.BatchProblem):
    made = irssim.design(
        task.cascaded,
        task.symbols * INNER_ENERGY**0.5,
        modulation="16qam",
        snr_db=10 * np.log10(task.snr / INNER_ENERGY),
        noise_power=task.noise_power,
        direct=task.direct if np.any(task.direct) else None,
    )
    return made.x, made.reflection
