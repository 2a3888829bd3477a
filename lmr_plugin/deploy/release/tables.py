"""The bytes of a table: CSV in which a key stays text, even for a spreadsheet."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from ...noise.family import Array
from ..statistics.adding_up import TOTAL
from ..statistics.aggregation import marginals_of
from ..statistics.columns import Declared, Key, Private
from ..statistics.estimates import Estimates, estimates
from ..statistics.measures import measure_of
from ..statistics.mechanisms.base import Level
from ..statistics.query import PERIOD
from ..statistics.statistic import Statistic
from ..statistics.tables import PublishedTable

_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=\s*[=+\-@＝＋－＠'])")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def as_text(label: str) -> str:
    """An apostrophe before whatever a spreadsheet would run, with `,` or `;` as its separator."""
    return label if _NUMBER.fullmatch(label) else _FORMULA.sub("'", label)


def from_text(cell: str) -> str:
    return re.sub(r"(?:^|(?<=[;\t\r\n]))'", "", cell)


def _field(label: str) -> str:
    if label.isalnum():
        return label
    text = as_text(label)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


@lru_cache(maxsize=32)  # every tier has the same
def _fields(key: Declared) -> list[str]:
    """For each key, its field after those of its parents."""
    own = [_field(key.label(position)) for position in range(key.size)]
    if len(key.levels) == 1:
        return own
    above = _fields(key.levels[-2])
    return [f"{above[at]},{field}" for at, field in zip(key.parents.tolist(), own, strict=True)]


def _key_fields(key: Key, position: Any) -> str:
    """The same for one key, of a column that may have too many to list."""
    if isinstance(key, Private):
        return _field(position)
    return _fields(key)[position] if len(key.levels) > 1 else _field(key.label(position))


def _axes(statistic: Statistic, table: PublishedTable) -> list[list[str]]:
    """For each key of the table's grouping, the fields along it, with those of any totals."""
    keys, axes = statistic.query.groupings[table.grouping], []
    marginals = marginals_of(statistic.query)
    layout = marginals.layout(table.grouping) if marginals else None
    for axis, key in enumerate(keys):
        by_depth = [[TOTAL], *map(_fields, key.levels)]
        if layout:
            along = layout[axis].tolist()
        else:
            along = [(len(key.levels), position) for position in range(key.size)]
            along += [(0, 0)] * statistic.has_totals_workload
        below = [f",{TOTAL}" * (len(key.levels) - max(depth, 1)) for depth in range(len(by_depth))]
        axes.append([by_depth[depth][position] + below[depth] for depth, position in along])
    return axes


def _figures(column: Array, places: int) -> Iterable[str]:
    """Counts and errors take few values, so each is written out once."""
    write = str if column.dtype.kind == "i" else f"{{:z.{places}f}}".format
    distinct, which = np.unique(column, return_inverse=True)
    return list(np.array(list(map(write, distinct.tolist())), object)[which])


def render(statistic: Statistic, ladder: Any, level: Level) -> dict[str, bytes]:
    """Each of the statistic's tables, by name."""
    found = estimates(statistic, ladder, level)
    return {table.name: _csv(statistic, table, found[table.grouping]) for table in statistic.tables}


def _csv(statistic: Statistic, table: PublishedTable, found: Estimates) -> bytes:
    query, order = statistic.query, np.arange(len(found.shown))
    further = measure_of(query).further_keys(query)
    labels: Iterable[Iterable[str]]
    if found.cells is None:
        axes, names = _axes(statistic, table), [k.name for k in query.groupings[table.grouping]]
        printed = [names.index(key.name) for key in table.keys]
        order = order.reshape(*map(len, axes), -1).transpose(*printed, -1).ravel()
        labels = itertools.product(*(axes[axis] for axis in printed), *further.values())
    else:
        labels = (map(_key_fields, query.by, cell) for cell in found.cells)
    fields = [_figures(column[order], found.places) for column in found.figures.values()]
    header = [*map(_field, table.columns), *further, *found.figures]
    if table.keys or further:
        fields.insert(0, map(",".join, labels))
    if query.period:
        header.insert(0, PERIOD)
        fields.insert(0, [query.period.name] * len(order))
    rows = itertools.compress(map(",".join, zip(*fields, strict=True)), found.shown[order].tolist())
    return "\n".join([",".join(header), *rows, ""]).encode()
