"""Warnings of rows that are lost, clamped or filtered: how many, where, and what to do."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..statistics.columns import Bounds, Column, Values
from ..statistics.measures import measure_of
from ..statistics.query import Aggregate, Query
from ..statistics.row_counts import NOTABLE, Cause, LostRows, Survey, may_be_late, part_of
from ..statistics.statistic import Statistic

_CODE = "If that is a code for no answer, list it under `missing`. Otherwise widen `bounds`."
_ON_PURPOSE = 'leave those rows out on purpose with `missing: [""]` or `where`'
_ADVICE: dict[Cause, tuple[str, str]] = {
    "invalid": ("is unreadable", "Correct the data, or use `recode`, `missing` or `where`."),
    "no_date": ("has no date", "Correct the data, or leave those rows out with `where`."),
    "no_person": ("names no person", "Check `unit.id`, or leave those rows out with `where`."),
    "no_key": ("is missing", f"Name a key for that with `unanswered`, or {_ON_PURPOSE}."),
    "unmatched": (
        "matches no key",
        "If keys are spelled another way there, map those spellings with `recode`. Otherwise "
        "declare more keys, gather the rest under `other`, or leave them out with `where`.",
    ),
    "no_value": ("is missing", f"Say what that stands for with `recode`, or {_ON_PURPOSE}."),
    "below": ("is below its lower bound of {low:f}", _CODE),
    "above": ("is above its upper bound of {high:f}", _CODE),
    "totals": (
        "adds up to a person's total outside {low:f} to {high:f}",
        "Widen `bounds`, or list any code for no answer under `missing`.",
    ),
}
_CLAMPS = "below", "above", "totals"


def lost(statistic: Statistic, survey: Survey, limit: str = "") -> str:
    if statistic.query.period and survey.in_period == 0:
        return f"{statistic.name} {may_be_late(statistic.query.period)}"
    if not survey.rows:
        return f"{statistic.name} finds no rows at all. Check that `source` is the data you mean."
    heading = f"{statistic.name} loses {part_of(survey.lost, survey.meant)}{limit}."
    return "\n  ".join([heading, *_by_column(statistic.query, survey, clamps=False)])


def distortions(statistic: Statistic, survey: Survey) -> list[str]:
    """Warnings of rows that are clamped or bounded away."""
    name, query, warnings = statistic.name, statistic.query, []
    if survey.clamped > NOTABLE * survey.meant:
        heading = f"{name} clamps {part_of(survey.clamped, survey.meant)}."
        warnings.append("\n  ".join([heading, *_by_column(query, survey, clamps=True)]))
    # Where a person counts once, a plugin may count that person's other rows as over the bound.
    unclear = survey.losses is None and measure_of(query).totals(query).once
    if query.unit and survey.over_bound > NOTABLE * survey.meant and not unclear:
        bounds = "`max_rows`" if query.unit.max_rows else "`max_groups` or `max_rows_per_group`"
        warnings.append(
            f"{name} bounds away {part_of(survey.over_bound, survey.meant)}.\n  The people in "
            f"column {', '.join(query.unit.ids)!r} have more rows than `unit` keeps. Check that it "
            f"tells people apart, and raise {bounds} if you can accept more noise."
        )
    return warnings


def _by_column(query: Query, survey: Survey, *, clamps: bool) -> list[str]:
    """A line for the largest loss of the kind, and for each that is at least a tenth of it."""
    if survey.losses is None:
        return _by_guess(query, survey, clamps=clamps)
    losses = [loss for loss in survey.losses if (loss.cause in _CLAMPS) == clamps]
    losses.sort(key=lambda loss: -loss.rows)
    return [_line(query, loss) for loss in losses if 10 * loss.rows >= losses[0].rows]


def _line(query: Query, loss: LostRows) -> str:
    rows = f"{loss.rows:,} {'row' if loss.rows == 1 else 'rows'}"
    if loss.column is None:
        return f"{rows} cannot be split into cells. `on_invalid: stop` shows the first of them."
    columns: list[Column | None] = [query.of, query.weight, *query.by]
    column = next((c for c in columns if c and c.name == loss.column), Column(loss.column))
    origin = f" (from {column.stored!r})" if column.stored != column.name else ""
    problem, remedy = _ADVICE[loss.cause]
    if isinstance(column, Bounds):
        problem = problem.format(low=column.low, high=column.high)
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


NAMED = 3


def filter_warnings(statistic: Statistic, survey: Survey, answer: Aggregate) -> list[str]:
    query = statistic.query
    if survey.rows and survey.meant == survey.undecided:
        found = [
            "leaves out every row, so its table will be noise around 0.\n  If you expected rows, "
            "check the spelling of the values in its `where`, and its columns' `missing`."
        ]
    else:
        found = [*_about_where(query, survey), *_about_other(query, answer)]
    return [f"{statistic.name} {doubt}" for doubt in found]


def _about_where(query: Query, survey: Survey) -> Iterator[str]:
    for condition, found in zip(query.where, survey.filtering, strict=False):
        if found.absent and survey.rows:
            yield (
                f"lists {_some(found.absent)} in its `where`, which no row has in column "
                f"{found.column!r}.\n  Check the spelling, and that it is the column you mean."
            )
        # A missing cell plainly equals no value and passes no limit. Under `not`, it may surprise.
        tests = condition.among, condition.least, condition.most, condition.below
        only_excludes = condition.excluded and all(test is None for test in tests)
        if only_excludes and found.blank > NOTABLE * (rows := survey.meant + found.blank):
            yield (
                f"leaves out {part_of(found.blank, rows)} only because column {found.column!r} is "
                "missing.\n  A missing cell fails even `not`. To keep those rows, give such cells "
                'a value with `recode`. To leave them out on purpose, say `missing: [""]`.'
            )


def _about_other(query: Query, answer: Aggregate) -> Iterator[str]:
    """`other` may rightly be the largest key, so its size alone is no sign."""
    filtered = {condition.column.stored for condition in query.where}
    for key, positions in zip(query.by, answer.keys, strict=True):
        if not isinstance(key, Values) or key.other is None or key.stored in filtered:
            continue
        gathered, kept = int(answer.count[positions == key.own_size].sum()), int(answer.count.sum())
        unused = np.setdiff1d(np.arange(key.own_size), positions)
        if len(unused) and gathered > NOTABLE * kept:
            yield (
                f"puts {part_of(gathered, kept)} under `other` in column {key.name!r}, and none "
                f"under {_some(tuple(key.keys[i] for i in unused))}.\n  If keys are spelled "
                "another way there, map those spellings with `recode`."
            )


def _some(texts: tuple[str, ...]) -> str:
    more = f" and {len(texts) - NAMED:,} more" if len(texts) > NAMED else ""
    return ", ".join(map(repr, texts[:NAMED])) + more
