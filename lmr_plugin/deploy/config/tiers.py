"""Reading the tiers, and the two other budgets in a file: the ceiling and the lifetime."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Self

from pydantic import model_validator

from ..budgets.budget import FORMS, Budget, Rule
from . import fields as f
from .document import Document
from .fields import Strict, checked


class BudgetModel(Strict):
    """{rho}, {epsilon, delta}, or {epsilon} alone for pure DP."""

    rho: f.Rho | None = None
    """ρ of zero-concentrated DP."""
    epsilon: f.Epsilon | None = None
    """ε of differential privacy."""
    delta: f.Delta | None = None
    """δ. With rho it may be left out."""

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if (self.rho is None) == (self.epsilon is None):
            raise ValueError("give either `rho` or `epsilon`")
        return self

    def budget(self, default_delta: Decimal, rule: Rule) -> Budget:
        if self.epsilon is None:
            return Budget("rho", self.rho or Decimal(0), self.delta or default_delta)
        if self.delta:
            return Budget("approximate", self.epsilon, self.delta, rule)
        return Budget("pure", self.epsilon, Decimal(0))


class LifetimeModel(BudgetModel):
    """A cap on all tiers together."""

    window: f.Bound | None = None
    """With `periods`: cap any so many consecutive periods, rather than all time."""


class TierModel(BudgetModel):
    """A clearance tier and its budget."""

    group: f.Text | None = None
    """A Unix group that may read the tier's folder."""


@dataclass(frozen=True)
class Tier:
    name: str
    budget: Budget
    group: str | None


def read_tiers(
    document: Document, section: dict[str, Any], delta: Decimal, rule: Rule
) -> list[Tier]:
    tiers: list[Tier] = []
    for name, given in section.items():
        if model := checked(document, ("tiers", name), TierModel, given):
            tiers.append(Tier(name, model.budget(delta, rule), model.group))
            _check_kind(document, ("tiers", name), tiers[-1].budget, tiers[0])
    return sorted(tiers, key=lambda tier: (tier.budget.loss, tier.budget.delta, tier.name))


def _check_kind(document: Document, place: tuple[str, ...], budget: Budget, like: Tier) -> bool:
    if budget.kind != like.budget.kind:
        forms = f"this is {FORMS[budget.kind]} but tier `{like.name}` is {FORMS[like.budget.kind]}"
        document.fault(place, f"{forms}. Use one kind of budget in a file")
    return budget.kind == like.budget.kind


def read_ceiling(
    document: Document, tiers: list[Tier], delta: Decimal, rule: Rule
) -> Budget | None:
    given = document.root.get("ceiling")
    if "ceiling" not in document.root:
        return tiers[-1].budget if tiers else None
    if not isinstance(given, dict):
        if given != "open":
            document.fault(("ceiling",), "must be a budget, such as {rho: 2}, or `open`")
        return None
    model = checked(document, ("ceiling",), BudgetModel, given)
    ceiling = model.budget(delta, rule) if model else None
    if ceiling and tiers and _check_kind(document, ("ceiling",), ceiling, tiers[0]):
        for tier in tiers:
            if tier.budget.loss > ceiling.loss:
                document.fault(
                    ("tiers", tier.name),
                    f"{tier.budget} is above the ceiling, {ceiling}. Lower it, or raise the "
                    "ceiling. If this snapshot has been applied, that takes --raise-ceiling",
                )
    return ceiling


def read_lifetime(document: Document, tiers: list[Tier]) -> tuple[Budget | None, int | None]:
    """The budget and its window."""
    given = document.root.get("lifetime", "none")
    if not isinstance(given, dict):
        if given != "none":
            document.fault(("lifetime",), "must be a budget, such as {rho: 5}, or `none`")
        return None, None
    if (model := checked(document, ("lifetime",), LifetimeModel, given)) is None:
        return None, None
    lifetime = model.budget(Decimal(0), "zcdp")
    if lifetime.kind == "pure" and tiers and tiers[0].budget.kind != "pure":
        document.fault(("lifetime",), "only tiers of epsilon alone can meet this. Add a `delta`")
    return lifetime, model.window
