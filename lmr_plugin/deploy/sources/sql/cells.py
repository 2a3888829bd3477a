"""SQL that reads a cell as text: a key, or a person. No cell's reading depends on another row."""

from __future__ import annotations

from dataclasses import dataclass

from ...statistics.codes import INVISIBLE, LOWER_CASE_TWINS
from ..text import MISSING
from .statement import Kind, Statement

SPACES = "[\t-\r\x1c- \x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]+"
EXACT_IN_DOUBLE = 2**53
SKIP = "Correct the data, or set `on_invalid: skip` under `source` to drop such rows."


@dataclass(frozen=True)
class Fault:
    """A reason to stop: some row meets `found` and, if there is an `along_with`, some row that.

    Rows with an `invalid` fault can be skipped. The others are ambiguous, and always stop.
    """

    found: str
    message: str
    invalid: bool = True
    along_with: str | None = None


@dataclass(frozen=True)
class Cell:
    """SQL for a cell's value, which is NULL if it is missing or unreadable."""

    value: str
    faults: tuple[Fault, ...] = ()


def folded(sql: Statement, column: str, kind: Kind) -> str:
    """`text.fold` of a cell, never NULL."""
    text = f"as_text({column})"
    if kind == "double":  # engines disagree on whether to print 1 or 1.0
        text = f"COALESCE(as_text({whole(column)}), {text})"
    text = sql.let(f"COALESCE({text}, '')")
    visible = f"swapped({text}, {sql.text(INVISIBLE)}, '')"
    lower = f"lower_case(TRIM(swapped({visible}, {sql.text(SPACES)}, ' ')))"
    for twin, letter in LOWER_CASE_TWINS:
        lower = f"REPLACE({lower}, {sql.text(twin)}, {sql.text(letter)})"
    plain = sql.fits(text, "[!-~]*")
    return sql.let(f"CASE WHEN {plain} THEN LOWER({text}) ELSE composed({lower}) END")


def missing(sql: Statement, text: str) -> str:
    return f"{text} IN ({', '.join(map(sql.text, MISSING))})"


def whole(double: str) -> str:
    """A double as an integer; NULL if it has a fraction, or is too large to have been exact."""
    return (
        f"CASE WHEN ABS({double}) < {EXACT_IN_DOUBLE} THEN "
        f"CASE WHEN {double} = FLOOR({double}) THEN CAST({double} AS BIGINT) END END"
    )


def person(sql: Statement, name: str) -> str:
    """Who a row belongs to. Splitting one person would break the bounds, and merging two cannot,
    so `7`, `007` and `7.0` are one person, as are `ab` and ` AB`.
    """
    column, kind = sql.column(name)
    if kind == "integer":
        return column
    if kind == "double":
        return f"NULLIF({column}, CAST('NaN' AS DOUBLE))"
    text = folded(sql, column, kind)
    padded = "[+]?0*([0-9]+)(?:[.]0*|,00?)?"
    return sql.let(
        f"CASE WHEN {sql.fits(text, '[1-9][0-9]*|[a-z]+-?[0-9]+')} THEN {text} "
        f"WHEN {sql.fits(text, padded)} THEN captured({text}, {sql.text(f'^{padded}$')}, 1) "
        f"WHEN NOT {missing(sql, text)} THEN {text} END"
    )
