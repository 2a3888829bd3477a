"""Whether a source and a mechanism can do all that a statistic asks of them."""

from __future__ import annotations

import contextlib
import dataclasses
from typing import Any, Literal, get_args, get_origin

from ...errors import RefusedError
from ...plugins import Registered
from ..sources.base import Source
from ..statistics.aggregation import vector_size
from ..statistics.measures import include_amounts, measure_of
from ..statistics.mechanisms.base import Mechanism
from ..statistics.query import Query
from ..statistics.statistic import Statistic

MOST_VALUES = 4_000_000
_OPTION_WORDS = {
    "several ids": "an `id` of several columns",
    "having": "a count with `of`",
    "open bins": "`bins` with an open end",
    "squares": "`measure: {}`",
    "buckets": "`measure: {}`",
}


def unhonoured(source: Source, query: Query) -> str | None:
    """What to say if the query has options that the source would ignore."""
    needed = query.options | measure_of(query).totals(query).options
    if not (lacking := sorted(needed - source.honours)):
        return None
    words = ", ".join(_OPTION_WORDS.get(o, f"`{o}`").format(query.measure) for o in lacking)
    return f"source {source.name} cannot honour {words}. Do without, or use a source that can"


def check_vector(mechanism: Mechanism, query: Query) -> None:
    """What holds of any mechanism, even one whose own `check` knows nothing of these options."""
    counts_only = mechanism.form == "keyed" or not include_amounts(mechanism.measures)
    if query.weight and counts_only:
        raise RefusedError(
            f"mechanism {mechanism.name} takes whole counts, so it cannot honour `weight`. "
            "Use gaussian or laplace"
        )
    if query.measure not in (*mechanism.measures, *Mechanism.measures):
        Mechanism.check(mechanism, query)
    if mechanism.form != "keyed" and (size := vector_size(query, mechanism.form)) > MOST_VALUES:
        raise RefusedError(
            f"`measure: {query.measure}` takes {size // query.cells} numbers for each of these "
            f"{query.cells:,} cells, past the limit of {MOST_VALUES:,} in all. Use fewer keys"
        )


def why_not_pure(statistic: Statistic, mechanisms: dict[str, Registered]) -> str:
    """Why pure DP is out of the mechanism's reach, and what would reach it."""
    own, ways = statistic.mechanism, []

    def offer(way: str, kind: type[Mechanism], options: dict[str, Any]) -> None:
        with contextlib.suppress(ValueError):
            other = dataclasses.replace(statistic, mechanism=kind.model_validate(options))
            other.mechanism.check(other.query)
            if other.measure == ("epsilon", False):
                ways.append(way)

    for option, field in type(own).model_fields.items():
        for choice in get_args(field.annotation) if get_origin(field.annotation) is Literal else ():
            offer(f"`{option}: {choice}`", type(own), own.model_dump() | {option: choice})
    for name, entry in mechanisms.items():
        offer(f"`mechanism: {name}`", entry.item, {})
    way = f"Use {ways[0]}" if ways else "Declare the keys and use `mechanism: laplace`"
    return (
        f"mechanism {own.name} cannot meet a budget of epsilon alone (pure DP). "
        f"{way}, or give every tier a `delta`"
    )
