"""Warnings about a valid scenario that is probably not what was meant, or will take hours."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from irssim.channel.errors import BoundedError, GaussianError
from irssim.channel.pilots import Pilots
from irssim.link.setup import Setup, build_targets
from irssim.precoding.built_in import BUILT_IN
from irssim.scenario.point import Point
from irssim.simulation.fitting import is_fitted
from irssim.simulation.margin_fit import LEAST_MEASURED
from irssim.simulation.plan import Plan
from irssim.simulation.stopping import StopRule
from irssim.simulation.trial import Trial
from irssim.units import to_dbm
from irssim.warnings.idle_keys import idle_keys
from irssim.warnings.physics import unrealistic
from irssim.warnings.units import unit_slips


def advise(plan: Plan) -> list[str]:
    """The first warning of each kind."""
    gains, warned = [], list[tuple[str, str]]()
    for points in plan.curves:
        setup = plan.setup(points[0])
        gains.append(plan.mean_gains(setup))
        warned += _doubts(plan, points, setup, gains[-1])
    found: dict[str, str] = {}
    for kind, message in chain(unit_slips(plan.scenario), unrealistic(plan, gains), warned):
        found.setdefault(kind, message)
    if found.keys() & {"noise_dbm", "power_dbm", "snr_db", "passive"}:  # these say more
        found.pop("noise", None)
    for array in plan.statistics.real if plan.statistics else ():
        found[array.role] = (
            f"{array} is purely real. If that is half of a channel, every power will be over 3 dB "
            'off: name the other half with `imaginary`, or with an axis "part".'
        )
    return [*found.values(), *idle_keys(plan)]


def fewest_blocks(plan: Plan) -> int:
    """The blocks that every point gets at least."""
    return StopRule(plan.scenario.run, plan.draws).next_check(0)


def long_run(trial: Trial, blocks: int) -> list[str]:
    """A warning if `blocks` more of every point take over an hour on one core."""
    hours = {name: seconds / 3600 for name, seconds in trial.seconds(blocks).items()}
    if sum(hours.values()) <= 1:
        return []
    slowest = max(hours, key=hours.__getitem__)
    reason = ", which uses CVXPY" if BUILT_IN[slowest].cvxpy_seconds else ""
    fitting = trial.fit_seconds[slowest] / 3600 > hours[slowest] / 2
    advice = "Give margin_factor" if fitting else "Lower blocks or symbols_per_block"
    return [
        f"this run will take roughly {sum(hours.values()):,.0f} core-hours or more, mostly for "
        f"{slowest}{reason}. {advice}, or set max_seconds."
    ]


def _doubts(
    plan: Plan, points: list[Point], setup: Setup, gains: dict[str, float]
) -> Iterator[tuple[str, str]]:
    """Judged from mean gains alone, with room to spare."""
    point = points[0]
    users, elements, antennas = point.users, point.elements, point.antennas
    has_direct = points[0].has_direct_link
    reflected = math.sqrt(elements * antennas * gains.get("cascaded", 0.0))  # a typical ‖H_k‖_F
    direct = math.sqrt(antennas * gains["direct"]) if has_direct else 0.0
    best = max(0.75 * math.sqrt(elements) * reflected + direct, 1e-150)  # one user's ‖g‖ at best

    noise_power = setup.surface.kind.passive_noise(
        setup.noise_power, elements, gains, (best - direct) / best
    )
    source = "the saved channels" if plan.saved else "the distances and reference_loss_db"
    noise = "bandwidth_mhz" if point.bandwidth_mhz else "noise_dbm (dBm, such as -80)"
    targets = build_targets(points)
    deepest_db = 150 if points[0].is_guided else 50  # a curve of slope one has 10 dB a decade
    for position, level in enumerate(targets.levels):
        budget = None if targets.budgets is None else targets.budgets[position]
        power = to_dbm(float(level * targets.profile @ noise_power) / best**2)
        if budget is None and not -90 < power < 70:
            yield (
                "noise",
                (
                    f"these targets need about {power:.0f} dBm. Check the units of {noise}, "
                    f"snr_db and {source}."
                ),
            )
        if budget is not None and budget > setup.max_power:
            yield "limit", "power_dbm is above max_power_dbm, so nothing can be sent there"
        if budget is not None and not -50 <= to_dbm(budget) - power <= deepest_db:
            yield (
                "noise",
                (
                    f"power_dbm = {to_dbm(budget):g}, where 10 dB of SNR needs about "
                    f"{power:.0f} dBm. Check the units of power_dbm and {noise}."
                ),
            )

    rare = point.miss_probability < LEAST_MEASURED / 10
    if rare and any(is_fitted(s, points[0]) for s in plan.schemes):
        yield (
            "extrapolated",
            f"the margin for miss_probability = {point.miss_probability:g} is extrapolated from "
            "commoner misses. Only a run with enough blocks for `missed` to show can confirm it.",
        )

    if isinstance(setup.error_model, GaussianError):
        yield from _gaussian_doubts(points[0], setup.error_model, gains)

    margin, cause, robust = 0.0, "", point.margin != "none"
    relative = point.delta_unit == "relative"
    if isinstance(estimator := setup.error_model, Pilots) and point.margin != "chance":
        margin = math.sqrt(estimator.variance * antennas * (1 + has_direct)) * max(elements, 1)
        margin /= setup.surface.strongest * setup.surface.group**0.5
        cause = "pilot_power_dbm and pilot_length leave an error that"
    elif isinstance(estimator, BoundedError) and not (estimator.on_irs_user and not relative):
        scales = (reflected, direct) if relative else (1.0, float(has_direct))
        parts = (
            estimator.delta.max() * scales[0] * elements**0.5,
            estimator.direct_delta.max() * scales[1],
        )
        margin = sum(parts) * (
            1 if setup.margins.shape is None else np.linalg.eigvalsh(setup.margins.shape)[0]
        )
        key = "direct_delta" if parts[1] > parts[0] and point.direct_delta is not None else "delta"
        unit = "2% is 0.02" if relative else f"‖H‖ is about {reflected:.1e}"
        cause = f"{key} = {getattr(point, key)} ({point.delta_unit}; {unit})"
    if margin * (2**0.5 if point.margin == "paper" else 1) * users**0.5 > 0.8 * best:
        effect = "most designs will be infeasible" if robust else "the estimate is nearly useless"
        yield "margin", f"{cause} is about as large as the channel or larger: {effect}"
    if setup.constellation.is_qam and point.grid_scale == 1 and margin and robust:
        yield (
            "grid",
            (
                "grid_scale = 1 leaves inner QAM points no room for a margin, so most symbol-level "
                'designs will be infeasible. Use "auto".'
            ),
        )


def _gaussian_doubts(
    point: Point, error: GaussianError, gains: dict[str, float]
) -> Iterator[tuple[str, str]]:
    elements, antennas = point.elements, point.antennas
    reflected = ("irs_user", elements) if error.on_irs_user else ("cascaded", elements * antennas)
    links = {"delta": (*reflected, error.delta.max())}
    if point.has_direct_link:
        links["direct_delta"] = ("direct", antennas, error.direct_delta.max())
    for key, (link, entries, delta) in links.items():
        entry = math.sqrt(gains.get(link, 0.0))
        size = {"relative": 1.0, "absolute": entry * entries**0.5, "per_entry": entry}[error.unit]
        if entries and entry and delta >= size:
            scale = "2% is 0.02" if error.unit == "relative" else f"{link} has about {size:.1e}"
            yield (
                "margin",
                f"{key} = {delta:g} ({error.unit}; {scale}) is as large as the channel or larger: "
                "the estimate is nearly useless. Check delta_unit.",
            )
