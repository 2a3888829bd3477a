"""Two-sided geometric noise: P(z) ∝ q^|z|, q = exp(−1/scale), as in OpenDP's integer Laplace."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from .exact import laplace
from .family import Array, TailFamily


def _rate(scale: float) -> Fraction:
    return 1 / Fraction(scale)


class IntegerLaplace(TailFamily):
    """Its steps and splits are exact."""

    name = "integer_laplace"
    integer = True
    guarantee = "epsilon"
    budget_power = 1

    def step(self, rng: np.random.Generator, fine: float, coarse: float, size: int) -> Array:
        first = _rate(fine) if fine else None
        return laplace.step(rng, first, _rate(coarse), size).astype(np.int64)

    def split(
        self, rng: np.random.Generator, fine: float, mid: float, coarse: float, gap: Array
    ) -> Array:
        first, length = _rate(fine) if fine else None, gap.astype(np.float64)
        return laplace.split(rng, first, _rate(mid), _rate(coarse), length).astype(np.int64)

    def privacy_map(self, d_in: float, scale: float) -> float:
        """Ghosh, Roughgarden and Sundararajan (2009)."""
        return d_in / scale

    def std(self, scale: float) -> float:
        return math.sqrt(2 * math.exp(-1 / scale)) / -math.expm1(-1 / scale)

    def half_width(self, scale: float, alpha: float) -> float:
        return max(float(self.inverse_tail(scale, np.array(alpha / 2))), 0.0)

    def tail(self, scale: float, cut: float) -> float:
        least = math.ceil(cut)
        if least <= 0:
            return 1 - self.tail(scale, 1 - least)
        return math.exp(-least / scale) / (1 + math.exp(-1 / scale))

    def inverse_tail(self, scale: float, chance: Array) -> Array:
        total = 1 + math.exp(-1 / scale)
        upper = np.floor(-scale * np.log(chance * total))
        rest = np.maximum(1 - chance, np.finfo(float).tiny)
        lower = np.minimum(np.floor(1 + scale * np.log(rest * total)), 0)
        return np.where(upper >= 1, upper, lower).astype(np.int64)
