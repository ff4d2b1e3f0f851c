"""The raw counts of one scheme at one sweep point. They add, over blocks and over runs.

A tally has a fixed size, however many blocks it holds. Blocks are added one at a time in their own
order, so its floating-point sums do not depend on how the work was divided.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from irssim.errors import InputError
from irssim.results.histogram import BINS, add_histogram

GROUPS = 32  # block b belongs to group b mod 32, for paired comparisons
SAMPLES = 384  # received points kept, from the first SAMPLE_BLOCKS blocks
SAMPLE_BLOCKS = 32
ISLAND_SPACING = 100  # under guided fades, blocks 0, 100, 200, … each bring an island
SCREENINGS = 2  # for rare blocks: a quick one, and a thorough one if that finds any
SCREENING_BINS = 64  # bin i is for blocks with an SER from 2^−(i+1) to 2^−i; the last reaches to 0
COUNT_LIMIT = 2**63 - 1
BY_USER = ("user_errors", "weighted_user_errors", "margin_factors")  # for the sweep's most users

Field = tuple[str, tuple[int, ...], str, str]  # type, shape, unit, meaning

# name: type, unit, meaning. A worker reports these for each block.
_PER_BLOCK = {
    "blocks": ("i8", "blocks", "channel draws simulated"),
    "blocks_sent": ("i8", "blocks", "those in which anything was sent"),
    "vectors": ("i8", "vectors", "symbol vectors drawn"),
    "vectors_sent": ("i8", "vectors", "those with a design; the rest are outage"),
    "outage_proved": ("i8", "vectors", "outages for which provably no design exists"),
    "outage_over_limit": ("i8", "vectors", "outages whose design exceeded max_power_dbm"),
    "outage_no_channel": ("i8", "vectors", "outages in blocks where a user had no channel"),
    "violations": ("i8", "vectors", "sent although they miss their constraints"),
    "solver_failures": ("i8", "solves", "CVXPY solves that failed or were inaccurate"),
    "estimates": ("i8", "estimates", "users' channels with a statistical error"),
    "estimates_outside": ("i8", "estimates", "those whose error exceeded its radius"),
    "symbols": ("i8", "symbols", "vectors_sent × users × repeats"),
    "errors": ("i8", "symbols", "symbols detected wrongly"),
    "bits": ("i8", "bits", "bits sent"),
    "bit_errors": ("i8", "bits", "Gray-labelled bits detected wrongly"),
    "expected_errors": ("f8", "symbols", "sum of the exact error probabilities"),
    "probed_errors": ("f8", "symbols", "the same, over a sample of blocks that may be mistuned"),
    "probed_errors_if_trained": ("f8", "symbols", "what trained receivers would leave of those"),
    "power": ("f8", "W", "sum over the vectors sent"),
    "surface_power": ("f8", "W", "the part of that which an active surface radiates"),
    "certified_power": ("f8", "W", "power, over the vectors with a finite lower bound"),
    "lower_bound": ("f8", "W", "sum of those bounds"),
    "grid_scale": ("f8", "1", "sum over the vectors sent"),
    "promised": ("i8", "symbols", "vectors_sent × users, if the scheme has a target"),
    "missed": ("i8", "symbols", "those outside their region, or below their SINR, without noise"),
    "sum_rate": ("f8", "bit/s/Hz", "sum over blocks, through the true channel"),
    "rated_blocks": ("i8", "blocks", "those with a sum rate"),
    "control_bits": ("i8", "bits", "what the surface was told, stored settings included"),
    "controlled_vectors": ("i8", "vectors", "those drawn, if the surface has finitely many states"),
    "design_seconds": ("f8", "s", "time spent on designs; not reproducible"),
}
# The same for each island. Its estimates are per symbol drawn.
_PER_ISLAND = {
    "islands": ("i8", "islands", "independent estimates under guided fades"),
    "guided_blocks": ("i8", "blocks", "those that the islands simulated"),
    "guided_symbols": ("f8", "symbols", "those sent in them, with repeats"),
    "guided_errors": ("f8", "symbols", "those detected wrongly, whatever their weight"),
    "weighted_sent": ("f8", "1", "sum over islands of the share of symbols that is sent"),
    "weighted_errors": ("f8", "1", "sum over islands of the share that is detected wrongly"),
    "weighted_bit_errors": ("f8", "1", "the same for bits"),
    "weighted_expected": ("f8", "1", "the same, from the exact error probabilities"),
    "weighted_bound": ("f8", "1", "that, and the most that blocks beyond the route can add"),
    "noise_variance": ("f8", "1", "the variance that noise gives weighted_errors"),
    "mobility": ("f8", "1", "sum over islands of how well particles moved at their worst level"),
    "outage_met": ("f8", "1", "sum over islands of a lower estimate of the outage"),
}
_PRODUCTS = (
    ("errors", "errors"),
    ("errors", "symbols"),
    ("symbols", "symbols"),
    ("expected_errors", "expected_errors"),
    ("expected_errors", "symbols"),
    ("power", "power"),
    ("power", "vectors_sent"),
    ("vectors_sent", "vectors_sent"),
    ("sum_rate", "sum_rate"),
    ("missed", "missed"),
    ("missed", "promised"),
    ("promised", "promised"),
)
_GROUPED = ("errors", "bit_errors", "symbols", "power", "vectors_sent", "vectors")
_RANKED = {"errors": 5, "expected_errors": 5, "power": 256}  # how many of the largest are kept


class _Sums(NamedTuple):
    """What is kept of a sequence of blocks, or of islands."""

    member: str  # "block" or "island"
    terms: dict[str, tuple[str, str, str]]
    by_user: tuple[str, str, str]  # name, type, unit
    products: tuple[tuple[str, str], ...]
    grouped: tuple[str, ...]
    ranked: dict[str, int]


_BLOCKS = _Sums("block", _PER_BLOCK, ("user_errors", "i8", "symbols"), _PRODUCTS, _GROUPED, _RANKED)
_ISLANDS = _Sums(
    member="island",
    terms=_PER_ISLAND,
    by_user=("weighted_user_errors", "f8", "1"),
    products=(
        ("weighted_errors", "weighted_errors"),
        ("weighted_errors", "weighted_sent"),
        ("weighted_bound", "weighted_bound"),
        ("weighted_bound", "weighted_sent"),
        ("weighted_sent", "weighted_sent"),
    ),
    grouped=("weighted_errors", "weighted_bit_errors", "weighted_sent"),
    ranked={"weighted_errors": 5, "weighted_bound": 5},
)
GUARANTEES: dict[str, Field] = {  # these follow from the scenario
    "ser_ceiling": ("f8", (), "1", "the highest SER that the design permits a block"),
    "exposed": ("i1", (), "1", "1 if a channel error may break that"),
    "power_ceiling": ("f8", (), "W", "the highest mean power of a block"),
    "promise": ("f8", (), "1", "the highest share of missed that the margin permits; 1 for none"),
}
_HISTOGRAM: dict[str, Field] = {
    "power_bins": ("i8", (BINS,), "vectors", "the vectors sent, by their power"),
    "power_bins_start": ("f8", (), "dBm", "the lower edge of the first bin"),
    "power_bins_width": ("f8", (), "dB", "the width of each"),
}
_SCREENED: dict[str, Field] = {
    "searches": ("i1", (), "1", "those made for rare blocks; −1 if counted before there were any"),
    "searched_ser": (
        "f4",
        (SCREENINGS, SCREENING_BINS),
        "1",
        "the SER that each found, by a block's",
    ),
}
_SAMPLED = {
    "sample_symbol": ("i2", "index", "the symbol meant by each kept point; -1 for none"),
    "sample_re": ("f4", "unit grid", "the noise-free point over the receiver's gain"),
    "sample_im": ("f4", "unit grid", "its imaginary part"),
    "sample_noise": ("f4", "unit grid", "the noise's standard deviation on that scale"),
    "sample_grid_scale": ("f4", "1", "the grid scale of its block"),
}
SAMPLE = np.dtype([(name, kind) for name, (kind, _, _) in _SAMPLED.items()])


class Records(NamedTuple):
    """What a worker reports, for B blocks, P targets and R rows."""

    table: dict[str, np.ndarray]  # (B, P) for each field of a block, and (B, P, K) for user_errors
    powers: np.ndarray  # (B, P, R): ‖x‖² in watts; infinite for what was not sent
    counts: np.ndarray  # (B, R): how often each row was drawn

    def of_target(self, target: int, blocks: slice = np.s_[:]) -> dict[str, np.ndarray]:
        """Some blocks' fields at one target."""
        return {name: column[blocks, target] for name, column in self.table.items()}


Island = dict[str, np.ndarray]
"""What a worker reports of one island: (P,) for each field, and (P, K) for the users' errors."""


def product_name(one: str, two: str) -> str:
    """The field that sums the product of two per-block values."""
    return f"{one}_x_{two}"


def fields(users: int) -> dict[str, Field]:
    """Every field of a tally, for at most `users` users."""
    table = _fields_of(_BLOCKS, users)
    table |= _HISTOGRAM | GUARANTEES | _SCREENED
    table["vectors_unbinned"] = ("i8", (), "vectors", "sent, but dropped from the histogram")
    table |= {name: (k, (SAMPLES,), unit, text) for name, (k, unit, text) in _SAMPLED.items()}
    table["repeats"] = ("i8", (), "1", "noise draws per symbol vector; 0 until chosen")
    table["margin_factors"] = ("f8", (users,), "1", "on the chance margin, by user; 0 without")
    table["stopped_by"] = ("S16", (), "text", "why the point stopped; empty if it has not")
    return table | island_fields(users)


def island_fields(users: int) -> dict[str, Field]:
    """Those of them that only guided fades fill."""
    return _fields_of(_ISLANDS, users)


def _fields_of(sums: _Sums, users: int) -> dict[str, Field]:
    member, terms = sums.member, sums.terms
    table: dict[str, Field] = {n: (k, (), unit, text) for n, (k, unit, text) in terms.items()}
    name, kind, unit = sums.by_user
    table[name] = (kind, (users,), unit, "errors by user")
    for one, two in sums.products:
        unit = f"{terms[one][1]} × {terms[two][1]}"
        table[product_name(one, two)] = ("f8", (), unit, f"sum over {member}s of {one} × {two}")
    for name in sums.grouped:
        kind, unit, _ = terms[name]
        table[f"group_{name}"] = (kind, (GROUPS,), unit, f"{name} by {member} number mod {GROUPS}")
    for name, kept in sums.ranked.items():
        kind, unit, _ = terms[name]
        table[f"top_{name}"] = (kind, (kept,), unit, f"the largest {name} of single {member}s")
    return table


def new_tallies(shape: tuple[int, ...], users: int) -> np.ndarray:
    """Empty tallies."""
    tallies = np.zeros(shape, [(name, *field[:2]) for name, field in fields(users).items()])
    tallies["sample_symbol"], tallies["ser_ceiling"], tallies["power_ceiling"] = -1, 1.0, np.inf
    tallies["promise"] = 1.0
    return tallies


def new_records(blocks: int, targets: int, rows: int, users: int) -> Records:
    """Zeros, to be filled in."""
    table = {name: np.zeros((blocks, targets), kind) for name, (kind, _, _) in _PER_BLOCK.items()}
    table["user_errors"] = np.zeros((blocks, targets, users), np.int64)
    return Records(table, np.zeros((blocks, targets, rows)), np.zeros((blocks, rows), np.int64))


def new_island(targets: int, users: int) -> Island:
    """Zeros, to be filled in."""
    island = {name: np.zeros(targets, kind) for name, (kind, _, _) in _PER_ISLAND.items()}
    return island | {"weighted_user_errors": np.zeros((targets, users))}


def add_blocks(tally: np.ndarray, records: Mapping[str, np.ndarray]) -> None:
    """Add the fields of the next blocks to one tally (a 0-d view)."""
    _add(tally, records, _BLOCKS)


def add_island(tally: np.ndarray, island: Island, target: int) -> None:
    """Add the next island's fields at one of its targets."""
    _add(tally, {name: values[target : target + 1] for name, values in island.items()}, _ISLANDS)


def _add(tally: np.ndarray, records: Mapping[str, np.ndarray], sums: _Sums) -> None:
    terms = {name: np.ascontiguousarray(records[name]) for name in sums.terms}
    count = f"{sums.member}s"
    groups = (int(tally[count]) + np.arange(len(terms[count]))) % GROUPS
    for name in sums.grouped:
        totals = tally[f"group_{name}"].copy()  # NumPy is slow on a field that is not aligned
        np.add.at(totals, groups, terms[name])
        tally[f"group_{name}"] = totals
    for name in sums.ranked:
        top = tally[f"top_{name}"]
        top[:] = _largest(top, terms[name][terms[name] > top[-1]])
    for one, two in sums.products:
        terms[product_name(one, two)] = terms[one].astype(float) * terms[two]
    for name, values in terms.items():
        if values.dtype.kind == "i":
            tally[name] += values.sum()
        else:  # a running sum is sequential, unlike `sum`
            tally[name] = np.concatenate([tally[name][None], values]).cumsum()[-1]
    by_user = records[sums.by_user[0]]
    tally[sums.by_user[0]][: by_user.shape[1]] += np.einsum("bk->k", by_user)


def add_samples(tally: np.ndarray, block: int, samples: np.ndarray) -> None:
    """Let an early block take over its share of the kept points, and those of later blocks."""
    slots = np.arange(len(samples))
    slots = slots[(slots % SAMPLE_BLOCKS >= block) | (tally["sample_symbol"][slots] < 0)]
    for name in _SAMPLED:
        tally[name][slots] = samples[name][slots]


def add_tallies(total: np.ndarray, other: np.ndarray) -> None:
    """Add another run's tallies, of the same shape and type, to `total`."""
    if (total["bits"] > COUNT_LIMIT - other["bits"]).any():
        raise InputError("together these runs hold more than 2^63 bits at one point")
    fresh = total["blocks_sent"] == 0
    better_screened = fresh | (other["searches"] > total["searches"])
    better_screened &= other["blocks"] > 0
    for name in total.dtype.names or ():
        if name in _SCREENED:
            total[name][better_screened] = other[name][better_screened]
        elif name.startswith("top_"):
            total[name] = _largest(total[name], other[name])
        elif name in _SAMPLED or name in ("repeats", "margin_factors"):
            total[name][fresh] = other[name][fresh]
        elif name not in ("stopped_by", *_HISTOGRAM, *GUARANTEES):
            total[name] += other[name]
    for index in np.ndindex(total.shape):
        add_histogram(total[index], other[index])
    total["stopped_by"][total["blocks"] > 0] = b"merged"


def _largest(one: np.ndarray, two: np.ndarray) -> np.ndarray:
    return np.sort(np.concatenate([one, two], axis=-1), axis=-1)[..., : -one.shape[-1] - 1 : -1]
