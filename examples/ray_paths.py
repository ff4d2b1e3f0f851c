"""A channel model from a ray tracer's list of paths.

    irssim run examples/ray_paths.toml --plugin examples/ray_paths.py

Both arrays are lines with half-wavelength spacing, and angles are from broadside. The numbers below
are made up: put your tracer's in their place.
"""

import numpy as np

import irssim

# Gain in dB, and degrees at the base station and at the surface; strongest first.
TO_SURFACE = [(-72, 10, -25), (-79, -35, 40), (-83, 55, 5), (-88, -10, 62)]
# For each user: gain in dB, and degrees at the surface.
TO_USERS = [
    [(-43, 30), (-52, -12), (-57, 71)],
    [(-45, -48), (-50, 8), (-58, 52)],
    [(-44, -5), (-53, 44), (-55, -66)],
]


def steering(size, degrees):
    return np.exp(1j * np.pi * np.arange(size) * np.sin(np.radians(degrees)))


@irssim.register_channel("ray-paths")
def ray_paths(task: irssim.ChannelProblem):
    def gain(db):  # a move of a few wavelengths keeps a path's strength and changes its phase
        return 10 ** (db / 20) * np.exp(2j * np.pi * task.rng.random())

    kept = task.parameters["paths"]
    bs_irs = sum(
        gain(db) * np.outer(steering(task.elements, arrival), steering(task.antennas, departure))
        for db, departure, arrival in TO_SURFACE[:kept]
    )
    irs_user = [
        sum(gain(db) * steering(task.elements, departure) for db, departure in paths[:kept])
        for paths in TO_USERS[: task.users]
    ]
    return {"bs_irs": bs_irs, "irs_user": irs_user}
