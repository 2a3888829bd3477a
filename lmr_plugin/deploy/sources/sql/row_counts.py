"""Counting the rows that were read in each way, and so why each dropped row was dropped.

Each row is flagged with the outcome of every input and with its faults, and the engine counts the
rows with each combination of flags. Surveys and errors are worked out from those few counts.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...statistics.columns import Private
from ...statistics.query import Query, Unit
from ...statistics.row_counts import Cause, Filtering, LostRows, Survey
from .cells import Fault, double, person
from .inputs import Input, InputCell, inputs_of
from .statement import Fetched, Run, Selection, Statement

BITS, FLAGS_IN_A_WORD = 3, 20
ROWS, FIRST = "COUNT(*)", "MIN(place)"
COMMONEST = 1_000
"""How many of the commonest groups of rows with equal clamped values are fetched."""
Mask = NDArray[np.bool_]


class Outcome(IntEnum):
    """How an input was read from a row. The row has it if the outcome is `ABOVE` or less."""

    FINE = 0
    BELOW = 1
    ABOVE = 2
    BLANK = 3
    UNMATCHED = 4
    EXCUSED = 5
    INVALID = 6


FAILING = Outcome.BLANK, Outcome.UNMATCHED


def outcome_of(each: Input, cell: InputCell) -> str:
    """SQL for a row's `Outcome`."""
    value, blank, excused = cell.read.value, cell.read.blank, cell.read.excused
    absent = f"NOT {value}" if each.role == "where" else f"({value}) IS NULL"
    tests = {Outcome.INVALID: cell.invalid}
    if each.role == "where":
        tests[Outcome.BLANK] = f"{absent} AND ({blank}) AND NOT ({excused})"
        tests[Outcome.UNMATCHED] = absent
    elif each.role == "having":  # leaving rows out is what it is for
        tests[Outcome.EXCUSED] = absent
    else:
        tests[Outcome.EXCUSED] = f"{absent} AND ({excused})"
        if each.role == "key" and not isinstance(each.of, Private):
            tests |= {Outcome.BLANK: f"{absent} AND ({blank})", Outcome.UNMATCHED: absent}
        else:
            tests[Outcome.BLANK] = absent
    if each.role == "amount":
        tests[Outcome.BELOW] = f"{value} < {double(each.of.low)}"
        tests[Outcome.ABOVE] = f"{value} > {double(each.of.high)}"
    cases = " ".join(f"WHEN {test} THEN {outcome:d}" for outcome, test in tests.items())
    return f"CASE {cases} ELSE {Outcome.FINE:d} END"


class RowFlags:
    """SQL that flags each row, in a few integers, and that counts the rows by their flags."""

    def __init__(self, cells: Mapping[Input, InputCell], *, may_break: bool) -> None:
        self.cells = cells
        self.outcomes = {each: outcome_of(each, cell) for each, cell in cells.items()}
        faults = [fault for cell in cells.values() for fault in cell.read.faults]
        tests = ["broken", *(t for f in faults for t in (f.found, f.along_with) if t)]
        tests += [test for cell in cells.values() for _, test in cell.read.listed]
        flags = dict.fromkeys([*self.outcomes.values(), *map(_flag, tests)])
        self.places = {flag: divmod(i, FLAGS_IN_A_WORD) for i, flag in enumerate(flags)}
        self.varying = {f: f"t{i}" for i, f in enumerate(dict.fromkeys(faults)) if f.varying}
        self.clamped = {x: f"o{i}" for i, x in enumerate(cells) if x.role == "amount"}
        self.words = [f"m{word}" for word in range(1 + (len(flags) - 1) // FLAGS_IN_A_WORD)]
        self._located = may_break or bool(faults)

    def columns(self) -> list[str]:
        """What each row needs for `selections`. A clamped value is given only as a hash."""
        terms: list[list[str]] = [[] for _ in self.words]
        for flag, (word, digit) in self.places.items():
            terms[word].append(f"CAST({flag} AS BIGINT) * {1 << BITS * digit}")
        columns = [f"{' + '.join(t)} AS {word}" for word, t in zip(self.words, terms, strict=True)]
        for fault, name in self.varying.items():
            columns.append(f"CASE WHEN {fault.found} THEN {fault.varying} END AS {name}")
        for each, name in self.clamped.items():
            value = self.cells[each].read.value
            outside = f"{value} < {double(each.of.low)} OR {value} > {double(each.of.high)}"
            hashed = f"CAST(scrambled({value}, 1) % {2**31 - 1} AS INT)"
            columns.append(f"CASE WHEN {outside} THEN {hashed} END AS {name}")
        return [*columns, "place" if self._located else "0 AS place"]

    def selections(self, rows: str) -> list[Selection]:
        """The counts of `rows` by their flags and then, if any may be clamped, by value too."""
        ends = [f"{end}({name})" for name in self.varying.values() for end in ("MIN", "MAX")]
        groups = f"GROUP BY {', '.join(self.words)}"
        counts = Selection(rows, [*self.words, ROWS, FIRST], ends, groups)
        if not (values := list(self.clamped.values())):
            return [counts]
        clauses = (
            f"WHERE {' OR '.join(f'{value} IS NOT NULL' for value in values)} "
            f"{groups}, {', '.join(values)} ORDER BY {ROWS} DESC LIMIT {COMMONEST}"
        )
        return [counts, Selection(rows, [*self.words, ROWS, *values], [], clauses)]


class FlagCounts:
    """The combinations of flags that occur. Every array has one entry for each of them."""

    def __init__(self, flags: RowFlags, selections: Sequence[Selection], fetched: Fetched) -> None:
        self._flags = flags
        self._found, self._clamped, *_ = *(fetched[each] or {} for each in selections), {}
        self._words = [np.array(self._found[word], np.int64) for word in flags.words]
        self._rows = np.array(self._found[ROWS], np.int64)
        self.broken = self.holds("broken")

    def outcome(self, each: Input) -> NDArray[Any]:
        return self._unpacked(self._flags.outcomes[each])

    def with_outcome(self, inputs: Sequence[Input], *outcomes: Outcome) -> Mask:
        return self.any([np.isin(self.outcome(each), outcomes) for each in inputs])

    def faults(self, each: Input) -> tuple[Fault, ...]:
        return self._flags.cells[each].read.faults

    def absent(self, condition: Input) -> tuple[str, ...]:
        """The values that a condition lists and no row has."""
        listed = self._flags.cells[condition].read.listed
        return tuple(value for value, test in listed if not self.holds(test).any())

    def holds(self, test: str) -> Mask:
        return self._unpacked(_flag(test)) > 0

    def any(self, masks: list[Mask]) -> Mask:
        return reduce(np.logical_or, masks, np.zeros(len(self._rows), bool))

    def rows(self, among: Mask) -> int:
        return int(self._rows[among].sum())

    def first(self, among: Mask) -> int:
        """The place of the first row `among` some."""
        return int(min(compress(self._found[FIRST], among)))

    def varies(self, fault: Fault, among: Mask) -> bool:
        ends = [self._found[f"{end}({self._flags.varying[fault]})"] for end in ("MIN", "MAX")]
        return len({text for end in ends for text in compress(end, among)} - {None}) > 1

    def most_alike(self, amount: Input, among: Mask) -> int:
        """The most rows that have one value of `amount`, `among` some in which it is clamped."""
        wanted = set(zip(*(word[among].tolist() for word in self._words), strict=True))
        names = self._flags.clamped[amount], ROWS, *self._flags.words
        alike: Counter[int] = Counter()
        for value, rows, *words in zip(*(self._clamped[name] for name in names), strict=True):
            alike[value] += int(rows) * (tuple(words) in wanted)
        return max(alike.values(), default=0)

    def _unpacked(self, flag: str) -> NDArray[Any]:
        word, digit = self._flags.places[flag]
        return self._words[word] >> BITS * digit & (1 << BITS) - 1


def _flag(test: str) -> str:
    return f"CASE WHEN {test} THEN 1 ELSE 0 END"


def _in_role(query: Query, *roles: str) -> list[Input]:
    return [each for each in inputs_of(query) if each.role in roles]


def ruled_out(query: Query, counts: FlagCounts) -> Mask:
    """The rows that fail `where`, or have a code for no date. Nothing else in them matters."""
    failing = counts.with_outcome(_in_role(query, "where"), *FAILING)
    excused = counts.with_outcome(_in_role(query, "period"), Outcome.EXCUSED)
    return (failing | excused) & ~counts.broken


def survey_of(
    query: Query, counts: FlagCounts, kept: int, clamped_totals: int, all_rows: int = 0
) -> Survey:
    """If there is a period, `all_rows` includes those of other periods, which `counts` lacks."""
    inputs, having = inputs_of(query), counts.with_outcome
    conditions, period = _in_role(query, "where"), _in_role(query, "period")
    out = ruled_out(query, counts)
    invalid = ~out & (counts.broken | having(inputs, Outcome.INVALID))
    undated = counts.broken | having(period, Outcome.BLANK, Outcome.EXCUSED, Outcome.INVALID)
    undecided = invalid & (undated | having(conditions, Outcome.INVALID))
    out = out | ~invalid & having(inputs, Outcome.EXCUSED)

    rest, lost = ~out & ~invalid, []
    for roles in ("period",), ("person",), ("key",), ("amount", "addend"):
        lacking = rest & having(_in_role(query, *roles), *FAILING)
        rest = rest & ~lacking
        lost.append(counts.rows(lacking))
    no_date, no_person, unmatched, no_value = lost

    losses = [LostRows("invalid", None, counts.rows(counts.broken))]
    for each in inputs:
        among = ~out & ~(counts.broken if each.role == "period" else undated)
        losses += _losses(each, counts, among, rest)
    if query.of:
        losses.append(LostRows("totals", query.of.name, clamped_totals))
    meant = counts.rows(~out)
    rows = max(all_rows, meant + counts.rows(out))
    return Survey(
        rows,
        counts.rows(invalid),
        no_person,
        unmatched,
        no_value + no_date,
        counts.rows(rest) - kept,
        kept,
        counts.rows(rest & having(inputs, Outcome.BELOW, Outcome.ABOVE)) + clamped_totals,
        left_out=rows - meant,
        undecided=counts.rows(undecided) + no_date if conditions or period else 0,
        in_period=counts.rows(~undated) if period else None,
        losses=tuple(loss for loss in dict.fromkeys(losses) if loss.rows),
        filtering=tuple(_filtering(each, conditions, counts) for each in conditions),
    )


def _filtering(condition: Input, conditions: list[Input], counts: FlagCounts) -> Filtering:
    otherwise = counts.with_outcome([x for x in conditions if x != condition], *FAILING)
    blank = (counts.outcome(condition) == Outcome.BLANK) & ~otherwise & ~counts.broken
    return Filtering(condition.column.name, counts.rows(blank), counts.absent(condition))


_BLANKS: dict[str, Cause] = {"period": "no_date", "person": "no_person", "key": "no_key"}
_CLAMPS: dict[Outcome, Cause] = {Outcome.BELOW: "below", Outcome.ABOVE: "above"}


def _losses(each: Input, counts: FlagCounts, meant: Mask, taking_part: Mask) -> list[LostRows]:
    """What one column does to the rows, whatever the other columns do to them."""
    name, found = each.column.name, counts.outcome(each)
    causes: dict[Outcome, Cause] = {
        Outcome.INVALID: "invalid",
        Outcome.UNMATCHED: "unmatched",
        Outcome.BLANK: _BLANKS.get(each.role, "no_value"),
    }
    losses = [LostRows(causes[x], name, counts.rows(meant & (found == x))) for x in causes]
    for outcome, cause in _CLAMPS.items():
        if (among := taking_part & (found == outcome)).any():
            losses.append(LostRows(cause, name, counts.rows(among), counts.most_alike(each, among)))
    return losses


def count_rows(sql: Statement, run: Run) -> int:
    """All the rows of the table. `sql` is a new statement."""
    return int(run(sql.render(f"SELECT COUNT(*) FROM {sql.last}"))[0][0])


def count_merged_ids(sql: Statement, run: Run, unit: Unit) -> int:
    """The ids that differ as written, less those that differ once spellings are merged."""
    written, merged = (person(sql, unit.ids, exact=exact) for exact in (True, False))
    if written == merged:
        return 0
    difference = f"COUNT(DISTINCT {written}) - COUNT(DISTINCT {merged})"
    return int(run(sql.render(f"SELECT {difference} FROM {sql.last}"))[0][0])
