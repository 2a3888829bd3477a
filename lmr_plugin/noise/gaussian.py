"""Gaussian noise: Brownian motion in the variance. `scale` is the standard deviation."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np
import scipy

from .family import Array, TailFamily


def _variance_between(fine: float, coarse: float) -> float:
    return (coarse - fine) * (coarse + fine)  # the difference of squares cancels for near scales


class Gaussian(TailFamily):
    name = "gaussian"
    guarantee = "rho"
    norm = 2
    budget_power = 2

    def step(self, rng: np.random.Generator, fine: float, coarse: float, size: int) -> Array:
        noise = rng.standard_normal(size)
        noise *= math.sqrt(_variance_between(fine, coarse))
        return noise

    def split(
        self, rng: np.random.Generator, fine: float, mid: float, coarse: float, gap: Array
    ) -> Array:
        """A Brownian bridge."""
        fraction = _variance_between(fine, mid) / _variance_between(fine, coarse)
        noise = rng.standard_normal(len(gap))
        noise *= math.sqrt(fraction * _variance_between(mid, coarse))
        noise += fraction * gap
        return noise

    def privacy_map(self, d_in: float, scale: float) -> float:
        """Bun and Steinke (2016), Proposition 1.6."""
        return (d_in / scale) * (d_in / scale) / 2

    def std(self, scale: float) -> float:
        return scale

    def half_width(self, scale: float, alpha: float) -> float:
        return -scale * NormalDist().inv_cdf(max(alpha / 2, math.ulp(0)))

    def tail(self, scale: float, cut: float) -> float:
        return math.erfc(cut / scale / math.sqrt(2)) / 2

    def inverse_tail(self, scale: float, chance: Array) -> Array:
        return np.asarray(-scale * scipy.special.ndtri(chance))
