"""Rayleigh links, each scaled to an exact norm, as in the comparison of Pan, Zhou, Zhi et al.

irssim run scenarios/published-pan.toml --plugin examples/scaled_rayleigh.py
"""

import numpy as np

import irssim


@irssim.register_channel("scaled-rayleigh")
def scaled_rayleigh(task: irssim.ChannelProblem):
    def link(rows, columns, squared_norm):
        drawn = task.rng.normal(size=(rows, columns)) + 1j * task.rng.normal(size=(rows, columns))
        return drawn * np.sqrt(squared_norm) / np.linalg.norm(drawn)

    users, elements, antennas = task.users, task.elements, task.antennas
    return {
        "bs_irs": link(elements, antennas, antennas * elements),
        "irs_user": link(users, elements, users * elements),
        "direct": link(users, antennas, users * elements),
    }
