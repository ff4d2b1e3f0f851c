"""From one sweep point's keys to the objects that the channel, precoder and receiver take.

A channel model and an error model are each chosen here, and nowhere else.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irssim.channel.circle import CircleModel
from irssim.channel.estimation import BoundedError, ErrorModel, Pilots
from irssim.channel.model import ChannelModel
from irssim.channel.placed import PlacedModel
from irssim.constellation import Constellation, constellation
from irssim.precoding.problem import SolverOptions, Targets, error_shape
from irssim.scenario.geometry import build_places, build_site, has_positions
from irssim.scenario.schema import Scenario, per_user, settings
from irssim.scenario.values import finite_bits, weight_matrix
from irssim.units import from_db, from_dbm

_MARGINS = {"exact": 1.0, "paper": math.sqrt(2), "none": 0.0}
_BUDGET_REFERENCE = 10.0  # under a budget, an own scheme designs for this γ and is then scaled


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Everything about a sweep point but its target, in watts."""

    users: int
    vectors: int  # per block
    constellation: Constellation
    channel_model: ChannelModel
    error_model: ErrorModel
    worst_case: bool
    margin: float  # the factor from the true radii to those designed for
    error_shape: np.ndarray | None
    noise_power: np.ndarray
    phase_bits: int | None
    grid_scale: float | None
    options: SolverOptions
    tail_sampler: bool
    max_power: float


def build_setup(point: Scenario) -> Setup:
    """The set-up of a scenario without a sweep."""
    system, csi = point.system, point.csi
    noise_power = from_dbm(per_user(system.noise_dbm, system.users))
    shape = None if csi.error_weight is None else error_shape(weight_matrix(csi.error_weight))
    return Setup(
        users=system.users,
        vectors=point.run.symbols_per_block,
        constellation=constellation(system.modulation),
        channel_model=_channel_model(point),
        error_model=_error_model(point, noise_power, shape),
        worst_case=csi.error == "worst_case",
        margin=_MARGINS[csi.margin],
        error_shape=shape,
        noise_power=noise_power,
        phase_bits=finite_bits(system.phase_bits) if system.elements else None,
        grid_scale=None if isinstance(system.grid_scale, str) else system.grid_scale,
        options=SolverOptions(**dict(point.solver)),
        tail_sampler=point.run.sampler == "tail",
        max_power=float(from_dbm(system.max_power_dbm)),
    )


def build_targets(points: Sequence[Scenario]) -> Targets:
    """The targets of scenarios without a sweep, whose users' γ are all in the same ratio."""
    systems, users = [point.system for point in points], points[0].system.users
    if systems[0].power_dbm is not None:
        budgets = from_dbm([system.power_dbm or 0.0 for system in systems])
        return Targets(np.ones(users), np.full(len(points), _BUDGET_REFERENCE), budgets)
    snr_db = np.array([per_user(system.snr_db, users) for system in systems])
    highest = snr_db.max(axis=1)
    return Targets(from_db((snr_db[0] - highest[0]).round(9)), from_db(highest))


def _channel_model(point: Scenario) -> ChannelModel:
    values = settings(point)
    if has_positions(values) and not point.channel.files:
        return PlacedModel(build_site(values), build_places(values), point.channel.carrier_ghz)
    return CircleModel(build_site(values), point.channel.d_bi_m, point.channel.d_iu_m)


def _error_model(point: Scenario, noise_power: np.ndarray, shape: np.ndarray | None) -> ErrorModel:
    csi, users = point.csi, point.system.users
    if csi.error == "pilots":
        energy = csi.pilot_length * from_dbm(csi.pilot_power_dbm)
        return Pilots(float(noise_power.mean() / energy), csi.pilot_confidence)
    return BoundedError(
        delta=per_user(csi.delta, users),
        direct_delta=per_user(csi.delta if csi.direct_delta is None else csi.direct_delta, users),
        relative=csi.delta_unit == "relative",
        shape=shape,
        drawn=csi.error == "ball",
    )
