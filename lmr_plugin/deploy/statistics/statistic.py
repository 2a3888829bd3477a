"""A statistic: a query, a mechanism and a share, and what noise a budget buys for it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import opendp.prelude as dp

from ...errors import ArgumentError, PluginError, RefusedError
from ...noise.family import LARGEST_SCALE, SMALLEST_SCALE, Guarantee, check_number
from ...noise.upward import float_up
from ..budgets.budget import Budget
from ..budgets.cost import Cost, Profile
from ..budgets.search import least_within, rounded_up
from .aggregation import NORMS, make_aggregate, marginals_of, units_in_a_step
from .measures import measure_of
from .mechanisms.additive import usual_noise
from .mechanisms.base import Mechanism
from .mechanisms.factorization import FactorizationMechanism
from .query import Query
from .tables import PublishedTable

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
    share: Fraction
    """0 if the file leaves it to be worked out, until planning has done so."""
    min_tier: str | None = None
    tiers: tuple[str, ...] | None = None
    """Exactly the tiers that get it, in place of `min_tier`."""
    max_lost: Decimal | None = None
    thresholds: tuple[tuple[str, int], ...] = ()
    """Tiers, each with the count that a cell must reach, where the mechanism has none of these."""
    nonnegative: bool = False
    margins: tuple[tuple[str, Decimal], ...] = ()
    """Tiers, each with how far an end of a 95% interval may lie from its value."""
    at_rows: int | None = None
    """The size of cell in which the `margins` of a ratio must hold."""
    named_tables: tuple[PublishedTable, ...] = ()

    @property
    def tables(self) -> tuple[PublishedTable, ...]:
        """Those under `tables` or else the one of `by`, which has the statistic's name."""
        return self.named_tables or (PublishedTable(self.name, self.query.by),)

    def postprocessing(self, table: PublishedTable) -> dict[str, Any]:
        """What else decides a table's bytes, beside its ladder and its level."""
        given = {"nonnegative": self.nonnegative, "at": [f"{at:f}" for at in self.query.at]}
        columns = {"columns": table.columns} if self.named_tables else {}
        return {option: value for option, value in given.items() if value} | columns

    @property
    def has_totals_workload(self) -> bool:
        mechanism = self.mechanism
        return isinstance(mechanism, FactorizationMechanism) and mechanism.workload == "totals"

    def threshold(self, scale: float, delta: float, tier: str) -> float | None:
        """The noisy count that a cell must reach to be shown to `tier`, if there is one."""
        own = self.mechanism.threshold(self.query, scale, delta, tier)
        given = dict(self.thresholds).get(tier)
        return own if given is None else max(float(given), own or 0.0)

    def measurement(self, scale: float, delta: float) -> dp.Measurement:
        """From a `Reader` to a ladder. It both runs at the ceiling and prices the tiers."""
        check_number("scale", scale, SMALLEST_SCALE, LARGEST_SCALE)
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

    @property
    def profile(self) -> Profile:
        return "gaussian" if usual_noise(self.mechanism) == "gaussian" else self.privacy_measure[0]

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
        return budget.delta_for(min(self.share, Fraction(1))) if self.privacy_measure[1] else 0.0

    def scale_at(self, budget: Budget) -> float:
        """The least noise that this statistic's share of `budget` pays for."""
        delta = self.delta_at(budget)
        try:
            return least_within(
                lambda scale: self.price(scale, delta, budget.currency)[0],
                budget.allowance(self.share, self.profile),
            )
        except ArgumentError as error:
            raise RefusedError(
                f"no scale that mechanism {self.mechanism.name} supports meets a share of "
                f"{float(self.share):.6g} of {budget} ({error}). Change the share, the budget or "
                "the mechanism"
            ) from None

    def quote(self, budget: Budget) -> tuple[float, float]:
        """The scale and the loss for `budget`, if the mechanism is known to support that scale.

        For Gaussian and Laplace noise ε falls as 1/scale and ρ as 1/scale², so the map at scale 1
        bounds every other. That spares a large plan thousands of measurements, each slow to build.
        """
        if not usual_noise(self.mechanism):
            return self._priced(budget, self.scale_at(budget))
        at_one, allowed = self._priced(budget, 1.0)[1], budget.allowance(self.share, self.profile)
        power = 1 if budget.currency == "epsilon" else 2

        def loss(scale: float) -> float:
            return float_up(Fraction(at_one) / Fraction(scale) ** power)

        scale = rounded_up(loss, allowed, (at_one / allowed) ** (1 / power))
        return scale, loss(scale)

    def buy(self, budget: Budget) -> tuple[float, float]:
        """The scale and the loss, from a measurement at that very scale. Raises `RefusedError`."""
        with contextlib.suppress(ArgumentError):
            scale, loss = self._priced(budget, self.quote(budget)[0])
            if loss <= budget.allowance(self.share, self.profile):
                return scale, loss
        return self._priced(budget, self.scale_at(budget))

    def _priced(self, budget: Budget, scale: float) -> tuple[float, float]:
        return scale, self.price(scale, self.delta_at(budget), budget.currency)[0]

    @property
    def quantum(self) -> float:
        """What 1 on the ladder is in the table's units."""
        return measure_of(self.query).rounding(self.query).size / units_in_a_step(self.query)

    def std_error(self, scale: float, table: PublishedTable | None = None) -> float:
        """The largest in `table`, or in any, to be read with the measure's `error_suffix`."""
        error = self.mechanism.std_error(self.query, scale) * self.quantum
        if marginals := marginals_of(self.query):
            tables = [table] if table else self.tables
            return error * max(float(marginals.largest_gain(t.grouping)) for t in tables)
        return error * measure_of(self.query).error_gain(self.query, NORMS[self.mechanism.form])
