"""Working out the shares that a file leaves out: from margins, or as equal parts of what is left.

This only chooses. Each share is then priced and checked like one that was written.
"""

from __future__ import annotations

import bisect
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction

from ...errors import RefusedError
from ...noise.family import LARGEST_INTEGER_SCALE
from ..budgets.budget import Budget
from ..config.fields import LEAST_SHARE
from ..config.load import Config
from ..ledger.entries import LadderEntry, Snapshot
from ..statistics.aggregation import marginals_of
from ..statistics.estimates import margin_at_scale
from ..statistics.statistic import Statistic
from ..wording import listing

_PER_DECADE = 900_000
"""A share that comes from a margin has six digits."""
_DECADES_ABOVE_ONE = 12


def with_shares(config: Config, snapshot: Snapshot) -> Config:
    """`config` with every share. A statistic that was applied keeps its share and its weights."""
    statistics = dict(config.statistics)
    new = []
    for name, statistic in statistics.items():
        if ladder := _applied(config, snapshot, statistic):
            query = replace(statistic.query, strategy=ladder.strategy)
            statistics[name] = replace(
                statistic, share=statistic.share or ladder.share, query=query
            )
        else:
            statistics[name] = _with_weights(statistic)
            new.append(statistics[name])
    asked = [replace(s, share=_for_margins(config, s)) for s in new if s.margins]
    unshared = [s for s in new if not (s.share or s.margins)]
    # The reserve is for later statistics, so those that say what they need may draw on it.
    reserve = config.reserve if unshared or not snapshot.ladders else 0
    room = snapshot.share_left - reserve - _total(config, [s for s in new if s.share])
    left = room - _total(config, asked)
    least = _total(config, [replace(s, share=LEAST_SHARE) for s in unshared])
    if left < least and asked and room > least:
        raise RefusedError(_why_margins_do_not_fit(config, asked, room - least, unshared))
    if left < least and (asked or unshared or reserve):
        raise RefusedError(_why_nothing_is_left(config, snapshot, [*asked, *unshared] or new))
    shared = [replace(s, share=left * LEAST_SHARE / least) for s in unshared]
    return replace(config, statistics=statistics | {s.name: s for s in (*asked, *shared)})


def _with_weights(statistic: Statistic) -> Statistic:
    """Solved once, so that the weights which are used are surely those which are stored."""
    if (marginals := marginals_of(statistic.query)) is None:
        return statistic
    query = replace(statistic.query, strategy=json.dumps(marginals.weights_json))
    return replace(statistic, query=query)


def _applied(config: Config, snapshot: Snapshot, statistic: Statistic) -> LadderEntry | None:
    """The ladder of that name or, failing that, one that means the same."""
    names = {release.statistic: release.ladder for release in snapshot.releases}
    if statistic.name in names:
        return snapshot.ladders[names[statistic.name]]
    # A second statistic with a margin of its own is no renaming of the first.
    taken = {names[name] for name in config.statistics if name in names and statistic.margins}
    meaning = config.meaning_of(statistic) if snapshot.ladders else {}
    for place, ladder in enumerate(snapshot.ladders):
        share = meaning["share"] if statistic.share else ladder.meaning["share"]
        if place not in taken and ladder.meaning == meaning | {"share": share}:
            return ladder
    return None


def _total(config: Config, statistics: list[Statistic]) -> Fraction:
    """Statistics that mean the same have one ladder, and pay once."""
    shares = {json.dumps(config.meaning_of(s), sort_keys=True): s.share for s in statistics}
    return sum(shares.values(), Fraction(0))


def _six_digits(step: int) -> Fraction:
    """The shares of six digits, in order. Step 0 is 1."""
    decade, within = divmod(step, _PER_DECADE)
    return Fraction(100_000 + within, 100_000) * Fraction(10) ** decade


def _margin_at(statistic: Statistic, share: Fraction, budget: Budget) -> float:
    try:
        return margin_at_scale(statistic, replace(statistic, share=share).quote(budget)[0])
    except RefusedError:  # no scale is that large, or that small
        return 0.0 if share > 1 else math.inf


def _for_margins(config: Config, statistic: Statistic) -> Fraction:
    """The least share that meets every margin. It may be over 1."""

    def holds(step: int) -> bool:
        return all(
            _margin_at(statistic, _six_digits(step), config.tiers[tier].budget) <= float(margin)
            for tier, margin in statistic.margins
        )

    for tier, _ in statistic.margins:  # raises if the budget cannot price this mechanism at all
        config.tiers[tier].budget.allowance(Fraction(1), statistic.profile)
    if statistic.at_rows:
        widest = margin_at_scale(statistic, LARGEST_INTEGER_SCALE)
        if all(widest <= margin for _, margin in statistic.margins):
            raise RefusedError(
                f"{statistic.name}: pure noise would meet its `margin`, as no interval reaches "
                f"further than ±{widest:g}. Give it in the table's units: 5 points of a proportion "
                "is 0.05"
            )
    steps = range(-6 * _PER_DECADE, 1) if holds(0) else range(1, _DECADES_ABOVE_ONE * _PER_DECADE)
    if not holds(steps[-1]):
        best = (
            _margin_at(statistic, Fraction(1), config.tiers[t].budget) for t, _ in statistic.margins
        )
        raise RefusedError(
            f"{statistic.name}: no budget can meet its `margin`. With the whole of this one it "
            f"would have {_as_yaml(statistic, best)}. Ask for that or more"
        )
    return _six_digits(steps[bisect.bisect_left(steps, True, key=holds)])


def _up(number: float) -> Decimal:
    return Context(3, ROUND_CEILING).create_decimal(repr(number))


def _as_yaml(statistic: Statistic, margins: Iterator[float]) -> str:
    pairs = zip(statistic.margins, margins, strict=True)
    return f"`margin: {{{', '.join(f'{tier}: {_up(m).normalize():f}' for (tier, _), m in pairs)}}}`"


def _enlarged(budget: Budget, factor: Fraction) -> Budget:
    """The least budget of three digits that buys `factor` times as much."""
    amount = _up(float(budget.amount) * math.sqrt(factor))
    while replace(budget, amount=amount).loss < budget.loss * factor:
        amount = amount.next_plus(Context(3))
    return replace(budget, amount=amount)


def _why_margins_do_not_fit(
    config: Config, asked: list[Statistic], room: Fraction, unshared: list[Statistic]
) -> str:
    need = _total(config, asked)
    factor = need / room * Fraction(10_001, 10_000)  # shares are rounded up
    tiers = dict.fromkeys(tier for statistic in asked for tier, _ in statistic.margins)
    budgets = (f"{tier} at {_enlarged(config.tiers[tier].budget, factor)}" for tier in tiers)
    offers = []
    for s in asked:
        reached = (
            max(_margin_at(s, s.share / factor, config.tiers[tier].budget), float(margin))
            for tier, margin in s.margins
        )
        offers.append(f"{_as_yaml(s, reached)} for {s.name}")
    others = f" Either leaves next to nothing for {listing(s.name for s in unshared)}."
    return (
        f"the margins of {listing(s.name for s in asked)} need a share of {float(need):.4g}, but "
        f"{float(room):.4g} is left. They would fit with {' and '.join(budgets)}. These budgets "
        f"can buy {'; '.join(offers)}.{others * bool(unshared)}"
    ).removesuffix(".")


def _why_nothing_is_left(config: Config, snapshot: Snapshot, wanting: list[Statistic]) -> str:
    names = listing(statistic.name for statistic in wanting)
    if config.reserve and snapshot.share_left:
        return f"`reserve` and the other shares leave too little for {names}. Lower `reserve`"
    if snapshot.share_left:
        return f"the other shares leave nothing for {names}. Lower those that are not yet applied"
    return (
        f"no share is left for {names}, and removing an applied statistic refunds nothing. Name a "
        "new snapshot. To keep room for later statistics there, set `reserve`"
    )


def on_margins(config: Config, snapshot: Snapshot) -> Iterator[str]:
    """A note for each margin that is not met, as its statistic's share is fixed."""
    for statistic in config.statistics.values():
        for tier, margin in statistic.margins:
            held = snapshot.held(tier).get(statistic.tables[0].name)
            if held and (reached := margin_at_scale(statistic, held.level.scale)) > float(margin):
                yield (
                    f"At tier {tier}, {statistic.name} has a margin of ±{_up(reached).normalize():f}, not "
                    f"±{margin:f}, because its share and ceiling were fixed when it was applied. A "
                    "new snapshot works the share out again."
                )
