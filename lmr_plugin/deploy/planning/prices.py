"""The noise that a budget buys. A measurement takes milliseconds to build, so few are built."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from fractions import Fraction

from ...errors import ArgumentError
from ...noise.gaussian import Gaussian
from ...noise.laplace import Laplace
from ...noise.upward import float_up
from ..budgets.budget import Budget
from ..budgets.search import least_within
from ..statistics.mechanisms.family import FamilyMechanism
from ..statistics.mechanisms.noise_option import WithNoise
from ..statistics.statistic import Statistic


def _law(statistic: Statistic, budget: Budget) -> Callable[[float], float] | None:
    """For our Gaussian and Laplace noise, ε falls as 1/scale and ρ as 1/scale².

    So the measurement's map at scale 1 bounds the loss at every other scale that it supports.
    """
    own = statistic.mechanism
    usual = isinstance(own, FamilyMechanism) and type(own.family) in (Gaussian, Laplace)
    if not usual and not isinstance(own, WithNoise):
        return None
    at_one = Fraction(statistic.price(1.0, statistic.delta_at(budget), budget.currency)[0])
    power = 1 if budget.currency == "epsilon" else 2
    return lambda scale: float_up(at_one / Fraction(scale) ** power)


def quote(statistic: Statistic, budget: Budget) -> tuple[float, float]:
    """The scale and the loss, where the mechanism is known to support that scale."""
    if law := _law(statistic, budget):
        scale = least_within(law, budget.loss * Fraction(statistic.share))
        return scale, law(scale)
    return _priced(statistic, budget, statistic.scale_at(budget))


def price(statistic: Statistic, budget: Budget) -> tuple[float, float]:
    """The scale and the loss, from a measurement at that very scale. Raises `RefusedError`."""
    with contextlib.suppress(ArgumentError):
        scale, loss = _priced(statistic, budget, quote(statistic, budget)[0])
        if loss <= budget.loss * Fraction(statistic.share):
            return scale, loss
    return _priced(statistic, budget, statistic.scale_at(budget))


def _priced(statistic: Statistic, budget: Budget, scale: float) -> tuple[float, float]:
    return scale, statistic.price(scale, statistic.delta_at(budget), budget.currency)[0]
