"""Poisson noise: a Poisson process in the rate. `scale` is λ, and the noise is never negative."""

from __future__ import annotations

import bisect
import math

import numpy as np
import scipy

from .family import Array, NoiseFamily

NORMAL_FROM = 1e6  # scipy's Poisson tails lose digits beyond this, where the normal ones fit
# numpy gets each count's probability wrong by about rate·log(rate)·2⁻⁵³, independently of the next
# count's. At large rates that is more than the privacy loss, and adding two draws evens it out.
HALVES_FROM = 1e6


class Poisson(NoiseFamily):
    """It has no `privacy_map`, as its guarantee needs a δ: see `poisson_accounting`."""

    name = "poisson"
    integer = True

    def step(self, rng: np.random.Generator, fine: float, coarse: float, size: int) -> Array:
        rate = coarse - fine
        if rate <= HALVES_FROM:
            return rng.poisson(rate, size)
        return np.asarray(rng.poisson(rate / 2, size) + rng.poisson(rate / 2, size))

    def split(
        self, rng: np.random.Generator, fine: float, mid: float, coarse: float, gap: Array
    ) -> Array:
        return np.asarray(rng.binomial(gap, (mid - fine) / (coarse - fine)))

    def std(self, scale: float) -> float:
        return math.sqrt(scale)

    def mean(self, scale: float) -> float:
        return scale

    def half_width(self, scale: float, alpha: float) -> float:
        if scale > NORMAL_FROM:
            return float(0.5 - math.sqrt(scale) * scipy.special.ndtri(alpha / 2))

        def covers(width: float) -> bool:
            low, high = math.ceil(scale - width - 1e-9), math.floor(scale + width + 1e-9)
            under = scipy.special.pdtr(low - 1, scale) if low > 0 else 0.0
            return bool(under + scipy.special.pdtrc(high, scale) <= alpha)

        reach = 40 * math.sqrt(scale) + 200
        values = np.arange(max(0, math.floor(scale - reach)), math.ceil(scale + reach))
        widths = np.sort(np.abs(values - scale))
        return float(widths[bisect.bisect_left(widths, True, hi=len(widths) - 1, key=covers)])
