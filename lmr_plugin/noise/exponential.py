"""Exponential noise, with mean `scale`. Alone it gives poor privacy, so it has no privacy map."""

from __future__ import annotations

import math

import numpy as np

from .family import Array, NoiseFamily


class Exponential(NoiseFamily):
    name = "exponential"

    def step(self, rng: np.random.Generator, fine: float, coarse: float, size: int) -> Array:
        """0 with probability fine/coarse, and otherwise exponential noise at `coarse`."""
        moves = rng.random(size) < (coarse - fine) / coarse
        return np.asarray(coarse * rng.standard_exponential(size) * moves)

    def split(
        self, rng: np.random.Generator, fine: float, mid: float, coarse: float, gap: Array
    ) -> Array:
        """None of the gap, or else an exponential draw that is cut off at it."""
        moves = rng.random(len(gap)) < (mid - fine) * coarse / (mid * (coarse - fine))
        draw = rng.standard_exponential(len(gap)) * (mid * coarse / (coarse - mid))
        return np.asarray(np.minimum(draw, gap) * moves)

    def std(self, scale: float) -> float:
        return scale

    def mean(self, scale: float) -> float:
        return scale

    def half_width(self, scale: float, alpha: float) -> float:
        if alpha <= math.exp(-2):  # the interval reaches down to 0
            return scale * (-math.log(alpha) - 1)
        return scale * math.asinh((1 - alpha) * math.e / 2)
