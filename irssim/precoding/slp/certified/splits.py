"""Designs for elements that split their power between two sides.

A user's margin grows with the share that its side gets. So the first design has the least margins,
and each further one those of the design before it. With finite resolution, a search among the
phases at given moduli alternates with a polish of the moduli at given phases.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from irssim.numerics.batches import Index, batch_size, join, pieces, put, take
from irssim.precoding.channels import Channels
from irssim.precoding.phases.spheres import alternate
from irssim.precoding.problem import Designs
from irssim.precoding.slp.certified.batch import continuous_designs, polish_moduli, round_designs
from irssim.precoding.slp.certified.split_bound import bound_with_own_margins
from irssim.precoding.slp.chosen import Chosen
from irssim.surface.responses import Response

_ROUNDS = 6
_SETTLED = 1.002  # a design that needs more than this under its own margins is made again

_Step = Callable[[Index, np.ndarray, Designs], Designs]
"""Designs some of the vectors at given margins (·, K), from their last designs."""


def design_splits(chosen: Chosen, response: Response) -> Designs:
    """With the certified bound."""
    size = batch_size(chosen.channels.cascaded[0].size)  # some steps need a channel for each vector
    parts = pieces(len(chosen.numbers), size)
    return join([_design(chosen.some(part), response) for part in parts])


def _design(chosen: Chosen, response: Response) -> Designs:
    problem, search = chosen.problem, partial(continuous_designs, width=response.width)
    least = problem.margins_at(0.0)[chosen.blocks]
    designs = search(chosen.channels, chosen.vectors(least))
    varying = problem.margin_shares is not None and problem.margins.any()
    multipliers = np.zeros((len(least), 2 * problem.users))

    def searched(some: Index, margins: np.ndarray, _: Designs) -> Designs:
        found = multipliers[some]
        made = search(chosen.channels, chosen.some(some).vectors(margins), multipliers=found)
        multipliers[some] = found
        return made

    def rounded(some: Index, margins: np.ndarray, start: Designs) -> Designs:
        return _on_lattice(chosen.some(some), margins, start, response)

    if varying:
        designs = _at_own_margins(chosen, designs, searched)
        tighter = bound_with_own_margins(chosen, designs, multipliers)
        np.maximum(designs.lower_bound, tighter, out=designs.lower_bound)
    if len(response.states) and varying:
        return _at_own_margins(chosen, designs, rounded)
    return rounded(np.s_[:], least, designs) if len(response.states) else designs


def _at_own_margins(chosen: Chosen, start: Designs, step: _Step) -> Designs:
    """Repeat a `step` until it leaves the margins as it found them. Every design kept is safe."""
    best = start._replace(x=0 * start.x, power=np.full(len(start.power), np.inf))
    todo = np.flatnonzero(start.lower_bound < np.inf)
    best, last = take(best, np.arange(len(best.power))), take(start, todo)
    for attempt in range(_ROUNDS):
        if not len(todo):
            break
        margins = chosen.problem.margins_of(chosen.blocks[todo], last.reflection)
        last = step(todo, margins * (1 + 1e-3 * (3**attempt - 1)), last)
        bound = start.lower_bound[todo]
        exact = chosen.some(todo).at(last.reflection, bound)
        better = (exact.power < best.power[todo]) | (attempt == 0)
        put(best, todo[better], take(exact, better))
        going = np.isfinite(last.power) & (best.power[todo] > _SETTLED * last.power)
        todo, last = todo[going], take(last._replace(lower_bound=bound), going)
    return best


def _on_lattice(chosen: Chosen, margins: np.ndarray, start: Designs, response: Response) -> Designs:
    vectors = chosen.vectors(margins, chosen.apart)
    designs = start._replace(x=start.x.copy(), power=start.power.copy())

    def improve(channels: Channels, allowed: Response, part: np.ndarray, first: bool) -> None:
        if len(allowed.states):
            rounded = np.full(len(part), not first)
            round_designs(channels, vectors, designs._replace(reflection=part), allowed, rounded)
        else:
            polish_moduli(channels, vectors, designs._replace(reflection=part), allowed.width)

    setting = alternate(improve, chosen.channels, chosen.channel_of, response, start.reflection)
    return designs._replace(reflection=setting)
