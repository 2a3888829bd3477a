"""Gaussian tiers on a release whose noise was a discrete Gaussian on the integers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy

from .family import Array
from .upward import root_up

SMOOTH = 4  # the variance at which a Gaussian hides the integers, to 1 part in 10³³
LISTED_UP_TO = 200.0  # the scale beyond which we describe the anchor's noise as continuous


@dataclass(frozen=True)
class DiscreteAnchor:
    """`scale` is the parameter c of the anchor's noise, whose variance is under c² if c < 1."""

    scale: float

    def level(self, scale: float) -> float:
        """Where on the Brownian path a release must lie to have the guarantee of `scale`.

        The usual step, s² − c², serves if c²(s² − c²)/s² ≥ SMOOTH. Under that we take the least
        step that does, or s² if that is less: such a step gives the guarantee by itself.
        """
        if scale <= self.scale:
            return scale
        start, alone = Fraction(self.scale) ** 2, Fraction(scale) ** 2
        step = min(alone, SMOOTH * start / (start - SMOOTH)) if start > SMOOTH else alone
        return root_up(max(alone, start + step))

    def std(self, scale: float) -> float:
        weight, added = self._mixture(scale)
        if self.scale > LISTED_UP_TO:
            return math.hypot(weight * self.scale, added)
        values, chances = self._listed()
        return math.hypot(weight * math.sqrt(chances @ values**2), added)

    def half_width(self, scale: float, alpha: float) -> float:
        weight, added = self._mixture(scale)
        if self.scale > LISTED_UP_TO:
            # Half a unit allows for the integers, unless the added noise hides them.
            return float(
                weight * (added < 1) / 2 - self.std(scale) * scipy.special.ndtri(alpha / 2)
            )
        values, chances = self._listed()
        if not added:
            return float(values[::-1][np.argmax(2 * np.cumsum(chances) > alpha)])

        def excess(width: float) -> float:
            return float(
                2 * chances @ scipy.special.ndtr((weight * values - width) / added) - alpha
            )

        widest = 40 * (weight * self.scale + added)
        return float(scipy.optimize.brentq(excess, 0, widest, xtol=1e-13 * widest))

    def _mixture(self, scale: float) -> tuple[float, float]:
        """The noise at `scale` is a weight times the anchor's, plus a Gaussian of this scale."""
        level = self.level(scale)
        weight = min(level / self.scale, 1) ** 2
        return weight, math.sqrt(weight * abs(level - self.scale) * (level + self.scale))

    def _listed(self) -> tuple[Array, Array]:
        reach = math.ceil(39 * self.scale)
        values = np.arange(-reach, reach + 1)
        weights = np.exp(-((values / self.scale) ** 2) / 2)
        return values, weights / weights.sum()
