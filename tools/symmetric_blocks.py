"""Why `wmmse` stays below the rate of Yahya et al. for two connected elements.

    python tools/launch.py tools/symmetric_blocks.py FOLDER/yahya2024/channels.npz

It tries many more starts on their channels, and then blocks that need not be symmetric.
"""

import sys

import numpy as np

import irssim

SEEDS = 100


def rates(links: dict[str, np.ndarray], connected: int, seed: int = 0) -> np.ndarray:
    """The sum rate of each draw."""
    surface = {"kind": "beyond_diagonal", "connected_elements": connected}
    made = irssim.beamform(links, scheme="wmmse", power_dbm=5, surface=surface, seed=seed)
    return np.log2(1 + made.sinr).sum(axis=1)


def on_separate_ports(bs_irs: np.ndarray, irs_user: np.ndarray) -> dict[str, np.ndarray]:
    """Each pair as a network of four, with two ports in and two out.

    Any unitary U then lies between those, as [[0, Uᵀ], [U, 0]] is symmetric.
    """
    (draws, elements, antennas), users = bs_irs.shape, irs_user.shape[1]
    inward = np.zeros((draws, elements // 2, 4, antennas), complex)
    inward[:, :, :2] = bs_irs.reshape(draws, -1, 2, antennas)
    outward = np.zeros((draws, users, elements // 2, 4), complex)
    outward[..., 2:] = irs_user.reshape(draws, users, -1, 2)
    return {
        "bs_irs": inward.reshape(draws, -1, antennas),
        "irs_user": outward.reshape(draws, users, -1),
    }


if __name__ == "__main__":
    saved = dict(np.load(sys.argv[1]))
    best = np.max([rates(saved, 2, seed) for seed in range(SEEDS)], axis=0)
    print(f"symmetric, each draw's best of {SEEDS} seeds: {best.mean():.3f}")
    print(f"not symmetric, one seed: {rates(on_separate_ports(**saved), 4).mean():.3f}")
