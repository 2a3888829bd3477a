"""Poisson noise, and the ε that it gives at a δ.

It is a Poisson process in the rate: `scale` is λ, and the noise is never negative.
"""

from __future__ import annotations

import bisect
import math
from functools import lru_cache

import numpy as np
import scipy

from .family import SMALLEST_SCALE, Array, NoiseFamily

NORMAL_FROM = 1e6  # scipy's Poisson tails lose digits beyond this, where the normal ones fit
# numpy gets each count's probability wrong by about rate·log(rate)·2⁻⁵³, independently of the next
# count's. At large rates that is more than the privacy loss, and adding two draws evens it out.
HALVES_FROM = 1e6


class Poisson(NoiseFamily):
    """It has no `privacy_map`, as its guarantee needs a δ: see `poisson_epsilon`."""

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


LARGEST_RATE = 1e9  # more noise is charged as this much, which is sound: it is a step beyond it
LARGEST_SHIFT = 1 << 20
SMALLEST_DELTA = 1e-250
MARGIN = 1e-8  # relative; it covers the mass left outside the window, and rounding


@lru_cache(maxsize=4096)
def scalar_epsilon(rate: float, shift: int, delta: float) -> float:
    """The least ε at which Poi(rate) and Poi(rate) + shift are (ε, δ)-close, both ways.

    Their likelihood ratio is monotone, so the worst event is a tail: ε is the largest
    log((P(tail) − δ)/Q(tail)).
    """
    if shift == 0:
        return 0.0
    rate = min(rate, LARGEST_RATE)
    if rate < SMALLEST_SCALE or shift > LARGEST_SHIFT or delta < SMALLEST_DELTA:
        return math.inf
    depth = 30 - math.log(delta)  # Bernstein: under exp(−depth) lies outside, on each side
    reach = math.sqrt(2 * rate * depth) + depth + shift
    values = np.arange(max(0, math.floor(rate - reach)), math.ceil(rate + reach) + 1)
    log_mass = np.concatenate(([0.0], np.cumsum(np.log(rate / values[1:]))))
    log_mass -= scipy.special.logsumexp(log_mass)

    worst = 0.0
    for ordered in (log_mass, log_mass[::-1]):
        log_tail = np.logaddexp.accumulate(ordered)
        log_other = np.concatenate((np.full(shift, -np.inf), log_tail[:-shift]))
        excess = np.exp(log_tail) - delta * (1 - MARGIN)
        counts = excess > 0
        worst = max(worst, float(np.max(np.log(excess[counts]) - log_other[counts])))
    return worst * (1 + MARGIN) + 1e-12


def group_epsilon(rate: float, distance: int, delta: float) -> float:
    """Group privacy: k unit moves at (ε, δ₁) make (kε, δ₁·Σ exp(iε) for i < k)."""
    unit = scalar_epsilon(rate, 1, delta)
    for _ in range(100):
        unit *= 1 + 1e-6
        if distance * unit > 500:
            break
        needed = scalar_epsilon(rate, 1, delta * math.expm1(unit) / math.expm1(distance * unit))
        if needed <= unit:
            return distance * unit
        unit = needed
    return math.inf


def theorem_epsilon(rate: float, distance: int, dimension: int, delta: float) -> float:
    """The paper's theorem on the Poisson mechanism, with every norm bounded by `distance`."""
    if rate <= max(23 * math.log(10 * dimension / delta), 2 * distance):
        return math.inf
    log_125, log_10 = math.log(1.25 / delta), math.log(10 / delta)
    return distance * (
        math.sqrt(2 * log_125 / rate)
        + (5 * math.sqrt(2 * log_10) + 5 / 3) / (rate * (1 - delta / 10))
        + (2 / 3 * log_125 + 4 / 3 * math.log(20 * dimension / delta) * log_10) / rate
    )


def poisson_epsilon(rate: float, distance: int, size: int | None, delta: float) -> float:
    """ε for `size` values (None if unknown) that move by `distance` in L1."""
    if size == 1 or distance <= 1:
        return scalar_epsilon(rate, distance, delta)
    # At most `distance` values move, and the others' noise does not depend on which input it was.
    theorem = theorem_epsilon(rate, distance, min(distance, size or distance), delta) * (1 + MARGIN)
    # Like the classical Gaussian bound that it extends, the theorem fails for large ε.
    return min(group_epsilon(rate, distance, delta), theorem if theorem <= 1 else math.inf)
