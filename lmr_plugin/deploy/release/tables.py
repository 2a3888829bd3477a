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

from ...noise.family import Array
from ..statistics.aggregation import Units, labels_of, positions_of
from ..statistics.mechanisms.base import ALPHA, Level
from ..statistics.statistic import Statistic

_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=\s*[=+\-@＝＋－＠'])")

Columns = dict[str, Array]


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
    make = _means if query.measure == "mean" else _totals
    columns = make(statistic, ladder, level.scale, np.asarray(noisy))

    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*(as_text(key.name) for key in query.by), *columns])
    numbers = zip(*_formatted(statistic, columns), strict=True)
    writer.writerows((*label, *row) for label, row in zip(labels, numbers, strict=True))
    return out.getvalue().encode()


def _totals(statistic: Statistic, ladder: Any, scale: float, noisy: Array) -> Columns:
    offset, width = statistic.mechanism.offset(scale), ladder.half_width(scale, ALPHA)
    error = np.broadcast_to(ladder.std_error(scale), noisy.shape)
    if not statistic.query.counts:
        low, high = noisy - offset - width, noisy - offset + width
    elif noisy.dtype.kind == "i":  # the truth is whole, so the ends move inwards at no loss
        low = np.ceil(noisy - offset - width - 1e-9).astype(np.int64)
        high = np.floor(noisy - offset + width + 1e-9).astype(np.int64)
    else:  # rounding moves the value by up to a half, which the interval allows for
        noisy = np.rint(noisy).astype(np.int64)
        low = noisy + np.floor(0.5 - offset - width).astype(np.int64)
        high = noisy + np.ceil(width - offset - 0.5).astype(np.int64)
    columns = {"value": noisy, "std_error": error, "low": low, "high": high}
    if offset:
        columns["estimate"] = noisy - offset
    size = 1 if statistic.query.counts else Units.of(statistic.query).size
    return {name: column * size for name, column in columns.items()}


def _means(statistic: Statistic, ladder: Any, scale: float, noisy: Array) -> Columns:
    """Sum over count, with Fieller's interval. Here the bounds are −1 and 1.

    Where the count cannot be told from 0, the interval is the whole of the bounds.
    """
    total, count = np.split(noisy - statistic.mechanism.offset(scale), 2)
    width = statistic.mechanism.ratio_width(ladder, scale)
    informative = count > width
    with np.errstate(all="ignore"):
        mean = np.where(count > 0, np.clip(total / count, -1, 1), 0.0)
        error = np.minimum(ladder.std_error(scale) * np.hypot(1, mean) / count, 1)
        lead = count**2 - width**2
        reach = width * np.sqrt(total**2 + lead)
        low = np.where(informative, (total * count - reach) / lead, -1.0)
        high = np.where(informative, (total * count + reach) / lead, 1.0)

    units, bounds = Units.of(statistic.query), statistic.query.of
    assert bounds is not None
    radius, centre = units.reach * units.size, units.centre * 10.0**-units.digits

    def in_bounds(scaled: Array) -> Array:
        return np.clip(centre + radius * scaled, float(bounds.low), float(bounds.high))

    return {
        "value": in_bounds(mean),
        "std_error": radius * np.where(informative, error, 1.0),
        "low": in_bounds(low),
        "high": in_bounds(high),
    }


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
