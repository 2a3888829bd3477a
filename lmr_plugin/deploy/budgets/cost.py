"""Privacy loss: what a release costs, how costs compose, and the least ε that they give."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from ...noise.family import Guarantee
from ...noise.upward import as_written, float_up, root_up
from .conversions import epsilon_of_mu, epsilon_of_rho, mu_of_epsilon

Profile = Literal["gaussian", "epsilon", "rho"]
"""What is known of a mechanism, apart from its own δ: that its noise is Gaussian, that it is ε-DP,
or only that it is ρ-zCDP. The first two also have a cost in Gaussian DP."""


def _mu_squared(epsilon: float) -> Fraction:
    return Fraction(mu_of_epsilon(epsilon)) ** 2


@dataclass(frozen=True)
class Cost:
    """An exact privacy loss in ρ or in pure ε, and the δ that mechanisms spent beside it.

    A loss in ρ also has the `mu_squared` of Gaussian DP, unless that is not known.
    """

    currency: Guarantee
    loss: Fraction = Fraction(0)
    delta: Fraction = Fraction(0)
    mu_squared: Fraction | None = None

    @classmethod
    def of(
        cls, currency: Guarantee, loss: float | Fraction, delta: float, profile: Profile = "rho"
    ) -> Cost:
        """One mechanism's cost. If that is ε-DP and `currency` is ρ, then `loss` is ε²/2."""
        mu_squared = None
        if currency == "rho" and profile == "gaussian":
            mu_squared = 2 * Fraction(loss)
        elif currency == "rho" and profile == "epsilon":
            mu_squared = _mu_squared(root_up(2 * Fraction(loss)))
        return cls(currency, Fraction(loss), as_written(delta), mu_squared)

    @classmethod
    def total(cls, currency: Guarantee, costs: Iterable[Cost]) -> Cost:
        """Costs composed. If any is in ρ, so is the total. ρ, ε, δ and μ² each add up."""
        costs = list(costs)
        if any(cost.currency == "rho" for cost in costs):
            currency = "rho"
        if currency == "rho":
            costs = [cost.in_rho() for cost in costs]
        loss, delta = sum(c.loss for c in costs), sum(c.delta for c in costs)
        known = all(cost.mu_squared is not None for cost in costs if cost.loss)
        mu_squared = Fraction(sum(cost.mu_squared or 0 for cost in costs)) if known else None
        return cls(currency, Fraction(loss), Fraction(delta), mu_squared)

    def in_rho(self) -> Cost:
        """(ε, δ)-DP is δ-approximate ε²/2-zCDP: Bun and Steinke (2016), Lemma 8.2."""
        if self.currency == "rho":
            return self
        return Cost("rho", self.loss**2 / 2, self.delta, _mu_squared(float_up(self.loss)))

    def epsilon(self, delta: Fraction) -> float:
        """The least sound ε of a loss in ρ, where `delta` is in addition to the mechanisms' own."""
        by_mu = math.inf
        if self.mu_squared is not None:
            by_mu = epsilon_of_mu(float_up(self.mu_squared), float(delta))
        return min(by_mu, epsilon_of_rho(float_up(self.loss), float(delta)))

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
            "epsilon": self.epsilon(total - self.delta),
            "delta": min(float(total), 1.0),
        }
