"""[system]: the sizes, the modulation, the noise and the target."""

import math

from irssim.constellation import canonical_modulation
from irssim.scenario import values
from irssim.scenario.keys.declaration import (
    NOISE_SLIPS,
    POWER_SLIPS,
    Need,
    PerUser,
    Slip,
    Table,
    key,
)
from irssim.scenario.values import choice, optional, or_word, per_user, real, whole
from irssim.units import to_db

_PER_HERTZ = (
    "looks like a density per hertz. It is the power over the whole band: give bandwidth_mhz and "
    "noise_figure_db in its place."
)


class System(Table):
    """[system]"""

    antennas: int = key(4, values.count(1, 1024, "bs_rows"), title="Antennas M", symbol="M")
    """M"""
    users: int = key(3, whole(1, 128), title="Users K", symbol="K")
    """K"""
    elements: int = key(
        64,
        values.count(0, 65536, "irs_rows"),
        title="Elements N",
        symbol="N",
        other_names="^[nmk]$|^(n|num|number_of)_(users?|antennas?|ris|irs)$|.elements$",
        advice="The sizes are antennas (M), users (K) and elements (N), under [system].",
    )
    """N; 0 for no surface"""
    modulation: str = key("qpsk", canonical_modulation)
    """bpsk, qpsk, 8psk, 16psk, 16qam, 64qam, 256qam or 1024qam"""
    phase_bits: float = key(
        math.inf,
        values.phase_bits,
        title="Phase resolution B (bits)",
        symbol="B",
        needs=[Need(lambda point: point.response != "measured", 'with response = "measured"')],
        slips=[Slip(15, 17, "is 65,536 phases. For 16, write 4.", in_all=True)],
        other_names="levels|quanti[sz]|resolution|^bits$",
        advice="The resolution is phase_bits: 2 gives 4 phases.",
    )
    """The surface's resolution B, from 1 to 16, or continuous"""
    noise_dbm: PerUser = key(
        -80,
        per_user(real(-300, 300)),
        slips=[Slip(-math.inf, -150, _PER_HERTZ), *NOISE_SLIPS],
        other_names="(^|_)noise(_var.*)?|^sigma_?(2|sq|n)|^sigma$",
        advice="The noise power is noise_dbm, in dBm: 1e-11 W is -80. Or give bandwidth_mhz.",
    )
    """σ², per user"""
    bandwidth_mhz: float | None = key(
        None,
        optional(real(1e-6, 1e5, "It is in MHz, so 20e6 Hz is 20.")),
        since="0.3",
        replaces="noise_dbm",
        slips=[Slip(14_999, math.inf, "looks like kHz", lambda khz: khz / 1e3)],
        other_names="band_?width|^bw|(sampl.*|symbol)_rate",
        advice="Give bandwidth_mhz, in MHz. It sets the noise alone.",
    )
    """In place of `noise_dbm`: [thermal noise](link-budget.md#noise) over this band"""
    noise_figure_db: PerUser = key(
        0,
        per_user(real(0, 100, "It is in dB: 290 K of receiver noise is 3.")),
        since="0.3",
        needs=[Need(lambda point: point.bandwidth_mhz is not None, "without bandwidth_mhz")],
        slips=[Slip(40, math.inf, "looks like kelvin", lambda kelvin: to_db(1 + kelvin / 290))],
        other_names="noise_?(fig|factor)|^nf(_db)?$",
        advice="Give noise_figure_db, in decibels, with bandwidth_mhz.",
    )
    """Added to that, per user"""
    snr_db: PerUser = key(
        10,
        per_user(real(-100, 100, "It is in dB.")),
        title="Target γ (dB)",
        symbol="γ",
        slips=[Slip(60, math.inf, "looks linear", to_db, in_all=True)],
        other_names="sinr|^gamma|^es_?n[0o]|target_snr",
        advice="The target is snr_db, in decibels.",
    )
    """The target γ, per user"""
    power_dbm: float | None = key(
        None,
        optional(values.dbm),
        title="Transmit power (dBm)",
        replaces="snr_db",
        slips=POWER_SLIPS,
        other_names="^(tx|transmit|bs|total)_power|^p_?(t|tx|max)(_|$)|budget|^power(_m?w|_dbw?)?$",
        advice="The transmit power is power_dbm, in dBm: 1 W is 30. max_power_dbm is a limit "
        "instead.",
    )
    """In place of `snr_db`: the mean power of every block, spent on the largest common margin"""
    grid_scale: float | str = key(
        "auto",
        or_word("auto", real(1, 100, "It is a factor, not in dB.")),
        needs=[Need(lambda point: "qam" in point.modulation, "without QAM")],
    )
    """ρ ≥ 1, by which the QAM grid of a symbol-level scheme grows"""
    max_power_dbm: float = key(
        math.inf, values.power_limit, title="Power limit (dBm)", slips=POWER_SLIPS
    )
    """A design that needs more is an outage. It limits each vector of a symbol-level scheme, but
    [only the mean](model.md#a-power-limit) of a block-level one."""
    rate_weights: PerUser = key(1, per_user(real(0, 1e6)))
    """Per user: the weights of `sum_rate`, which `mrt` and `wmmse` maximise"""
    receiver: str = key("designed", choice("designed", "trained"), since="0.3")
    """Or trained: each user [measures its gain](model.md#receivers)"""
