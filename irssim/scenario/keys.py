"""The scenario's tables: every key, with its default and its range."""

import math
from collections.abc import Container
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, model_validator

from irssim.channel.model import AXES
from irssim.constellation import canonical_modulation
from irssim.precoding.problem import SolverOptions
from irssim.scenario import values
from irssim.scenario.states import typed
from irssim.scenario.values import Switch, choice, optional, or_word, per_user, real, whole
from irssim.surface.kinds.by_name import KINDS

MAX_CHANNEL_ENTRIES = 2**23  # K·N·M
MAX_BLOCK_ENTRIES = 2**25  # symbols_per_block · max(N, K·M)
MAX_TRANSMISSIONS = 10**13  # in a block, so that 100,000 blocks of bit counts fit 63 bits
MAX_PLAIN_TRANSMISSIONS = 10**9
MAX_GUIDED_ENTRIES = 2**17  # K·N·M, since an island holds hundreds of blocks
MAX_GUIDED_SYMBOLS = 2**20  # in a block, likewise
MARGIN_FACTORS = (1e-3, 1e3)

_Check = PlainValidator
_Decibels = Annotated[float | list[float], _Check(per_user(real(-300, 300)))]
_Distance = Annotated[float, _Check(real(1e-3, 1e8, "It is in metres."))]
_Exponent = Annotated[
    float, _Check(real(0, 8, "The power falls as distance^(−exponent): 22·log10(d) dB is 2.2."))
]
_Count = Annotated[int, _Check(whole(1, 10**12))]
_Tolerance = Annotated[float, _Check(real(1e-12, 1))]
_Factor = Annotated[float, _Check(real(1e-9, 1e6))]
_Rician = Annotated[float, _Check(real(-math.inf, math.inf))]
_Places = Annotated[list[Any] | None, _Check(optional(values.places(True)))]
_Rows = Annotated[int | str, _Check(or_word("auto", whole(1, 65536)))]
_Spacing = Annotated[float, _Check(real(1e-3, 1e3, "It is in wavelengths."))]
_LOSS_HINT = (
    "It is a loss: 30 means a gain of −30 dB. For a loss at another distance than 1 m, give "
    "reference_distance_m too."
)
_Loss = Annotated[float | str | None, _Check(optional(values.loss(real(-100, 300, _LOSS_HINT))))]
_Gain = Annotated[float, _Check(real(-100, 100, "It is in dBi, not linear."))]
_radii = per_user(real(0, 1e6, "It is linear, not in dB: an error of −20 dB is 0.1."))


class Table(BaseModel):
    """A table whose keys are all known."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)


class System(Table):
    """[system]"""

    antennas: Annotated[int, _Check(values.count(1, 1024, "bs_rows"))] = 4
    users: Annotated[int, _Check(whole(1, 128))] = 3
    elements: Annotated[int, _Check(values.count(0, 65536, "irs_rows"))] = 64
    modulation: Annotated[str, _Check(canonical_modulation)] = "qpsk"
    phase_bits: Annotated[float, _Check(values.phase_bits)] = math.inf
    noise_dbm: _Decibels = -80
    bandwidth_mhz: Annotated[
        float | None, _Check(optional(real(1e-6, 1e5, "It is in MHz, so 20e6 Hz is 20.")))
    ] = None
    noise_figure_db: Annotated[
        float | list[float],
        _Check(per_user(real(0, 100, "It is in dB: 290 K of receiver noise is 3."))),
    ] = 0
    snr_db: Annotated[float | list[float], _Check(per_user(real(-100, 100, "It is in dB.")))] = 10
    power_dbm: Annotated[float | None, _Check(optional(values.dbm))] = None
    grid_scale: Annotated[
        float | str, _Check(or_word("auto", real(1, 100, "It is a factor, not in dB.")))
    ] = "auto"
    max_power_dbm: Annotated[float, _Check(values.power_limit)] = math.inf
    rate_weights: Annotated[float | list[float], _Check(per_user(real(0, 1e6)))] = 1
    receiver: Annotated[str, _Check(choice("designed", "trained"))] = "designed"


def _axes(value: Any) -> list[str]:
    if not values.is_list(value):
        raise ValueError('expected a list such as ["element", "antenna", "draw"]')
    axis = choice("draw", "user", "element", "antenna", "part")
    names = (str(name).strip().lower().removesuffix("s") for name in value)
    return ["-" if name in ("-", "–", "−") else axis(name) for name in names]


class ArrayFile(Table):
    """One entry of [channel.files]."""

    path: Annotated[str, _Check(values.text_line)]
    variable: Annotated[str | None, _Check(optional(values.text_line))] = None
    axes: Annotated[list[str], _Check(_axes)]
    conjugate: Switch = False
    last_row_is_direct: Switch = False
    imaginary: Annotated[str | None, _Check(optional(values.text_line))] = None
    gain_db: Annotated[float | list[float], _Check(per_user(real(-400, 400)))] = 0


class Files(Table):
    """[channel.files]"""

    cascaded: ArrayFile | None = None
    bs_irs: ArrayFile | None = None
    irs_user: ArrayFile | None = None
    direct: ArrayFile | None = None

    @property
    def given(self) -> dict[str, ArrayFile]:
        """The arrays that are named, by role."""
        return {role: entry for role, entry in self if entry is not None}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (
            set(self.given) - {"direct"} not in ({"cascaded"}, {"bs_irs", "irs_user"}, set())
            or not self.given
        ):
            raise ValueError("give either cascaded, or both bs_irs and irs_user, or direct alone")
        for role, entry in self.given.items():
            named = [axis for axis in entry.axes if axis != "-"]
            if len(set(named)) < len(named) or set(named) - {"draw", "part", *AXES[role]}:
                raise ValueError(
                    f"{role}.axes can name {', '.join(AXES[role])}, draw and part: each at most "
                    f"once, in the array's order. It is {entry.axes}."
                )
            if entry.imaginary and ("part" in named or not entry.variable):
                raise ValueError(
                    f'{role}: `imaginary` needs the real part in `variable`, and no axis "part"'
                )
            if isinstance(entry.gain_db, list) and "user" not in AXES[role]:
                raise ValueError(
                    f"{role}.gain_db must be one number, as all users share this link. Give their "
                    "own gains in irs_user."
                )
            if entry.last_row_is_direct and (role != "cascaded" or self.direct):
                raise ValueError("last_row_is_direct is for cascaded alone, in place of direct")
        return self


class ChannelTable(Table):
    """[channel]"""

    d_bi_m: _Distance = 50
    d_iu_m: _Distance = 3
    rician_k_db: _Rician = 3
    reference_loss_db: Annotated[float | str, _Check(values.loss(real(0, 200, _LOSS_HINT)))] = 30
    reference_distance_m: _Distance = 1
    alpha_bi: _Exponent = 2.5
    alpha_iu: _Exponent = 2.8
    alpha_bu: _Exponent = 3.5
    direct_link: Switch = False
    bs_position_m: Annotated[list[Any] | None, _Check(optional(values.places(False)))] = None
    irs_position_m: _Places = None
    user_position_m: _Places = None
    user_radius_m: Annotated[float, _Check(real(0, 1e8))] = 0
    carrier_ghz: Annotated[float, _Check(real(1e-3, 1e4, "It is in GHz."))] = 3
    bs_rows: _Rows = 1
    irs_rows: _Rows = "auto"
    bs_spacing: _Spacing = 0.5
    irs_spacing: _Spacing = 0.5
    bs_facing: Annotated[Any, _Check(or_word("auto", values.places(False, True)))] = "auto"
    irs_facing: Annotated[Any, _Check(or_word("auto", values.places(True, True)))] = "auto"
    rician_iu_db: _Rician = -math.inf
    rician_bu_db: _Rician = -math.inf
    loss_bi_db: _Loss = None
    loss_iu_db: _Loss = None
    loss_bu_db: _Loss = None
    bs_gain_dbi: _Gain = 0
    user_gain_dbi: _Gain = 0
    irs_element: Annotated[str, _Check(choice("isotropic", "aperture"))] = "isotropic"
    bs_correlation: Annotated[float | str, _Check(values.correlation)] = "none"
    irs_correlation: Annotated[float | str, _Check(values.correlation)] = "none"
    path_loss: Switch = True
    model: Annotated[str | None, _Check(optional(values.text_line))] = None
    files: Files | None = None


class Csi(Table):
    """[csi]"""

    error: Annotated[
        str, _Check(choice("ball", "worst_case", "pilots", "gaussian", "outdated"))
    ] = "ball"
    delta: Annotated[float | list[float], _Check(_radii)] = 0.0
    direct_delta: Annotated[float | list[float] | None, _Check(optional(_radii))] = None
    delta_unit: Annotated[str, _Check(choice("relative", "absolute", "per_entry"))] = "relative"
    margin: Annotated[str, _Check(choice("exact", "paper", "none", "chance"))] = "exact"
    error_weight: Annotated[list[Any] | None, _Check(optional(values.weight))] = None
    pilot_length: Annotated[int, _Check(whole(1, 10**9))] = 256
    pilot_power_dbm: Annotated[float, _Check(values.dbm)] = 30
    pilot_confidence: Annotated[float, _Check(real(0.01, 0.999999, "Write 95% as 0.95."))] = 0.95
    error_link: Annotated[str, _Check(choice("cascaded", "irs_user"))] = "cascaded"
    csi_correlation: Annotated[float, _Check(real(-1, 1, "Write 99% as 0.99."))] = 0.99
    miss_probability: Annotated[float, _Check(real(1e-12, 0.49, "Write 5% as 0.05."))] = 0.05
    margin_factor: Annotated[
        float | list[float] | str, _Check(or_word("auto", per_user(real(*MARGIN_FACTORS))))
    ] = "auto"


class SurfaceTable(Table):
    """[surface]"""

    kind: Annotated[str, _Check(choice(*KINDS))] = "diagonal"
    users_behind: Annotated[int, _Check(whole(0, 128))] = 1
    star_mode: Annotated[str, _Check(choice("splitting", "halves"))] = "splitting"
    connected_elements: Annotated[int | str, _Check(or_word("all", whole(1, 65536)))] = "all"
    amplification_db: Annotated[
        float, _Check(real(-100, 100, "It is a power gain in dB: an amplitude of 10 is 20."))
    ] = 30
    amplifier_noise_dbm: Annotated[float | None, _Check(optional(real(-math.inf, 300)))] = None
    response: Annotated[str, _Check(choice("ideal", "practical", "measured"))] = "ideal"
    amplitude_floor: Annotated[float, _Check(real(0, 1, "It is an amplitude, not in dB."))] = 0.2
    amplitude_steepness: Annotated[float, _Check(real(0, 20))] = 1.6
    amplitude_offset_deg: Annotated[float, _Check(real(-360, 360))] = 77.4
    states: Annotated[Any, _Check(optional(typed.states))] = None
    insertion_loss_db: Annotated[
        float, _Check(real(0, 100, "It is a loss: 3 halves the power."))
    ] = 0
    assume_ideal: Switch = False
    phase_noise_deg: Annotated[
        float, _Check(real(0, 180, "It is a deviation, not a variance."))
    ] = 0
    group_size: Annotated[int, _Check(whole(1, 65536))] = 1
    hold_symbols: Annotated[int, _Check(whole(1, 10**9))] = 1
    stored_settings: Annotated[int | None, _Check(optional(whole(1, 65536)))] = None


class Run(Table):
    """[run]"""

    symbols_per_block: Annotated[int, _Check(whole(1, 65536))] = 256
    repeats: Annotated[int | str, _Check(or_word("auto", whole(1, MAX_TRANSMISSIONS)))] = "auto"
    sampler: Annotated[str, _Check(choice("tail", "plain"))] = "tail"
    fades: Annotated[str, _Check(choice("drawn", "guided"))] = "drawn"
    min_blocks: _Count = 200
    max_blocks: _Count = 100_000
    min_errors: Annotated[int, _Check(whole(0, 10**15))] = 200
    relative_width: Annotated[float, _Check(real(1e-6, math.inf))] = 0.1
    blocks: Annotated[int | None, _Check(optional(whole(1, 10**12)))] = None
    max_seconds: Annotated[float | None, _Check(optional(real(1e-3, math.inf)))] = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        # A default gives way to the other key; two given values must agree.
        both = {"min_blocks", "max_blocks"} <= self.model_fields_set
        if both and self.min_blocks > self.max_blocks:
            raise ValueError("min_blocks is larger than max_blocks")
        if self.min_blocks > self.max_blocks:
            kept = self.min_blocks if "min_blocks" in self.model_fields_set else self.max_blocks
            self.__dict__.update(min_blocks=kept, max_blocks=kept)
        return self


class Solver(Table):
    """[solver]"""

    pgd_penalty: _Factor = SolverOptions.pgd_penalty
    pgd_beta: _Factor = SolverOptions.pgd_beta
    pgd_inner_tolerance: _Tolerance = SolverOptions.pgd_inner_tolerance
    pgd_outer_tolerance: _Tolerance = SolverOptions.pgd_outer_tolerance
    pgd_max_iterations: Annotated[int, _Check(whole(1, 10**5))] = SolverOptions.pgd_max_iterations
    ao_tolerance: _Tolerance = SolverOptions.ao_tolerance
    sdr_randomisations: Annotated[int, _Check(whole(1, 10**5))] = SolverOptions.sdr_randomisations

    @model_validator(mode="after")
    def _converges(self) -> Self:
        if self.pgd_beta <= self.pgd_penalty:
            raise ValueError("pgd_beta must be larger than pgd_penalty, for the steps to converge")
        return self


TABLES: dict[str, type[Table]] = {
    "system": System,
    "channel": ChannelTable,
    "surface": SurfaceTable,
    "csi": Csi,
    "run": Run,
    "solver": Solver,
}
TABLE_OF = {key: name for name, table in TABLES.items() for key in table.model_fields}
SWEEPABLE = [
    k
    for k, name in TABLE_OF.items()
    if name in ("system", "channel", "surface", "csi") and k != "files"
]
PER_USER = (
    "noise_dbm",
    "noise_figure_db",
    "snr_db",
    "rate_weights",
    "delta",
    "direct_delta",
    "margin_factor",
)
PLACE_KEYS = [key for key in SWEEPABLE if key.endswith(("_position_m", "_facing"))]
TARGET_KEYS = ("snr_db", "power_dbm")
NOISE_KEYS = ("noise_dbm", "bandwidth_mhz")
ALTERNATIVES = (TARGET_KEYS, NOISE_KEYS)  # the second of each pair replaces the first
GEOMETRY_KEYS = [
    key for key in ChannelTable.model_fields if key not in ("direct_link", "model", "files")
]
RULE_KEYS = ("min_blocks", "max_blocks", "min_errors", "relative_width")  # `blocks` replaces them
STOP_KEYS = (*RULE_KEYS, "blocks", "max_seconds")


def table_of(key: str, parameters: Container[str] = ()) -> str:
    """The table of a bare name, given the names of the user's own `parameters`."""
    return "parameters" if key in parameters else TABLE_OF.get(key, "parameters")


def is_idle_solver_key(key: str, schemes: list[str]) -> bool:
    """Whether `key` is a [solver] setting of a scheme that is not among `schemes`."""
    return table_of(key) == "solver" and f"slp-{key.partition('_')[0]}" not in schemes
