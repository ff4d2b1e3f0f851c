"""Active surfaces: every element amplifies, adds noise, and draws on the same power as the signal.

With the gain a², the power is ‖x‖² + a²‖Gx‖² + N·a²σ_v², which is ‖z‖² and a constant for
z = (I + a²GᴴG)^(1/2)·x. User k's noise σ² + a²σ_v²‖h_k‖² does not depend on the phases, so its
channel is scaled instead. That leaves a diagonal surface, whose `loss` is a.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel, user_norms
from irssim.surface.kinds.frame import Blocks, Frame
from irssim.surface.kinds.kind import IDEAL_ELEMENTS_ONLY, Around, Kind
from irssim.units import from_db, from_dbm, to_dbm

if TYPE_CHECKING:
    from irssim.scenario.point import Point


@dataclass(frozen=True, kw_only=True)
class Active(Kind):
    """A reflection (N,) has the modulus a."""

    name: ClassVar[str] = "active"
    needs_links: ClassVar[bool] = True
    amplifies: ClassVar[bool] = True
    refuses: ClassVar[dict[str, str]] = IDEAL_ELEMENTS_ONLY | {
        "insertion_loss_db": "take the loss off amplification_db"
    }
    gain_db: float
    noise: float  # σ_v², in watts before the gain

    @classmethod
    def at(cls, point: "Point", around: Around) -> Self:
        """By default, the amplifiers are as noisy as the users."""
        given = point.amplifier_noise_dbm
        noise = around.noise_power.mean() if given is None else from_dbm(given)
        return cls(gain_db=point.amplification_db, noise=float(noise))

    def describe(self, channel: Channel) -> dict[str, str]:
        """Its amplifiers."""
        idle = to_dbm(self.idle_power(channel.cascaded.shape[2]))
        return {"amplifiers": f"{self.gain_db:+.1f} dB; their own noise takes {idle:.1f} dBm"}

    @property
    def gain(self) -> float:
        """a²."""
        return float(from_db(self.gain_db))

    @property
    def amplitude(self) -> float:
        """a."""
        return 10 ** (self.gain_db / 20)

    def passive_noise(
        self, noise_power: np.ndarray, elements: int, gains: dict[str, float], reflected: float
    ) -> np.ndarray:
        """With the amplifiers' noise and power, and over their gain."""
        amplified, growth = self.gain * elements, 1 + reflected * (self.amplitude - 1)
        noise_power = noise_power + amplified * self.noise * gains["irs_user"]
        return np.asarray(noise_power * (1 + amplified * gains["bs_irs"]) / growth**2)

    def idle_power(self, elements: int) -> float:
        """The amplifiers' own noise."""
        return elements * self.gain * self.noise

    @property
    def rule(self) -> str:
        """For an error message."""
        return f"each entry must have the modulus {self.gain**0.5:.6g}, at an allowed phase"

    def frame(self, blocks: Blocks) -> Frame:
        """The surface can measure what it sends, and a user its noise, so both are known."""
        bs_irs, irs_user, own_noise = blocks.drawn.bs_irs, blocks.drawn.irs_user, blocks.noise_power
        assert bs_irs is not None and irs_user is not None
        loads, modes = np.linalg.eigh(self.gain * (bs_irs.conj().mT @ bs_irs))
        noise_power = own_noise + self.gain * self.noise * user_norms(irs_user) ** 2
        return ActiveFrame(
            known=blocks.known._replace(bs_irs=bs_irs),
            shape=bs_irs.shape[1:2],
            idle_power=self.idle_power(bs_irs.shape[1]),
            irs_user=irs_user,
            loads=loads.clip(0.0),
            modes=modes,
            noise_power=noise_power,
            quietness=np.sqrt(own_noise / noise_power),
        )


@dataclass(frozen=True, kw_only=True)
class ActiveFrame(Frame):
    """a²GᴴG = modes·diag(loads)·modesᴴ."""

    irs_user: np.ndarray  # (B, K, N)
    loads: np.ndarray  # (B, M)
    modes: np.ndarray  # (B, M, M)
    noise_power: np.ndarray  # (B, K), with the amplifiers'
    quietness: np.ndarray  # (B, K): σ over the root of that

    @property
    def scales(self) -> np.ndarray:
        """They bring each user's noise back to σ²."""
        return self.quietness

    def linear(self, channel: Channel) -> Channel:
        """With x = (I + a²GᴴG)^(−1/2)·z."""
        maps = self._matrix((1 + self.loads) ** -0.5)[:, None] * self.scales[..., None, None]
        direct = None if channel.direct is None else (channel.direct[:, :, None] @ maps)[:, :, 0]
        return Channel(channel.cascaded @ maps, direct)

    def error_shape(self, shape: np.ndarray | None) -> np.ndarray:
        """A ball in x is an ellipsoid in z."""
        maps = self._matrix((1 + self.loads) ** -0.5)
        if shape is None:
            return maps
        _, stretches, modes = np.linalg.svd(shape @ maps)
        return np.asarray(modes.conj().mT * stretches[:, None] @ modes)

    def worst_shift(
        self, knowledge: Knowledge, settings: np.ndarray, z: np.ndarray, shape: np.ndarray | None
    ) -> np.ndarray:
        """That of x, scaled."""
        shift = knowledge.worst_shift(settings, self.signal(z), shape)
        return np.asarray(shift * self.scales[:, None, None])

    def signal(self, z: np.ndarray) -> np.ndarray:
        """x."""
        return self._mapped(z, (1 + self.loads) ** -0.5)

    def whitened(self, x: np.ndarray) -> np.ndarray:
        """z."""
        return self._mapped(x, (1 + self.loads) ** 0.5)

    def amplified(self, z: np.ndarray) -> np.ndarray:
        """a²‖Gx‖²."""
        output = self._mapped(z, (self.loads / (1 + self.loads)) ** 0.5)
        return np.asarray(np.vecdot(output, output).real)

    def labels(self, truth: Channel, estimate: Channel) -> dict[str, np.ndarray]:
        """The links, and the noise that they bring."""
        bs_irs = self.known.bs_irs
        assert bs_irs is not None
        return {"bs_irs": bs_irs, "irs_user": self.irs_user, "noise_power": self.noise_power}

    def _matrix(self, factors: np.ndarray) -> np.ndarray:
        return np.asarray(self.modes * factors[:, None] @ self.modes.conj().mT)

    def _mapped(self, signals: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Row by row, so that a signal's last bits do not depend on how many there are."""
        rows = signals.reshape(len(signals), -1, 1, signals.shape[-1])
        return np.asarray(rows @ self._matrix(factors).mT[:, None]).reshape(signals.shape)
