"""The users' noise, which a point gives outright or by its bandwidth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from irssim.units import THERMAL_DBM_PER_HZ, to_db


def noise_dbm(point: Mapping[str, Any]) -> np.ndarray:
    """σ² (K,), from a point's values by bare name."""
    if point["bandwidth_mhz"] is None:
        return np.full(point["users"], point["noise_dbm"], float)
    thermal = THERMAL_DBM_PER_HZ + to_db(point["bandwidth_mhz"] * 1e6)
    return thermal + np.full(point["users"], point["noise_figure_db"], float)
