"""Keys that were changed from their default, but that no point uses as its name suggests."""

from collections.abc import Iterator

from irssim.scenario.point import Point, drawing_keys, unmet_needs
from irssim.simulation.plan import Plan
from irssim.warning_codes import Found
from irssim.warnings.physics import BY_HAND_DB, against_free_space


def idle_keys(plan: Plan) -> Iterator[Found]:
    """A warning for each."""
    points = [curve[0] for curve in plan.curves]
    if points[0].has_given_channels:
        if unused := ", ".join(key for key in drawing_keys(points) if key in points[0].given):
            yield "idle-key", f"{unused}: no effect, as the channels are not irssim's own"
    elif message := _idle_carrier(points):
        yield "idle-key", message
    yield from unmet(points)
    if plan.saved and plan.saved.has_direct and not any(point.has_direct_link for point in points):
        yield "idle-key", "the saved direct link has no effect with direct_link = false"


def unmet(points: list[Point]) -> Iterator[Found]:
    """Those that lack something which they declare that they need."""
    for key, need in unmet_needs(points).items():
        if need.otherwise and any(point.changes(key) for point in points):
            yield "idle-key", f"{key} has no effect {need.otherwise}"


def _idle_carrier(points: list[Point]) -> str | None:
    if "carrier_ghz" not in points[0].given or any(p.reads_carrier for p in points):
        return None
    links = [(point, link) for point in points if point.path_loss for link in point.links]
    placed = any(point.has_positions for point in points)
    if not links:
        return None if placed else "carrier_ghz has no effect without positions or path loss"
    if any(link.follows_carrier for point, link in links):
        return None
    excess = [link.over_free_space for point, link in links]
    if len({point.carrier_ghz for point in points}) == 1 and min(map(abs, excess)) < BY_HAND_DB:
        return None
    point, link = links[excess.index(min(excess))]  # a higher loss may hold a wall
    effect = "changes no loss" if placed else "has no effect without positions, and changes no loss"
    return f"carrier_ghz {effect}: {against_free_space(point, link)}"
