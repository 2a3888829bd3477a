"""Saying, before it is too late, that other noise or another kind of budget would do far better."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from ...errors import LosslessError
from ...noise.gaussian import Gaussian
from ...noise.laplace import Laplace
from ..budgets.budget import RULES, Budget
from ..config.load import Config
from ..statistics.aggregation import marginals_of
from ..statistics.measures import measure_of
from ..statistics.mechanisms.additive import FamilyMechanism, mechanism_for, usual_noise
from ..statistics.mechanisms.base import Mechanism, WithNoise
from ..statistics.statistic import Statistic
from ..statistics.tables import with_tables
from ..wording import figure, listing
from .plan import Plan

FAR = 2
"""How many times smaller an error must be to be worth a word."""


@dataclass(frozen=True)
class _Offer:
    """A statistic's error at its lowest tier: as it is, and after `edit`, if it needs one."""

    statistic: Statistic
    tier: str
    error: float
    offered: float
    edit: str

    @property
    def gain(self) -> float:
        exact = self.error < self.statistic.quantum / 2  # there is nothing left to gain
        return 1.0 if exact and self.offered < math.inf else self.error / max(self.offered, 1e-300)

    def __str__(self) -> str:
        suffix = measure_of(self.statistic.query).error_suffix
        return (
            f"at tier {self.tier}, {self.statistic.name} would have an error of "
            f"±{figure(self.offered)}{suffix} instead of ±{figure(self.error)}{suffix}"
        )


def on_accuracy(plan: Plan) -> Iterator[str]:
    """Only what is not yet applied can change, so only that is looked at."""
    config, statistics = plan.config, [] if plan.refusals else list(plan.to_draw.values())
    better: dict[str, list[_Offer]] = {}
    for statistic in statistics:
        if (offer := _best(config, statistic)).gain >= FAR:
            better.setdefault(offer.edit, []).append(offer)
    for edit, offers in better.items():
        names = listing(offer.statistic.name for offer in offers)
        yield f"{edit} would be far more accurate for {names}: {max(offers, key=_gain)}."
    if statistics and not plan.applied.ladders:
        yield from _on_kind_of_budget(config, statistics)


def on_measuring_together(plan: Plan) -> Iterator[str]:
    """For new statistics that differ only in their columns, and so could be the `tables` of one."""
    alike: dict[object, list[Statistic]] = {}
    for statistic in () if plan.refusals else plan.to_draw.values():
        query, mechanism = statistic.query, statistic.mechanism
        plain = isinstance(mechanism, FamilyMechanism) or statistic.has_totals_workload
        able = "tables" in measure_of(query).takes and query.clamp == "row"
        if plain and able and usual_noise(mechanism) == "gaussian":
            rest = dataclasses.replace(query, by=(), tables=(), totals=False, strategy="")
            alike.setdefault((rest, *plan.config.tiers_of(statistic)), []).append(statistic)
    for statistics in alike.values():
        with contextlib.suppress(LosslessError):
            yield from _together(plan.config, statistics)


def _together(config: Config, statistics: list[Statistic]) -> Iterator[str]:
    tables = {t.name: t.keys for statistic in statistics for t in statistic.tables}
    if len(statistics) < 2 or len(set(tables.values())) < 2:
        return
    totals = any(s.query.totals or s.has_totals_workload for s in statistics)
    query, named = with_tables(
        dataclasses.replace(statistics[0].query, totals=totals, strategy=""), tables
    )
    share = sum((statistic.share for statistic in statistics), Fraction(0))
    joint = Statistic("", query, _usual()["gaussian"](), share, named_tables=named)
    tier = config.tiers_of(statistics[0])[0]
    apart, together = max(_error(s, tier.budget) for s in statistics), _error(joint, tier.budget)
    if together < 0.95 * apart:
        yield (
            f"As the `tables` of one statistic, {listing(s.name for s in statistics)} would agree, "
            f"and at tier {tier.name} their largest error would be ±{figure(together)} instead of "
            f"±{figure(apart)}. A row that lacks a key for one would be lost to all."
        )


def on_version(plan: Plan) -> Iterator[str]:
    """What a file of version 1 would gain from version 2."""
    if plan.config.file_version > 1 or not plan.to_draw:
        return
    tier, statistics = next(iter(plan.config.tiers.values())), plan.to_draw.values()
    gains = [measure_of(s.query).gain_in_version_2(s.query) for s in statistics]
    if tier.budget.kind == "approximate" and any(s.profile == "gaussian" for s in statistics):
        less = 1 - math.sqrt(tier.budget.loss / dataclasses.replace(tier.budget, rule="gdp").loss)
        gains.insert(0, f"Gaussian errors at tier {tier.name} would be {less:.0%} smaller")
    if said := list(dict.fromkeys(filter(None, gains))):
        when = "From the next snapshot, with" if plan.applied.ladders else "With"
        yield f"{when} `version: 2` and the same budgets, {', and '.join(said)}."


def _gain(offer: _Offer) -> float:
    return offer.gain


def _on_kind_of_budget(config: Config, statistics: list[Statistic]) -> Iterator[str]:
    kind = next(iter(config.tiers.values())).budget.kind
    if kind == "rho":
        return
    delta = config.delta if kind == "pure" else Decimal(0)
    offers = [_best(config, statistic, delta) for statistic in statistics]
    best = max(offers, key=_gain)
    if best.gain >= FAR and min(map(_gain, offers)) >= 1:
        budgets = (
            f"Budgets of {{epsilon, delta}} with δ = {float(delta):g}, a weaker guarantee,"
            if delta
            else "Budgets of {epsilon} alone, with no `delta`, are a stronger guarantee and"
        )
        edits = " and ".join(dict.fromkeys(offer.edit for offer in offers if offer.edit))
        yield f"{budgets} would be far more accurate{f' with {edits}' if edits else ''}: {best}."


def _best(config: Config, statistic: Statistic, delta: Decimal | None = None) -> _Offer:
    """The most accurate noise for the tier's budget or, given a `delta`, for its ε at that δ."""
    tier = config.tiers_of(statistic)[0]
    budget = tier.budget
    if delta is not None:
        rule = RULES[config.version] if delta else "zcdp"
        budget = Budget("approximate" if delta else "pure", budget.amount, delta, rule)
    errors = {edit: _error(other, budget) for edit, other in _variants(statistic).items()}
    edit = min(errors, key=errors.__getitem__)
    return _Offer(statistic, tier.name, _error(statistic, tier.budget), errors[edit], edit)


@functools.cache
def _usual() -> dict[str, type[Mechanism]]:
    return {family.name: mechanism_for(family) for family in (Gaussian(), Laplace())}


def _variants(statistic: Statistic) -> dict[str, Statistic]:
    """The same table with each usual noise, by the edit that chooses it."""
    own = statistic.mechanism
    mechanisms: dict[str, Mechanism] = {}
    for noise, kind in _usual().items() if marginals_of(statistic.query) is None else ():
        if isinstance(own, WithNoise) and own.noise != noise:
            mechanisms[f"`noise: {noise}`"] = own.model_copy(update={"noise": noise})
        elif isinstance(own, FamilyMechanism) and own.name != noise:
            mechanisms[f"`mechanism: {noise}`"] = kind()
    others = {e: dataclasses.replace(statistic, mechanism=m) for e, m in mechanisms.items()}
    return {"": statistic} | others


def _error(statistic: Statistic, budget: Budget) -> float:
    """Infinite if the statistic cannot be released under this budget."""
    with contextlib.suppress(LosslessError):
        statistic.mechanism.check(statistic.query)
        if budget.kind != "pure" or statistic.privacy_measure == ("epsilon", False):
            return statistic.std_error(statistic.quote(budget)[0])
    return math.inf
