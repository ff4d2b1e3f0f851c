"""What irssim has corrected, and which stored counts that concerns.

A result holds a revision for each scheme: its blocks have every correction up to that number.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irssim.constellation import constellation
from irssim.precoding.built_in import BUILT_IN
from irssim.precoding.support import row_count
from irssim.results.results import Tallied
from irssim.scenario.geometry import build_places
from irssim.scenario.keys.tables import PER_USER
from irssim.scenario.point import Point
from irssim.scenario.surfaces import build_surface
from irssim.surface.kinds.by_name import KINDS

REVISION = 8
_WITHOUT_A_SURFACE = ("slp-no-irs", "blp-no-irs")


class Row(NamedTuple):
    """A point that has counted blocks."""

    scheme: str  # empty for a user's own
    sends_beams: bool
    point: Point
    tally: np.ndarray


class Correction(NamedTuple):
    """One fault of the revisions before `revision`."""

    revision: int
    fault: str
    concerns: Callable[[Row], bool]
    quantiles_only: bool = False  # then the other counts can still be added to


def _has_chance_margin(row: Row) -> bool:
    """A scheme without a margin still shares the others' estimate from pilots."""
    return row.point.margin == "chance" and (_has_margin(row) or row.point.error == "pilots")


def _has_pilots_on_a_real_surface(row: Row) -> bool:
    if row.point.error != "pilots" or row.scheme in _WITHOUT_A_SURFACE:
        return False
    surface = build_surface(row.point)
    return abs(surface.strongest - 1) > 1e-9 or surface.group > 1 or surface.phase_noise > 0


def _has_margin_on_irs_user(row: Row) -> bool:
    return row.point.has_error_on_irs_user and row.point.margin != "none" and _has_margin(row)


def _has_errors_on_both_user_links(row: Row) -> bool:
    point = row.point
    direct = point.direct_link and (point.error == "outdated" or point.direct_deltas.any())
    return bool(direct and _has_margin_on_irs_user(row))


def _has_a_bound_for_a_wide_margin(row: Row) -> bool:
    has_bound = row.tally["lower_bound"] or row.tally["outage_proved"]
    if not (has_bound and _has_margin_on_irs_user(row)):
        return False
    moduli = build_surface(row.point).as_known.response.moduli
    in_halves = KINDS[row.point.kind].transmits and row.point.star_mode == "halves"
    return moduli.least < moduli.largest or in_halves or _has_errors_on_both_user_links(row)


def _has_amplifiers_on_a_changed_link(row: Row) -> bool:
    statistical = row.point.error in ("gaussian", "outdated")
    return bool(row.tally["surface_power"]) and statistical and row.point.has_error_on_irs_user


def _has_margin(row: Row) -> bool:
    return row.scheme not in BUILT_IN or not BUILT_IN[row.scheme].trusts_estimate


def _rows_to_store(row: Row) -> int:
    """The most symmetry classes in a block of `slp`, if it has to share stored settings."""
    point = row.point
    alphabet, shortcuts = constellation(point.modulation), BUILT_IN["slp"].shortcuts
    rows = row_count(alphabet, point.symbols_per_block, point.users, shortcuts)
    return rows if row.scheme == "slp" and 1 < (point.stored_settings or 0) < rows else 0


def _has_several_surfaces(row: Row) -> bool:
    return row.point.elements > 0 and row.point.surfaces > 1


def _left_out_a_vector_at_given_phases(row: Row) -> bool:
    """Without a margin, independent users can be served. A result does not show if they were."""
    point, tally = row.point, row.tally
    held = row.scheme in ("slp-block", "slp-random", "slp-no-irs", "slp-mmse")
    given = held or (row.scheme == "slp" and not point.elements)
    margin = point.has_margin and _has_margin(row)
    explained = tally["vectors_sent"] + tally["outage_over_limit"] + tally["outage_no_channel"]
    servable = not margin and point.users <= point.antennas
    return bool(given and servable and explained < tally["vectors"])


def _spends_a_budget_at_given_phases(row: Row) -> bool:
    point = row.point
    given = row.scheme in ("blp-random", "blp-no-irs")
    given |= row.scheme in ("blp", "blp-sdp") and not point.elements
    return given and point.power_dbm is not None and min(point.users, point.antennas) > 1


def _has_wide_apertures(row: Row) -> bool:
    drawn = not row.point.has_given_channels
    return drawn and row.scheme not in _WITHOUT_A_SURFACE and row.point.has_gaps


def _has_fades_without_a_score(row: Row) -> bool:
    """These links' islands now follow other scores."""
    point = row.point
    if not row.tally["islands"]:
        return False
    per_user = [getattr(point, key) for key in PER_USER]
    unlike = any(np.ptp(value) for value in per_user if isinstance(value, list))
    unlike |= point.has_positions and bool(np.ptp(build_places(point).users, axis=0).any())
    sided = KINDS[point.kind].transmits and 0 < point.users_behind < point.users
    mistaken = point.has_channel_error or point.assume_ideal or point.phase_noise_deg
    budgeted = point.power_dbm is not None and (mistaken or row.scheme not in BUILT_IN)
    return bool(point.user_radius_m or unlike or sided or budgeted)


CORRECTIONS = (
    Correction(
        2,
        "it could overstate power and outage",
        lambda row: row.scheme in ("blp", "blp-sdp", "blp-random", "blp-no-irs", "slp-block"),
    ),
    Correction(
        3,
        "median_power_dbm and p99_power_dbm were over the blocks' means, not the vectors sent",
        lambda row: row.sends_beams and bool(row.tally["power_bins"].any()),
        quantiles_only=True,
    ),
    Correction(
        3,
        "the chance margin was not fitted, and could miss its promise or waste power",
        _has_chance_margin,
    ),
    Correction(
        3,
        "the margin for errors on both links to a user could be too narrow",
        _has_errors_on_both_user_links,
    ),
    Correction(3, "it could lose to a plain choice of users", lambda row: row.scheme == "wmmse"),
    Correction(3, "long blocks had other stored settings", lambda row: _rows_to_store(row) > 256),
    Correction(
        3,
        "gap_db under stored_settings was from a few blocks",
        lambda row: _rows_to_store(row) > 0 and bool(row.tally["lower_bound"]),
    ),
    Correction(
        3,
        "any rounding in single precision counted among its violations",
        lambda row: row.scheme not in BUILT_IN and bool(row.tally["violations"]),
    ),
    Correction(3, "pilots did not pass through the real surface", _has_pilots_on_a_real_surface),
    Correction(
        3,
        "an outdated channel's error was taken as equal on all surfaces",
        lambda row: row.point.error == "outdated" and _has_several_surfaces(row),
    ),
    Correction(
        5,
        "rounding could count a vector as outage where users are nearly in line or far from equal",
        _left_out_a_vector_at_given_phases,
    ),
    Correction(
        5,
        "under a budget, its SINR could fall far short where users are nearly in line",
        _spends_a_budget_at_given_phases,
    ),
    Correction(
        6,
        "gap_db and outage_proved rested on a margin that was wider than the worst error",
        _has_a_bound_for_a_wide_margin,
    ),
    Correction(
        6,
        "the amplifiers' noise did not pass through the true link",
        _has_amplifiers_on_a_changed_link,
    ),
    Correction(
        6,
        "task.margins_of lacked the chance margin's factor",
        lambda row: row.scheme not in BUILT_IN and not row.sends_beams and _has_chance_margin(row),
    ),
    Correction(
        7,
        "aperture elements wider than half a wavelength sent out more than they intercepted",
        _has_wide_apertures,
    ),
    Correction(
        7,
        "guided fades could miss users in line, or another rare kind of block",
        _has_fades_without_a_score,
    ),
    Correction(
        8,
        "its margin ignored the directions in which an error on irs_user is largest",
        lambda row: row.scheme in ("slp-ao", "slp-sdr") and _has_margin_on_irs_user(row),
    ),
)


def lacking(results: Tallied, scheme: str, revision: int = REVISION) -> list[Correction]:
    """The corrections up to `revision` that would have changed the scheme's counts."""
    later = [each for each in CORRECTIONS if results.methods[scheme] < each.revision <= revision]
    if not later:
        return []
    tallies = results.tallies[results.schemes.index(scheme), ...].reshape(-1)
    name = scheme if results.built_in(scheme) else ""
    rows = [
        Row(name, results.sends_beams(scheme), point, tally)
        for point, tally in zip(results.points(), tallies, strict=True)
        if tally["blocks"]
    ]
    return [each for each in later if any(map(each.concerns, rows))]
