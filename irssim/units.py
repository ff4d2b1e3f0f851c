"""Decibels at the edges, watts inside."""

import math

import numpy as np
from numpy.typing import ArrayLike

THERMAL_DBM_PER_HZ = -174.0  # kT at 290 K
_LIGHT = 0.299792458  # metres per nanosecond


def from_db(decibels: ArrayLike) -> np.ndarray:
    """A power ratio from decibels."""
    return np.asarray(10.0 ** (np.asarray(decibels, dtype=float) / 10))


def from_dbm(dbm: ArrayLike) -> np.ndarray:
    """Watts from dBm."""
    return np.asarray(from_db(dbm) / 1000)


def to_db(ratio: float) -> float:
    """Decibels from a power ratio; minus infinity for zero."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def to_dbm(watts: float) -> float:
    """dBm from watts."""
    return to_db(watts) + 30


def wavelength_m(carrier_ghz: float) -> float:
    """λ."""
    return _LIGHT / carrier_ghz


def free_space_loss_db(carrier_ghz: float) -> float:
    """Between isotropic antennas 1 m apart: 20·log₁₀(4π·1 m/λ)."""
    return 20 * math.log10(4 * math.pi / wavelength_m(carrier_ghz))
