"""Warnings about a valid scenario that is probably not what was meant, or will take hours."""

import math
from collections.abc import Iterator

import numpy as np

from irssim.channel.errors import BoundedError
from irssim.channel.pilots import Pilots
from irssim.link.setup import build_targets
from irssim.precoding.registry import BUILT_IN
from irssim.scenario.geometry import has_direct_link, has_positions
from irssim.scenario.schema import Scenario, is_given, reads_carrier, settings
from irssim.simulation.fitting import is_fitted
from irssim.simulation.given_channels import drawing_keys
from irssim.simulation.guidance import is_guided
from irssim.simulation.margin_fit import LEAST_MEASURED
from irssim.simulation.plan import Plan
from irssim.simulation.stopping import StopRule
from irssim.simulation.trial import Trial
from irssim.units import to_dbm


def advise(plan: Plan) -> list[str]:
    """The first warning of each kind."""
    found: dict[str, str] = {}
    for points in plan.settings:
        for kind, message in _doubts(plan, points):
            found.setdefault(kind, message)
    if (plan.saved or plan.models) and (
        unused := [key for key in drawing_keys(plan.scenario) if is_given(plan.scenario, key)]
    ):
        found["files"] = f"{', '.join(unused)}: no effect, as the channels are not irssim's own"
    for array in plan.survey.real if plan.survey else ():
        found[array.role] = (
            f"{array} is purely real. If that is half of a channel, every power will be over 3 dB "
            'off: name the other half with `imaginary`, or with an axis "part".'
        )
    found |= {key: f"{key} has no effect {reason}" for key, reason in _idle_keys(plan)}
    return list(found.values())


def fewest_blocks(plan: Plan) -> int:
    """The blocks that every point gets at least."""
    return StopRule(plan.scenario.run, plan.draws).next_check(0)


def long_jobs(trial: Trial, blocks: int) -> list[str]:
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


def _idle_keys(plan: Plan) -> Iterator[tuple[str, str]]:
    """Keys that were changed from their default, but that no point uses."""
    points = [settings(group[0]) for group in plan.settings]
    errors = {point["error"] for point in points}
    direct = [has_direct_link(point) for point in points]
    chance = any(point["margin"] == "chance" for point in points)
    needs = {
        "delta": (bool(errors - {"pilots", "outdated"}), "with pilots or an outdated channel"),
        "csi_correlation": ("outdated" in errors, 'without error = "outdated"'),
        "miss_probability": (
            bool(errors & {"gaussian", "outdated"}) or chance,
            'without margin = "chance" or a Gaussian error',
        ),
        "noise_figure_db": (
            any(point["bandwidth_mhz"] for point in points),
            "without bandwidth_mhz",
        ),
        "margin_factor": (chance, 'without margin = "chance"'),
        "direct_delta": (any(direct), "without direct_link = true"),
        "grid_scale": (any("qam" in point["modulation"] for point in points), "without QAM"),
    }
    for key in ("pilot_length", "pilot_power_dbm", "pilot_confidence"):
        needs[key] = ("pilots" in errors, 'without error = "pilots"')
    responses = {point["response"] for point in points}
    needs["states"] = ("measured" in responses, 'without response = "measured"')
    needs["phase_bits"] = (responses != {"measured"}, 'with response = "measured"')
    for key in ("amplitude_floor", "amplitude_steepness", "amplitude_offset_deg"):
        needs[key] = ("practical" in responses, 'without response = "practical"')
    for key in ("hold_symbols", "stored_settings"):
        needs[key] = (
            any(scheme.switches for scheme in plan.schemes),
            "on schemes that hold their phases",
        )
    placed = any(map(has_positions, points))
    needs["carrier_ghz"] = (placed or reads_carrier(plan.scenario), "without positions")
    for node in ("bs", "irs"):
        shaped = placed or any(point[f"{node}_correlation"] != "none" for point in points)
        for key in (f"{node}_rows", f"{node}_spacing"):
            needs[key] = (shaped, f"without positions or {node}_correlation")
    needs["rician_bu_db"] = needs["loss_bu_db"] = needs["direct_delta"]
    defaults = settings(Scenario())
    for key, (used, reason) in needs.items():
        if not used and any(point[key] != defaults[key] for point in points):
            yield key, reason
    if plan.saved and plan.saved.has_direct and not any(direct):
        yield "the saved direct link", "with direct_link = false"


def _doubts(plan: Plan, points: list[Scenario]) -> Iterator[tuple[str, str]]:
    """Judged from mean gains alone, with room to spare."""
    system, csi, setup = points[0].system, points[0].csi, plan.setup(points[0])
    users, elements, antennas = system.users, system.elements, system.antennas
    has_direct = has_direct_link(settings(points[0]))
    gains = plan.survey.gains if plan.survey else setup.channel_model.mean_gains()
    reflected = math.sqrt(elements * antennas * gains.get("cascaded", 0.0))  # a typical ‖H_k‖_F
    direct = math.sqrt(antennas * gains["direct"]) if has_direct else 0.0
    best = max(0.75 * math.sqrt(elements) * reflected + direct, 1e-150)  # one user's ‖g‖ at best

    source = "the saved channels" if plan.saved else "the distances and reference_loss_db"
    targets = build_targets(points)
    deepest_db = 150 if is_guided(points[0]) else 50  # a curve of slope one has 10 dB a decade
    for position, level in enumerate(targets.levels):
        budget = None if targets.budgets is None else targets.budgets[position]
        power = to_dbm(float(level * targets.profile @ setup.noise_power) / best**2)
        if budget is None and not -90 < power < 70:
            yield (
                "noise",
                (
                    f"these targets need about {power:.0f} dBm. Check the units of noise_dbm (dBm, "
                    f"such as -80), snr_db and {source}."
                ),
            )
        if budget is not None and budget > setup.max_power:
            yield "limit", "power_dbm is above max_power_dbm, so nothing can be sent there"
        if budget is not None and not -50 <= to_dbm(budget) - power <= deepest_db:
            yield (
                "noise",
                (
                    f"power_dbm = {to_dbm(budget):g}, where 10 dB of SNR needs about "
                    f"{power:.0f} dBm. Check the units of power_dbm and noise_dbm."
                ),
            )

    rare = csi.miss_probability < LEAST_MEASURED / 10
    if rare and any(is_fitted(s, points[0]) for s in plan.schemes):
        yield (
            "extrapolated",
            f"the margin for miss_probability = {csi.miss_probability:g} is extrapolated from "
            "commoner misses. Only a run with enough blocks for `missed` to show can confirm it.",
        )

    margin, cause, robust = 0.0, "", csi.margin != "none"
    relative = csi.delta_unit == "relative"
    if isinstance(estimator := setup.error_model, Pilots) and csi.margin != "chance":
        margin = math.sqrt(estimator.variance * antennas * (1 + has_direct)) * max(elements, 1)
        margin /= setup.surface.strongest * setup.surface.group**0.5
        cause = "pilot_power_dbm and pilot_length leave an error that"
    elif isinstance(estimator, BoundedError) and not (estimator.on_hop and not relative):
        scales = (reflected, direct) if relative else (1.0, float(has_direct))
        parts = (
            estimator.delta.max() * scales[0] * elements**0.5,
            estimator.direct_delta.max() * scales[1],
        )
        margin = sum(parts) * (
            1 if setup.margins.shape is None else np.linalg.eigvalsh(setup.margins.shape)[0]
        )
        key = "direct_delta" if parts[1] > parts[0] and csi.direct_delta is not None else "delta"
        unit = "2% is 0.02" if relative else f"‖H‖ is about {reflected:.1e}"
        cause = f"{key} = {getattr(csi, key)} ({csi.delta_unit}; {unit})"
    if margin * (2**0.5 if csi.margin == "paper" else 1) * users**0.5 > 0.8 * best:
        effect = "most designs will be infeasible" if robust else "the estimate is nearly useless"
        yield "margin", f"{cause} is about as large as the channel or larger: {effect}"
    if setup.constellation.is_qam and system.grid_scale == 1 and margin and robust:
        yield (
            "grid",
            (
                "grid_scale = 1 leaves inner QAM points no room for a margin, so most symbol-level "
                'designs will be infeasible. Use "auto".'
            ),
        )
