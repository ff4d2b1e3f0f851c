"""Networks that are set anew for every signal.

All that matters of such a network is that it turns the direction a of what reaches it into the
direction b of what leaves. So its setting is b·aᴴ, with a in a basis of G's M columns, and b in one
of the users' K directions and one more that none of them hears. Θ is built only if it is asked for.
See docs/solver.md#networks-for-one-signal.
"""

from dataclasses import dataclass

import numpy as np

from irssim.channel.model import Channel
from irssim.numerics.compiled import entry_point, frozen
from irssim.numerics.dense import energy, rescale
from irssim.numerics.unitary import (
    Turn,
    new_turn,
    orthonormalise,
    to_unit_length,
    write_symmetric_unitary,
)
from irssim.surface.coupled import Networks
from irssim.surface.kinds.network_frames import NetworkFrame
from irssim.surface.responses import Response


@dataclass(frozen=True, kw_only=True)
class SignalFrame(NetworkFrame):
    """For networks of more elements than there are users."""

    outputs: np.ndarray  # (B, C, K + 1, L): orthonormal rows
    inputs: np.ndarray  # (B, C, m, L), for m = min(L, M): likewise
    to_users: np.ndarray  # (B, C, K, K + 1): the estimate of H is to_users @ outputs
    from_antennas: np.ndarray  # (B, C, M, m): Gᵀ is from_antennas @ inputs

    @property
    def incident(self) -> np.ndarray:
        """G in its basis."""
        return self.from_antennas.mT

    def response(self, elements: Response) -> Response:
        """Cells of rank one."""
        users, ports = self.to_users.shape[2:]
        return Networks(ports=ports, heard_ports=users, inputs=self.inputs.shape[2])

    def reflection(self, settings: np.ndarray) -> np.ndarray:
        """One of the many Θ that do the same to the signal."""
        flat = frozen(settings.reshape(len(settings), -1, settings.shape[-1]), complex)
        networks = np.empty((*flat.shape[:2], self.shape[0], self.shape[1] ** 2), complex)
        bases = frozen(self.outputs, complex), frozen(self.inputs, complex)
        _networks_for_signals(new_turn(self.shape[1]), flat, *bases, networks)
        return networks.reshape(*settings.shape[:-1], *self.shape)

    @property
    def _energy(self) -> int:
        return self.shape[0]

    def _outgoing(self, channel: Channel) -> np.ndarray:
        if channel.irs_user is None or channel.irs_user is self.known.irs_user:
            return self.to_users
        return np.asarray(self._by_network(channel) @ self.outputs.conj().mT)


def signal_frame(known: Channel, shape: tuple[int, ...]) -> SignalFrame:
    """For networks of that `shape`."""
    assert known.bs_irs is not None and known.irs_user is not None
    (count, users, _, antennas), (networks, connected, _) = known.cascaded.shape, shape
    rows = known.irs_user.reshape(count, users, networks, connected).swapaxes(1, 2)
    outputs, to_users = _factorised(rows, users + 1)
    columns = known.bs_irs.reshape(count, networks, connected, antennas).mT
    if connected > antennas:
        inputs, from_antennas = _factorised(columns, antennas)
    else:
        inputs = np.broadcast_to(np.eye(connected), (count, networks, connected, connected))
        from_antennas = columns
    return SignalFrame(
        known=known,
        shape=shape,
        basis=None,
        outputs=outputs,
        inputs=inputs,
        to_users=to_users,
        from_antennas=from_antennas,
    )


def _factorised(vectors: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """A basis of that `size` for each network's `vectors` (B, C, n, L), and their coordinates."""
    basis = np.empty((*vectors.shape[:2], size, vectors.shape[3]), complex)
    factor = np.empty((*vectors.shape[:3], size), complex)
    _bases(frozen(vectors, complex), basis, factor)
    return basis, factor


@entry_point
def _bases(vectors: np.ndarray, basis: np.ndarray, factor: np.ndarray) -> None:
    for b in range(len(vectors)):
        for c in range(vectors.shape[1]):
            orthonormalise(basis[b, c], factor[b, c], vectors[b, c])


@entry_point
def _networks_for_signals(
    turn: Turn, settings: np.ndarray, outputs: np.ndarray, inputs: np.ndarray, networks: np.ndarray
) -> None:
    """The strongest row of b·aᴴ gives a, and the matrix then takes that to b."""
    (blocks, count, ports, connected), width = outputs.shape, inputs.shape[2]
    for block in range(blocks):
        for t in range(settings.shape[1]):
            for c in range(count):
                cell, strongest, largest, total = settings[block, t, c:], 0, 0.0, 0.0
                for i in range(ports):
                    squares = 0.0
                    for j in range(width):
                        squares += energy(cell[(i * width + j) * count])
                    total += squares
                    if squares > largest:
                        strongest, largest = i, squares
                turn.arriving[:] = turn.leaving[:] = 0.0
                for j in range(width):
                    entry = cell[(strongest * width + j) * count].conjugate()
                    for n in range(connected):
                        turn.arriving[n] += entry * inputs[block, c, j, n]
                for i in range(ports):
                    entry = 0j
                    for j in range(width):
                        along = cell[(strongest * width + j) * count].conjugate()
                        entry += cell[(i * width + j) * count] * along
                    for n in range(connected):
                        turn.leaving[n] += entry * outputs[block, c, i, n].conjugate()
                to_unit_length(turn.arriving)
                to_unit_length(turn.leaving)
                network = networks[block, t, c]
                write_symmetric_unitary(network, 1, turn)
                if abs(total - 1.0) > 1e-12:  # a loss
                    rescale(network, network, np.sqrt(total))
