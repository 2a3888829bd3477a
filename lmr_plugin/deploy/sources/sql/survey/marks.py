"""How many rows were read in each way.

Each row is marked with the state of every cell and the faults that it has, and the engine counts
the rows with each combination of marks. Surveys and errors are worked out from those few counts.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cells import Fault
from ..needs import Need
from ..rows import Reading
from ..union import Columns, Part

BITS, MARKS_IN_A_WORD = 3, 20
ROWS, FIRST = "COUNT(*)", "MIN(place)"
Mask = NDArray[np.bool_]


class Marks:
    """The marks of some readings, packed into a few integers for each row."""

    def __init__(self, readings: Mapping[Need, Reading], *, may_break: bool) -> None:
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

    def part(self, rows: str) -> Part:
        texts = [f"{end}({name})" for name in self.varying.values() for end in ("MIN", "MAX")]
        return Part(rows, self.words, [*self.words, ROWS, FIRST], texts)


class Tally:
    """The combinations of marks that occur. Every array has one entry for each of them."""

    def __init__(self, marks: Marks, found: Columns) -> None:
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
