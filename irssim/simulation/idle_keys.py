"""Keys that were changed from their default, but that no point uses as its name suggests."""

from collections.abc import Iterator

from irssim.scenario.kinds import OWN_KEYS
from irssim.scenario.point import DEFAULTS, Point
from irssim.scenario.schema import Scenario, is_given, values_of
from irssim.simulation.given_channels import drawing_keys
from irssim.simulation.plan import Plan
from irssim.simulation.realism import BY_HAND_DB, against_free_space

Needs = dict[str, tuple[bool, str]]  # by key: whether a point uses it, and else why not


def idle_keys(plan: Plan) -> Iterator[str]:
    """A sentence on each."""
    points = [group[0] for group in plan.curves]
    needs = _error_needs(points) | _surface_needs(plan, points)
    needs["noise_figure_db"] = any(p.bandwidth_mhz for p in points), "without bandwidth_mhz"
    needs["grid_scale"] = any("qam" in p.modulation for p in points), "without QAM"
    if plan.saved or plan.models:
        if unused := [key for key in drawing_keys(plan.scenario) if is_given(plan.scenario, key)]:
            yield f"{', '.join(unused)}: no effect, as the channels are not irssim's own"
    else:
        needs |= _channel_needs(points)
        if message := _idle_carrier(plan.scenario, points):
            yield message
    for key, (used, reason) in needs.items():
        if not used and any(getattr(point, key) != getattr(DEFAULTS, key) for point in points):
            yield f"{key} has no effect {reason}"
    if plan.saved and plan.saved.has_direct and not any(point.has_direct_link for point in points):
        yield "the saved direct link has no effect with direct_link = false"


def _error_needs(points: list[Point]) -> Needs:
    errors = {point.error for point in points}
    chance = any(point.margin == "chance" for point in points)
    needs = {
        "delta": (bool(errors - {"pilots", "outdated"}), "with pilots or an outdated channel"),
        "csi_correlation": ("outdated" in errors, 'without error = "outdated"'),
        "miss_probability": (
            bool(errors & {"gaussian", "outdated"}) or chance,
            'without margin = "chance" or a Gaussian error',
        ),
        "margin_factor": (chance, 'without margin = "chance"'),
        "direct_delta": (
            any(point.has_direct_link for point in points),
            "without direct_link = true",
        ),
    }
    for key in ("pilot_length", "pilot_power_dbm", "pilot_confidence"):
        needs[key] = ("pilots" in errors, 'without error = "pilots"')
    return needs


def _surface_needs(plan: Plan, points: list[Point]) -> Needs:
    responses = {point.response for point in points}
    needs = {
        "states": ("measured" in responses, 'without response = "measured"'),
        "phase_bits": (responses != {"measured"}, 'with response = "measured"'),
    }
    for key in ("amplitude_floor", "amplitude_steepness", "amplitude_offset_deg"):
        needs[key] = ("practical" in responses, 'without response = "practical"')
    kinds = {point.kind for point in points if point.elements}
    needs["kind"] = (bool(kinds), "with elements = 0")
    for kind, keys in OWN_KEYS.items():
        needs |= dict.fromkeys(keys, (kind in kinds, f'without kind = "{kind}"'))
    if (
        "star" in kinds
        and not (plan.saved or plan.models)
        and all(point.has_positions for point in points)
    ):
        needs["users_behind"] = (False, "with positions, where irs_facing decides who is behind")
    switches = any(scheme.switches for scheme in plan.schemes)
    for key in ("hold_symbols", "stored_settings"):
        needs[key] = (switches, "on schemes that hold their phases")
    return needs


def _channel_needs(points: list[Point]) -> Needs:
    placed, needs = any(point.has_positions for point in points), {}
    for node in ("bs", "irs"):
        shaped = placed or any(getattr(point, f"{node}_correlation") != "none" for point in points)
        for key in (f"{node}_rows", f"{node}_spacing"):
            needs[key] = (shaped, f"without positions or {node}_correlation")
    for key in ("rician_bu_db", "loss_bu_db"):
        needs[key] = (any(point.has_direct_link for point in points), "without direct_link = true")
    for key in ("loss_bi_db", "loss_iu_db", "irs_element"):
        needs[key] = (any(point.elements for point in points), "with elements = 0")
    used = {link.loss_key for point in points for link in point.links}
    needs["reference_loss_db"] = ("reference_loss_db" in used, "as each link has its own loss")
    if not any(point.path_loss for point in points):
        for key in (*used, "reference_distance_m", "bs_gain_dbi", "user_gain_dbi", "irs_element"):
            needs[key] = (False, "with path_loss = false")
    return needs


def _idle_carrier(scenario: Scenario, points: list[Point]) -> str | None:
    if not is_given(scenario, "carrier_ghz") or any(p.reads_carrier for p in points):
        return None
    links = [(point, link) for point in points if point.path_loss for link in point.links]
    placed = any(point.has_positions for point in points)
    if not links:
        return None if placed else "carrier_ghz has no effect without positions or path loss"
    if any(link.follows_carrier for point, link in links):
        return None
    excess = [link.over_free_space for point, link in links]
    if len(values_of(scenario, "carrier_ghz")) == 1 and min(map(abs, excess)) < BY_HAND_DB:
        return None
    point, link = links[excess.index(min(excess))]  # a higher loss may hold a wall
    effect = "changes no loss" if placed else "has no effect without positions, and changes no loss"
    return f"carrier_ghz {effect}: {against_free_space(point, link)}"
