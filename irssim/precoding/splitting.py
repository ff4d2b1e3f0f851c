"""Precoding a batch in parts, and joining their designs."""

from functools import wraps

import numpy as np

from irssim.numerics.batches import join, pieces, take
from irssim.precoding.problem import Precoded, Precoder, Problem, Targets


def one_target_at_a_time(precode: Precoder) -> Precoder:
    """A scheme for many targets, from one whose designs share nothing between them."""

    @wraps(precode)
    def precode_all(problem: Problem, targets: Targets) -> Precoded:
        parts = [precode(problem, targets.some(one)) for one in pieces(len(targets.levels), 1)]
        return join(parts, axis=1)

    return precode_all


def one_block_at_a_time(precode: Precoder) -> Precoder:
    """A scheme for a batch, from one that runs Python on each block."""

    @wraps(precode)
    def precode_all(problem: Problem, targets: Targets) -> Precoded:
        blocks = pieces(len(problem.blocks), 1)
        return join([precode(problem.take(block), targets) for block in blocks])

    return precode_all


def margins_apart(precode: Precoder, problem: Problem, targets: Targets) -> Precoded:
    """Let a scheme meet a margin in all of its blocks or in none, so that it can pick one method.

    A batch has both where an error is relative, and some blocks lack the link that it is on.
    """
    robust = np.asarray(problem.margins.any(axis=1))
    if robust.all() or not robust.any():
        return precode(problem, targets)
    parts = [precode(problem.take(some), targets) for some in (robust, ~robust)]
    designs = max(part.level.shape[1] for part in parts)
    parts = [join([part] * (designs // part.level.shape[1]), axis=1) for part in parts]
    position = np.argsort(np.argsort(~robust, kind="stable"))
    return take(join(parts), position)
