"""What a count declares of itself. From that follow its fields in a tally, and how they add."""

from typing import NamedTuple

GROUPS = 32  # block b belongs to group b mod 32, for paired comparisons
SAMPLES = 384  # received points kept, from the first SAMPLE_BLOCKS blocks
SAMPLE_BLOCKS = 32
ISLAND_SPACING = 100  # under guided fades, blocks 0, 100, 200, … each bring an island
SCREENINGS = 2  # for rare blocks: a quick one, and a thorough one if that finds any
SCREENING_BINS = 64  # bin i is for blocks with an SER from 2^−(i+1) to 2^−i; the last reaches to 0
COUNT_LIMIT = 2**63 - 1


class Count(NamedTuple):
    """A number that a worker reports for each block, or each island, and that is summed."""

    name: str
    unit: str
    meaning: str
    times: str = ""  # its products with the counts named here are summed too, for intervals
    grouped: bool = False  # it is also summed by group, for paired comparisons
    largest: int = 0  # so many of the largest are kept
    by_user: bool = False
    dtype: str = "f8"
    over: str = "block"  # or "island"


def product_name(one: str, two: str) -> str:
    """The field that sums the product of two per-block values."""
    return f"{one}_x_{two}"
