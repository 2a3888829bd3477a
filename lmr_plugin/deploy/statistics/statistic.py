"""A statistic: a query, a mechanism and a share, and what noise a budget buys for it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import opendp.prelude as dp

from ...errors import ArgumentError, PluginError, RefusedError
from ...noise.family import Guarantee
from ...noise.upward import float_up
from ..budgets.budget import Budget, Cost
from ..budgets.search import least_within
from .aggregation import NORMS, make_aggregate
from .measures import measure_of
from .mechanisms.base import Mechanism
from .mechanisms.factorization import FactorizationMechanism
from .query import Query

_MEASURES: dict[str, tuple[Guarantee, bool]] = {
    "ZeroConcentratedDivergence": ("rho", False),
    "MaxDivergence": ("epsilon", False),
    "Approximate<ZeroConcentratedDivergence>": ("rho", True),
    "Approximate<MaxDivergence>": ("epsilon", True),
}


@dataclass(frozen=True)
class Statistic:
    name: str
    query: Query
    mechanism: Mechanism
    share: Decimal
    min_tier: str | None = None
    tiers: tuple[str, ...] | None = None
    """Exactly the tiers that get it, in place of `min_tier`."""
    max_lost: Decimal | None = None
    thresholds: tuple[tuple[str, int], ...] = ()
    """Tiers, each with the count that a cell must reach, where the mechanism has none of these."""
    nonnegative: bool = False

    @property
    def postprocessing(self) -> dict[str, Any]:
        """What else decides a table's bytes beside its ladder and level. It only post-processes."""
        given = {"nonnegative": self.nonnegative, "at": [f"{at:f}" for at in self.query.at]}
        return {option: value for option, value in given.items() if value}

    @property
    def has_totals(self) -> bool:
        mechanism = self.mechanism
        return isinstance(mechanism, FactorizationMechanism) and mechanism.workload == "totals"

    def threshold(self, scale: float, delta: float, tier: str) -> float | None:
        """The noisy count that a cell must reach to be shown to `tier`, if there is one."""
        own = self.mechanism.threshold(self.query, scale, delta, tier)
        given = dict(self.thresholds).get(tier)
        return own if given is None else max(float(given), own or 0.0)

    def measurement(self, scale: float, delta: float) -> dp.Measurement:
        """From a `Reader` to a ladder. It both runs at the ceiling and prices every tier."""
        aggregate = make_aggregate(self.query, self.mechanism.form)
        space = aggregate.output_domain, aggregate.output_metric
        return aggregate >> self.mechanism.measurement(*space, self.query, scale, delta)

    @cached_property
    def privacy_measure(self) -> tuple[Guarantee, bool]:
        """What the measurement's map gives: ρ or ε, and whether a δ comes with it."""
        measure = str(self.measurement(1.0, 1e-6).output_measure.type)
        if measure not in _MEASURES:
            raise PluginError(f"mechanism {self.mechanism.name} must use zCDP or DP, not {measure}")
        return _MEASURES[measure]

    @cached_property
    def price(self) -> Callable[[float, float, Guarantee], tuple[float, float]]:
        """From a scale, a δ and a currency, to the loss and the δ of one release."""
        return cache(self._price)

    def _price(self, scale: float, delta: float, currency: Guarantee) -> tuple[float, float]:
        own, spends_delta = self.privacy_measure
        cost = self.measurement(scale, delta).map(1)
        loss, spent = cost if spends_delta else (cost, 0.0)
        if not (loss >= 0 and 0 <= spent <= delta):
            raise PluginError(f"mechanism {self.mechanism.name} maps outside the δ it was given")
        if own != currency and math.isfinite(loss):
            loss = float_up(Cost.of(own, loss, spent).in_rho().loss)
        return loss, spent

    def delta_at(self, budget: Budget) -> float:
        return budget.delta_for(self.share) if self.privacy_measure[1] else 0.0

    def scale_at(self, budget: Budget) -> float:
        """The least noise that this statistic's share of `budget` pays for."""
        delta = self.delta_at(budget)
        try:
            return least_within(
                lambda scale: self.price(scale, delta, budget.currency)[0],
                budget.loss * Fraction(self.share),
            )
        except ArgumentError as error:
            raise RefusedError(
                f"no scale that mechanism {self.mechanism.name} supports meets a share of "
                f"{self.share} of {budget} ({error}). Change the share, the budget or the mechanism"
            ) from None

    @property
    def quantum(self) -> float:
        """What 1 on the ladder is in the table's units."""
        return measure_of(self.query).rounding(self.query).size

    def std_error(self, scale: float) -> float:
        """The largest standard error, to be read with the measure's `error_suffix`."""
        error = self.mechanism.std_error(self.query, scale) * self.quantum
        return error * measure_of(self.query).error_gain(self.query, NORMS[self.mechanism.form])
