"""Warnings of a `where` or an `other` that loses nothing, yet looks like a mistake."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..statistics.columns import Values
from ..statistics.query import Aggregate, Query
from ..statistics.statistic import Statistic
from ..statistics.survey import NOTABLE, Survey, part_of

NAMED = 3


def doubts(statistic: Statistic, survey: Survey, answer: Aggregate) -> list[str]:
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
