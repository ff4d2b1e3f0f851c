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
from irssim.precoding.scheme import Scheme
from irssim.scenario.geometry import build_places, build_site
from irssim.scenario.keys.run import Solver
from irssim.scenario.point import Point
from irssim.scenario.surfaces import build_surface
from irssim.scenario.values import weight_matrix
from irssim.surface.hardware import Surface
from irssim.units import from_db, from_dbm

_BUDGET_REFERENCE = 10.0  # under a budget, an own scheme designs for this γ and is then scaled


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Everything about a sweep point but its target, in watts."""

    point: Point
    users: int  # that are served at once, or in turn
    vectors: int  # of K symbols, per block
    constellation: Constellation
    channel_model: ChannelModel
    error_model: ErrorModel
    margins: Margins
    rate_weights: np.ndarray
    noise_power: np.ndarray
    surface: Surface
    options: SolverOptions
    max_power: float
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
        worst_case = self.point.error == "worst_case"
        widening = np.abs(larger.points).max() / larger.distance if worst_case else 1.0
        return replace(
            self,
            margins=replace(self.margins, widening=float(widening)),
            constellation=larger,
            vectors=scheme.vectors(self.vectors, self.users),
            slots=self.users,
            snr_factor=(self.constellation.distance / larger.distance) ** 2,
        )


def build_setup(
    point: Point, model: Callable[..., Any] | None = None, fitted: np.ndarray | None = None
) -> Setup:
    """The set-up of one point.

    `model` is the function of its channel model, and `fitted` the factors on its chance margin.
    """
    surface = build_surface(point)
    noise_power = from_dbm(point.noise_powers_dbm)
    shape = None if point.error_weight is None else error_shape(weight_matrix(point.error_weight))
    factors = given_factors(point) if fitted is None else fitted
    return Setup(
        point=point,
        users=point.users,
        vectors=point.symbols_per_block,
        constellation=constellation(point.modulation),
        channel_model=_channel_model(point) if model is None else own_model(point, model),
        error_model=_error_model(point, noise_power, shape),
        margins=Margins(point, shape, surface.as_known, factors),
        rate_weights=point.per_user(point.rate_weights),
        noise_power=noise_power,
        surface=surface,
        options=SolverOptions(**{key: getattr(point, key) for key in Solver.model_fields}),
        max_power=float(from_dbm(point.max_power_dbm)),
    )


def given_factors(point: Point) -> np.ndarray:
    """The factors (K,) on the chance margin where none are fitted."""
    factor = point.margin_factor
    return point.per_user(1.0 if isinstance(factor, str) else factor)


def build_targets(points: Sequence[Point]) -> Targets:
    """The targets of points whose users' γ are all in the same ratio."""
    users = points[0].users
    if points[0].power_dbm is not None:
        budgets = from_dbm([point.power_dbm or 0.0 for point in points])
        return Targets(np.ones(users), np.full(len(points), _BUDGET_REFERENCE), budgets)
    snr_db = np.array([point.per_user(point.snr_db) for point in points])
    highest = snr_db.max(axis=1)
    return Targets(from_db((snr_db[0] - highest[0]).round(9)), from_db(highest))


def own_model(point: Point, function: Callable[..., Any]) -> OwnModel:
    """A user's channel model at one point."""
    needs_links = point.error_link == "irs_user" or build_surface(point).kind.needs_links
    apart = needs_links and point.elements > 0
    name, sizes = point.model or "", (point.users, point.elements, point.antennas)
    return OwnModel(name, function, sizes, point.parameters, point.has_direct_link, apart)


def _channel_model(point: Point) -> ChannelModel:
    if point.has_layout:
        return PlacedModel(build_site(point), build_places(point), point.carrier_ghz)
    return CircleModel(build_site(point), point.d_bi_m, point.d_iu_m)


def _error_model(point: Point, noise_power: np.ndarray, shape: np.ndarray | None) -> ErrorModel:
    if point.error == "pilots":
        energy = point.pilot_length * from_dbm(point.pilot_power_dbm)
        variance = float(noise_power.mean() / energy)
        return Pilots(variance, point.pilot_confidence, shrunk=point.margin == "chance")
    if point.error == "outdated":
        site = build_site(point)
        spreads = site.surface.spread, site.station.spread
        return Outdated(point.csi_correlation, 1 - point.miss_probability, spreads)
    sized: dict[str, Any] = {
        "delta": point.per_user(point.delta),
        "direct_delta": point.direct_deltas,
        "unit": point.delta_unit,
        "shape": shape,
        "on_irs_user": point.error_link == "irs_user",
    }
    if point.error == "gaussian":
        return GaussianError(**sized, confidence=1 - point.miss_probability)
    return BoundedError(**sized, drawn=point.error == "ball")
