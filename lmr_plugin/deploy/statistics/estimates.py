"""From a ladder's release to each table's figures. All of it is post-processing."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ...ladders.factors.marginals import Marginals
from ...noise.family import Array
from .adding_up import adding_up
from .aggregation import (
    NORMS,
    make_aggregate,
    marginals_of,
    positions_of,
    units_in_a_step,
    vector_size,
)
from .measures import measure_of
from .measures.base import ALPHA, Figures, Noisy
from .mechanisms.base import ALL_DELTA, KeyedMechanism, Level, Mechanism
from .mechanisms.factorization import FactorizationMechanism
from .query import Query
from .statistic import Statistic


@dataclass(frozen=True)
class Estimates:
    """`figures` has a row for every combination of keys or, if they are given, for `cells` alone.

    `shown` says which of those rows the tier sees, and `places` how many decimals to print.
    """

    cells: list[list[Any]] | None
    figures: Figures
    shown: Array
    places: int


def estimates(statistic: Statistic, ladder: Any, level: Level) -> list[Estimates]:
    """One for each of the query's `groupings`."""
    query, values, cells = statistic.query, statistic.mechanism.release(ladder, level), None
    if isinstance(values, dict):
        pairs = sorted((positions_of(query, cell), value) for cell, value in values.items())
        cells, values = [cell for cell, _ in pairs], [value for _, value in pairs]
    release, places = _noisy(statistic, ladder, level.scale, np.asarray(values)), None
    tables = [release]
    if marginals := marginals_of(query):
        tables, places = _agreeing(statistic, marginals, release)
    return [_estimates(statistic, noisy, level, cells, places) for noisy in tables]


def _estimates(
    statistic: Statistic, noisy: Noisy, level: Level, cells: list[Any] | None, places: int | None
) -> Estimates:
    query, measure = statistic.query, measure_of(statistic.query)
    figures = measure.estimate(query, noisy)
    if places is None:
        places = _places(statistic, figures["std_error"], (figures["high"] - figures["low"]) / 2)
    if statistic.has_totals_workload:
        figures = _with_totals(statistic, figures, noisy.values, places)
    shown = np.ones(len(figures["value"]), bool)
    if statistic.thresholds and level.threshold is not None:
        counts = measure.noisy_count(query, noisy, figures)
        # A keyed ladder has applied its own threshold before rounding, and that choice stands.
        counts = counts if cells is None else np.maximum(counts, noisy.values)
        shown = (np.maximum(counts, 0) if statistic.nonnegative else counts) >= level.threshold
    if statistic.nonnegative:
        figures = {name: np.maximum(column, 0) for name, column in figures.items()}
    return Estimates(cells, figures, shown, places)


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


def _places(statistic: Statistic, *spreads: Array) -> int:
    """Decimals enough for four digits of the narrowest interval or error, and for the bounds."""
    every = np.concatenate(spreads)
    least = np.min(every[np.isfinite(every) & (every > 1e-40)], initial=1e3)
    places = 3 - math.floor(math.log10(least))
    if bounds := statistic.query.of:
        places = max(places, *(-int(end.as_tuple().exponent) for end in (bounds.low, bounds.high)))
    return places


def _agreeing(statistic: Statistic, marginals: Marginals, noisy: Noisy) -> tuple[list[Noisy], int]:
    """Each table's printed rows, rounded so that all agree, and the decimals that they have."""
    query = statistic.query
    gains = [marginals.table_gains(table) for table in range(len(query.groupings))]
    places = _places(statistic, *(noisy.std_error * statistic.quantum * gain for gain in gains))
    last_digit = (1 if query.counts else 10.0**-places) / statistic.quantum
    whole = marginals.rounded([t / last_digit for t in marginals.decode_tables(noisy.values)])
    tables = []
    for table, cells in enumerate(whole):
        values = np.asarray(marginals.printed(table, cells), float) * last_digit
        rounding = marginals.rounding_variance(table) * last_digit**2
        tables.append(_in_steps(statistic, replace(noisy, values=values), gains[table], rounding))
    return tables, places


def _in_steps(statistic: Statistic, noisy: Noisy, gains: Any, rounding: Any) -> Noisy:
    """One of the agreeing tables, in the measure's steps. Intervals add the `rounding` variance."""
    units, error = units_in_a_step(statistic.query), noisy.std_error * gains
    width = noisy.half_width() / noisy.std_error * np.sqrt(error**2 + rounding) / units
    return replace(
        noisy, values=noisy.values / units, std_error=error / units, half_width=lambda: width
    )


def _with_totals(statistic: Statistic, figures: Figures, values: Array, places: int) -> Figures:
    """Values that add up as printed. An interval grows, if it must, to hold its value."""
    query, last_digit = statistic.query, 1 if statistic.query.counts else 10.0**-places
    sizes = [key.size for key in query.declared]
    in_digits = values * (statistic.quantum / last_digit)
    value = adding_up(in_digits, sizes, nonnegative=statistic.nonnegative) * last_digit
    value = value.astype(figures["value"].dtype)
    ends = {"low": np.minimum(figures["low"], value), "high": np.maximum(figures["high"], value)}
    return figures | {"value": value} | ends


@lru_cache(maxsize=8)
def _on_zeros(query: Query, mechanism: Mechanism) -> tuple[Any, Array]:
    """A ladder that reads no data, as only a ladder knows its widths, and an empty release."""
    aggregate, keyed = make_aggregate(query, mechanism.form), mechanism.form == "keyed"
    space = aggregate.output_domain, aggregate.output_metric
    dtype = np.int64 if query.counts else np.float64
    zeros: Any = {} if keyed else np.zeros(vector_size(query, mechanism.form), dtype)
    ladder = mechanism.measurement(*space, query, 1.0, ALL_DELTA)(zeros)
    if isinstance(mechanism, KeyedMechanism):
        return ladder, np.zeros(0, np.int64 if mechanism.family.integer else np.float64)
    return ladder, np.zeros(0) if keyed else np.asarray(mechanism.release(ladder, Level(1.0)))[:0]


def margin_at_scale(statistic: Statistic, scale: float) -> float:
    """The most that an end of a printed interval can lie from its value, in any of the tables."""
    query = statistic.query
    ladder, none = _on_zeros(query, statistic.mechanism)
    tables = [noisy := _noisy(statistic, ladder, scale, none)]
    if marginals := marginals_of(query):
        digit, numbers = query.counts * units_in_a_step(query), range(len(query.groupings))
        errors = (
            (marginals.largest_gain(n), np.max(marginals.rounding_variance(n))) for n in numbers
        )
        tables = [_in_steps(statistic, noisy, gain, most * digit**2) for gain, most in errors]
    widest = max(measure_of(query).margin(query, table, statistic.at_rows) for table in tables)
    whole = query.counts and statistic.at_rows is None
    last_digit = 1.0 if whole else min(10.0 ** (math.floor(math.log10(widest or 1)) - 3), 1.0)
    # A value is also moved so that totals add up. For agreeing counts, the interval moves with it.
    moves = (
        2 ** len(query.by) / 2 if statistic.has_totals_workload else bool(marginals and not whole)
    )
    return widest + last_digit * moves
