"""Two-sided geometric noise: P(z) ∝ q^|z|, q = exp(−1/scale), as in OpenDP's integer Laplace."""

from __future__ import annotations

import math

import numpy as np

from .family import Array, TailFamily


def _log_stay(fine: float, coarse: float) -> float:
    """The log of V(fine)/V(coarse) = (sinh(1/2·coarse)/sinh(1/2·fine))²: a step's chance of 0."""
    if fine == 0:
        return -math.inf
    rate_gap = (coarse - fine) / (fine * coarse)
    excess = math.exp(-1 / coarse) * math.expm1(-rate_gap) / math.expm1(-1 / coarse)
    return -rate_gap - 2 * math.log1p(excess)


class IntegerLaplace(TailFamily):
    name = "integer_laplace"
    integer = True
    guarantee = "epsilon"
    budget_power = 1

    def step(self, rng: np.random.Generator, fine: float, coarse: float, size: int) -> Array:
        """0, or with the remaining chance two-sided geometric noise at `coarse`."""
        q = math.exp(-1 / coarse)
        nonzero = -math.expm1(_log_stay(fine, coarse)) * 2 * q / (1 + q)
        choice = rng.random(size)
        magnitude = 1 + (coarse * rng.standard_exponential(size)).astype(np.int64)
        return np.asarray(
            np.where(choice < nonzero / 2, -magnitude, magnitude) * (choice < nonzero)
        )

    def split(
        self, rng: np.random.Generator, fine: float, mid: float, coarse: float, gap: Array
    ) -> Array:
        """As for `Laplace`, with geometric pieces: w < 0, 0 ≤ w ≤ |gap| and w > |gap|.

        Weights are divided by q(coarse)^|gap|. Two moves can cancel, so a gap of 0 is no special
        case but for the added chance that neither step moved.
        """
        log_first, log_second = _log_stay(fine, mid), _log_stay(mid, coarse)
        stay_first, stay_second = math.exp(log_first), math.exp(log_second)
        move_first = -math.expm1(log_first) * math.tanh(0.5 / mid)
        move_second = -math.expm1(log_second) * math.tanh(0.5 / coarse)
        inner_rate = (coarse - mid) / (mid * coarse)
        outer_rate = 1 / mid + 1 / coarse
        length = np.abs(gap)
        decay = np.exp(-inner_rate * length)
        inner_mass = -np.expm1(-inner_rate * (length + 1))
        both = move_first * move_second
        outer_weight = both * math.exp(-outer_rate) / -math.expm1(-outer_rate)

        none = stay_first * (move_second + stay_second * (gap == 0))
        below = none + outer_weight
        between = below + both / -math.expm1(-inner_rate) * inner_mass
        beyond = between + outer_weight * decay
        choice = rng.random(len(gap)) * (beyond + move_first * stay_second * decay)

        inside = (choice >= below) & (choice < between)
        draw = -np.log1p(-rng.random(len(gap)) * np.where(inside, inner_mass, 1.0))
        outer = 1 + (draw / outer_rate).astype(np.int64)
        part = np.where(
            choice < below, -outer * (choice >= none), length + outer * (choice < beyond)
        )
        np.copyto(part, np.minimum(draw / inner_rate, length).astype(np.int64), where=inside)
        return np.asarray(np.where(gap < 0, -part, part))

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
