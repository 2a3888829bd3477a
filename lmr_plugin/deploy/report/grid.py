"""A table laid out as a grid, with one column's keys across the top."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..statistics.adding_up import TOTAL

MOST_ACROSS = 25
MOST_DOWN = 200
EASILY_ACROSS = 12


@dataclass(frozen=True)
class Grid:
    """Each of `rows` is its keys and a row of the table, or None, for each key `across`."""

    down: list[str]
    """The columns whose keys name the rows."""
    top: str
    across: list[str]
    rows: list[tuple[tuple[str, ...], list[dict[str, str] | None]]]
    count: int
    """How many rows there would be without a limit."""


def grid_of(header: list[str], rows: Sequence[list[str]], nested: Collection[str]) -> Grid | None:
    """None unless the table has two axes, of which one is a single column with few keys.

    `nested` names the columns that nest in the one before them.
    """
    width = header.index("value")
    axes = [n for n in range(width) if header[n] not in nested]
    if len(axes) != 2:
        return None
    flat = [n for n in axes if n + 1 in (*axes, width)]
    keys = {n: list(dict.fromkeys(row[n] for row in rows)) for n in reversed(flat)}
    top = min(keys, key=lambda n: max(len(keys[n]), EASILY_ACROSS), default=None)
    if top is None or not 0 < len(keys[top]) <= MOST_ACROSS:
        return None
    across, others = _total_last(keys[top]), [n for n in range(width) if n != top]
    found: dict[tuple[str, ...], dict[str, dict[str, str]]] = {}
    for row in rows:
        figures = dict(zip(header[width:], row[width:], strict=True))
        found.setdefault(tuple(row[n] for n in others), {})[row[top]] = figures
    down = sorted(found, key=lambda keys: keys[0] == TOTAL)
    if len(down) > MOST_DOWN:  # the grand total is the one row that must not be cut
        down = [*down[: MOST_DOWN - 1], down[-1 if down[-1][0] == TOTAL else MOST_DOWN - 1]]
    shown = [(keys, [found[keys].get(key) for key in across]) for keys in down]
    return Grid([header[n] for n in others], header[top], across, shown, len(found))


def _total_last(keys: list[str]) -> list[str]:
    """Hidden cells can change the order in which keys first appear."""
    return sorted(keys, key=lambda key: key == TOTAL)
