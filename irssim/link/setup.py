"""From one sweep point's keys to the objects that the channel, precoder and receiver take.

A channel model and an error model are each chosen here, and nowhere else.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from irssim.channel.circle import CircleModel
from irssim.channel.custom import OwnModel
from irssim.channel.errors import BoundedError, GaussianError, Outdated
from irssim.channel.knowledge import ErrorModel
from irssim.channel.model import ChannelModel
from irssim.channel.pilots import Pilots
from irssim.channel.placed import PlacedModel
from irssim.constellation import Constellation, constellation
from irssim.link.margins import Margins
from irssim.precoding.problem import SolverOptions, Targets, error_shape
from irssim.precoding.registry import Scheme
from irssim.scenario.csi import direct_delta, has_channel_error, has_unknown_hardware
from irssim.scenario.geometry import build_places, build_site, has_direct_link, has_positions
from irssim.scenario.noise import noise_dbm
from irssim.scenario.schema import Scenario, per_user, settings, surface_of
from irssim.scenario.values import weight_matrix
from irssim.surface.hardware import Surface
from irssim.units import from_db, from_dbm

_BUDGET_REFERENCE = 10.0  # under a budget, an own scheme designs for this γ and is then scaled


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Everything about a sweep point but its target, in watts."""

    users: int
    vectors: int  # of K symbols, per block
    duration: int  # of a block, in symbol periods
    constellation: Constellation
    channel_model: ChannelModel
    error_model: ErrorModel
    has_channel_error: bool
    worst_case: bool
    pilots: bool
    trained: bool  # the receivers
    may_be_mistuned: bool  # they are not, and the precoder can be wrong about their gain
    margins: Margins
    rate_weights: np.ndarray
    noise_power: np.ndarray
    elements: int
    antennas: int
    surface: Surface
    grid_scale: float | None
    options: SolverOptions
    tail_sampler: bool
    max_power: float
    parameters: dict[str, Any]
    slots: int = 1  # the symbol periods that a vector takes: K if the users take turns
    snr_factor: float = 1.0  # on γ, for a constellation that is denser than the scenario's

    def for_scheme(self, scheme: Scheme) -> "Setup":
        """Users that take turns send fewer and larger symbols, at the same least distance.

        A worst-case error moves each symbol in proportion to its amplitude, so the margin is that
        of the largest.
        """
        if not scheme.takes_turns:
            return self
        larger = scheme.constellation(self.constellation.name, self.users)
        widening = np.abs(larger.points).max() / larger.distance if self.worst_case else 1.0
        return replace(
            self,
            margins=replace(self.margins, widening=float(widening)),
            constellation=larger,
            vectors=scheme.vectors(self.vectors, self.users),
            duration=max(self.duration, self.users),
            slots=self.users,
            snr_factor=(self.constellation.distance / larger.distance) ** 2,
        )


def build_setup(
    point: Scenario, model: Callable[..., Any] | None = None, fitted: np.ndarray | None = None
) -> Setup:
    """The set-up of a scenario without a sweep.

    `model` is the function of its channel model, and `fitted` the factors on its chance margin.
    """
    system, csi, flat = point.system, point.csi, settings(point)
    trained, surface = system.receiver == "trained", surface_of(point)
    noise_power = from_dbm(noise_dbm(flat))
    shape = None if csi.error_weight is None else error_shape(weight_matrix(csi.error_weight))
    return Setup(
        users=system.users,
        vectors=point.run.symbols_per_block,
        duration=point.run.symbols_per_block,
        constellation=constellation(system.modulation),
        channel_model=_channel_model(point) if model is None else own_model(point, model),
        error_model=_error_model(point, noise_power, shape),
        has_channel_error=has_channel_error(flat),
        worst_case=csi.error == "worst_case",
        pilots=csi.error == "pilots",
        trained=trained,
        may_be_mistuned=not trained and (has_channel_error(flat) or has_unknown_hardware(flat)),
        margins=Margins(
            kind=csi.margin,
            miss_probability=csi.miss_probability,
            constellation=constellation(system.modulation),
            shape=shape,
            antennas=system.antennas,
            surface=surface.as_known,
            factors=given_factors(point) if fitted is None else fitted,
        ),
        rate_weights=per_user(system.rate_weights, system.users),
        noise_power=noise_power,
        elements=system.elements,
        antennas=system.antennas,
        surface=surface,
        grid_scale=None if isinstance(system.grid_scale, str) else system.grid_scale,
        options=SolverOptions(**dict(point.solver)),
        tail_sampler=point.run.sampler == "tail",
        parameters=point.parameters,
        max_power=float(from_dbm(system.max_power_dbm)),
    )


def given_factors(point: Scenario) -> np.ndarray:
    """The factors (K,) on the chance margin where none are fitted."""
    factor = point.csi.margin_factor
    return per_user(1.0 if isinstance(factor, str) else factor, point.system.users)


def build_targets(points: Sequence[Scenario]) -> Targets:
    """The targets of scenarios without a sweep, whose users' γ are all in the same ratio."""
    systems, users = [point.system for point in points], points[0].system.users
    if systems[0].power_dbm is not None:
        budgets = from_dbm([system.power_dbm or 0.0 for system in systems])
        return Targets(np.ones(users), np.full(len(points), _BUDGET_REFERENCE), budgets)
    snr_db = np.array([per_user(system.snr_db, users) for system in systems])
    highest = snr_db.max(axis=1)
    return Targets(from_db((snr_db[0] - highest[0]).round(9)), from_db(highest))


def own_model(point: Scenario, function: Callable[..., Any]) -> OwnModel:
    """A user's channel model at one point."""
    system = point.system
    apart = point.csi.error_link == "irs_user" or surface_of(point).kind.needs_links
    sizes = (system.users, system.elements, system.antennas)
    direct = has_direct_link(settings(point))
    return OwnModel(
        point.channel.model or "",
        function,
        sizes,
        point.parameters,
        direct,
        apart and sizes[1] > 0,
    )


def _channel_model(point: Scenario) -> ChannelModel:
    values = settings(point)
    if has_positions(values) and not point.channel.files:
        return PlacedModel(build_site(values), build_places(values), point.channel.carrier_ghz)
    return CircleModel(build_site(values), point.channel.d_bi_m, point.channel.d_iu_m)


def _error_model(point: Scenario, noise_power: np.ndarray, shape: np.ndarray | None) -> ErrorModel:
    csi, users, flat = point.csi, point.system.users, settings(point)
    if csi.error == "pilots":
        energy = csi.pilot_length * from_dbm(csi.pilot_power_dbm)
        variance = float(noise_power.mean() / energy)
        return Pilots(variance, csi.pilot_confidence, shrunk=csi.margin == "chance")
    if csi.error == "outdated":
        site = build_site(flat)
        spreads = site.surface.spread, site.station.spread
        return Outdated(csi.csi_correlation, 1 - csi.miss_probability, spreads)
    sized: dict[str, Any] = {
        "delta": per_user(csi.delta, users),
        "direct_delta": per_user(direct_delta(flat), users),
        "unit": csi.delta_unit,
        "shape": shape,
        "on_irs_user": csi.error_link == "irs_user",
    }
    if csi.error == "gaussian":
        return GaussianError(**sized, confidence=1 - csi.miss_probability)
    return BoundedError(**sized, drawn=csi.error == "ball")
