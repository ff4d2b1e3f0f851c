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
COUNT_LIMIT = 2**63 - 1
BY_USER = ("user_errors", "margin_factors")  # as long as the most users of the sweep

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
    "certified_power": ("f8", "W", "the same, over those with a finite lower bound"),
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
_GROUPED = ("errors", "symbols", "power", "vectors_sent", "vectors")
_RANKED = {"errors": 5, "expected_errors": 5, "power": 256}  # how many of the largest are kept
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


def product_name(one: str, two: str) -> str:
    """The field that sums the product of two per-block values."""
    return f"{one}_x_{two}"


def fields(users: int) -> dict[str, Field]:
    """Every field of a tally, for at most `users` users."""
    table: dict[str, Field] = {n: (k, (), unit, text) for n, (k, unit, text) in _PER_BLOCK.items()}
    table["user_errors"] = ("i8", (users,), "symbols", "errors by user")
    for one, two in _PRODUCTS:
        unit = f"{_PER_BLOCK[one][1]} × {_PER_BLOCK[two][1]}"
        table[product_name(one, two)] = ("f8", (), unit, f"sum over blocks of {one} × {two}")
    for name in _GROUPED:
        kind, unit, _ = _PER_BLOCK[name]
        table[f"group_{name}"] = (kind, (GROUPS,), unit, f"{name} by block number mod {GROUPS}")
    for name, kept in _RANKED.items():
        kind, unit, _ = _PER_BLOCK[name]
        table[f"top_{name}"] = (kind, (kept,), unit, f"the largest {name} of single blocks")
    table |= _HISTOGRAM | GUARANTEES
    table["vectors_unbinned"] = ("i8", (), "vectors", "sent, but dropped from the histogram")
    table |= {name: (k, (SAMPLES,), unit, text) for name, (k, unit, text) in _SAMPLED.items()}
    table["repeats"] = ("i8", (), "1", "noise draws per symbol vector; 0 until chosen")
    table["margin_factors"] = ("f8", (users,), "1", "on the chance margin, by user; 0 without")
    table["stopped_by"] = ("S16", (), "text", "why the point stopped; empty if it has not")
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


def add_blocks(tally: np.ndarray, records: Mapping[str, np.ndarray]) -> None:
    """Add the fields of the next blocks to one tally (a 0-d view)."""
    terms = {name: np.ascontiguousarray(records[name]) for name in _PER_BLOCK}
    groups = (int(tally["blocks"]) + np.arange(len(terms["blocks"]))) % GROUPS
    for name in _GROUPED:
        sums = tally[f"group_{name}"].copy()  # NumPy is slow on a field that is not aligned
        np.add.at(sums, groups, terms[name])
        tally[f"group_{name}"] = sums
    for name in _RANKED:
        top = tally[f"top_{name}"]
        top[:] = _largest(top, terms[name][terms[name] > top[-1]])
    for one, two in _PRODUCTS:
        terms[product_name(one, two)] = terms[one].astype(float) * terms[two]
    for name, values in terms.items():
        if values.dtype.kind == "i":
            tally[name] += values.sum()
        else:  # a running sum is sequential, unlike `sum`
            tally[name] = np.concatenate([tally[name][None], values]).cumsum()[-1]
    by_user = records["user_errors"]
    tally["user_errors"][: by_user.shape[1]] += np.einsum("bk->k", by_user)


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
    for name in total.dtype.names or ():
        if name.startswith("top_"):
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
