"""The certificate for margins that grow with the share of the surface that a user hears.

User k's margin is convex in ‖q_k‖, the norm of the entries that it hears, so it is at least its
tangent at a design (q₀, x₀): fixed_k + slope_k·‖q_k‖. And ‖q_k‖·‖x‖ ≥ Re(q̂₀ₖᴴq · x̂₀ᴴx) for the
unit vectors of that design. So every design meets the constraints with only the fixed margins on

    A′ = A − Σ_j |λ_j|·slope_k(j)·conj(q̂₀ₖ)·x̂₀ᴴ

and the usual certificate for A′ bounds them all.
"""

import numpy as np

from irssim.precoding.problem import Designs
from irssim.precoding.slp.chosen import Chosen
from irssim.precoding.slp.signal.regions import FEASIBILITY, Vectors


def bound_with_own_margins(chosen: Chosen, designs: Designs, multipliers: np.ndarray) -> np.ndarray:
    """A lower bound (V,) on the power, from any `multipliers` (V, 2K); 0 without a design."""
    problem, bound = chosen.problem, np.zeros(len(designs.power))
    found = np.isfinite(designs.power)
    if problem.margin_shares is None or problem.margin_shares.spread is not None or not found.any():
        return bound
    chosen, setting = chosen.some(found), designs.reflection[found]
    channels, channel_of = chosen.channels, chosen.channel_of
    direction = designs.x[found] / designs.power[found, None] ** 0.5
    multipliers = multipliers[found].reshape(len(setting), -1, 2)
    margins = problem.margins_of(chosen.blocks, setting)
    vectors, least = chosen.vectors(margins), problem.margins_at(0.0)[chosen.blocks]
    fixed = np.divide(least, margins, np.ones_like(margins), where=margins > 0)
    fixed **= 2 if problem.margin_rule.independent else 1
    paid = np.abs(multipliers).sum(axis=2) * vectors.margins

    heard = problem.margin_shares.heard[chosen.blocks].reshape(*margins.shape, -1)
    own = heard[..., :: heard.shape[2] // setting.shape[1]] * setting.conj()[:, None]
    slopes = paid * (1 - fixed) / np.maximum(np.vecdot(own, own).real, 1e-300)
    normals = vectors.normals[vectors.symbols].conj()
    user_multipliers = (multipliers * normals).sum(axis=2) * channels.scales
    combined = (user_multipliers[..., None, None] * channels.cascaded[channel_of]).sum(axis=1)
    combined -= (slopes[..., None] * own).sum(axis=1)[..., None] * direction.conj()[:, None]
    cells = combined.reshape(len(setting), problem.surface.response.width, -1, direction.shape[1])
    if channels.direct.shape[2]:
        cells = np.pad(cells, ((0, 0), (0, 0), (0, 1), (0, 0)))
        cells[:, 0, -1] = (user_multipliers[..., None] * channels.direct[channel_of]).sum(axis=1)
    left = _largest_gain(cells, direction) - (paid * fixed).sum(axis=1)
    needed = np.maximum(_offsets(vectors, multipliers), 0.0)
    bound[found] = np.divide(needed, left, np.zeros_like(left), where=left > 0) ** 2
    return bound * (1 - 200 * FEASIBILITY)


def _largest_gain(cells: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """√U for the rows `cells` (V, W, C, M), with y the length of each cell's along `direction`."""
    lengths = np.linalg.norm(cells @ direction[:, None, :, None], axis=1, keepdims=True)
    lengths += 1e-3 * lengths.mean(axis=2, keepdims=True) + 1e-300
    rows = (cells / np.sqrt(lengths)).reshape(len(cells), -1, cells.shape[3])
    largest = np.linalg.eigvalsh(rows.conj().mT @ rows)[:, -1]
    return np.asarray(np.sqrt(lengths.sum(axis=(1, 2, 3)) * largest) * (1 + 1e-10))


def _offsets(vectors: Vectors, multipliers: np.ndarray) -> np.ndarray:
    """λ·ξ (V,), for `multipliers` (V, K, 2)."""
    scales = vectors.grid_scales[:, None, None]
    lower = scales * vectors.near[vectors.symbols] + vectors.distance
    upper = scales * vectors.far[vectors.symbols] - vectors.distance
    bounds = np.select([multipliers > 0, multipliers < 0], [lower, upper], 0.0)
    return np.asarray((multipliers * bounds).sum(axis=(1, 2)))
