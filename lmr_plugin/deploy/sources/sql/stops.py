"""Why a query cannot be answered with certainty, from the row counts of its pass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...statistics.columns import Private
from ...statistics.query import Query
from ...statistics.row_counts import NOTABLE, Survey, may_be_late, part_of
from .cells import SKIP, Fault
from .inputs import Input, inputs_of
from .row_counts import FAILING, FlagCounts, Mask, ruled_out
from .statement import Table


@dataclass(frozen=True)
class Stop:
    message: str
    skippable: bool


def stops_of(query: Query, counts: FlagCounts, survey: Survey, table: Table) -> list[Stop]:
    """The faults of whole rows, and then those of each column, in the rows that `where` keeps."""
    found = [(Fault("broken", f"{table.broken[1]} {SKIP}"), counts.broken)] if table.broken else []
    considered = ~ruled_out(query, counts) & ~counts.broken
    for each in inputs_of(query):
        for fault in counts.faults(each):
            decides = each.role == "where" and not fault.invalid
            among = _undecided_without(each, query, counts) if decides else considered
            if _holds(fault, counts, among):
                found.append((fault, among & counts.holds(fault.found)))
    return [_stop(fault, counts.first(rows), survey, table) for fault, rows in found if rows.any()]


def why_empty(query: Query, survey: Survey, title: str) -> str:
    """For a query that has lost every row that it was meant to have."""
    if query.period and not survey.in_period:
        return f"{title} {may_be_late(query.period)}"
    if not survey.rows:
        return f"{title} has no rows. Check that it is the data you mean to release."
    for each in inputs_of(query):
        lost = sum(loss.rows for loss in survey.losses or () if loss.column == each.column.name)
        if lost < survey.meant:
            continue
        if each.role == "person":
            return f"{title}: no row has a person in column {each.column.name!r}. Check `unit.id`."
        if each.role == "key":
            what = "is a key" if isinstance(each.of, Private) else "matches a declared key"
            return (
                f"{title}: nothing in column {each.column.name!r} {what}. Check it under `columns`."
            )
        if each.role in ("amount", "addend"):
            return (
                f"{title}: column {each.column.name!r} holds no number. Check it under `columns`."
            )
    return f"{title}: no row has all that the statistic needs. Check its `by` and `of`."


def _undecided_without(each: Input, query: Query, counts: FlagCounts) -> Mask:
    """The rows that no other condition rules out for sure. In these, `each` must read one way."""
    out = []
    for other in inputs_of(query):
        if other.role == "where" and other != each:
            doubts = [f.found for f in counts.faults(other) if not (f.invalid or f.varying)]
            sure = ~counts.any([counts.holds(doubt) for doubt in doubts])
            out.append(sure & np.isin(counts.outcome(other), FAILING))
    return ~counts.any([counts.broken, *out])


def _holds(fault: Fault, counts: FlagCounts, among: Mask) -> bool:
    if fault.along_with and not (among & counts.holds(fault.along_with)).any():
        return False
    return not fault.varying or counts.varies(fault, among & counts.holds(fault.found))


def _stop(fault: Fault, place: int, survey: Survey, table: Table) -> Stop:
    where = table.locate(place) if table.locate else table.title
    message = fault.message.replace(SKIP, _about_skipping(survey, fault))
    # The advice is about labels and footers, which are few, and unreadable.
    odd = SKIP in fault.message and survey.invalid <= max(2, survey.meant / 2)
    advice = table.advise(place) if table.advise and odd else ""
    return Stop(f"{where}: {message}{advice}", fault.invalid)


def _about_skipping(survey: Survey, fault: Fault) -> str:
    """Skipping is offered as a remedy only if it would leave nearly all the rows."""
    fix = "Correct the data"
    if fault.found != "broken":
        fix += ", or say what such cells mean with `recode` or `missing` under `columns`"
    of_any_period = survey.in_period is not None and survey.invalid <= survey.undecided
    rows = survey.rows if of_any_period else survey.meant
    cost = f"would lose {part_of(survey.invalid, rows)}"
    if survey.invalid > NOTABLE * rows:
        return f"{fix}. `on_invalid: skip` {cost}, so the table could mislead."
    return f"{fix}. Or set `on_invalid: skip` under `source`, which {cost}."
