"""Every column of a result, declared once, with the counts that it is made from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from irssim.results.counts import Count
from irssim.results.error_rates import counted, is_guided, is_reliable, rate, ser_interval, weighted
from irssim.results.histogram import has_power_tail, quantile_dbm
from irssim.results.intervals import (
    breaks_promise,
    has_promise,
    is_power_reliable,
    power_interval_db,
    rate_interval,
    ratio,
)

Tallies = np.ndarray


@dataclass(frozen=True)
class Column:
    """One column, or several that are worked out together."""

    names: str  # apart by spaces
    values: Callable[[Tallies], Any]  # an array for each name; NaN or None where not measured
    meaning: str  # for the reference
    # The release that had it first. A later name may be a user's parameter. From 0.4 on, a file
    # may lack its counts: those must be "f8", as they are then NaN, and stay so in any sum.
    since: str = "0.2"
    title: str = ""  # on an axis
    unit: str = ""  # in the file, unless the name ends in it
    form: str = ""  # in a table: a format, or "%". An axis is logarithmic for one with an exponent.
    remark: str = ""  # with one, a table has the column wherever it is not zero
    interval_of: str = ""
    counts: Sequence[Count] = ()


def _where(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(known, values.astype(object), np.array(None))


def _share(top: str, bottom: str) -> Callable[[Tallies], np.ndarray]:
    return lambda tallies: ratio(tallies[top], tallies[bottom])


def _if_any_erred(errors: str, of: str, tallies: Tallies) -> np.ndarray:
    """A rate that no error was counted for is below `ser_high`; it is not a measured zero."""
    return np.where(weighted(tallies, "errors") > 0, rate(tallies, errors, of), np.nan)


def _totals(tallies: Tallies) -> tuple[np.ndarray, ...]:
    errors = _where(weighted(tallies, "symbols") > 0, counted(tallies, "errors"))
    return errors, _where(tallies["vectors"] > 0, counted(tallies, "symbols")), tallies["blocks"]


def _mean_dbm(name: str, tallies: Tallies) -> np.ndarray:
    dbm = 10 * np.log10(ratio(tallies[name], tallies["vectors_sent"])) + 30
    return np.where((tallies[name] > 0) | (name == "power"), dbm, np.nan)


def _power_interval(tallies: Tallies) -> tuple[np.ndarray, ...]:
    mean, (below, above) = _mean_dbm("power", tallies), power_interval_db(tallies)
    return mean - below, mean + above


def _mean_margin_factor(tallies: Tallies) -> np.ndarray:
    factors = tallies["margin_factors"]
    return ratio(factors.sum(axis=-1), (factors > 0).sum(axis=-1))


def _guided_work(tallies: Tallies) -> tuple[np.ndarray, ...]:
    return tuple(_where(is_guided(tallies), tallies[name]) for name in ("islands", "guided_blocks"))


_island = partial(Count, dtype="f8", unit="1", over="island")  # its estimates are per symbol drawn
_OF_ISLANDS = [
    _island("islands", dtype="i8", unit="islands", meaning="independent estimates of guided fades"),
    _island("guided_blocks", dtype="i8", unit="blocks", meaning="those that the islands simulated"),
    _island("guided_symbols", unit="symbols", meaning="those sent in them, with repeats"),
    _island("guided_errors", unit="symbols", meaning="those detected wrongly, of any weight"),
    _island(
        "weighted_sent", meaning="sum of the shares sent", times=("weighted_sent",), grouped=True
    ),
    _island(
        "weighted_errors",
        meaning="sum over islands of the share that is detected wrongly",
        times=("weighted_errors", "weighted_sent"),
        grouped=True,
        largest=5,
    ),
    _island("weighted_user_errors", meaning="the same by user", by_user=True),
    _island("weighted_bit_errors", meaning="the same for bits", grouped=True),
    _island("weighted_expected", meaning="the same, from the exact error probabilities"),
    _island(
        "weighted_bound",
        meaning="that, and the most that blocks beyond the route can add",
        times=("weighted_bound", "weighted_sent"),
        largest=5,
    ),
    _island("noise_variance", meaning="the variance that noise gives weighted_errors"),
    _island(
        "mobility", meaning="sum over islands of how well particles moved at their worst level"
    ),
    _island("outage_met", meaning="sum over islands of a lower estimate of the outage"),
]

COLUMNS = [
    Column(
        "ser",
        partial(_if_any_erred, "errors", "symbols"),
        "Counted symbol errors over symbols; null if no error was counted. For "
        "[`tdma`](model.md#one-user-at-a-time) they are its own, larger symbols.",
        title="Symbol error rate",
        form=".3e",
    ),
    Column(
        "ser_low ser_high",
        ser_interval,
        "Its [95% interval](long-runs.md#intervals)",
        form=".2e",
        interval_of="ser",
    ),
    Column(
        "ser_exact",
        lambda tallies: rate(tallies, "expected_errors"),
        "The mean exact error probability of the same noise-free points",
        title="Exact symbol error rate",
        form=".3e",
        counts=[
            Count(
                "expected_errors",
                "f8",
                "symbols",
                "sum of the exact error probabilities",
                ("expected_errors", "symbols"),
                largest=5,
            ),
            Count("probed_errors", "f8", "symbols", "the same, over a sample that may be mistuned"),
            Count(
                "probed_errors_if_trained", "f8", "symbols", "what trained receivers would leave"
            ),
        ],
    ),
    Column(
        "ber",
        partial(_if_any_erred, "bit_errors", "bits"),
        "The counted bit error rate, with Gray labels; null like `ser`",
        title="Bit error rate",
        form=".2e",
        counts=[
            Count("bits", "i8", "bits", "bits sent"),
            Count("bit_errors", "i8", "bits", "Gray-labelled bits detected wrongly", grouped=True),
        ],
    ),
    Column(
        "errors symbols blocks",
        _totals,
        "The counts. `symbols` includes users and repeats.",
        counts=[
            Count(
                "errors",
                "i8",
                "symbols",
                "those detected wrongly",
                ("errors", "symbols"),
                grouped=True,
                largest=5,
            ),
            Count("user_errors", "i8", "symbols", "errors by user", by_user=True),
            Count(
                "symbols",
                "i8",
                "symbols",
                "vectors_sent × users × repeats",
                ("symbols",),
                grouped=True,
            ),
            Count("blocks", "i8", "blocks", "channel draws simulated"),
            Count("blocks_sent", "i8", "blocks", "those in which anything was sent"),
            Count("design_seconds", "f8", "s", "time spent on designs; not reproducible"),
        ],
    ),
    Column(
        "mean_power_dbm",
        partial(_mean_dbm, "power"),
        "Over the vectors that were sent",
        title="Mean transmit power (dBm)",
        form=".2f",
        counts=[
            Count(
                "power",
                "f8",
                "W",
                "sum over the vectors sent",
                ("power", "vectors_sent"),
                grouped=True,
                largest=256,
            )
        ],
    ),
    Column(
        "outage",
        lambda tallies: ratio(tallies["vectors"] - tallies["vectors_sent"], tallies["vectors"]),
        "The share of symbol vectors without a design",
        title="Outage",
        form="%",
        counts=[
            Count("vectors", "i8", "vectors", "symbol vectors drawn", grouped=True),
            Count(
                "vectors_sent",
                "i8",
                "vectors",
                "those with a design",
                ("vectors_sent",),
                grouped=True,
            ),
            Count(
                "outage_over_limit", "i8", "vectors", "outages whose design exceeded max_power_dbm"
            ),
            Count("outage_no_channel", "i8", "vectors", "outages where a user had no channel"),
        ],
    ),
    Column(
        "gap_db",
        lambda tallies: 10 * np.log10(ratio(tallies["certified_power"], tallies["lower_bound"])),
        "The mean power over the mean [certified lower bound](solver.md#the-certificate); null for "
        "schemes that hold or share their phases, except `tdma`",
        title="Gap to the lower bound (dB)",
        form=".3f",
        counts=[
            Count(
                "certified_power", "f8", "W", "power, over the vectors with a finite lower bound"
            ),
            Count("lower_bound", "f8", "W", "sum of those bounds"),
        ],
    ),
    Column(
        "stopped_by",
        lambda tallies: _where(tallies["stopped_by"] != b"", tallies["stopped_by"].astype(str)),
        "[Why the point stopped](long-runs.md#why-a-point-stopped)",
    ),
    Column(
        "reliable",
        lambda tallies: _where(weighted(tallies, "symbols") > 0, is_reliable(tallies)),
        "False when [the SER's interval cannot be "
        "trusted](long-runs.md#when-a-number-is-unreliable)",
    ),
    Column(
        "power_low_dbm power_high_dbm",
        _power_interval,
        "The 95% interval of the mean power, over blocks",
        interval_of="mean_power_dbm",
    ),
    Column(
        "outage_proved",
        _share("outage_proved", "vectors"),
        "The share of vectors for which provably no design exists. The rest of `outage` is where "
        "none was found. Schemes without a bound prove none.",
        form="%",
        remark="the share of vectors for which provably no design exists",
        counts=[
            Count("outage_proved", "i8", "vectors", "outages for which provably no design exists")
        ],
    ),
    Column(
        "violations",
        _share("violations", "vectors_sent"),
        "The share of [an own scheme's](custom-schemes.md) designs that miss their constraints",
        form="%",
        remark="the share of the designs sent that miss their constraints",
        counts=[Count("violations", "i8", "vectors", "sent although they miss their constraints")],
    ),
    Column(
        "solver_failures",
        lambda tallies: _where(tallies["vectors"] > 0, tallies["solver_failures"]),
        "CVXPY solves that failed or were inaccurate, and were not used",
        remark="CVXPY solves dropped as failed or inaccurate",
        counts=[Count("solver_failures", "i8", "solves", "those that failed or were inaccurate")],
    ),
    Column(
        "outside_radius",
        _share("estimates_outside", "estimates"),
        "With pilots, the share of users' estimates whose error exceeded a radius",
        form="%",
        remark="the share of estimation errors larger than their radius",
        counts=[
            Count("estimates", "i8", "estimates", "users' channels with a statistical error"),
            Count("estimates_outside", "i8", "estimates", "those whose error exceeded its radius"),
        ],
    ),
    Column(
        "mean_grid_scale",
        _share("grid_scale", "vectors_sent"),
        "The mean ρ",
        counts=[Count("grid_scale", "f8", "1", "sum over the vectors sent")],
    ),
    Column(
        "power_reliable",
        lambda tallies: _where(has_power_tail(tallies), is_power_reliable(tallies)),
        "False when [the mean power has not settled](long-runs.md#when-a-number-is-unreliable), or "
        "may be infinite",
    ),
    Column(
        "median_power_dbm",
        lambda tallies: quantile_dbm(tallies, 0.5),
        "The median of ‖x‖² over the vectors sent, for beams too, from a histogram whose bins are "
        "at most 1/255 of their range",
        title="Median transmit power (dBm)",
        form=".2f",
    ),
    Column(
        "p99_power_dbm",
        lambda tallies: quantile_dbm(tallies, 0.99),
        "Likewise its 99th percentile",
        title="99th percentile of the power (dBm)",
        form=".2f",
    ),
    Column(
        "control_bits",
        _share("control_bits", "controlled_vectors"),
        "What the surface [must be told](surfaces.md#switching) per symbol; null for continuous "
        "settings",
        title="Control bits per symbol",
        unit="bits",
        form=".4g",
        remark="what the surface must be told per symbol",
        counts=[
            Count(
                "control_bits", "i8", "bits", "what the surface was told, stored settings included"
            ),
            Count(
                "controlled_vectors",
                "i8",
                "vectors",
                "those drawn, if its states are finitely many",
            ),
        ],
    ),
    Column(
        "missed",
        _share("missed", "promised"),
        "The share of users whose noise-free point left its region, or whose SINR fell below its "
        "target, through the true channel. Null for schemes that promise neither.",
        title="Share of users that miss their target",
        form="%",
        remark="the share of users outside their region or below their SINR, without noise",
        counts=[
            Count(
                "promised", "i8", "symbols", "those sent by a scheme with a target", ("promised",)
            ),
            Count(
                "missed",
                "i8",
                "symbols",
                "those that miss it, without noise",
                ("missed", "promised"),
            ),
        ],
    ),
    Column(
        "sum_rate",
        _share("sum_rate", "rated_blocks"),
        "Σ weight_k·log₂(1 + SINR_k) in bit/s/Hz through the true channel. A block in outage "
        "counts as 0. Null without an SINR: for symbol-level schemes, and under `worst_case`.",
        title="Sum rate (bit/s/Hz)",
        unit="bit/s/Hz",
        form=".3f",
        counts=[
            Count(
                "sum_rate",
                "f8",
                "bit/s/Hz",
                "sum over blocks, through the true channel",
                ("sum_rate",),
            ),
            Count("rated_blocks", "i8", "blocks", "those with a sum rate"),
        ],
    ),
    Column(
        "sum_rate_low sum_rate_high",
        rate_interval,
        "Its 95% interval over blocks",
        unit="bit/s/Hz",
        interval_of="sum_rate",
    ),
    Column(
        "promise_kept",
        lambda tallies: _where(has_promise(tallies), ~breaks_promise(tallies)),
        "False when `missed` is clearly above [its promise](model.md#promises); null if there is "
        "none",
        since="0.3",
    ),
    Column(
        "mean_margin_factor",
        _mean_margin_factor,
        "The factor on [the chance margin](model.md#the-chance-margin), averaged over the users",
        since="0.3",
    ),
    Column(
        "islands guided_blocks",
        _guided_work,
        "The work of [guided fades](fades.md#what-the-columns-mean), which change how the error "
        "rates and their counts are read; else null",
        since="0.3",
        counts=_OF_ISLANDS,
    ),
    Column(
        "surface_power_dbm",
        partial(_mean_dbm, "surface_power"),
        "The part of the mean power that an [active surface](kinds.md#active) radiates; else null",
        since="0.3",
        title="Mean power of the surface (dBm)",
        form=".2f",
        remark="the part of the mean power that the active surface radiates",
        counts=[
            Count("surface_power", "f8", "W", "the part of power that an active surface radiates")
        ],
    ),
]
BY_NAME = {name: column for column in COLUMNS for name in column.names.split()}
INTERVALS = {column.interval_of: column.names.split() for column in COLUMNS if column.interval_of}
RESERVED = {"scheme", *(name for name in BY_NAME if BY_NAME[name].since == Column.since)}


@np.errstate(divide="ignore")
def summarise(tallies: Tallies) -> dict[str, np.ndarray]:
    """The columns, as arrays of the tallies' shape."""
    summary: dict[str, np.ndarray] = {}
    for column in COLUMNS:
        names, values = column.names.split(), column.values(tallies)
        summary |= zip(names, values if len(names) > 1 else [values], strict=True)
    return summary
