"""What ideal demodulation pilots tell a user: its true gain over the one that was designed."""

import numpy as np


def stream_tuning(true: np.ndarray, believed: np.ndarray) -> np.ndarray:
    """g·w/ĝ·w (..., K) of each user's own beam, from the responses (..., K, K) to all beams."""
    return _quotient(np.linalg.diagonal(true), np.linalg.diagonal(believed))


def point_tuning(true: np.ndarray, believed: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The c (B, P, K) that minimises Σ|true − c·believed|² over points (B, ·, R, K).

    Row r is sent `counts[b, p, r]` times.
    """
    products = (np.ascontiguousarray((believed.conj() * each).mT) for each in (true, believed))
    return _quotient(*(np.vecdot(counts[:, :, None].astype(complex), each) for each in products))


def _quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """A user that receives nothing, or was meant to, has nothing to correct."""
    served = (np.abs(bottom) > 0) & (np.abs(top) > 1e-50 * np.abs(bottom))
    return np.divide(top, bottom, np.ones_like(top), where=served)
