"""Counting the rows that were read in each way, and so why each dropped row was dropped."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...statistics.query import Query
from ...statistics.row_counts import Cause, Filtering, LostRows, Survey
from .cells import Fault
from .inputs import CellRead, Need, State, needs_of
from .statement import Grouping, Selected

# How many rows were read in each way.
#
# Each row is marked with the state of every cell and the faults that it has, and the engine counts
# the rows with each combination of marks. Surveys and errors are worked out from those few counts.


BITS, MARKS_IN_A_WORD = 3, 20
ROWS, FIRST = "COUNT(*)", "MIN(place)"
Mask = NDArray[np.bool_]


class RowFlags:
    """The marks of some readings, packed into a few integers for each row."""

    def __init__(self, readings: Mapping[Need, CellRead], *, may_break: bool) -> None:
        self.readings = readings
        faults = [fault for reading in readings.values() for fault in reading.faults]
        tests = ["broken", *(t for f in faults for t in (f.found, f.along_with) if t)]
        tests += [test for reading in readings.values() for _, test in reading.listed]
        marks = [*(reading.state for reading in readings.values()), *map(flag, tests)]
        self.places = {
            mark: divmod(i, MARKS_IN_A_WORD) for i, mark in enumerate(dict.fromkeys(marks))
        }
        self.varying = {f: f"t{i}" for i, f in enumerate(dict.fromkeys(faults)) if f.varying}
        self.words = [f"m{word}" for word in range(1 + (len(self.places) - 1) // MARKS_IN_A_WORD)]
        self._located = may_break or bool(faults)

    def selected(self) -> list[str]:
        """The columns that each row needs for `part`."""
        terms: list[list[str]] = [[] for _ in self.words]
        for mark, (word, digit) in self.places.items():
            terms[word].append(f"CAST({mark} AS BIGINT) * {1 << BITS * digit}")
        words = [f"{' + '.join(t)} AS {word}" for word, t in zip(self.words, terms, strict=True)]
        texts = [
            f"CASE WHEN {f.found} THEN {f.varying} END AS {n}" for f, n in self.varying.items()
        ]
        return [*words, *texts, "place" if self._located else "0 AS place"]

    def part(self, rows: str) -> Grouping:
        texts = [f"{end}({name})" for name in self.varying.values() for end in ("MIN", "MAX")]
        return Grouping(rows, self.words, [*self.words, ROWS, FIRST], texts)


class Tally:
    """The combinations of marks that occur. Every array has one entry for each of them."""

    def __init__(self, marks: RowFlags, found: Selected) -> None:
        self._marks, self._found = marks, found
        self._words = [np.array(found[word], np.int64) for word in marks.words]
        self._rows = np.array(found[ROWS], np.int64)
        self.broken = self.holds("broken")

    def state(self, need: Need) -> NDArray[Any]:
        return self._mark(self._marks.readings[need].state)

    def faults(self, need: Need) -> tuple[Fault, ...]:
        return self._marks.readings[need].faults

    def absent(self, need: Need) -> tuple[str, ...]:
        """The values that a condition lists and no row has."""
        listed = self._marks.readings[need].listed
        return tuple(value for value, test in listed if not self.holds(test).any())

    def holds(self, test: str) -> Mask:
        return self._mark(flag(test)) > 0

    def any(self, masks: list[Mask]) -> Mask:
        return reduce(np.logical_or, masks, np.zeros(len(self._rows), bool))

    def rows(self, among: Mask) -> int:
        return int(self._rows[among].sum())

    def first(self, among: Mask) -> int:
        """The place of the first row `among` some."""
        return int(min(compress(self._found[FIRST], among)))

    def varies(self, fault: Fault, among: Mask) -> bool:
        ends = [self._found[f"{end}({self._marks.varying[fault]})"] for end in ("MIN", "MAX")]
        return len({text for end in ends for text in compress(end, among)} - {None}) > 1

    def _mark(self, mark: str) -> NDArray[Any]:
        word, digit = self._marks.places[mark]
        return self._words[word] >> BITS * digit & (1 << BITS) - 1


def flag(test: str) -> str:
    return f"CASE WHEN {test} THEN 1 ELSE 0 END"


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

    losses = [LostRows("invalid", None, tally.rows(tally.broken))]
    losses += [loss for n in needs for loss in _losses(n, tally, ~out & ~tally.broken, rest)]
    if query.of:
        losses.append(LostRows("totals", query.of.name, clamped_totals))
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


def _losses(need: Need, tally: Tally, meant: Mask, taking_part: Mask) -> list[LostRows]:
    """What one column does to the rows, whatever the other columns do to them."""
    causes = _CAUSES | {State.BLANK: _BLANKS.get(need.role, "no_value")}
    found = tally.state(need)
    among = np.where(found > State.ABOVE, meant, taking_part)
    return [
        LostRows(causes[state], need.name, tally.rows(among & (found == state))) for state in causes
    ]


def _in_state(tally: Tally, needs: list[Need], *states: State) -> Mask:
    return tally.any([tally.state(need) == state for need in needs for state in states])
