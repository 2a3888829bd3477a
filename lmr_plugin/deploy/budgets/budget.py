"""Budgets as people write them, and costs as we add them up."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache
from typing import Literal

import opendp.prelude as dp

from ...noise.family import Guarantee
from ...noise.upward import as_written, float_up
from .search import least_within

BudgetKind = Literal["rho", "approximate", "pure"]
FORMS: dict[BudgetKind, str] = {
    "rho": "{rho}",
    "approximate": "{epsilon, delta}",
    "pure": "{epsilon}",
}


@cache
def _conversion() -> dp.Measurement:
    space = dp.atom_domain(T=float, nan=False), dp.absolute_distance(T=float)
    costing_d_in = dp.m.make_user_measurement(
        *space, dp.zero_concentrated_divergence(), lambda _: None, lambda d_in: d_in
    )
    return dp.c.make_zCDP_to_approxDP(costing_d_in)


@lru_cache(maxsize=4096)
def epsilon_of(rho: float, delta: float) -> float:
    """OpenDP's conversion from zCDP."""
    try:
        return float(_conversion().map(rho).epsilon(delta))
    except dp.OpenDPException:  # it overflows at a large ρ: Bun and Steinke (2016), Proposition 1.3
        return (rho + 2 * math.sqrt(rho * -math.log(delta))) * (1 + 1e-12)


@lru_cache(maxsize=256)
def _rho_of(epsilon: Decimal, delta: Decimal) -> Fraction:
    inverse = least_within(lambda x: epsilon_of(1 / x, float(delta)), Fraction(epsilon))
    return Fraction(1 / inverse)


@dataclass(frozen=True)
class Budget:
    """ρ or ε, as `kind` says. `delta` is 0 for pure DP."""

    kind: BudgetKind
    amount: Decimal
    delta: Decimal

    @property
    def currency(self) -> Guarantee:
        """What statistics are charged in."""
        return "epsilon" if self.kind == "pure" else "rho"

    @property
    def loss(self) -> Fraction:
        """The budget in its currency. Half of δ goes to turning an ε into ρ."""
        if self.kind == "approximate":
            return _rho_of(self.amount, self.delta / 2)
        return Fraction(self.amount)

    def reaches(self, other: Budget) -> bool:
        """A large δ can make a smaller ε buy more. That does not clear its tier for more."""
        return self.loss >= other.loss and (self.kind != other.kind or self.amount >= other.amount)

    def implies(self, other: Budget) -> bool:
        """As lifetime budgets: whether every total within this one is surely within `other`."""
        if (self.kind == "rho") != (other.kind == "rho"):
            return False
        if self.kind == "rho" and not (self.delta and other.delta):  # no δ is no limit on δ
            return self.amount <= other.amount and not other.delta
        return self.amount <= other.amount and self.delta <= other.delta

    def tightens(self, other: Budget) -> bool:
        """As lifetime budgets: whether this one is tighter in some way. Kinds compare in ρ."""
        if (self.kind == "rho") == (other.kind == "rho"):
            return not other.implies(self)
        mine, theirs = (Cost(cap.currency, cap.loss).in_rho().loss for cap in (self, other))
        return mine < theirs

    def delta_for(self, share: Decimal) -> float:
        """A statistic's part of the half of δ that is shared out."""
        return float(self.delta / 2 * share)

    def as_json(self) -> dict[str, float]:
        amount = {"rho" if self.kind == "rho" else "epsilon": float(self.amount)}
        return amount | ({"delta": float(self.delta)} if self.delta else {})

    def __str__(self) -> str:
        if self.kind == "approximate":
            return f"ε = {float(self.amount):g}, δ = {float(self.delta):g}"
        return f"{'ρ' if self.kind == 'rho' else 'ε'} = {float(self.amount):g}"


@dataclass(frozen=True)
class Cost:
    """An exact privacy loss in ρ or in pure ε, and the δ that mechanisms spent beside it."""

    currency: Guarantee
    loss: Fraction = Fraction(0)
    delta: Fraction = Fraction(0)

    @classmethod
    def of(cls, currency: Guarantee, loss: float, delta: float) -> Cost:
        return cls(currency, Fraction(loss), as_written(delta))

    @classmethod
    def total(cls, currency: Guarantee, costs: Iterable[Cost]) -> Cost:
        """Costs composed. If any is in ρ, so is the total."""
        costs = list(costs)
        if any(cost.currency == "rho" for cost in costs):
            currency = "rho"
        if currency == "rho":
            costs = [cost.in_rho() for cost in costs]
        loss, delta = sum(c.loss for c in costs), sum(c.delta for c in costs)
        return cls(currency, Fraction(loss), Fraction(delta))

    def in_rho(self) -> Cost:
        """(ε, δ)-DP is δ-approximate ε²/2-zCDP: Bun and Steinke (2016), Lemma 8.2."""
        return self if self.currency == "rho" else Cost("rho", self.loss**2 / 2, self.delta)

    def shown_at(self, delta: Decimal, *, exactly: bool = False) -> Fraction:
        """`delta`, or more if mechanisms spent over half of it or, with `exactly`, all."""
        total = Fraction(delta)
        return self.delta + total / 2 if self.delta >= (total if exactly else total / 2) else total

    def as_json(self, delta: Decimal, *, exactly: bool = False) -> dict[str, float]:
        """The cost, also as (ε, δ)."""
        if self.currency == "epsilon":
            return {"epsilon": float_up(self.loss), "delta": float(self.delta)}
        total = self.shown_at(delta, exactly=exactly)
        return {
            "rho": float_up(self.loss),
            "mechanism_delta": float(self.delta),
            "epsilon": epsilon_of(float_up(self.loss), float(total - self.delta)),
            "delta": min(float(total), 1.0),
        }
