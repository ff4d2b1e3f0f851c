"""From one sweep point's keys to the objects that the channel, precoder and receiver take."""

import math
from dataclasses import dataclass, fields

import numpy as np

from irssim.channel.estimation import BoundedError, Pilots
from irssim.channel.fading import Geometry
from irssim.constellation import Constellation, constellation
from irssim.precoding.problem import SolverOptions, Target, error_shape
from irssim.scenario.schema import Scenario, per_user
from irssim.scenario.values import finite_bits, weight_matrix
from irssim.units import from_db, from_dbm

_MARGINS = {"exact": 1.0, "paper": math.sqrt(2), "none": 0.0}
_BUDGET_REFERENCE_DB = 10.0  # under a budget, designs start from this target and are scaled


@dataclass(frozen=True)
class Setup:
    """Everything about a sweep point but its target, in watts."""

    sizes: tuple[int, int, int]  # users, elements, antennas
    vectors: int  # per block
    constellation: Constellation
    geometry: Geometry
    estimator: BoundedError | Pilots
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
    """The link of a scenario without a sweep."""
    system, csi = point.system, point.csi
    noise_power = from_dbm(per_user(system.noise_dbm, system.users))
    shape = None if csi.error_weight is None else error_shape(weight_matrix(csi.error_weight))
    estimator: BoundedError | Pilots
    if csi.error == "pilots":
        energy = csi.pilot_length * from_dbm(csi.pilot_power_dbm)
        estimator = Pilots(float(noise_power.mean() / energy), csi.pilot_confidence)
    else:
        estimator = BoundedError(
            per_user(csi.delta, system.users),
            per_user(csi.delta if csi.direct_delta is None else csi.direct_delta, system.users),
            csi.delta_unit == "relative",
            shape,
            drawn=csi.error == "ball",
        )
    return Setup(
        (system.users, system.elements, system.antennas),
        point.run.symbols_per_block,
        constellation(system.modulation),
        Geometry(**{key.name: getattr(point.channel, key.name) for key in fields(Geometry)}),
        estimator,
        csi.error == "worst_case",
        _MARGINS[csi.margin],
        shape,
        noise_power,
        finite_bits(system.phase_bits),
        None if isinstance(system.grid_scale, str) else system.grid_scale,
        SolverOptions(**dict(point.solver)),
        point.run.sampler == "tail",
        float(from_dbm(system.max_power_dbm)),
    )


def build_target(point: Scenario) -> Target:
    """The target of a scenario without a sweep."""
    system = point.system
    if system.power_dbm is None:
        return Target(from_db(per_user(system.snr_db, system.users)))
    reference = from_db(per_user(_BUDGET_REFERENCE_DB, system.users))
    return Target(reference, float(from_dbm(system.power_dbm)))
