"""What reading a cell gives, and small pieces of SQL that the readings share."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Mark = Literal[".", ",", "usually .", "either"]
"""The decimal mark. If it is not known, the last two say how far to trust the point in 1.234."""
Order = Literal["dmy", "mdy", "ymd"]

SKIP = "Correct the data, or set `on_invalid: skip` under `source` to drop such rows."


@dataclass(frozen=True)
class Spelling:
    """How numbers and dates are written where they are stored as text."""

    mark: Mark
    order: Order | None


@dataclass(frozen=True)
class Fault:
    """A reason to stop: some row meets `found` and, if there is an `along_with`, some row that.

    Rows with an `invalid` fault can be skipped. The others are ambiguous, and always stop.
    """

    found: str
    message: str
    invalid: bool = True
    along_with: str | None = None
    varying: str | None = None
    """If given, the fault holds only if this text differs between rows that meet `found`."""


@dataclass(frozen=True)
class Cell:
    """SQL for a cell's value, which is NULL if it has none, and for why. The rest is never NULL."""

    value: str
    faults: tuple[Fault, ...] = ()
    blank: str = "FALSE"
    """Whether the cell is missing."""
    excused: str = "FALSE"
    """Whether it is missing by a code that is listed under `missing`."""
    listed: tuple[tuple[str, str], ...] = ()
    """For a condition: each value that it lists, with SQL for whether the cell has it."""

    @property
    def lacking(self) -> str:
        """Whether the cell is missing or unreadable."""
        return any_of([self.blank, *(fault.found for fault in self.faults if fault.invalid)])


@dataclass(frozen=True)
class Parsed(Cell):
    """A cell whose `value` is a date, or a double that is never NaN."""

    text: str = "NULL"
    """The folded cell, to compare with codes. It may be NULL if the cell is a plain number."""
    day: str = "NULL"
    """The cell's date as ISO text, to compare with codes."""
    whole: str = "NULL"
    """The number as an integer, if it is whole and a double holds it exactly."""
    long: str = "NULL"
    """The same up to 30 digits, which costs more."""


def surely(condition: str) -> str:
    return f"COALESCE({condition}, FALSE)"


def any_of(conditions: Iterable[str]) -> str:
    return f"({' OR '.join(c for c in conditions if c != 'FALSE') or 'FALSE'})"


def only_if(condition: str, faults: Iterable[Fault]) -> tuple[Fault, ...]:
    """`faults`, for the rows that meet `condition`."""
    return tuple(
        dataclasses.replace(
            fault,
            found=f"({condition} AND {fault.found})",
            along_with=fault.along_with and f"({condition} AND {fault.along_with})",
        )
        for fault in faults
    )


def stepwise(value: str, steps: Sequence[tuple[str, str]]) -> str:
    """A binary search. `steps` pair a rising threshold with the result from that threshold up."""
    if len(steps) == 1:
        return steps[0][1]
    middle = len(steps) // 2
    below, above = stepwise(value, steps[:middle]), stepwise(value, steps[middle:])
    return f"CASE WHEN {value} < {steps[middle][0]} THEN {below} ELSE {above} END"


def chosen(index: str, results: Sequence[str]) -> str:
    """`results[index]`. Equal neighbours share a branch."""
    starts = [i for i, result in enumerate(results) if i == 0 or result != results[i - 1]]
    return stepwise(index, [(str(i), results[i]) for i in starts])
