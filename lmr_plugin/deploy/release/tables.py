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
from ..statistics.aggregation import labels_of
from ..statistics.columns import Declared
from ..statistics.estimates import estimates
from ..statistics.measures import measure_of
from ..statistics.mechanisms.base import Level
from ..statistics.statistic import Statistic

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


@lru_cache(maxsize=2)  # every tier has the same
def _fields(key: Declared) -> list[str]:
    return [_field(key.label(position)) for position in range(key.size)]


def _figures(column: Array, places: int) -> Iterable[str]:
    """Counts and errors take few values, so each is written out once."""
    write = str if column.dtype.kind == "i" else f"{{:z.{places}f}}".format
    distinct, which = np.unique(column, return_inverse=True)
    return list(np.array(list(map(write, distinct.tolist())), object)[which])


def render(statistic: Statistic, ladder: Any, level: Level) -> bytes:
    query, table = statistic.query, estimates(statistic, ladder, level)
    further = measure_of(query).further_keys(query)
    labels: Iterable[Iterable[str]]
    if table.cells is None:
        keys = (_fields(key) + [TOTAL] * statistic.has_totals for key in query.declared)
        labels = itertools.product(*keys, *further.values())
    else:
        labels = (map(_field, labels_of(query, cell)) for cell in table.cells)
    fields = [_figures(column, table.places) for column in table.columns.values()]
    if query.by or further:
        fields.insert(0, map(",".join, labels))
    header = ",".join([*(_field(key.name) for key in query.by), *further, *table.columns])
    rows = itertools.compress(map(",".join, zip(*fields, strict=True)), table.shown.tolist())
    return "\n".join([header, *rows, ""]).encode()
