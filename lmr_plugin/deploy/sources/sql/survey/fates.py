"""What became of the rows under one query, from the tally of its pass."""

from __future__ import annotations

import numpy as np

from ....statistics.query import Query
from ....statistics.survey import Cause, Filtering, Loss, Survey
from ..needs import Need, needs_of
from ..rows import State
from .marks import Mask, Tally

_CAUSES: dict[State, Cause] = {
    State.INVALID: "invalid",
    State.UNMATCHED: "unmatched",
    State.BELOW: "below",
    State.ABOVE: "above",
}
FAILING = State.BLANK, State.UNMATCHED
_BLANKS: dict[str, Cause] = {"person": "no_person", "key": "no_key"}


def ruled_out(query: Query, tally: Tally) -> Mask:
    """The rows that fail a condition of `where`. Nothing else in them matters."""
    conditions = [need for need in needs_of(query) if need.role == "where"]
    return _in_state(tally, conditions, *FAILING) & ~tally.broken


def survey_of(query: Query, tally: Tally, kept: int, clamped_totals: int) -> Survey:
    needs = needs_of(query)
    conditions = [need for need in needs if need.role == "where"]
    out = ruled_out(query, tally)
    invalid = ~out & (tally.broken | _in_state(tally, needs, State.INVALID))
    undecided = invalid & (tally.broken | _in_state(tally, conditions, State.INVALID))
    out = out | ~invalid & _in_state(tally, needs, State.EXCUSED)

    rest, lost = ~out & ~invalid, []
    for roles in ("person",), ("key",), ("amount", "addend"):
        some = [need for need in needs if need.role in roles]
        lacking = rest & _in_state(tally, some, *FAILING)
        rest = rest & ~lacking
        lost.append(tally.rows(lacking))
    no_person, unmatched, no_value = lost

    losses = [Loss("invalid", None, tally.rows(tally.broken))]
    losses += [loss for n in needs for loss in _losses(n, tally, ~out & ~tally.broken, rest)]
    if query.of:
        losses.append(Loss("totals", query.of.name, clamped_totals))
    clamped = tally.rows(rest & _in_state(tally, needs, State.BELOW, State.ABOVE)) + clamped_totals
    return Survey(
        tally.rows(out) + tally.rows(~out),
        tally.rows(invalid),
        no_person,
        unmatched,
        no_value,
        tally.rows(rest) - kept,
        kept,
        clamped,
        left_out=tally.rows(out),
        undecided=tally.rows(undecided) if conditions else 0,
        losses=tuple(loss for loss in dict.fromkeys(losses) if loss.rows),
        filtering=tuple(_filtering(need, conditions, tally) for need in conditions),
    )


def _filtering(need: Need, conditions: list[Need], tally: Tally) -> Filtering:
    otherwise = _in_state(tally, [other for other in conditions if other != need], *FAILING)
    blank = (tally.state(need) == State.BLANK) & ~otherwise & ~tally.broken
    return Filtering(need.name, tally.rows(blank), tally.absent(need))


def _losses(need: Need, tally: Tally, meant: Mask, taking_part: Mask) -> list[Loss]:
    """What one column does to the rows, whatever the other columns do to them."""
    causes = _CAUSES | {State.BLANK: _BLANKS.get(need.role, "no_value")}
    found = tally.state(need)
    among = np.where(found > State.ABOVE, meant, taking_part)
    return [
        Loss(causes[state], need.name, tally.rows(among & (found == state))) for state in causes
    ]


def _in_state(tally: Tally, needs: list[Need], *states: State) -> Mask:
    return tally.any([tally.state(need) == state for need in needs for state in states])
