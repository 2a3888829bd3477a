"""Finding a table's columns by name, and the types in which they are stored."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

from ....errors import DataError
from ...statistics.codes import fold


def positions(header: Sequence[str], wanted: Sequence[str], where: str) -> list[int]:
    """Where each wanted column is. Errors quote `header`, so it must be known not to be data."""
    return [_position(header, name, where) for name in wanted]


def _position(header: Sequence[str], name: str, where: str) -> int:
    names = [fold(cell) for cell in header]
    found = [i for i, folded in enumerate(names) if folded == fold(name)]
    if len(found) > 1:  # they may differ in width alone
        found = [
            i for i in found if fold(header[i], narrow=False) == fold(name, narrow=False)
        ] or found
    if len(found) > 1:
        raise DataError(
            f"{where} has {len(found)} columns named {fold(name)!r}. Rename all but one."
        )
    if not found:
        close = difflib.get_close_matches(fold(name), names, n=1)
        fix = f"Did you mean {close[0]!r}?" if close else "Check its name in the configuration."
        raise DataError(f"{where} has no column {name!r}. {fix}")
    return found[0]


if TYPE_CHECKING:
    from sqlglot import exp

Kind = Literal[
    "integer",
    "double",
    "float",
    "numeral",
    "money",
    "boolean",
    "date",
    "timestamp",
    "binary",
    "text",
]
"""How a column is stored. A float (of single precision) and a numeral (any other type of number)
are read through their digits."""
NUMBERS: tuple[Kind, ...] = ("integer", "double", "float", "numeral")


def table_name(text: str) -> exp.Table:
    """Up to three names joined by dots, each taken literally."""
    from sqlglot import exp  # slow to import, and files do without it

    parts = text.split(".")
    if len(parts) > 3 or not all(parts) or "\0" in text:
        raise ValueError("must name a table as `name` or `schema.name`")
    names = [exp.to_identifier(part, quoted=True) for part in reversed(parts)]
    return exp.Table(**dict(zip(("this", "db", "catalog"), names, strict=False)))


def typed_columns(
    schema: Sequence[tuple[str, str]], kinds: Mapping[str, Kind], names: Sequence[str], title: str
) -> dict[str, tuple[str, Kind]]:
    """Find `names` in a schema of names and types. `kinds` has a pattern for each type we read."""
    columns = {}
    for name, i in zip(names, positions([n for n, _ in schema], names, title), strict=True):
        stored, written = schema[i]
        fitting = [kind for pattern, kind in kinds.items() if re.fullmatch(pattern, written)]
        if not fitting:
            raise DataError(
                f"{title}: column {name!r} has the type {written}. "
                "Store it as text, a number or a date."
            )
        columns[name] = stored, fitting[0]
    return columns
