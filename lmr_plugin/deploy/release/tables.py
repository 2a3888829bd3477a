"""From a release to the bytes of a table. All of it is post-processing of that one release."""

from __future__ import annotations

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..statistics.aggregation import labels_of, positions_of
from ..statistics.measures import measure_of
from ..statistics.measures.base import Columns, Noisy
from ..statistics.mechanisms.base import ALPHA, Level
from ..statistics.statistic import Statistic

_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=\s*[=+\-@＝＋－＠'])")


def as_text(label: str) -> str:
    """An apostrophe before whatever a spreadsheet would run, with `,` or `;` as its separator."""
    return label if _NUMBER.fullmatch(label) else _FORMULA.sub("'", label)


def from_text(cell: str) -> str:
    return re.sub(r"(?:^|(?<=[;\t\r\n]))'", "", cell)


def render(statistic: Statistic, ladder: Any, level: Level) -> bytes:
    query, noisy = statistic.query, statistic.mechanism.release(ladder, level)
    labels: Iterable[Iterable[str]]
    if isinstance(noisy, dict):
        cells = sorted((positions_of(query, cell), value) for cell, value in noisy.items())
        labels = (map(as_text, labels_of(query, positions)) for positions, _ in cells)
        noisy = np.array([value for _, value in cells])
    else:
        declared = ([as_text(key.label(n)) for n in range(key.size)] for key in query.declared)
        labels = itertools.product(*declared)
    mechanism, scale = statistic.mechanism, level.scale
    widths = lambda: ladder.half_width(scale, ALPHA), lambda: mechanism.ratio_width(ladder, scale)
    release = Noisy(np.asarray(noisy), mechanism.offset(scale), ladder.std_error(scale), *widths)
    columns = measure_of(query).estimate(query, release)

    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*(as_text(key.name) for key in query.by), *columns])
    numbers = zip(*_formatted(statistic, columns), strict=True)
    writer.writerows((*label, *row) for label, row in zip(labels, numbers, strict=True))
    return out.getvalue().encode()


def _formatted(statistic: Statistic, columns: Columns) -> list[list[str]]:
    """Decimals enough for four digits of the narrowest interval or error, and for the bounds."""
    spreads = np.concatenate((columns["std_error"], (columns["high"] - columns["low"]) / 2))
    least = np.min(spreads[np.isfinite(spreads) & (spreads > 1e-40)], initial=1e3)
    places = 3 - math.floor(math.log10(least))
    if bounds := statistic.query.of:
        places = max(places, *(-int(end.as_tuple().exponent) for end in (bounds.low, bounds.high)))
    return [
        list(map(str if column.dtype.kind == "i" else f"{{:z.{places}f}}".format, column.tolist()))
        for column in columns.values()
    ]
