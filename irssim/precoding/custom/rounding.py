"""Telling a plugin's rounding errors from its misses, and taking them out of its signals."""

from collections.abc import Callable

import numpy as np

from irssim.constellation import Constellation
from irssim.precoding.slp.half_planes import TOLERANCE

# The relative error that counts as rounding. Inverting a matrix of condition number κ in single
# precision leaves an error of about κ·ε, and √ε = 3.5e-4 allows for the loss of half the digits.
# It holds for doubles too, since their type does not say how they were computed.
ROUNDING = float(np.finfo(np.float32).eps) ** 0.5

_STEP = 1e-6  # of a finite difference, relative to ‖x‖
_LARGEST_MOVE = 0.01  # relative to ‖x‖. Only a nearly singular channel asks for more.

Slack = Callable[[np.ndarray], np.ndarray]  # from signals (..., M) to their slacks (..., J)


def judge(
    slack_of: Slack, x: np.ndarray, constellation: Constellation
) -> tuple[np.ndarray, np.ndarray]:
    """The signals (..., M) to send, and which of them are violations.

    One that misses only by rounding is moved onto its half-planes. The column `missed` can then
    hold it to the same narrow tolerance as the built-in schemes.
    """
    slack, tolerance = slack_of(x), ROUNDING * constellation.distance
    least = slack.min(axis=-1)
    violated = least < -tolerance
    rounded = ~violated & (least < -TOLERANCE)
    if not rounded.any():
        return x, violated
    move = _newton_step(slack_of, x, slack < tolerance)
    is_small = np.linalg.norm(move, axis=-1) <= _LARGEST_MOVE * np.linalg.norm(x, axis=-1)
    is_better = slack_of(x + move).min(axis=-1) > least
    return np.where((rounded & is_small & is_better)[..., None], x + move, x), violated


def _newton_step(slack_of: Slack, x: np.ndarray, tight: np.ndarray) -> np.ndarray:
    """The shortest move that brings the slacks of the `tight` half-planes (..., J) to zero."""
    length = np.linalg.norm(x, axis=-1, keepdims=True)
    step = _STEP * np.where(length > 0, length, 1.0)
    directions = np.vstack([np.eye(x.shape[-1]), 1j * np.eye(x.shape[-1])])
    here = np.where(tight, slack_of(x), 0.0)
    changes = [np.where(tight, slack_of(x + step * each), 0.0) - here for each in directions]
    steps = np.linalg.pinv(np.stack(changes, axis=-1), rtol=_STEP) @ -here[..., None]
    return np.asarray(step * (steps[..., 0] @ directions))
