"""Warnings of rows that are lost, clamped or filtered: how many, where, and what to do."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import islice

import numpy as np

from ..config.contradictions import remedy_for_missing
from ..statistics.codes import fold
from ..statistics.columns import Bounds, Column, Keyed, Mapped, Values
from ..statistics.conditions import Condition
from ..statistics.measures import bounded_by_cell, measure_of
from ..statistics.measures.buckets import Bucketed
from ..statistics.query import Aggregate, Query
from ..statistics.row_counts import NOTABLE, Cause, LostRows, Survey, may_be_late, part_of
from ..statistics.statistic import Statistic

MOST_NAMED = 3
LIKE_A_CODE = Fraction(2, 3)
"""Clamped cells look like a code if this share of them, and at least two, have one value."""
_RECODE = "If keys are spelled another way there, map those spellings with `recode`."
_CODE = "If that is a code for no answer, list it under `missing`. Otherwise {widen}."
_ADVICE: dict[Cause, tuple[str, str]] = {
    "invalid": ("is unreadable", "Correct the data, or use `recode`, `missing` or `where`."),
    "no_date": (
        "has no date",
        "Correct the data, or leave those rows out by giving the column a `min` under `where`.",
    ),
    "no_person": ("names no person", "Check `unit.id`, or leave those rows out with `where`."),
    "no_key": ("is missing", "{if_missing}"),
    "unmatched": (
        "matches no key",
        f"{_RECODE} Otherwise {{declare}}, gather the rest under `other`{{levels}}, or leave them "
        "out with `where`.",
    ),
    "no_value": ("is missing", "{if_missing}"),
    "below": ("is below its lower bound of {low}", _CODE),
    "above": ("is above its upper bound of {high}", _CODE),
    "totals": (
        "adds up to a person's total outside {low} to {high}",
        "Widen `bounds`, or list any code for no answer under `missing`.",
    ),
}
_WIDEN = {
    "bounds": "widen `bounds`",
    "range": "widen `range`",
    "bins": "widen `bins`, or give an open bin its end with `bounds`",
}
_CLAMPS = "below", "above", "totals"


def lost(statistic: Statistic, survey: Survey, limit: str = "") -> str:
    """What a statistic loses, and in which columns. `limit` ends the first sentence."""
    name, query = statistic.name, statistic.query
    if query.period and survey.in_period == 0:
        return f"{name} {may_be_late(query.period)}"
    if not survey.rows:
        return f"{name} finds no rows at all. Check that `source` is the data you mean."
    rows = part_of(survey.lost, survey.meant)
    if query.period and survey.undecided:
        rows = f"{part_of(survey.undecided, survey.rows)} that may belong to any period"
        if own := survey.lost - survey.undecided:
            rows = f"{part_of(own, survey.decided)} of its period, and {rows}"
    lines = [f"{name} loses {rows}{limit}.", *_by_column(query, survey, clamps=False)]
    if len(query.tables) > 1 and survey.unmatched:
        lines.append(
            "A row that lacks a key in any column is lost to all the tables. `unanswered` and "
            "`other` keep such rows."
        )
    return "\n  ".join(lines)


def signs_of_mistakes(statistic: Statistic, survey: Survey, answer: Aggregate) -> list[str]:
    """All warnings but the one of `lost`."""
    query = statistic.query
    if not survey.rows or survey.in_period == 0:
        return []
    if survey.decided:
        found = [*_about_where(query, survey), *_about_empty_keys(query, survey, answer)]
    else:
        found = [
            "leaves out every row, so its table will be noise around 0.\n  If you expected rows, "
            "check the spelling of the values in its `where`, and its columns' `missing`."
        ]
    found += [*_about_clamping(query, survey), *_about_bounding(query, survey)]
    return [f"{statistic.name} {words}" for words in found]


def _about_where(query: Query, survey: Survey) -> Iterator[str]:
    for condition, found in zip(query.where, survey.filtering, strict=False):
        if found.absent:
            yield (
                f"lists {_some(found.absent)} in its `where`, which no row"
                f"{' of its period' if query.period else ''} has in column {found.column!r}.\n"
                "  Check the spelling, and that it is the column you mean."
            )
        # A missing cell plainly equals no value and passes no limit. Under `not`, it may surprise.
        rows = survey.meant + found.blank
        if _only_excludes(condition) and found.blank > NOTABLE * rows:
            yield (
                f"leaves out {part_of(found.blank, rows)} only because column {found.column!r} is "
                "missing.\n  A missing cell fails even `not`. "
                + remedy_for_missing(condition.column)
            )


def _only_excludes(condition: Condition) -> bool:
    tests = condition.among, condition.least, condition.most, condition.below
    return bool(condition.excluded) and all(test is None for test in tests)


def _about_empty_keys(query: Query, survey: Survey, answer: Aggregate) -> Iterator[str]:
    """However few rows match no key, they may be all the rows of a key that has none."""
    unmatched = {x.column: x.rows for x in survey.losses or () if x.cause == "unmatched"}
    for key, positions in zip(query.by, answer.keys, strict=True):
        if not isinstance(key, Keyed):
            continue
        gathers = key.other is not None and isinstance(key, Values | Mapped)
        if not (gathers or key.name in unmatched):
            continue
        counts = answer.count
        if query.tables:
            numbers = [i for i, table in enumerate(query.tables) if key in table]
            entries = np.isin(np.asarray(answer.table), numbers[:1])
            positions, counts = positions[entries], counts[entries]
        used = set(positions.tolist())
        if not used or not (empty := _some(_empty_keys(query, key, used))):
            continue
        others = [position for position in used if gathers and key.label(position) == key.other]
        if rows := unmatched.get(key.name):
            yield (
                f"has no rows under {empty} in column {key.name!r}, while {_rows(rows)} there "
                f"{'matches' if rows == 1 else 'match'} no key.\n  {_RECODE}"
            )
        elif gathered := int(counts[np.isin(positions, others)].sum()):
            yield (
                f"puts {part_of(gathered, int(counts.sum()))} under `other` in column "
                f"{key.name!r}, and none under {empty}.\n  {_RECODE}"
            )


def _empty_keys(query: Query, key: Keyed, used: set[int]) -> Iterator[str]:
    """The labels of a column's own keys that have no rows, unless `where` may be the reason."""
    stored = {column.stored for column in key.inputs}
    conditions = [condition for condition in query.where if condition.column.stored in stored]
    if all(map(_only_excludes, conditions)):
        excluded = {fold(value) for condition in conditions for value in condition.excluded}
        for position in key.own_positions:
            if position not in used and excluded.isdisjoint(map(fold, _labels(key, position))):
                yield ", ".join(_labels(key, position))


def _labels(key: Keyed, position: int) -> list[str]:
    """A key's label, and then those of the keys that it nests in."""
    if isinstance(key, Mapped) and key.parent:
        return [key.label(position), *_labels(key.parent, key.parent_positions[position])]
    return [key.label(position)]


def _about_clamping(query: Query, survey: Survey) -> Iterator[str]:
    if survey.clamped > NOTABLE * survey.decided:
        heading = f"clamps {part_of(survey.clamped, survey.decided)}."
        yield "\n  ".join([heading, *_by_column(query, survey, clamps=True)])
        return
    for loss in survey.losses or ():
        if loss.alike > 1 and loss.alike >= LIKE_A_CODE * loss.rows:
            yield (
                f"clamps {_rows(loss.alike)} that have one and the same value, which looks like a "
                f"code.\n  {_line(query, loss)}"
            )


def _about_bounding(query: Query, survey: Survey) -> Iterator[str]:
    # Where a person counts once, a plugin may count that person's other rows as over the bound.
    unclear = survey.losses is None and measure_of(query).totals(query).once
    if query.unit and survey.over_bound > NOTABLE * survey.decided and not unclear:
        bounds = "`max_groups`" + ("" if bounded_by_cell(query) else " or `max_rows_per_group`")
        yield (
            f"bounds away {part_of(survey.over_bound, survey.decided)}.\n  The people in column "
            f"{', '.join(query.unit.ids)!r} have more rows than `unit` keeps. Check that it tells "
            f"people apart, and raise {'`max_rows`' if query.unit.max_rows else bounds} if you can "
            "accept more noise."
        )


def _by_column(query: Query, survey: Survey, *, clamps: bool) -> list[str]:
    """A line for the largest loss of the kind, for each that is a tenth of it, and for no date."""
    if survey.losses is None:
        return _by_guess(query, survey, clamps=clamps)
    losses = [loss for loss in survey.losses if (loss.cause in _CLAMPS) == clamps]
    losses.sort(key=lambda loss: -loss.rows)
    return [
        _line(query, loss)
        for loss in losses
        if 10 * loss.rows >= losses[0].rows or loss.cause == "no_date"
    ]


def _line(query: Query, loss: LostRows) -> str:
    rows = _rows(loss.rows)
    if loss.column is None:
        return f"{rows} cannot be split into cells. `on_invalid: stop` shows the first of them."
    # One column may serve both as a key and as a value.
    keys, values = list(query.by), [query.of, query.weight]
    columns = [*keys, *values] if loss.cause in ("no_key", "unmatched") else [*values, *keys]
    column = next((c for c in columns if c and c.name == loss.column), Column(loss.column))
    origin = f" (from {column.stored!r})" if column.stored != column.name else ""
    listed, nested = isinstance(column, Mapped), isinstance(column, Mapped) and column.parent
    words = {
        "if_missing": remedy_for_missing(column),
        "declare": "add lines to its `values_from` file" if listed else "declare more keys",
        "levels": " at every level" if nested else "",
        "widen": _WIDEN[column.setting if isinstance(column, Bucketed) else "bounds"],
    }
    if isinstance(column, Bounds):
        words |= {"low": f"{column.low:f}", "high": f"{column.high:f}"}
    problem, remedy = (text.format(**words) for text in _ADVICE[loss.cause])
    return f"In {rows}, column {column.name!r}{origin} {problem}. {remedy}"


def _by_guess(query: Query, survey: Survey, *, clamps: bool) -> list[str]:
    """For a plugin that gives only the counts, and may know none of the options that help."""
    keys = " or ".join(repr(key.name) for key in query.by)
    value = repr(query.of.name) if query.of else ""
    person = repr(", ".join(query.unit.ids)) if query.unit else ""
    causes = [
        (survey.invalid, "a cell is unreadable. Correct the data."),
        (survey.no_person, f"column {person} names no person. Check `unit.id`."),
        (survey.unmatched, f"column {keys} matches no key. Check the keys under `columns`."),
        (survey.no_value, f"column {value} is missing. Check that it is the column you mean."),
    ]
    if clamps:
        remedy = "Widen them, or remove any code for no answer from the data."
        causes = [(survey.clamped, f"column {value} is outside its `bounds`. {remedy}")]
    return [f"In {rows:,} of them, {words}" for rows, words in causes if rows]


def _rows(rows: int) -> str:
    return f"{rows:,} {'row' if rows == 1 else 'rows'}"


def _some(texts: Iterable[str]) -> str:
    first = list(islice(texts, MOST_NAMED + 1))
    return ", ".join(map(repr, first[:MOST_NAMED])) + (" and others" if first[MOST_NAMED:] else "")
