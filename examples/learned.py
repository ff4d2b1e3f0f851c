"""A small learned precoder for PSK without channel error: four unrolled layers of one weight each.

    irssim dataset examples/learned.toml -o data.h5 --blocks 40
    python examples/learned.py data.h5

Run as a script, it fits the weights to the dataset's phases, and then shows the gap to the
certified bound on other channels, before and after training.
"""

import sys

import h5py
import numpy as np
from scipy.optimize import minimize

import irssim


def phases(weights, cascaded, symbols):
    """Reflections (T, N). Each layer favours the users whose symbols arrive worst."""
    direction = np.linalg.svd(np.concatenate(cascaded), full_matrices=False)[2][0].conj()
    paths = cascaded @ direction  # (K, N)
    favour = np.ones(symbols.shape, complex)
    for weight in [*weights, 0]:
        reflection = np.exp(-1j * np.angle((favour * symbols.conj()) @ paths))
        arrived = symbols.conj() * (reflection @ paths.T)
        favour += weight * (1 - arrived / arrived.mean(axis=1, keepdims=True)).conj()
    return reflection


@irssim.register_scheme("learned", kind="batch")
def learned(task: irssim.BatchProblem):
    reflection = phases(task.parameters["weights"], task.cascaded, task.symbols)
    effective = (reflection @ task.cascaded).swapaxes(0, 1)  # (T, K, M)
    wanted = np.sqrt(task.snr * task.noise_power) * task.symbols
    return (np.linalg.pinv(effective) @ wanted[..., None])[..., 0], reflection


def train(path):
    """Minimise the mismatch with the labels' phases, up to a common rotation."""
    with h5py.File(path) as file:
        names = ("cascaded_estimate", "symbols", "reflection")
        blocks = list(zip(*(file[name][:] for name in names), strict=True))

    def loss(weights):
        matches = [phases(weights, h, s) * label.conj() for h, s, label in blocks]
        return np.log(1 - np.abs(np.mean(matches, axis=-1)).mean())

    return minimize(loss, np.zeros(4), method="Powell").x.round(3).tolist()


if __name__ == "__main__":
    scenario = {
        "seed": 1,  # the dataset has seed 0
        "schemes": ["learned"],
        "parameters": {"weights": []},
        "sweep": {"weights": [[0, 0, 0, 0], train(sys.argv[1])]},
        "run": {"blocks": 200},
    }
    for row in irssim.run(scenario, workers=1).rows():
        print(f"weights {row['weights']}: {row['gap_db']:.2f} dB above the certified bound")
