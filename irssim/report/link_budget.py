"""The link budget that `irssim check` prints."""

import math

import numpy as np

from irssim.channel.aperture import covered_share, element_side
from irssim.channel.model import Channel
from irssim.link.best_gains import PlainDraws, best_gains
from irssim.report.labels import show_setting
from irssim.report.tables import Table
from irssim.results.columns import summarise
from irssim.results.results import Tallied
from irssim.scenario.geometry import build_propagation, build_site, link_lengths
from irssim.scenario.point import LinkKeys, Point
from irssim.simulation.plan import Plan
from irssim.simulation.trial import try_point
from irssim.surface.hardware import Surface
from irssim.surface.kinds.frame import Blocks, Use
from irssim.units import THERMAL_DBM_PER_HZ, from_db, from_dbm, to_db, to_dbm, wavelength_m

Lines = dict[tuple[str, ...], str]  # by a heading, or a heading and one of its parts
_HOPS = {
    "bi": ("bs_irs", "base station to surface"),
    "iu": ("irs_user", "surface to user"),
    "bu": ("direct", "base station to user"),
}
_BLOCKS, _OWN_BLOCKS = 256, 16  # a user's model may be slow
_ALIKE_DB = 1.5  # users whose sampled gains differ by less are shown as one


def link_budget(plan: Plan, trial: Tallied) -> Table:
    """A column for the sweep's first point, and one for its last. `trial` gains what it lacks."""
    points = [plan.curves[0][0], plan.curves[-1][-1]]
    points = points[:1] if points[0] is points[1] else points
    columns = [_lines(plan, point) | _tried(plan, trial, point) for point in points]
    varied = [key for key, axis in trial.axes.items() if len(axis) > 1]
    titles = [", ".join(show_setting({key: p.labels()[key] for key in varied})) for p in points]
    names = _in_order(columns)
    rows = [["  " * len(n[1:]) + n[-1], *(lines.get(n, "") for lines in columns)] for n in names]
    return [["link budget", *titles], *rows]


def _in_order(columns: list[Lines]) -> list[tuple[str, ...]]:
    """The lines of all columns, each after the one that it follows in its own."""
    names: list[tuple[str, ...]] = []
    for lines in columns:
        place = 0
        for name in lines:
            if name not in names:
                while len(name) == 1 and place < len(names) and len(names[place]) > 1:
                    place += 1  # a heading waits for the parts of the one before
                names.insert(place, name)
            place = names.index(name) + 1
    return names


def _lines(plan: Plan, point: Point) -> Lines:
    setup = plan.setup(point)
    drawn = not (plan.saved or plan.models) and point.path_loss
    lines = _sizes(point) if drawn else {}
    lines |= _states(point)
    channel = plan.sample(point, setup, _OWN_BLOCKS if plan.models else _BLOCKS)
    gains = channel.mean_gains() if plan.saved else plan.mean_gains(setup)  # of these users alone
    for link in point.links:
        role, name = _HOPS[link.name]
        if role in gains:
            lines[(f"loss, {name}",)] = f"{-to_db(gains[role]) + 0.0:.1f} dB"
            parts = _parts_of_loss(point, link, gains[role]) if drawn else {}
            lines |= {(name, part): text for part, text in parts.items()}
    best_lines, best = _best(channel, setup.surface)
    kind = setup.surface.kind
    lines |= {(name,): text for name, text in kind.describe(channel).items()}
    lines |= best_lines | _noise(point)
    if kind.amplifies:
        uniform = PlainDraws(len(channel.cascaded)).uniform
        frame = kind.frame(Blocks(channel, channel, setup.noise_power, Use.SEARCH, uniform))
        noise = [to_dbm(each) for each in (setup.noise_power / frame.scales**2).mean(axis=0)]
        lines[("noise with the amplifiers'",)] = _span(np.array(noise), "dBm", _ALIKE_DB)
        best = best_gains(frame.linear(channel), setup.surface)
    return lines | _power(point, best, kind.idle_power(point.elements))


def _sizes(point: Point) -> Lines:
    site, wavelength = build_site(point), wavelength_m(point.carrier_ghz)
    lines: Lines = {("carrier",): f"{point.carrier_ghz:g} GHz, λ = {1e3 * wavelength:.4g} mm"}
    if site.elements:
        width, height = np.multiply(site.surface.extent, wavelength)
        several = f"{site.surfaces} of " if site.surfaces > 1 else ""
        shape = f"{site.surface.size // site.surface.rows} × {site.surface.rows}"
        lines[("surface",)] = f"{several}{width:.3g} × {height:.3g} m, {shape} elements"
        if point.has_gaps:
            side = 1e3 * element_side(site.surface.spacing) * wavelength
            covered = 100 * covered_share(site.surface.spacing)
            lines["surface", "elements"] = f"{side:.3g} mm wide, covering {covered:.3g}% of it"
        far = 2 * (width**2 + height**2) / wavelength
        lines["surface", "far field"] = f"beyond {_metres(far)} m"
    return lines


def _states(point: Point) -> Lines:
    """So that a row that was misread shows."""
    if point.response != "measured" or not point.elements:
        return {}
    levels, phases = np.transpose(point.state_values)
    turn = np.sort(phases % 360)
    spread = 360 - np.diff(turn, append=turn[0] + 360).max()
    return {("states",): f"{len(levels):,}: {_span(levels, 'dB')}, over {spread:.0f}°"}


def _parts_of_loss(point: Point, link: LinkKeys, gain: float) -> dict[str, str]:
    """They add up to the loss. Several users or surfaces count by their mean power."""
    distances, reference = link_lengths(point, link), point.reference_distance_m
    at_reference, antennas = link.loss, link.antennas_dbi
    path = build_propagation(point, link)
    spreading = -to_db(float(np.mean(path.gain(distances) / path.gain(reference)))) + 0.0
    exponent = f"exponent {path.exponent:g}"
    if distances.min() < path.free_space_within and path.exponent != 2:
        exponent = f"free space to {_metres(reference)} m, then {exponent}"
    ends = dict.fromkeys(map(_metres, (distances.min(), distances.max())))
    centres = " (centres)" if point.user_radius_m and link.name != "bi" else ""
    parts = {
        f"at {reference:g} m": f"{at_reference:.1f} dB",
        "distance": f"{spreading:+.1f} dB: {' to '.join(ends)} m{centres}, {exponent}",
    }
    if antennas:
        parts["antennas"] = f"{-antennas:+.1f} dB"
    if point.has_apertures and link.name != "bu":
        parts["element"] = f"{antennas - at_reference - spreading - to_db(gain):+.1f} dB"
    return parts


def _best(channel: Channel, surface: Surface) -> tuple[Lines, np.ndarray]:
    """With each user's gains (B, K) over all its paths."""
    lines: Lines = {}
    gains = best_gains(channel, surface)
    reflected = direct = gains
    if channel.cascaded.size and channel.direct is not None:
        reflected = best_gains(channel._replace(direct=None), surface)
        direct = (np.abs(channel.direct) ** 2).sum(axis=2)
    if channel.cascaded.size:
        lines[("gain with the best phases",)] = _over_users(reflected)
    blocked = channel.direct is None
    lines[("gain of the direct link",)] = "blocked" if blocked else _over_users(direct)
    if reflected is not direct:
        lines[("gain of both",)] = _over_users(gains)
    return lines, gains


def _noise(point: Point) -> Lines:
    lines: Lines = {("noise",): _span(point.noise_powers_dbm, "dBm")}
    if band := point.bandwidth_mhz:
        lines["noise", "thermal"] = f"{THERMAL_DBM_PER_HZ:g} dBm/Hz"
        lines["noise", "bandwidth"] = f"{to_db(band * 1e6):+.1f} dB: {band:g} MHz"
        lines["noise", "noise figure"] = "+" + _span(np.array(point.noise_figure_db), "dB")
    return lines


def _power(point: Point, gains: np.ndarray, idle: float) -> Lines:
    """Each user is given its own share, as if the others neither interfered nor took elements."""
    served = gains[gains.all(axis=1)]
    if not len(served):
        return {("power for the target",): "none is enough: a user has no channel"}
    each = (from_dbm(point.noise_powers_dbm) / served).mean(axis=0)
    alone = ", without interference" if point.users > 1 else ""
    if point.power_dbm is not None:
        snr = to_db(float((from_dbm(point.power_dbm) - idle) / each.sum()))
        return {("SNR for the power",): f"roughly {snr:.1f} dB{alone}"}
    power = to_dbm(float(np.sum(from_db(point.snr_db) * each)) + idle)
    return {("power for the target",): f"roughly {power:.1f} dBm{alone}"}


def _tried(plan: Plan, trial: Tallied, point: Point) -> Lines:
    """The power that each scheme needed for the target, where it was quick to try."""
    if point.power_dbm is not None:
        return {}
    try_point(plan, point, trial)
    lines: Lines = {}
    powers = summarise(trial.tallies)["mean_power_dbm"]
    for scheme in trial.schemes:
        if math.isfinite(power := powers[trial.index_of(scheme, point.labels())]):
            lines["power", f"{scheme}, in a short trial"] = f"{power:.0f} dBm"
    return lines


def _over_users(gains: np.ndarray) -> str:
    decibels = np.array([to_db(gain) for gain in gains.mean(axis=0)])
    alike = decibels.max() <= decibels.min() + _ALIKE_DB
    return _span(np.array(to_db(gains.mean())) if alike else decibels, "dB")


def _span(values: np.ndarray, unit: str, alike: float = 0.0) -> str:
    if alike and np.ptp(values) < alike:
        values = values.mean(keepdims=True)
    return " to ".join(dict.fromkeys(f"{v:.1f}" for v in (values.min(), values.max()))) + f" {unit}"


def _metres(length: float) -> str:
    return f"{float(f'{length:.3g}'):,.10g}"
