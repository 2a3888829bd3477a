"""Auditing one statistic, for each tier alone and together with all below it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from ...noise.family import Array
from ..config.load import Config
from ..statistics.statistic import Statistic
from . import attack
from .attack import FALSE_ALARM
from .neighbours import Trials


def audit_statistic(config: Config, statistic: Statistic, trials: int) -> Iterator[dict[str, Any]]:
    """Any other coalition is part of one of these, and has the same best-cleared member."""
    test = Trials(config, statistic, trials)
    guarantee, releases = statistic.measure[0], test.releases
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
        allowed = attack.allowed_accuracy(guarantee, loss, delta)
        for first in dict.fromkeys((best, 0)):
            members = slice(first, best + 1)
            guess = attack.LinearTest(np.hstack(without[members]), np.hstack(with_person[members]))
            accuracy, faults = guess.accuracy(), []
            if accuracy[1] > allowed:
                faults.append("too little noise")
            elif guarantee == "epsilon" and (seen := guess.epsilon(delta)) > loss:
                faults.append(f"too little noise: ε is at least {seen / loss:.2f} times its claim")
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
