"""The frames of networks that are held: the best ones, a user's own, and random ones.

Only H·Θ·G matters, and a network's rows of G and columns of H span at most K + M dimensions. With
an orthonormal basis Q of those, Θ = conj(Q)·Φ·Qᴴ, plus a fixed part that no signal reaches. Solvers
work with the entries of Φ, so their work does not grow with L.
"""

from dataclasses import dataclass

import numpy as np

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import Channel
from irssim.surface.coupled import Networks, flattened, matrices, orthonormal
from irssim.surface.kinds.frame import Frame, along_blocks
from irssim.surface.responses import Response


@dataclass(frozen=True, kw_only=True)
class NetworkFrame(Frame):
    """For C networks, each with a Φ of d ports."""

    basis: np.ndarray | None  # (B, C, L, d): Q; None where it is the identity

    @property
    def ports(self) -> int:
        """d."""
        return self.shape[-1] if self.basis is None else self.basis.shape[-1]

    @property
    def incident(self) -> np.ndarray:
        """Qᴴ·G."""
        assert self.known.bs_irs is not None
        count, _, antennas = self.known.bs_irs.shape
        incident = self.known.bs_irs.reshape(count, *self.shape[:2], antennas)
        return incident if self.basis is None else self.basis.conj().mT @ incident

    def response(self, elements: Response) -> Response:
        """A network of one element is an element."""
        if self.ports == 1:
            return elements
        return Networks(ports=self.ports, heard_ports=min(self.ports, self.known.cascaded.shape[1]))

    def linear(self, channel: Channel) -> Channel:
        """Entry (i, j) of Φ has the channel (H·conj(Q))_i·(Qᴴ·G)_j."""
        if self.shape[-1] == 1:
            return channel
        from irssim.surface.kinds.paths import entry_paths  # only workers need Numba

        return Channel(entry_paths(self._outgoing(channel), self.incident), channel.direct)

    def worst_shift(
        self, knowledge: Knowledge, settings: np.ndarray, z: np.ndarray, shape: np.ndarray | None
    ) -> np.ndarray:
        """A network keeps the length of what reaches it, as unit phases do."""
        return knowledge.worst_shift(self._amplitude(settings) * np.ones(self._elements), z, shape)

    def reflection(self, settings: np.ndarray) -> np.ndarray:
        """(B, ..., C, L, L)."""
        amplitude = self._amplitude(settings)[..., None, None]
        return self._expanded(matrices(settings, self.ports), amplitude)

    def setting(self, reflections: np.ndarray) -> np.ndarray:
        """Φ = Qᵀ·Θ·Q."""
        if self.basis is None:
            return flattened(reflections)
        basis = along_blocks(self.basis, reflections, 3)
        return flattened(basis.mT @ reflections @ basis)

    def labels(self, truth: Channel, estimate: Channel) -> dict[str, np.ndarray]:
        """The links apart."""
        bs_irs, known = self.known.bs_irs, self.known.irs_user
        assert bs_irs is not None and known is not None
        true = known if truth.irs_user is None else truth.irs_user
        return {"bs_irs": bs_irs, "irs_user": true, "irs_user_estimate": known}

    @property
    def _elements(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def _energy(self) -> int:
        """The squared norm of a setting without loss."""
        return self.shape[0] * self.ports

    def _amplitude(self, settings: np.ndarray) -> np.ndarray:
        """The factor (..., 1) that a loss puts on every Φ."""
        squares = np.vecdot(settings, settings).real[..., None]
        return np.asarray(np.sqrt(squares / self._energy))

    def _outgoing(self, channel: Channel) -> np.ndarray:
        """H·conj(Q), (B, C, K, d)."""
        outgoing = self._by_network(channel)
        return outgoing if self.basis is None else outgoing @ self.basis.conj()

    def _by_network(self, channel: Channel) -> np.ndarray:
        """H, (B, C, K, L). A channel without it differs from the known one in its direct link."""
        irs_user = self.known.irs_user if channel.irs_user is None else channel.irs_user
        assert irs_user is not None
        return irs_user.reshape(*irs_user.shape[:2], *self.shape[:2]).swapaxes(1, 2)

    def _expanded(self, inner: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """Θ for `inner` (B, ..., C, d, d), with a `factor` on the part that no signal reaches."""
        if self.basis is None:
            return np.ascontiguousarray(inner)
        basis = along_blocks(self.basis, inner, 3).conj()
        networks = np.asarray(basis @ inner @ basis.mT)
        if self.ports < self.shape[-1]:
            networks += factor * along_blocks(_unreached(self.basis), inner, 3)
        return networks


@dataclass(frozen=True, kw_only=True)
class DrawnNetworks(NetworkFrame):
    """A random surface. Its setting is one common phase, which leaves it as random as it was."""

    inner: np.ndarray  # (B, C, d, d): Φ

    def response(self, elements: Response) -> Response:
        """That of one ideal element."""
        return elements

    def linear(self, channel: Channel) -> Channel:
        """H·Θ·G, as one element's channel."""
        paths = self._outgoing(channel) @ self.inner @ self.incident
        return Channel(np.ascontiguousarray(paths.sum(axis=1)[:, :, None]), channel.direct)

    def reflection(self, settings: np.ndarray) -> np.ndarray:
        """(B, ..., C, L, L)."""
        drawn = self._expanded(self.inner, np.ones(1))
        return np.asarray(along_blocks(drawn, settings, 1) * settings[..., None, None])

    def _amplitude(self, settings: np.ndarray) -> np.ndarray:
        return np.abs(settings)


def drawn_networks(
    incident: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray]:
    """Q and Φ, such that Θ·G is that of Θ = V·Vᵀ for a uniformly random unitary V.

    Only Θ's action on a basis A of G's M columns is drawn. With U = Vᵀ·A, which is uniform, it is
    conj(A)·S + Y·(I − SᴴS)^(1/2), for S = UᵀU and a uniform Y at right angles to conj(A).
    """
    connected, antennas = incident.shape[2:]
    if connected <= 2 * antennas:
        unitary = orthonormal(normals)
        return None, unitary @ unitary.mT
    turned = orthonormal(normals[..., :antennas])
    kept = turned.mT @ turned
    squares, modes = np.linalg.eigh(kept.conj().mT @ kept)
    rest = modes * np.sqrt((1 - squares).clip(0.0))[..., None, :] @ modes.conj().mT
    basis = orthonormal(np.concatenate([incident, normals[..., antennas:]], axis=3))
    return basis, np.block([[kept, rest.mT], [rest, -kept.conj()]])


def _unreached(basis: np.ndarray) -> np.ndarray:
    """A symmetric matrix (..., L, L) that is zero on `basis`, and unitary on all else.

    It is the identity outside a real space that holds the basis, which saves a factor of L in time.
    """
    real = np.linalg.qr(np.concatenate([basis.real, basis.imag], axis=-1)).Q
    others = np.linalg.qr(real.mT @ basis, "complete").Q[..., basis.shape[-1] :].conj()
    change = others @ others.mT - np.eye(real.shape[-1])
    return np.asarray(real @ change @ real.mT + np.eye(basis.shape[-2]))
