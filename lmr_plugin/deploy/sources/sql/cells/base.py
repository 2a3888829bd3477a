"""What SQL for a cell is made of, what reading a cell gives, and any cell as text."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from ....statistics.codes import INVISIBLE, LOWER_CASE_TWINS, MISSING, NARROW, WIDE
from ...limits import KEY_CHARACTERS
from ..schema import NUMBERS, Kind

Mark = Literal[".", ",", "usually .", "either"]
"""The decimal mark. If it is not known, the last two say how far to trust the point in 1.234."""
Order = Literal["dmy", "mdy", "ymd"]

SKIP = "Correct the data, or set `on_invalid: skip` under `source` to drop such rows."


class RowSql(Protocol):
    """All that this package may ask of a `Statement`. None of it can reach a second row."""

    def column(self, name: str) -> tuple[str, Kind]:
        """SQL for the row's cell in a column, and the type in which the column is stored."""

    def text(self, text: str) -> str:
        """SQL for a constant string."""

    def fits(self, value: str, pattern: str) -> str:
        """SQL for whether all of `value` matches a regular expression."""

    def let(self, value: str) -> str:
        """A name for an expression, which is then computed once for each row."""

    def look_up(
        self, value: str, keys: Sequence[str], read_key: str = ..., read_found: str = ...
    ) -> str:
        """SQL for the position of `value` in a constant list; NULL if it is absent."""


@dataclass(frozen=True)
class Spelling:
    """How numbers and dates are written where they are stored as text."""

    mark: Mark
    order: Order | None


@dataclass(frozen=True)
class Fault:
    """A reason to stop the release, which holds if some row meets the condition `found`.

    With `along_with`, some row must meet that too. An `invalid` cell is unreadable, and its row can
    be skipped. Any other fault is an ambiguity, and always stops.
    """

    found: str
    message: str
    invalid: bool = True
    along_with: str | None = None
    varying: str | None = None
    """If given, the fault holds only if this text differs between rows that meet `found`."""


@dataclass(frozen=True)
class Cell:
    """SQL for a cell's `value`, which may be NULL, and conditions that say why, which never are."""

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


def or_false(condition: str) -> str:
    """`condition`, with NULL taken as false."""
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


def binary_search(value: str, steps: Sequence[tuple[str, str]]) -> str:
    """The result for `value`, where `steps` pair rising thresholds with the result from each up."""
    if len(steps) == 1:
        return steps[0][1]
    middle = len(steps) // 2
    below, above = binary_search(value, steps[:middle]), binary_search(value, steps[middle:])
    return f"CASE WHEN {value} < {steps[middle][0]} THEN {below} ELSE {above} END"


def element_at(index: str, results: Sequence[str]) -> str:
    """`results[index]`. Equal neighbours share a branch."""
    starts = [i for i, result in enumerate(results) if i == 0 or result != results[i - 1]]
    return binary_search(index, [(str(i), results[i]) for i in starts])


EXACT_IN_DOUBLE = 2**53
# Patterns run in three engines, so they list characters and use no escapes or classes. Java
# recurses on a repeated group, so each such group has a limit, or sees text of limited length.
SPACES = "[\t-\r\x1c- \x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]+"
PLAIN = "(?:[!-~]+(?: [!-~]+){0,9})?"
_MORE = "[89ab][0-9a-f]"
_LETTER = (
    f"[2-6][0-9a-f]|7[0-9a-e]|(?:c[2-9a-f]|d[0-9a-f]){_MORE}"
    f"|(?:e0[ab][0-9a-f]|e[1-9a-cef]{_MORE}|ed[89][0-9a-f]){_MORE}"
    f"|(?:f0[9ab][0-9a-f]|f[1-3]{_MORE}|f48[0-9a-f]){_MORE}{_MORE}"
)
PRINTABLE_IN_HEX = f"(?:(?:{_LETTER})(?:{_LETTER}|0[9ad])*)?"


def stored(sql: RowSql, name: str) -> tuple[str, Kind]:
    """A column and its kind, with money turned into a numeral and bytes into text."""
    column, kind = sql.column(name)
    if kind == "money":
        return sql.let(f"unpriced({column})"), "numeral"
    if kind == "binary":
        # Some writers store text as bytes. Any other bytes are spelled in hexadecimal.
        digits = sql.let(f"hexed({column})")
        short = f"CASE WHEN LENGTH({digits}) <= {2 * KEY_CHARACTERS} THEN {digits} END"
        text = f"CASE WHEN {sql.fits(short, PRINTABLE_IN_HEX)} THEN as_text(decoded({column}))"
        return sql.let(f"{text} ELSE as_text('0x' || {digits}) END"), "text"
    return column, kind


def written(sql: RowSql, name: str) -> str:
    """A cell as text, never NULL. Typed cells are spelled in one way whatever the engine."""
    column, kind = stored(sql, name)
    text = f"as_text({column})"
    if kind == "timestamp":
        text = f"REPLACE({text}, '+00', '')"
    elif kind in NUMBERS and kind != "integer":
        text = _numeral(sql, column, kind)
    return sql.let(f"COALESCE({text}, '')")


def folded(sql: RowSql, text: str, *, narrow: bool = True) -> str:
    """`text` in the form that `statistics.codes.fold` gives. NULL stays NULL."""
    visible = f"swapped({text}, {sql.text(INVISIBLE)}, '')"
    odd = f"TRIM(swapped({visible}, {sql.text(SPACES)}, ' '))"
    odd = sql.let(f"CASE WHEN NOT {sql.fits(text, PLAIN)} THEN {odd} END")
    lower = odd
    if narrow:
        narrowed = f"TRANSLATE({odd}, {sql.text(WIDE)}, {sql.text(NARROW)})"
        lower = f"CASE WHEN {sql.fits(odd, '.*[！-￦].*')} THEN {narrowed} ELSE {odd} END"
    lower = f"lower_case({lower})"
    for twin, letter in LOWER_CASE_TWINS:
        lower = f"REPLACE({lower}, {sql.text(twin)}, {sql.text(letter)})"
    return sql.let(f"CASE WHEN {odd} IS NULL THEN LOWER({text}) ELSE composed({lower}) END")


def missing(sql: RowSql, text: str) -> str:
    """Whether folded text is one of the usual words for no value; never NULL."""
    return sql.let(f"COALESCE({text} IN ({', '.join(map(sql.text, MISSING))}), FALSE)")


def captured(sql: RowSql, text: str, pattern: str) -> str:
    """What the one group of `pattern` matches in `text`; NULL if nothing."""
    return f"NULLIF(captured({text}, {sql.text(pattern)}), '')"


def whole(double: str) -> str:
    """A double as an integer; NULL if it has a fraction, or is too large to have been exact."""
    return (
        f"CASE WHEN ABS({double}) < {EXACT_IN_DOUBLE} THEN "
        f"CASE WHEN {double} = FLOOR({double}) THEN CAST({double} AS BIGINT) END END"
    )


def _numeral(sql: RowSql, column: str, kind: Kind) -> str:
    """A typed number as `statistics.codes.numeral` spells it. Engines print 250.00 or 1.0E-4."""
    printed = sql.let(f"LOWER(as_text({column}))")
    if kind == "numeral":
        integer = f"CASE WHEN {sql.fits(printed, '-?[0-9]+')} THEN {printed} END"
    else:
        integer = f"as_text({whole(f'CAST({column} AS DOUBLE)')})"
    integer = sql.let(integer)
    odd = sql.let(f"CASE WHEN {integer} IS NULL THEN {printed} END")
    sign = f"CASE WHEN {odd} LIKE '-%' THEN '-' ELSE '' END"
    digits = sql.let(f"swapped({odd}, '[-.]|[.]?0*e.*', '')")
    power = sql.let(f"CAST({captured(sql, odd, 'e[+]?(-?[0-9]+)$')} AS INT)")
    trimmed = sql.let(f"swapped({odd}, '^-|[.]?0*$', '')")
    size = (
        f"CASE WHEN {odd} LIKE '%inf%' THEN 'inf' "
        f"WHEN {power} < 0 THEN '0.' || REPEAT('0', -1 - {power}) || {digits} "
        f"WHEN {power} >= LENGTH({digits}) - 1 THEN RPAD({digits}, {power} + 1, '0') "
        f"WHEN {power} >= 0 THEN SUBSTRING({digits}, 1, {power} + 1) || '.' "
        f"|| SUBSTRING({digits}, {power} + 2) "
        f"WHEN {trimmed} LIKE '.%' THEN '0' || {trimmed} ELSE {trimmed} END"
    )
    zero = sql.fits(odd, "-?[0.]+(?:e.*)?")
    rest = f"CASE WHEN {zero} THEN '0' WHEN {odd} LIKE '%nan' THEN 'nan' ELSE {sign} || {size} END"
    return f"COALESCE({integer}, {rest})"
