"""Each kind of surface as its definition has it, sharing no code with irssim."""

from dataclasses import dataclass

import numpy as np

from tests.support.inputs import gaussian

KINDS = {
    "star": {"kind": "star"},
    "halves": {"kind": "star", "star_mode": "halves"},
    "pairs": {"kind": "beyond_diagonal", "connected_elements": 2},
    "fours": {"kind": "beyond_diagonal", "connected_elements": 4},
    "connected": {"kind": "beyond_diagonal"},
    "active": {"kind": "active", "amplification_db": 6, "amplifier_noise_dbm": 20},
}


@dataclass
class TrueLink:
    """One channel. `keys` are those of [surface], and phase_bits."""

    keys: dict
    bs_irs: np.ndarray
    irs_user: np.ndarray
    direct: np.ndarray | None = None
    own_noise: float = 1.0
    behind: np.ndarray | None = None

    def __post_init__(self):
        self.kind, (users, elements) = self.keys.get("kind"), self.irs_user.shape
        self.gain = 10 ** (self.keys.get("amplification_db", 30) / 10) * (self.kind == "active")
        self.added = 10 ** (self.keys.get("amplifier_noise_dbm", -80) / 10 - 3) * self.gain
        if self.behind is None:
            last = np.arange(users) >= users - self.keys.get("users_behind", 1)
            self.behind = np.tile(last[:, None], elements)

    @property
    def links(self):
        return {"bs_irs": self.bs_irs, "irs_user": self.irs_user}

    @property
    def noise(self):
        return self.own_noise + self.added * np.linalg.norm(self.irs_user, axis=1) ** 2

    def matrices(self, reflection):
        """The surface (K, N, N) as each user sees it."""
        users, elements = self.irs_user.shape
        if self.kind == "star":
            return np.where(self.behind, reflection[1], reflection[0])[:, None] * np.eye(elements)
        blocks = reflection if reflection.ndim == 3 else reflection[:, None, None]
        whole = np.einsum("gij,gh->gihj", blocks, np.eye(len(blocks))).reshape(elements, -1)
        return np.tile(whole, (users, 1, 1))

    def effective(self, reflection):
        reflected = (self.irs_user[:, None] @ self.matrices(reflection))[:, 0] @ self.bs_irs
        return reflected if self.direct is None else reflected + self.direct

    def surface_power(self, signals):
        amplified = self.gain * np.linalg.norm(signals @ self.bs_irs.T) ** 2
        return amplified + len(self.bs_irs) * self.added

    def power(self, signals):
        """Of one signal, or of all beams."""
        return np.linalg.norm(signals) ** 2 + self.surface_power(signals)

    def worst_shift(self, reflection, x, on_irs_user):
        """How far (K,) an error of radius 1 can move each user's point."""
        matrices = self.matrices(reflection)
        if on_irs_user:
            return np.linalg.norm(matrices @ (self.bs_irs @ x), axis=1)
        return np.linalg.norm(matrices, axis=(1, 2)) * np.linalg.norm(x)

    def assert_possible(self, reflection):
        elements, keys = len(self.bs_irs), self.keys
        amplitude = self.gain**0.5 or 10 ** (-keys.get("insertion_loss_db", 0) / 20)
        unit = reflection / amplitude
        if self.kind == "beyond_diagonal":
            size = keys.get("connected_elements", elements)
            assert unit.shape == (elements // size, size, size)
            assert np.abs(unit - unit.mT).max() < 1e-10
            assert np.abs(unit @ unit.conj().mT - np.eye(size)).max() < 1e-10
            return
        assert unit.shape == ((2, elements) if self.kind == "star" else (elements,))
        assert np.abs(np.linalg.norm(np.atleast_2d(unit), axis=0) - 1).max() < 1e-10
        if keys.get("star_mode") == "halves":
            assert not unit[1, : elements // 2].any() and not unit[0, elements // 2 :].any()
        groups = unit.reshape(-1, keys.get("group_size", 1))
        assert np.abs(groups - groups[:, :1]).max() < 1e-10
        if bits := keys.get("phase_bits"):
            phases = np.exp(1j * np.angle(unit[np.abs(unit) > 1e-9]))
            assert np.abs(phases ** (2**bits) + 1).max() < 1e-8


def true_link(seed, keys, users=3, elements=16, antennas=4, direct=False, rician=1.0):
    """Entries of about unit power, and unit noise."""
    rng = np.random.default_rng(seed)
    bs_irs = (rician**0.5 + gaussian(rng, elements, antennas)) / (1 + rician) ** 0.5
    links = bs_irs / 4, gaussian(rng, users, elements)
    return TrueLink(keys, *links, gaussian(rng, users, antennas) if direct else None)


def arguments(link):
    """Those of `irssim.design` and `irssim.beamform` that describe it."""
    surface = {key: value for key, value in link.keys.items() if key != "phase_bits"}
    given = {"surface": surface, "phase_bits": link.keys.get("phase_bits")}
    given |= {"error_link": "irs_user"} if link.kind == "beyond_diagonal" else {}
    return given | {"direct": link.direct, "noise_power": link.own_noise}
