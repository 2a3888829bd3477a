"""Budgets as people write them, and the one place that says what each lets a statistic spend."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Literal

from ...errors import RefusedError
from ...noise.family import Guarantee
from .conversions import epsilon_of_mu, epsilon_of_rho, mu_of_epsilon
from .cost import Cost, Profile
from .search import least_within

BudgetKind = Literal["rho", "approximate", "pure"]
FORMS: dict[BudgetKind, str] = {
    "rho": "{rho}",
    "approximate": "{epsilon, delta}",
    "pure": "{epsilon}",
}
Rule = Literal["zcdp", "gdp"]
"""How a budget of (ε, δ) is divided: in zero-concentrated DP, or in Gaussian DP."""
RULES: dict[int, Rule] = {1: "zcdp", 2: "gdp"}
"""By the version of the file. Applied snapshots depend on a rule, so none may ever change."""
DELTA_FOR_MECHANISMS: dict[Rule, Fraction] = {"zcdp": Fraction(1, 2), "gdp": Fraction(1, 10)}


@lru_cache(maxsize=1024)
def _largest_rho(epsilon: Decimal, delta: Decimal, rule: Rule) -> Fraction:
    """Of Gaussian noise that `rule` finds within ε, at the part of δ that mechanisms leave."""
    left = float(Fraction(delta) * (1 - DELTA_FOR_MECHANISMS[rule]))

    def cost(inverse: float) -> float:
        if rule == "gdp":
            return epsilon_of_mu(2 / inverse, left)
        return epsilon_of_rho(1 / inverse, left)

    return Fraction(1 / least_within(cost, Fraction(epsilon)))


@lru_cache(maxsize=4096)
def _largest_pure(mu_squared: Fraction) -> Fraction:
    """The largest ε, to ten digits, whose μ² is within `mu_squared`."""
    return Fraction(1 / least_within(lambda x: mu_of_epsilon(1 / x) ** 2, mu_squared))


@dataclass(frozen=True)
class Budget:
    """ρ or ε, as `kind` says. `delta` is 0 for pure DP. Only a budget of (ε, δ) may have the
    `rule` "gdp". The ledger stores the rule with each budget, so history is never repriced.
    """

    kind: BudgetKind
    amount: Decimal
    delta: Decimal
    rule: Rule = "zcdp"

    @property
    def currency(self) -> Guarantee:
        """What statistics are charged in."""
        return "epsilon" if self.kind == "pure" else "rho"

    @property
    def loss(self) -> Fraction:
        """The budget in its currency, by which budgets are ordered. In Gaussian DP it is μ²/2."""
        if self.kind == "approximate":
            return _largest_rho(self.amount, self.delta, self.rule)
        return Fraction(self.amount)

    def allowance(self, share: Fraction, profile: Profile) -> Fraction:
        """The most that a statistic with `share` may cost, in the budget's currency.

        In Gaussian DP the share is of μ², and ρ is μ²/2 only for Gaussian noise.
        """
        if self.rule == "zcdp" or profile == "gaussian":
            return self.loss * share
        if profile == "epsilon":
            return _largest_pure(2 * self.loss * share) ** 2 / 2
        raise RefusedError(
            "its mechanism states its cost in ρ alone, but version 2 prices {epsilon, delta} in "
            "Gaussian DP. Use another mechanism, tiers of {rho}, or `version: 1`"
        )

    def delta_for(self, share: Fraction) -> float:
        """A statistic's part of the δ that is for mechanisms."""
        return float(Fraction(self.delta) * DELTA_FOR_MECHANISMS[self.rule] * share)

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

    def as_json(self) -> dict[str, float]:
        amount = {"rho" if self.kind == "rho" else "epsilon": float(self.amount)}
        return amount | ({"delta": float(self.delta)} if self.delta else {})

    def __str__(self) -> str:
        if self.kind == "approximate":
            return f"ε = {float(self.amount):g}, δ = {float(self.delta):g}"
        return f"{'ρ' if self.kind == 'rho' else 'ε'} = {float(self.amount):g}"
