"""From a ladder's release to a table's keys and figures. All of it is post-processing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...noise.family import Array
from .adding_up import adding_up
from .aggregation import NORMS, positions_of
from .measures import measure_of
from .measures.base import ALPHA, Figures, Noisy
from .mechanisms.base import Level
from .mechanisms.factorization import FactorizationMechanism
from .statistic import Statistic


@dataclass(frozen=True)
class Estimates:
    """`columns` has a row for every combination of keys or, if they are given, for `cells` alone.

    `shown` says which of those rows the tier sees, and `places` how many decimals to print.
    """

    cells: list[list[Any]] | None
    columns: Figures
    shown: Array
    places: int


def estimates(statistic: Statistic, ladder: Any, level: Level) -> Estimates:
    query, values, cells = statistic.query, statistic.mechanism.release(ladder, level), None
    if isinstance(values, dict):
        pairs = sorted((positions_of(query, cell), value) for cell, value in values.items())
        cells, values = [cell for cell, _ in pairs], [value for _, value in pairs]
    values = np.asarray(values)
    columns = measure_of(query).estimate(query, _noisy(statistic, ladder, level.scale, values))
    places = _places(statistic, columns)
    if statistic.has_totals:
        columns = _with_totals(statistic, columns, values, places)
    shown = np.ones(len(columns["value"]), bool)
    if statistic.thresholds and level.threshold is not None:
        # A keyed ladder has applied its own threshold before rounding, and that choice stands.
        counts = columns["value"] if cells is None else np.maximum(columns["value"], values)
        shown = (np.maximum(counts, 0) if statistic.nonnegative else counts) >= level.threshold
    if statistic.nonnegative:
        columns = {name: np.maximum(column, 0) for name, column in columns.items()}
    return Estimates(cells, columns, shown, places)


def _noisy(statistic: Statistic, ladder: Any, scale: float, values: Array) -> Noisy:
    mechanism, error, stretch = statistic.mechanism, ladder.std_error(scale), 1
    if isinstance(mechanism, FactorizationMechanism) and not statistic.query.counts:
        # Each cell was rounded to a step at random, with a variance of at most a quarter.
        stretch = np.sqrt(1 + mechanism.cells_added(statistic.query) / (4 * error**2))
    return Noisy(
        values,
        NORMS[mechanism.form],
        mechanism.offset(scale),
        error * stretch,
        lambda: ladder.half_width(scale, ALPHA) * stretch,
        partial(mechanism.ratio_width, ladder, scale),
        partial(mechanism.combined_width, ladder, scale),
    )


def _places(statistic: Statistic, columns: Figures) -> int:
    """Decimals enough for four digits of the narrowest interval or error, and for the bounds."""
    spreads = np.concatenate((columns["std_error"], (columns["high"] - columns["low"]) / 2))
    least = np.min(spreads[np.isfinite(spreads) & (spreads > 1e-40)], initial=1e3)
    places = 3 - math.floor(math.log10(least))
    if bounds := statistic.query.of:
        places = max(places, *(-int(end.as_tuple().exponent) for end in (bounds.low, bounds.high)))
    return places


def _with_totals(statistic: Statistic, columns: Figures, values: Array, places: int) -> Figures:
    """Values that add up as printed. An interval grows, if it must, to hold its value."""
    query, last_digit = statistic.query, 1 if statistic.query.counts else 10.0**-places
    sizes = [key.size for key in query.declared]
    in_digits = values * (statistic.quantum / last_digit)
    value = adding_up(in_digits, sizes, nonnegative=statistic.nonnegative) * last_digit
    value = value.astype(columns["value"].dtype)
    ends = {"low": np.minimum(columns["low"], value), "high": np.maximum(columns["high"], value)}
    return columns | {"value": value} | ends
