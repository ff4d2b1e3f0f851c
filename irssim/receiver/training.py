"""What ideal demodulation pilots tell a user: its true gain over the one that was designed."""

import numpy as np


def stream_tuning(true: np.ndarray, believed: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """g·w/ĝ·w (D, K) of each user's own beam, for effective channels and beams (D, K, M)."""
    return _quotient((true * beams).sum(axis=2), (believed * beams).sum(axis=2))


def point_tuning(true: np.ndarray, believed: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The c (P, K) that minimises Σ|true − c·believed|² over points (·, R, K).

    Row r is sent `counts[p, r]` times.
    """
    weighted = counts[..., None] * believed.conj()
    return _quotient((weighted * true).sum(axis=1), (weighted * believed).sum(axis=1))


def _quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """A user that receives nothing, or was meant to, has nothing to correct."""
    served = (np.abs(bottom) > 0) & (np.abs(top) > 1e-50 * np.abs(bottom))
    return np.divide(top, bottom, np.ones_like(top), where=served)
