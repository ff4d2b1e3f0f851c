"""The compiled solver against the paper's method, and against the size of the surface."""

import re
import tracemalloc
from functools import partial
from typing import Any

import numba
import numpy as np

import irssim
from benchmarks.common import Table, batch, power_over, race
from irssim.numerics import rows


def against_cvxpy() -> Table:
    """`irssim.design` with a new channel per vector, certificate included."""
    channels, symbols = batch(4000)
    radii = 0.02 * np.linalg.norm(channels, axis=(2, 3))
    cases = {
        "slp-pgd": (20, {"scheme": "slp-pgd"}),
        "slp": (4000, {}),
        "slp, δ = 0.02": (4000, {"error_radius": radii}),
        **{f"slp, B = {bits}": (500, {"phase_bits": bits}) for bits in (1, 2, 3, 4)},
    }
    jobs = {
        name: partial(irssim.design, channels[:count], symbols[:count], **options)
        for name, (count, options) in cases.items()
    }
    each = {name: seconds / cases[name][0] for name, seconds in race(jobs).items()}
    plain = jobs["slp"]().power
    table = [
        ["method", "µs per design", "designs per second", "time over slp", "power over slp (dB)"]
    ]
    for name, seconds in each.items():
        count, options = cases[name]
        count = max(count, 400)  # few designs are enough for a time, but not for a mean power
        power = irssim.design(channels[:count], symbols[:count], **options).power
        ratio = seconds / each["slp"]
        table.append(
            [
                name,
                f"{seconds * 1e6:,.1f}",
                f"{1 / seconds:,.0f}",
                f"{ratio:,.1f}",
                power_over(power, plain[:count]),
            ]
        )
    return table


def scaling() -> Table:
    """Time per design, and the memory that one call allocates, against N."""
    batches = {n: batch(128_000 // n, n) for n in (64, 256, 1024, 4096)}
    seconds = race({str(n): partial(irssim.design, *arrays) for n, arrays in batches.items()})
    table = [["N", "µs per design", "ns per element", "kB for one design", "bytes per element"]]
    for n, (channels, symbols) in batches.items():
        tracemalloc.start()
        irssim.design(channels[0], symbols[0])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        each = seconds[str(n)] / len(symbols)
        table.append(
            [
                str(n),
                f"{each * 1e6:.1f}",
                f"{each / n * 1e9:.0f}",
                f"{peak / 1e3:.0f}",
                f"{peak / n:.0f}",
            ]
        )
    return table


def _caller_of(kernel: Any) -> Any:
    """A kernel becomes machine code only inside a function that Python can call."""
    return numba.njit(lambda arguments: kernel(*arguments), _nrt=False)


def instructions() -> Table:
    """Whether the loops over the elements hold packed arithmetic (x86-64 or ARM64)."""
    row, weights = np.ones((2, 64)), np.ones(64)
    arguments = {
        "combine": (row, np.ones((3, 2, 64)), np.ones(3, complex)),
        "dot": (row, row),
        "inner": (row, row, weights),
        "moments": (row, row, weights),
        "add_energy": (weights, row),
        "normalise": (row,),
    }
    table = [["kernel", "packed multiplies", "calls to Numba's allocator"]]
    for name, values in arguments.items():
        caller = _caller_of(getattr(rows, name))
        caller(values)
        code = caller.inspect_asm(caller.signatures[0])
        packed = re.findall(
            r"v(?:mul|fn?m(?:add|sub)\d+)pd\s.*[yz]mm|fm(?:ul|la|ls)\S*\s+v\d+", code
        )
        table.append([name, str(len(packed)), str(code.count("NRT_MemInfo_alloc"))])
    return table
