"""Designs for networks, each of which is a symmetric unitary matrix Φ.

For one signal, a network can turn the vector a that reaches it into any b of the same length. So Φ
does no more and no less than a matrix of unit Frobenius norm, b·aᴴ/‖a‖². The search takes the rows
of Φ that users hear as one cell of unit norm, and then a true Φ with that effect is built. See
docs/solver.md#networks-for-one-signal.
"""

import numpy as np

from irssim.numerics.batches import put, take
from irssim.numerics.compiled import entry_point, frozen
from irssim.numerics.dense import energy, product
from irssim.numerics.unitary import Turn, new_turn, to_unit_length, write_symmetric_unitary
from irssim.precoding.problem import Designs
from irssim.precoding.slp.certified.batch import continuous_designs
from irssim.precoding.slp.chosen import Chosen
from irssim.surface.coupled import Networks

_KEPT = 1.002  # a true network that needs more than this times its cell's power is sought anew


def design_networks(chosen: Chosen, networks: Networks) -> Designs:
    """With the certified bound.

    A cell may pass on less than reaches it. A port that no user hears takes the rest. Without one,
    b is stretched, and x is found again.
    """
    cells = _cell_designs(chosen, networks)
    settings = _settings(chosen, cells.reflection, cells.x, networks)
    if networks.ports > networks.heard_ports:
        return cells._replace(reflection=settings)
    designs = chosen.at(settings, cells.lower_bound)
    if (lost := designs.power > _KEPT * cells.power).any():
        # Along one direction of x, a cell's best move is a network's too.
        some, directions = chosen.some(lost), cells.x[lost] / cells.power[lost, None] ** 0.5
        exact = _cell_designs(some.mapped(directions[..., None]), networks)
        settings = _settings(some, exact.reflection, exact.x * directions, networks)
        again = some.at(settings, cells.lower_bound[lost])
        better = again.power < designs.power[lost]
        put(designs, np.flatnonzero(lost)[better], take(again, better))
    return designs


def _cell_designs(chosen: Chosen, networks: Networks) -> Designs:
    heard = chosen.problem.elements // networks.ports * networks.heard_ports
    width = networks.heard_ports * (networks.inputs or networks.ports)
    vectors = chosen.vectors(chosen.problem.margins[chosen.blocks])
    return continuous_designs(chosen.channels, vectors, width=width, entries=heard)


def _settings(chosen: Chosen, cells: np.ndarray, x: np.ndarray, networks: Networks) -> np.ndarray:
    """True networks (V, S) that do to the signals x (V, M) what the `cells` do."""
    incident = chosen.problem.incident
    assert incident is not None
    if chosen.ball is not None:
        x = (chosen.ball.maps @ x[..., None])[..., 0]
    settings = np.empty((len(x), chosen.problem.elements), complex)
    given = frozen(incident, complex), frozen(chosen.blocks, np.int64), frozen(x, complex)
    turn = new_turn(networks.ports)._replace(arriving=np.zeros(incident.shape[2], complex))
    _true_networks(turn, *given, frozen(cells, complex), networks.inputs > 0, settings)
    return settings


@entry_point
def _true_networks(
    turn: Turn,
    incident: np.ndarray,
    blocks: np.ndarray,
    x: np.ndarray,
    cells: np.ndarray,
    rank_one: bool,
    settings: np.ndarray,
) -> None:
    _, count, inputs, _ = incident.shape
    heard, arriving, leaving = cells.shape[1] // (count * inputs), turn.arriving, turn.leaving
    for t in range(len(x)):
        for c in range(count):
            for j in range(inputs):
                arriving[j] = product(incident[blocks[t], c, j], x[t])
            to_unit_length(arriving)
            leaving[:], rest = 0.0, 1.0
            for i in range(heard):
                total = 0j
                for j in range(inputs):
                    total += cells[t, (i * inputs + j) * count + c] * arriving[j]
                leaving[i] = total
                rest -= energy(total)
            if heard < len(leaving):
                leaving[heard] = np.sqrt(max(rest, 0.0))
            to_unit_length(leaving)
            if not rank_one:
                write_symmetric_unitary(settings[t, c:], count, turn)
                continue
            for i in range(len(leaving)):
                for j in range(inputs):
                    settings[t, (i * inputs + j) * count + c] = leaving[i] * arriving[j].conjugate()
