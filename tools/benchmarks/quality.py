"""What the schemes achieve, and what a block costs each."""

from typing import Any

from benchmarks.common import Table, run_keys
from irssim.precoding.built_in import BUILT_IN

PLACED = {"bs_position_m": [0, 0, 10], "irs_position_m": [50, 0, 5]}
PLACED |= {"user_position_m": [46, 6, 1.5], "user_radius_m": 3}
_SIGHT = {"rician_k_db": "inf", "rician_iu_db": "inf"}
_TWO = {"irs_position_m": [[50, 0, 5], [40, 14, 5]]}
LAYOUTS: dict[str, dict[str, Any]] = {
    "users in a disc": {},
    "pure line of sight": _SIGHT,
    "the same with direct links": _SIGHT | {"direct_link": True, "rician_bu_db": "inf"},
    "isotropic, λ/8, N = 256": {
        "elements": 256,
        "irs_spacing": 0.125,
        "irs_correlation": "isotropic",
    },
    "isotropic, λ/8": {"irs_spacing": 0.125, "irs_correlation": "isotropic"},
    "users at 2, 10 and 60 m": {
        "user_position_m": [[49, 1.5, 4], [43, 6, 1.5], [20, 52, 1.5]],
        "user_radius_m": 0,
    },
    "two surfaces": _TWO,
    "two surfaces, pure line of sight": _TWO | _SIGHT,
}
_APERTURES = {"irs_element": "aperture", "reference_loss_db": "free_space"}
APERTURE_LAYOUTS: dict[str, dict[str, Any]] = {
    "apertures": _APERTURES,
    "apertures, two surfaces, line of sight": _APERTURES | _TWO | {"rician_iu_db": 10},
    "apertures, isotropic, λ/8": _APERTURES | LAYOUTS["isotropic, λ/8"],
}


def _slp_row(**keys: Any) -> dict[str, Any]:
    return run_keys(["slp"], **{"blocks": 2000, "symbols_per_block": 2} | keys).rows()[0]


def _label(keys: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in keys.items()) or "defaults"


def block_times() -> Table:
    """The design time of one block at one target, in the paper's setting."""
    names = [n for n, s in BUILT_IN.items() if s.compiled]
    settings = {"ms": {}, "ms, B = 2": {"phase_bits": 2}, "ms, budget": {"power_dbm": 20}}
    table = [["scheme", *settings]]
    for name in names:
        common = {"delta": 0.02, "blocks": 200, "direct_link": BUILT_IN[name].needs_direct_link}
        common |= {"power_dbm": 20} if BUILT_IN[name].trusts_estimate else {}
        tallies = [run_keys([name], **common | keys).tallies[0] for keys in settings.values()]
        table.append([name, *(f"{1e3 * t['design_seconds'] / t['blocks']:.2f}" for t in tallies)])
    return table


def gaps() -> Table:
    """The mean power of `slp` over the mean certified bound."""
    cases: list[dict[str, Any]] = [
        *({"elements": n} for n in (16, 64, 256)),
        {"delta": 0.02},
        *({"direct_link": True, "elements": n} for n in (16, 64, 256)),
        {"modulation": "16qam", "elements": 128},
        {"modulation": "64qam", "elements": 128, "delta": 0.005},
        {"snr_db": [2, 10, 18], "elements": 128},
        {"users": 6, "elements": 128},
        {"users": 8, "antennas": 16, "elements": 256},
        {"rician_k_db": "-inf"},
        *({"phase_bits": bits} for bits in (1, 2, 3)),
    ]
    return _gap_table({_label(keys): keys for keys in cases})


def layout_gaps() -> Table:
    """The same away from the paper's geometry."""
    return _gap_table({name: PLACED | {"blocks": 500} | keys for name, keys in LAYOUTS.items()})


def _gap_table(cases: dict[str, dict[str, Any]]) -> Table:
    rows = [_slp_row(**keys) for keys in cases.values()]
    return [["setting", "gap_db", "outage"]] + [
        [name, f"{row['gap_db']:.3f}", f"{row['outage']:g}"]
        for name, row in zip(cases, rows, strict=True)
    ]


def reference_powers() -> Table:
    """Mean powers at γ = 10 dB with perfect knowledge, over 6,000 draws."""
    sizes = (16, 64, 256)
    cases = {
        "slp, one user": ("slp", {"users": 1}),
        "slp": ("slp", {}),
        "slp, direct links": ("slp", {"direct_link": True}),
        "blp": ("blp", {}),
    }
    table = [["dBm", *(f"N = {n}" for n in sizes)]]
    for label, (scheme, keys) in cases.items():
        runs = (
            run_keys([scheme], elements=n, blocks=6000, symbols_per_block=4, **keys) for n in sizes
        )
        rows = [run.rows()[0] for run in runs]
        cells = [
            f"{r['mean_power_dbm']:.2f} ± {r['power_high_dbm'] - r['mean_power_dbm']:.2f}"
            for r in rows
        ]
        table.append([label, *cells])
    return table


def robust_blp() -> Table:
    """How much more power `blp` needs than the exact S-procedure at the same phases."""
    table = [["setting", "blp over blp-sdp (dB)", "outages", "blp-sdp's time over blp's"]]
    for keys in ({}, {"margin": "paper"}, {"margin": "paper", "snr_db": 12}, {"delta": 0.05}):
        run = run_keys(["blp", "blp-sdp"], **{"delta": 0.02, "blocks": 100} | keys)
        fast, exact = run.rows()
        extra, seconds = (
            fast["mean_power_dbm"] - exact["mean_power_dbm"],
            run.tallies["design_seconds"],
        )
        outages = f"{fast['outage']:g}, {exact['outage']:g}"
        table.append([_label(keys), f"{extra:.4f}", outages, f"{seconds[1] / seconds[0]:.0f}"])
    return table
