"""Quantiles of a weighted sum of independent Laplace draws."""

from __future__ import annotations

import numpy as np
import scipy

from ...noise.family import Array

SMALLEST_ALPHA = 1e-4  # the quadrature is good to about 1e-7 in probability
_STEP = 0.1
_NODES = (np.arange(4000) + 0.5) * _STEP


def half_width(weights: Array, alpha: float) -> float:
    """h with P(|Σ wᵢ·Lap(1)| > h) = `alpha`, by inverting the characteristic function."""
    squares, repeats = np.unique(np.square(weights), return_counts=True)
    total = float(squares @ repeats)
    if total == 0:
        return 0.0
    log_cf = np.zeros(len(_NODES))
    for start in range(0, len(squares), 256):
        block = slice(start, start + 256)
        log_cf -= repeats[block] @ np.log1p(np.outer(squares[block] / total, _NODES**2))
    terms = np.exp(log_cf) / _NODES * (2 * _STEP / np.pi)

    def shortfall(width: float) -> float:
        return float(np.sin(width * _NODES) @ terms) - (1 - alpha)

    return float(scipy.optimize.brentq(shortfall, 0, 15) * total**0.5)
