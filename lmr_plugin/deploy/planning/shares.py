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
from ..config.fields import LEAST_SHARE, MOST_EPSILON, MOST_RHO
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
    statistics, new = {}, []
    for name, statistic in config.statistics.items():
        if not (ladder := _applied(config, snapshot, statistic)):
            statistic = _with_weights(statistic)
        if statistic.margins and not ladder:
            statistic = replace(statistic, share=_for_margins(config, statistic))
            ladder = _applied(config, snapshot, statistic)
        if ladder:
            query = replace(statistic.query, strategy=ladder.strategy)
            statistic = replace(statistic, share=statistic.share or ladder.share, query=query)
        else:
            new.append(statistic)
        statistics[name] = statistic
    asked = [s for s in new if s.margins]
    unshared = [s for s in new if not s.share]
    # The reserve is for later statistics, so those that say what they need may draw on it.
    reserve = config.reserve if unshared or not snapshot.ladders else 0
    room = (
        snapshot.share_left
        - reserve
        - _total(config, [s for s in new if s.share and not s.margins])
    )
    left = room - _total(config, asked)
    least = _total(config, [replace(s, share=LEAST_SHARE) for s in unshared])
    if left < least and asked and room > least:
        raise RefusedError(_why_margins_do_not_fit(config, asked, room - least, unshared))
    if left < least and (asked or unshared or reserve):
        raise RefusedError(_why_nothing_is_left(config, snapshot, [*asked, *unshared] or new))
    shared = [replace(s, share=left * LEAST_SHARE / least) for s in unshared]
    return replace(config, statistics=statistics | {s.name: s for s in shared})


def _with_weights(statistic: Statistic) -> Statistic:
    """Solved once, so that the weights which are used are surely those which are stored."""
    if (marginals := marginals_of(statistic.query)) is None:
        return statistic
    query = replace(statistic.query, strategy=json.dumps(marginals.weights_json))
    return replace(statistic, query=query)


def _applied(config: Config, snapshot: Snapshot, statistic: Statistic) -> LadderEntry | None:
    """The ladder of that name or else one that means the same, with any share if it has none."""
    names = {release.statistic: release.ladder for release in snapshot.releases}
    if statistic.name in names:
        return snapshot.ladders[names[statistic.name]]
    meaning = config.meaning_of(statistic) if snapshot.ladders else {}
    alike = [
        place
        for place, ladder in enumerate(snapshot.ladders)
        if ladder.meaning
        == meaning | ({} if statistic.share else {"share": ladder.meaning["share"]})
    ]
    # A ladder whose statistic has left the file was renamed. A second margin asks for its own.
    renamed = [place for place in alike if place not in map(names.get, config.statistics)]
    found = renamed or ([] if statistic.margins and not statistic.share else alike)
    if len(found) > 1:
        shares = listing(snapshot.ladders[place].meaning["share"] for place in found)
        raise RefusedError(
            f"{statistic.name} means the same as statistics that were applied with the shares "
            f"{shares}. Say which it is with `share`, and no `margin`"
        )
    return snapshot.ladders[found[0]] if found else None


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


def _widest(statistic: Statistic) -> float:
    """The margin of pure noise. Only a ratio's has a limit, which is the range of its values."""
    return margin_at_scale(statistic, LARGEST_INTEGER_SCALE) if statistic.at_rows else math.inf


def _for_margins(config: Config, statistic: Statistic) -> Fraction:
    """The least share that meets every margin. It may be over 1."""

    def holds(step: int) -> bool:
        return all(
            _margin_at(statistic, _six_digits(step), config.tiers[tier].budget) <= float(margin)
            for tier, margin in statistic.margins
        )

    for tier, _ in statistic.margins:  # raises if the budget cannot price this mechanism at all
        config.tiers[tier].budget.allowance(Fraction(1), statistic.profile)
    if all(_widest(statistic) <= margin for _, margin in statistic.margins):
        raise RefusedError(
            f"{statistic.name}: pure noise would meet its `margin`, as no interval reaches further "
            f"than ±{_widest(statistic):g}. Give it in the table's units: 5 points of a proportion "
            "is 0.05"
        )
    steps = range(-6 * _PER_DECADE, 1) if holds(0) else range(1, _DECADES_ABOVE_ONE * _PER_DECADE)
    if not holds(steps[-1]):
        best = (
            _margin_at(statistic, Fraction(1), config.tiers[t].budget) for t, _ in statistic.margins
        )
        raise RefusedError(
            f"{statistic.name}: no budget can meet its `margin`. With the whole of this one it "
            f"would have {_as_yaml(statistic, best)}. Ask for no less"
        )
    return _six_digits(steps[bisect.bisect_left(steps, True, key=holds)])


def _up(number: float) -> Decimal:
    return Context(3, ROUND_CEILING).create_decimal(repr(number))


def _as_yaml(statistic: Statistic, margins: Iterator[float]) -> str:
    given = {tier: _up(m) for (tier, _), m in zip(statistic.margins, margins, strict=True)}
    if min(given.values()) >= _widest(statistic):
        return "a useful margin only with a larger `at_rows`"
    return f"`margin: {{{', '.join(f'{tier}: {m.normalize():f}' for tier, m in given.items())}}}`"


def _enlarged(budget: Budget, factor: Fraction) -> Budget | None:
    """The least budget of three digits that buys `factor` times as much, if one is allowed."""
    amount = _up(float(budget.amount) * math.sqrt(factor))
    while amount <= (MOST_RHO if budget.kind == "rho" else MOST_EPSILON):
        if (larger := replace(budget, amount=amount)).loss >= budget.loss * factor:
            return larger
        amount = amount.next_plus(Context(3))
    return None


def _why_margins_do_not_fit(
    config: Config, asked: list[Statistic], room: Fraction, unshared: list[Statistic]
) -> str:
    need = _total(config, asked)
    factor = need / room * Fraction(10_001, 10_000)  # shares are rounded up
    tiers = dict.fromkeys(tier for statistic in asked for tier, _ in statistic.margins)
    larger = {tier: _enlarged(config.tiers[tier].budget, factor) for tier in tiers}
    budgets = " and ".join(f"{tier} at {budget}" for tier, budget in larger.items())
    fit = f"They would fit with {budgets}" if all(larger.values()) else "No budget would fit them"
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
        f"{float(room):.4g} is left. {fit}. These budgets can buy {'; '.join(offers)}."
        + others
        * bool(unshared)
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
                has = _up(reached).normalize()
                yield (
                    f"At tier {tier}, {statistic.name} has a margin of ±{has:f}, not ±{margin:f}, "
                    "because its share and ceiling were fixed when it was applied. A "
                    "new snapshot works the share out again."
                )
