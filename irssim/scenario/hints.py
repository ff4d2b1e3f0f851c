"""What to say of an unknown key: by its meaning if that is known, and else by its spelling."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from irssim.spelling import normal_name

_SLIP_OF_THE_PEN = 0.88  # likeness above which spelling is trusted before meaning
# These are as near as that to a key of another meaning.
_LOOKALIKES = "^tx_|^corr|(irs|ris)_elements$|rician_bi|^loss_(br|ru)"
_SIMILAR = 0.7
_UNITS = {
    "_db": "decibels",
    "_dbm": "dBm",
    "_dbi": "dBi",
    "_m": "metres",
    "_ghz": "GHz",
    "_mhz": "MHz",
    "_deg": "degrees",
    "_spacing": "wavelengths",
}
_USER = "(users?|ue|rx|receiver?|mobile)"
_SURFACE = "(irs|ris|surface|element|cell|unit_cell)"

# The first pattern that is found in the name wins.
_MEANINGS = {
    "^eb_?n[0o]": (
        "irssim takes the SNR per symbol: snr_db = Eb/N0 in dB + 10·log10(bits per symbol). "
        "Add 3.01 for QPSK, 4.77 for 8-PSK, 6.02 for 16-QAM and 7.78 for 64-QAM."
    ),
    f"{_USER}.*antennas|antennas?_(per|at)_{_USER}|^n_?rx?$|streams": (
        "irssim has only single-antenna users. `antennas` counts those of the base station."
    ),
    "ref(erence)?_?dist|^d_?0(_m)?$": (
        "The reference distance is reference_distance_m, in metres. Give the loss at that distance "
        "as reference_loss_db."
    ),
    "rici?an|(^|_)rice|k_?factor|^kappa": (
        "The Rician factor is in decibels, 10·log10 of the linear one: rician_k_db to the surface, "
        "and with positions rician_iu_db and rician_bu_db. Rayleigh is -inf."
    ),
    "(amp|active|ris|irs|dynamic).*noise|noise.*(amp|ris|irs)|^sigma_?v": (
        'With kind = "active", amplifier_noise_dbm is the noise at each element, before its gain.'
    ),
    "amplif|^active|^a_?max$": (
        'Set kind = "active". amplification_db is the power gain of every element, and all powers '
        "are the base station's and the surface's together."
    ),
    "(irs|ris|surface)_(power|budget)": (
        "An active surface has no budget of its own. Its power follows from amplification_db, and "
        "counts toward power_dbm."
    ),
    "connect|architecture|^bd_?(ris)?|block_dim|beyond": (
        'Set kind = "beyond_diagonal". connected_elements is the size of each network: 1 is '
        'single-connected, and "all" fully connected.'
    ),
    "^star(?!t)|splitting|mode_switch|protocol|transmi.*users|users.*transmi": (
        'Set kind = "star", with users_behind. star_mode is "splitting", or "halves" for a fixed '
        "mode in each element."
    ),
    "(irs|ris|surface)_(type|kind|mode)|^type$": (
        "The kind of surface is `kind`, under [surface]: diagonal, star, beyond_diagonal or active."
    ),
    "noise_?(fig|factor)|^nf(_db)?$": "Give noise_figure_db, in decibels, with bandwidth_mhz.",
    "temperature": (
        "irssim has no temperature: bandwidth_mhz assumes 290 K. For a system noise temperature T, "
        "set noise_figure_db to 10·log10(T/290), or give noise_dbm."
    ),
    "^n_?0|psd|density|_per_hz|dbm_hz": (
        "irssim takes no noise density. Give bandwidth_mhz and noise_figure_db, which assume "
        "−174 dBm/Hz, or the whole band's noise_dbm."
    ),
    "phase_?(noise|error)": "Give phase_noise_deg, a standard deviation in degrees.",
    "(^|_)noise|^sigma_?(2|sq|n)|^sigma$": (
        "The noise power is noise_dbm, in dBm: 1e-11 W is -80. Or give bandwidth_mhz."
    ),
    "variance|(^|_)(var|std|n?mse)($|_)|sigma|(csi|channel|estimation)_err|uncertainty|^epsilon": (
        "A channel error's size is delta, under [csi]. For a variance per entry, set error = "
        '"gaussian", delta_unit = "per_entry", and delta to its square root. With the default '
        "unit, δ² is the normalised mean squared error. The receivers' noise is noise_dbm."
    ),
    "band_?width|^bw|(sampl.*|symbol)_rate": "Give bandwidth_mhz, in MHz. It sets the noise alone.",
    "subcarrier|ofdm|delay|taps|wideband|cyclic": "irssim has no such key: it is narrowband.",
    "freq|^fc|carrier|wavelength|^lambda": (
        'Give carrier_ghz, in GHz. It sets the loss with reference_loss_db = "free_space".'
    ),
    "spacing|pitch|(element|cell)_(size|area|width)|aperture": (
        "irs_spacing and bs_spacing are in wavelengths. With irs_element = "
        '"aperture", an element is a square as wide as the spacing, but at most half a wavelength.'
    ),
    "(irs|ris|surface)_(size|width|height|side|area|columns|cols)": (
        "A surface's size follows from elements, irs_rows, irs_spacing and carrier_ghz. "
        "`irssim check` prints it in metres."
    ),
    f"{_SURFACE}.*(gain|pattern)|^pattern": (
        'Elements have a gain and a cosine pattern with irs_element = "aperture". irssim has no '
        "other pattern."
    ),
    "gain.*dbi|(antenna|tx|rx|bs|ue|user|transmit|receive).*gain|^g_?[tr]x?(_db)?$": (
        "Antenna gains are bs_gain_dbi and user_gain_dbi, in dBi. They hold in all directions."
    ),
    "exponent|^ple|^alpha(?!_(bi|iu|bu))": (
        "The path-loss exponents are alpha_bi (base station to surface), alpha_iu (surface to "
        "user) and alpha_bu (direct)."
    ),
    "wall|penetration|block(age|ed|ing)": (
        "Add a wall's loss to that link's own loss: loss_bu_db, loss_bi_db or loss_iu_db. "
        "direct_link = false blocks the direct link."
    ),
    "path_?loss.|^(c|l|pl|beta)_?0|fspl|^pl(_db)?$": (
        "The loss at reference_distance_m (1 m by default) is reference_loss_db, in positive "
        'decibels or "free_space". The distance adds to it. `path_loss` only switches both off.'
    ),
    "shadow|nakagami|coupling|polari[sz]": (
        "irssim does not model that. Bring such channels in [channel.files], or as your own model."
    ),
    "doppler|speed|velocity": (
        'irssim has no motion. Set error = "outdated", and csi_correlation to J0(2π·Doppler·delay).'
    ),
    "cod(e_?rate|ing)|ldpc": "irssim has no such key: it is uncoded.",
    "eavesdrop|secrecy|relay": "irssim has no such node: only a base station, surfaces and users.",
    "^(tx|transmit|bs|total)_power|^p_?(t|tx|max)(_|$)|budget|^power(_m?w|_dbw?)?$": (
        "The transmit power is power_dbm, in dBm: 1 W is 30. max_power_dbm is a limit instead."
    ),
    "sinr|^gamma|^es_?n[0o]|target_snr": "The target is snr_db, in decibels.",
    "height|altitude": "A height is the third coordinate of a position, such as bs_position_m.",
    "distance|^d_?(bu|sr|rd|sd|br|ru)": (
        "The distances are d_bi_m and d_iu_m, in metres. For any other, give bs_position_m, "
        "irs_position_m and user_position_m."
    ),
    "azimuth|elevation|angle|^ao[ad]($|_)|orientation": (
        "Angles follow from the positions, and from irs_facing and bs_facing, which are vectors."
    ),
    "levels|quanti[sz]|resolution|^bits$": "The resolution is phase_bits: 2 gives 4 phases.",
    "^[nmk]$|^(n|num|number_of)_(users?|antennas?|ris|irs)$|.elements$": (
        "The sizes are antennas (M), users (K) and elements (N), under [system]."
    ),
    "(num|n)_surfaces": "Several surfaces are several places in irs_position_m.",
    "(reflection|reflecting|return|element|cell)_(loss|amplitude|coeff)|efficiency|^amplitude$": (
        "An element's loss is insertion_loss_db, in positive decibels: an amplitude of 0.8 is 1.94."
    ),
    "cable|feeder|^loss(_db)?$": (
        "A loss at a node lowers bs_gain_dbi or user_gain_dbi. The path's loss is "
        "reference_loss_db."
    ),
    "^(loss|alpha)_(br|ru|sr|rd|sd|d)(_db)?$": (
        "The links are bi (base station to surface), iu (surface to user) and bu (direct), as in "
        "loss_bi_db and alpha_bi."
    ),
    "^delta_db": "delta is linear: an error 20 dB below the channel is 0.1.",
    "^(correlation|rho)$": (
        "Correlation is bs_correlation and irs_correlation in space, and csi_correlation in time."
    ),
    "pilot_symbols|(num|n)_pilots|^pilots$": "The pilots in a slot are pilot_length.",
    "coherence|(num|n)_symbols|(block|frame)_(length|size)": (
        "A channel lasts for symbols_per_block, under [run]."
    ),
    "reali[sz]|trial|monte|^(num_|n_)?(runs|iterations|blocks|draws|channels)$": (
        "The number of channel draws is blocks, under [run]."
    ),
}


def key_hint(key: str, known: Iterable[str], nearby: Iterable[str] | None = None) -> str:
    """`known` are all keys that could be meant, and `nearby` those to list if none is like it."""
    name = normal_name(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", key), "_")
    known = list(known)
    close = get_close_matches(name, known, 1, _SLIP_OF_THE_PEN)
    mistyped = close and (_same_unit(name, close[0]) or sorted(name) == sorted(close[0]))
    if not mistyped or re.search(_LOOKALIKES, name):
        for pattern, advice in _MEANINGS.items():
            if re.search(pattern, name):
                return advice
    close = close or [each for each in known if each.startswith(name) and len(name) > 2][:1]
    if not (close := close or get_close_matches(name, known, 1, _SIMILAR)):
        return f"Choose from: {', '.join(known if nearby is None else nearby)}."
    unit = "" if _same_unit(name, close[0]) else _unit(close[0])
    return f"Did you mean {close[0]}?" + (f" It is in {unit}." if unit else "")


def _unit(key: str) -> str:
    return next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), "")


def _same_unit(one: str, two: str) -> bool:
    return _unit(one) == _unit(two)
