"""Auditing one statistic, for each tier alone and together with all below it."""

from __future__ import annotations

import dataclasses
import random
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import opendp.prelude as dp
from scipy import stats

from ...errors import RefusedError
from ...noise.family import Array
from ..config.load import Config
from ..config.tiers import Tier
from ..ledger.entries import Release, Snapshot
from ..ledger.history import History
from ..planning.plan import make_plan
from ..planning.shares import with_shares
from ..release.anchors import draw_ladder
from ..release.review import Answered
from ..statistics.aggregation import as_numbers, contribution, marginals_of, positions_of
from ..statistics.columns import Private, Range
from ..statistics.measures import bounded_by_cell, measure_of
from ..statistics.query import Aggregate, Query
from ..statistics.statistic import Statistic
from . import attack
from .attack import FALSE_ALARM

MOST_GROUPS = 3


def _furthest(query: Query, keys: tuple[Array, ...], count: Array) -> Aggregate:
    """The totals of so many rows that each have the largest value and weight."""
    value = max(query.of.fixed_high, query.of.fixed_low, key=abs) if query.of else 0
    weight = query.weight.fixed_high if query.weight else 0
    each = {"total": value, "squares": value**2, "weights": weight, "weighted": value * weight}
    totals = measure_of(query).totals(query)
    sums: dict[str, Any] = {sum: (count.astype(object) * each[sum]).tolist() for sum in totals.sums}
    bucket = np.full(len(count), totals.buckets - 1) if totals.buckets else None
    return Aggregate(keys, count, **sums, bucket=bucket)


class Trials:
    """The statistic with its mechanism, share and budgets, but only a few cells in each trial."""

    def __init__(self, config: Config, statistic: Statistic, trials: int) -> None:
        query, unit = statistic.query, statistic.query.unit
        if unit and unit.max_groups:
            unit = dataclasses.replace(unit, max_groups=min(unit.max_groups, MOST_GROUPS))
        elif unit and unit.max_rows and bounded_by_cell(query):
            unit = dataclasses.replace(unit, max_rows=min(unit.max_rows, MOST_GROUPS))
        trial = Private("trial") if query.private else Range("trial", 1, trials)
        keys = trial, Range("cell", 1, MOST_GROUPS)
        self._agreeing = marginals_of(query) is not None
        if self._agreeing:  # each trial is a whole set of tables, as centring would tie trials
            keys = Range("group", 1, 2), keys[1]
        tables = ((Range("group", 1, 2),), (keys[1],)) if query.tables else ()
        query = dataclasses.replace(
            query, by=keys, unit=unit, tables=tables, strategy="", trials=True
        )
        _, total, each = contribution(query)
        self.person = np.array([each] * (total // each) + [0] * (MOST_GROUPS - total // each))
        """The rows in each cell of the person who moves the table most."""
        self.statistic = dataclasses.replace(
            statistic, query=query, thresholds=(), margins=(), named_tables=()
        )
        self.trials = trials

        alone = dataclasses.replace(
            config,
            statistics={statistic.name: self.statistic},
            tiers={name: Tier(name, tier.budget, None) for name, tier in config.tiers.items()},
            lifetime=None,
            reserve=Fraction(0),
        )
        plan = make_plan(alone, History(None, frozenset()))
        if plan.refusals:
            raise RefusedError("\n".join(plan.refusals))
        self._entry = plan.snapshot.ladders[0]
        self.releases: list[Release] = sorted(plan.snapshot.releases, key=lambda r: -r.level.scale)

    def run(self, rows: Array) -> list[Array]:
        """For each release, what each trial shows when its cells hold `rows`. NaN is not shown."""
        ladder = self._tables(rows) if self._agreeing else self._table(rows)
        order = random.sample(range(len(self.releases)), len(self.releases))
        shown = {n: self.statistic.mechanism.release(ladder, self.releases[n].level) for n in order}
        return [self._by_trial(shown[n]) for n in sorted(shown)]

    def _table(self, rows: Array) -> Any:
        """A ladder on one table, whose first key numbers the trials."""
        query, count = self.statistic.query, np.tile(rows, self.trials)
        trial, cell = np.divmod(np.flatnonzero(count), MOST_GROUPS)
        keys = trial.astype(str).astype(object) if query.private else trial, cell
        reader = Answered(_furthest(query, keys, count[count > 0]))
        return draw_ladder(self.statistic, self._entry, reader)

    def _tables(self, rows: Array) -> Any:
        """A ladder on copies of the vector of tables that agree, with `rows` in the first group."""
        query, mechanism = self.statistic.query, self.statistic.mechanism
        keys = np.zeros(MOST_GROUPS, int), np.arange(MOST_GROUPS)
        if query.tables:
            keys, rows = (np.r_[0, keys[0]], np.r_[0, keys[1]]), np.r_[rows.sum(), rows]
        table = np.r_[0, [1] * MOST_GROUPS] if query.tables else None
        aggregate = dataclasses.replace(_furthest(query, keys, rows), table=table)
        vector = np.tile(
            np.asarray(as_numbers(query, mechanism.form, aggregate), float), self.trials
        )
        if self._entry.ceiling is None:
            return mechanism.open_ladder(query, vector)
        space = dp.vector_domain(dp.atom_domain(T=float, nan=False)), dp.l2_distance(T=float)
        return mechanism.measurement(*space, query, self._entry.ceiling_scale, 0.0)(vector)

    def _by_trial(self, noisy: Any) -> Array:
        if self._agreeing or self.statistic.has_totals_workload:
            return np.asarray(noisy, float).reshape(self.trials, -1)
        if not isinstance(noisy, dict):  # each of a measure's parts has every trial
            return np.hstack(list(np.asarray(noisy, float).reshape(-1, self.trials, MOST_GROUPS)))
        table = np.full((self.trials, MOST_GROUPS), np.nan)
        for key, value in noisy.items():
            trial, cell = positions_of(self.statistic.query, key)
            table[int(trial), cell] = value
        return table


def as_first_applied(config: Config) -> Config:
    """The file with the shares that a first apply would give it."""
    return with_shares(config, Snapshot(currency=config.currency))


def audit_statistic(config: Config, statistic: Statistic, trials: int) -> Iterator[dict[str, Any]]:
    """Any other coalition is part of one of these, and has the same best-cleared member."""
    test = Trials(config, statistic, trials)
    guarantee, releases = statistic.privacy_measure[0], test.releases
    # Cells that every threshold lets through, so that their noise shows.
    crowd = max(
        (r.level.threshold + 40 * r.std_error for r in releases if r.level.threshold), default=0
    )
    rows = np.full(len(test.person), int(crowd) + 1)
    without = [np.nan_to_num(shown) for shown in test.run(rows)]
    lone = test.run(test.person) if statistic.query.private else None

    for best, release in enumerate(releases):
        loss, delta = test.statistic.price(release.level.scale, release.level.delta, guarantee)
        people = attack.people_to_test(guarantee, loss)
        with_person = [np.nan_to_num(shown) for shown in test.run(rows + people * test.person)]
        loss, delta = attack.for_group(guarantee, loss, delta, people)
        allowed = attack.allowed_accuracy(statistic.profile, loss, delta)
        epsilon, delta = attack.claimed_epsilon(statistic.profile, loss, delta)
        for first in dict.fromkeys((best, 0)):
            members = slice(first, best + 1)
            guess = attack.LinearTest(np.hstack(without[members]), np.hstack(with_person[members]))
            accuracy, faults = guess.accuracy(), []
            if accuracy[1] > allowed:
                faults.append("too little noise")
            elif (seen := guess.epsilon(delta)) > epsilon:
                faults.append(f"too little noise: ε is at least {seen:.3g}, not {epsilon:.3g}")
            if first < best and _adds_information(without[members], with_person[members]):
                faults.append(f"learns more than {release.tier} alone")
            deltas = sum(level.delta for level in {r.level for r in releases[members]})
            if lone and _shows_lone_keys(lone[members], deltas):
                faults.append("shows one person's keys too often")
            yield {
                "statistic": statistic.name,
                "coalition": release.tier + " + all below" * (first < best),
                "accuracy": accuracy,
                "allowed": allowed,
                "faults": faults,
            }


def _adds_information(without: list[Array], with_person: list[Array]) -> bool:
    """On a ladder, a lower tier less the best one is noise that depends on nothing above it."""
    best = without[-1][:, 0]
    for lower, other in zip(without[:-1], with_person[:-1], strict=True):
        step, other_step = lower[:, 0] - best, other[:, 0] - with_person[-1][:, 0]
        # Where a step is 0, what is left is rounding, which does depend on the best tier.
        blur = np.quantile(np.abs(lower[:, 0] - np.median(lower[:, 0])), 0.75) / 1000
        step, other_step = (np.where(np.abs(s) <= blur, 0, s) for s in (step, other_step))
        if not (np.ptp(step) and np.ptp(best)):
            continue
        tests = stats.spearmanr(step, best), stats.mannwhitneyu(step, other_step)
        if any(test.pvalue < FALSE_ALARM for test in tests):
            return True
    return False


def _shows_lone_keys(shown: list[Array], delta: float) -> bool:
    exposed = np.isfinite(np.hstack(shown)).any(axis=1)
    return bool(stats.binom.sf(exposed.sum() - 1, len(exposed), min(delta, 1)) < FALSE_ALARM)
