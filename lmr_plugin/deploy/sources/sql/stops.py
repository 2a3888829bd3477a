"""Why a query cannot be answered with certainty, from the tally of its pass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...statistics.columns import Private
from ...statistics.query import Query
from ...statistics.row_counts import NOTABLE, Survey, part_of
from .cells import SKIP, Fault
from .inputs import Need, needs_of
from .row_counts import FAILING, Mask, Tally, ruled_out
from .statement import Table


@dataclass(frozen=True)
class Stop:
    message: str
    skippable: bool


def stops_of(query: Query, tally: Tally, survey: Survey, table: Table) -> list[Stop]:
    """The faults of whole rows, and then those of each column, in the rows that `where` keeps."""
    found = [(Fault("broken", f"{table.broken[1]} {SKIP}"), tally.broken)] if table.broken else []
    considered = ~ruled_out(query, tally) & ~tally.broken
    for need in needs_of(query):
        for fault in tally.faults(need):
            decides = need.role == "where" and not fault.invalid
            among = _undecided_without(need, query, tally) if decides else considered
            if _holds(fault, tally, among):
                found.append((fault, among & tally.holds(fault.found)))
    return [_stop(fault, tally.first(rows), survey, table) for fault, rows in found if rows.any()]


def why_empty(query: Query, survey: Survey, title: str) -> str:
    """For a query that has lost every row that it was meant to have."""
    if not survey.rows:
        return f"{title} has no rows. Check that it is the data you mean to release."
    for need in needs_of(query):
        lost = sum(loss.rows for loss in survey.losses or () if loss.column == need.name)
        if lost < survey.meant:
            continue
        if need.role == "person":
            return f"{title}: no row has a person in column {need.name!r}. Check `unit.id`."
        if need.role == "key":
            what = "is a key" if isinstance(need.of, Private) else "matches a declared key"
            return f"{title}: nothing in column {need.name!r} {what}. Check it under `columns`."
        if need.role in ("amount", "addend"):
            return f"{title}: column {need.name!r} holds no number. Check it under `columns`."
    return f"{title}: no row has all that the statistic needs. Check its `by` and `of`."


def _undecided_without(need: Need, query: Query, tally: Tally) -> Mask:
    """The rows that no other condition rules out for sure. In these, `need` must read one way."""
    out = []
    for other in needs_of(query):
        if other.role == "where" and other != need:
            doubts = [f.found for f in tally.faults(other) if not (f.invalid or f.varying)]
            sure = ~tally.any([tally.holds(doubt) for doubt in doubts])
            out.append(sure & np.isin(tally.state(other), FAILING))
    return ~tally.any([tally.broken, *out])


def _holds(fault: Fault, tally: Tally, among: Mask) -> bool:
    if fault.along_with and not (among & tally.holds(fault.along_with)).any():
        return False
    return not fault.varying or tally.varies(fault, among & tally.holds(fault.found))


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
    cost = f"would lose {part_of(survey.invalid, survey.meant)}"
    if survey.invalid > NOTABLE * survey.meant:
        return f"{fix}. `on_invalid: skip` {cost}, so the table could mislead."
    return f"{fix}. Or set `on_invalid: skip` under `source`, which {cost}."
